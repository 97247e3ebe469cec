from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import bidding
import vpp
from bidding.audit import audit
from bidding.audit.assets import commitment_faults
from bidding.output.report.heat_section import heat_charts
from bidding.output.report.plan_page import plan_page
from tests.plants import EXAMPLES, SMALL, case, column, given, solve, tables

ISLAND = {"import_limit_mw": 0, "export_limit_mw": 0}
CURVE = {"kind": "curve"}


def town(demand_mw, **keys):
    return {"town": {"demand_mw": demand_mw, **keys}}


def engine(**keys):
    return {"engine": {"heat": "town", "heat_ratio": 1, "max_mw": 2, "cost": {"linear": 50}, **keys}}


def boiler(name="gas", **keys):
    return {name: {"heat": "town", "max_heat_mw": 10, "efficiency": 1, "fuel_price": 30, **keys}}


def pump(**keys):
    return {"hp": {"heat": "town", "max_heat_mw": 6, **keys}}


def tank(**keys):
    return {"tank": {"heat": "town", "capacity_mwh": 4, "charge_mw": 4, "discharge_mw": 4, "soc_initial": 0, **keys}}


def curve(plan):
    return plan.bids[["price", "quantity_mw"]].to_numpy()


@pytest.mark.parametrize("step", [60, 30, 15])
def test_totals_of_an_hour_do_not_depend_on_the_step(step):
    plan = solve(
        100,
        periods=60 // step,
        step_minutes=step,
        market={"co2_price_per_t": 10},
        heat=town(10, retail_price=20, lost_load_cost=500),
        chp=engine(co2_kg={"linear": 400}),
        boiler=boiler(max_heat_mw=4, efficiency=0.8, co2_kg_per_mwh=200),
        heat_pump=pump(max_heat_mw=2, cop=4),
        solar_heat={"field": {"heat": "town", "capacity_mw": 1, "output_mw": 1, "co2_kg_per_mwh": 20}},
    )
    # 9 MWh are made: 2 with power, 4 from 5 of gas, 2 from 0.5 of power, and 1 from the sun.
    assert plan.co2_t == approx(0.8 + 1 + 0.02)
    items = {"day_ahead": 150, "heat_sales": 180, "fuel": -100 - 150, "lost_heat": -500, "co2": -18.2}
    assert {item: amount for item, amount in plan.breakdown.items() if abs(amount) > 1e-6} == approx(items)


def test_boiler_with_the_cheaper_fuel_and_carbon_serves_each_hour():
    boilers = boiler(fuel_price=[10, 30], co2_kg_per_mwh=200) | boiler("wood", fuel_price=36, efficiency=0.9)
    plan = solve([0, 0], market={"co2_price_per_t": 100}, heat=town(1), boiler=boilers)
    assert column(plan, "gas.heat_mw") == approx([1, 0])
    assert plan.expected_profit == approx(-30 - 40)


def test_chp_runs_as_far_as_demand_and_dump_take_its_heat():
    plan = solve(200, heat=town(1, dump_mw=2), chp=engine(heat_ratio=2))
    assert column(plan, "engine.output_mw") + column(plan, "town.dumped_mw") == approx([1.5, 2])


def test_uncertain_heat_demand_makes_the_bid_a_newsvendor_problem():
    plan = solve(100, heat=town(given(1, 2)), chp=engine())
    # A second MWh sold gains 20 if it is delivered, and loses 40 if not.
    assert plan.bids.quantity_mw.tolist() == approx([1])
    assert plan.expected_profit == approx(100 + 80 / 2 - 75)


@pytest.mark.parametrize(
    ("keys", "cop"),
    [
        ({"cop": 0.95}, 0.95),
        ({"outside_temperature_c": 0}, 2.2075),
        ({"outside_temperature_c": 20}, 3.6755),
        ({"outside_temperature_c": 5, "supply_temperature_c": 35}, 3.6755),
        ({"outside_temperature_c": -45}, 7.3775 - 0.1534 * 76.7 / 2),
        ({"outside_temperature_c": 10, "cop_curve": {"quadratic": 0, "linear": -0.1, "constant": 7}}, 3),
        ({"outside_temperature_c": -30, "cop_curve": {"quadratic": 0, "linear": -0.1, "constant": 7}}, 1),
    ],
)
def test_heat_pump_buys_its_heat_over_its_cop(keys, cop):
    assert solve(100, heat=town(6), heat_pump=pump(**keys)).bids.quantity_mw.tolist() == approx([-6 / cop])


def test_heat_pump_may_buy_for_its_worst_cop():
    plan = solve(100, heat=town(6), heat_pump=pump(cop=given(2, 3)))
    assert plan.bids.quantity_mw.tolist() == approx([-3])
    assert plan.expected_profit == approx(-300 + 80 / 2)


@pytest.mark.parametrize(("holding_cost", "profit"), [(0, -20), (5, -30), (60, -100)])
def test_tank_moves_heat_unless_holding_it_costs_more(holding_cost, profit):
    plan = solve([10, 50], heat=town([0, 2]), heat_pump=pump(cop=1), heat_store=tank(holding_cost=holding_cost))
    assert plan.expected_profit == approx(profit)


def test_summer_sun_beyond_the_demand_is_left_uncollected():
    field = {"field": {"heat": "town", "capacity_mw": 10, "output_basis_mw": 1, "output_mw": [0.8, 0]}}
    plan = solve([0, 0], heat=town(1), solar_heat=field, boiler=boiler())
    assert column(plan, "field.curtailed_mw") == approx([7, 0])
    assert plan.expected_profit == approx(-30)


def test_absorption_cools_when_power_is_dear():
    chiller = {"absorber": {"heat": "town", "cold": "ice", "max_cold_mw": 5, "cop": 0.75}}
    networks = town(0) | {"ice": {"demand_mw": 3}}
    plan = solve([80, 200], heat=networks, chiller=chiller, boiler=boiler(), heat_pump=pump(heat="ice", cop=4))
    assert column(plan, "absorber.drawn_mw") == approx([0, 4])
    assert plan.expected_profit == approx(-60 - 120)


@pytest.mark.parametrize(("cheap", "dear"), [({"max_heat_share": 0.75}, {}), ({}, {"min_heat_share": 0.25})])
def test_shares_bound_what_the_sun_leaves(cheap, dear):
    field = {"field": {"heat": "town", "capacity_mw": 2, "output_mw": 2}}
    plan = solve(0, heat=town(10), solar_heat=field, boiler=boiler(**cheap) | boiler("oil", fuel_price=60, **dear))
    assert column(plan, "gas.heat_mw") + column(plan, "oil.heat_mw") == approx([6, 2])


def with_stand_in(price, demand_mw=1, keys=None, **rest):
    """The published units, with gas at 1. The CHP owes all the heat, so the free boiler may make none."""
    unit = {"heat_ratio": 1 / 0.957, "max_mw": 4 * 0.957, "cost": {"linear": 2.174 / 0.957}}
    unit |= {"min_heat_share": 1, "stand_in": "gas", **(keys or {})}
    boilers = boiler(efficiency=1 / 1.111, fuel_price=1) | boiler("free", fuel_price=0)
    return solve(price, heat=town(demand_mw), chp=engine(**unit), boiler=boilers, **rest)


def test_standing_in_changes_power_and_gas_as_published():
    wanted, surplus = with_stand_in(10), with_stand_in(10, grid=ISLAND)
    assert surplus.dispatch["engine.output_mw"][0] - wanted.dispatch["engine.output_mw"][0] == approx(-0.957)
    assert surplus.breakdown["fuel"] - wanted.breakdown["fuel"] == approx(1.063)


def test_stand_in_replaces_no_more_than_the_heat_of_the_hour():
    plan = with_stand_in(-100)
    assert column(plan, "gas.heat_mw") + column(plan, "market.export_mw") == approx([1, 0])
    assert plan.expected_profit == approx(-1.111)


def test_stand_in_is_limited_to_its_share_of_the_capacity():
    plan = with_stand_in(-100, 3, {"stand_in_share": 0.25})
    assert column(plan, "gas.heat_mw") + column(plan, "engine.heat_mw") == approx([1, 2])


def test_stand_in_adds_no_capacity():
    with pytest.raises(vpp.InfeasibleError, match=r"heat\.town.*: 1 MW of its demand cannot be served"):
        solve(0, heat=town(3), chp=engine(stand_in="gas"), boiler=boiler())


def test_heat_with_nowhere_to_go_is_named():
    unit = engine(min_mw=2, initial_on=True, initial_hours=0, min_up_h=1)
    with pytest.raises(vpp.InfeasibleError, match=r"heat\.town, .*period 1.*: 0.5 MW can be neither used"):
        solve(0, heat=town(1, dump_mw=0.5), chp=unit)


def warming(price, step_minutes=60, **keys):
    unit = {"min_mw": 1, "warm_up_h": 2, "warm_up_cost_per_h": 10, "warm_up_co2_kg_per_h": 100, **keys}
    prices = np.repeat(price, 60 // step_minutes).tolist()
    return case(prices, step_minutes=step_minutes, heat=town(0, dump_mw=2), chp=engine(**unit))


@pytest.mark.parametrize("method", ["ef", "benders"])
@pytest.mark.parametrize("step", [60, 15])
def test_warm_up_burns_fuel_before_the_start(step, method):
    plan = bidding.solve(warming([100, 0, 0, 100], step), method=method)
    assert column(plan, "engine.warming") == approx(np.repeat([0, 1, 1, 0], 60 // step))
    assert (plan.expected_profit, plan.co2_t) == approx((100 - 20, 0.2))


@pytest.mark.parametrize(("done_h", "profit"), [(0, 100 - 20), (1, 200 - 10), (1.5, 200 - 10), (2, 300)])
def test_warm_up_under_way_is_finished(done_h, profit):
    assert bidding.solve(warming([100] * 3, initial_warm_up_h=done_h)).expected_profit == approx(profit)


@pytest.mark.parametrize("keys", [{"warm_up_h": 2}, {"warm_up_h": 1, "start_cost": 99}])
def test_running_chp_cannot_pose_as_warming_up_to_dodge_its_minimum_load(keys):
    plan = bidding.solve(warming([100, 0, 100], initial_on=True, **keys))
    assert column(plan, "engine.output_mw") == approx([2, 1, 2])
    assert plan.expected_profit == approx(150)
    with pytest.raises(vpp.AuditError, match="warming up while on"):
        audit(replace(plan, dispatch=plan.dispatch.assign(**{"engine.warming": [0, 1, 0]})))


def test_start_without_its_warm_up_is_found():
    plan = bidding.solve(warming([0, 0, 100]))
    with pytest.raises(vpp.AuditError, match="warm-up before a start: off by 1 in period 3"):
        audit(replace(plan, dispatch=plan.dispatch.assign(**{"engine.warming": [0, 1, 0]})))
    assert commitment_faults(plan.case.assets["engine"], np.array([0, 0, 1, 0, 1]), warming([0] * 5)) == [
        "chp.engine starts in period 5 with 1 h to warm up, but warm_up_h is 2."
    ]


@pytest.mark.parametrize("options", [{}, {"recommit": True}, {"recommit": True, "window": 1}])
def test_warm_up_survives_operation_from_written_files(tmp_path, options):
    plant = warming([0, 0, 0, 100], step_minutes=30)
    bidding.solve(plant).write(tmp_path, report=False)
    day = bidding.operate(plant, tmp_path, **options)
    assert day.dispatch["engine.warming"].tolist() == [0, 0, 1, 1, 1, 1, 0, 0]
    assert (day.profit, day.fallbacks) == (approx(80), {})


def test_state_file_carries_the_warm_up():
    plant = warming([0, 0, 100])
    plan, state = bidding.solve(plant), {"format": 1, "period": 1}
    for hours in (1, 2, 0):
        step = bidding.operate_step(plant, plan, state)
        state = step.state
        assert state["assets"]["engine"]["warm_up_h"] == hours
    assert step.setpoints["engine.output_mw"] == approx(2)


def test_operation_reports_heat_that_it_cannot_serve():
    plan = solve(100, heat=town(1), boiler=boiler())
    day = bidding.operate(case(100, heat=town(12), boiler=boiler()), plan)
    assert day.dispatch[["town.served_mw", "town.shed_mw"]].to_numpy()[0] == approx([10, 2])
    assert "2 MW of its demand cannot be served" in day.fallbacks[1][0]


def test_chp_is_offered_no_further_than_its_heat_can_go():
    plan = solve(
        10,
        bids=CURVE,
        heat=town(3, dump_mw=1),
        chp=engine(max_mw=9, initial_on=True, min_up_h=2, initial_hours=0),
        boiler=boiler(),
    )
    # It replaces the boiler from 50 − 30, and feeds the dump from 50.
    assert curve(plan)[1:] == approx(np.array([[20, 3], [50, 4]]))


def test_chp_is_withdrawn_no_further_than_boilers_can_replace_it():
    plan = solve(100, bids=CURVE, heat=town(2), chp=engine(), boiler=boiler(max_heat_mw=0.5))
    assert curve(plan)[:, 1] == approx([1.5, 2])
    assert curve(plan)[1, 0] == 20


def test_heat_pumps_share_the_one_boiler_that_can_replace_them():
    pumps = pump(cop=2, max_heat_mw=2) | {"other": {"heat": "town", "cop": 2, "max_heat_mw": 2}}
    plan = solve(10, bids=CURVE, heat=town(4), heat_pump=pumps, boiler=boiler(max_heat_mw=3))
    assert curve(plan)[:, 1] == approx([-2, -0.5])
    assert curve(plan)[1, 0] == 60


def test_only_source_of_heat_bids_flat():
    assert curve(solve(10, bids=CURVE, heat=town(4), heat_pump=pump(cop=2)))[:, 1] == approx([-2])


@pytest.fixture(scope="module")
def whole():
    rng = np.random.default_rng(3)

    def paths(low, high):
        return given(*rng.uniform(low, high, (4, 5)).round(2))

    plant = case(
        paths(-20, 200),
        bids={"kind": "curve", "prices": [50]},
        risk={"cvar_weight": 0.4, "cvar_level": 0.5},
        heat=town(paths(3, 7), dump_mw=1, retail_price=40) | {"ice": {"demand_mw": 1, "lost_load_cost": 300}},
        chp=engine(min_mw=1, cost={"quadratic": 2, "linear": 50}, warm_up_h=1, warm_up_cost_per_h=5, stand_in="oil"),
        boiler=boiler(fuel_price=paths(20, 50), min_heat_share=0.1) | boiler("oil", fuel_price=25),
        heat_pump=pump(outside_temperature_c=paths(-5, 10)),
        heat_store=tank(charge_efficiency=0.9, holding_cost=0.1),
        solar_heat={"field": {"heat": "town", "capacity_mw": 2, "output_mw": paths(0, 2)}},
        chiller={"absorber": {"heat": "town", "cold": "ice", "max_cold_mw": 0.8, "cop": 0.7}},
    )
    return bidding.solve(plant, method="ef", gap=1e-7)


@pytest.mark.parametrize("method", ["benders", "ph"])
def test_methods_agree_on_a_plant_with_every_kind(whole, method):
    plan = bidding.solve(whole.case, method=method)
    assert plan.objective == approx(whole.objective, rel=1e-3)
    assert plan.bound >= whole.objective - 1e-4


def test_any_changed_column_fails_the_audit(whole):
    for name in whole.dispatch.columns[4:]:
        dispatch = whole.dispatch.copy()
        dispatch.loc[7, name] += 0.01
        with pytest.raises(vpp.AuditError, match="scenario 2"):
            audit(replace(whole, dispatch=dispatch))


@pytest.mark.parametrize(
    ("name", "keys", "fault"),
    [
        ("gas", {"min_heat_share": 0.9}, "boiler.gas share"),
        ("hp", {"max_heat_share": 0.01}, "heat_pump.hp share"),
        ("engine", {"stand_in_share": 0}, "chp.engine stand-in"),
        ("ice", {"lost_load_cost": None}, "heat.ice shedding"),
    ],
)
def test_audit_finds_a_broken_limit(whole, name, keys, fault):
    assets = {**whole.case.assets, name: whole.case.assets[name].model_copy(update=keys)}
    with pytest.raises(vpp.AuditError, match=fault):
        audit(replace(whole, case=replace(whole.case, assets=assets)))


def test_bars_of_each_network_add_up_to_its_demand(whole):
    rows = whole.dispatch[whole.dispatch.scenario == 1]
    charts = {chart.title: chart.traces for chart in heat_charts(whole.case, lambda name: rows[name].to_numpy())}
    for name, demand in (("town", whole.paths.values["heat.town.demand_mw"][0]), ("ice", np.ones(5))):
        *bars, line = charts[f"Network: {name}"]
        assert sum(bar["y"] for bar in bars) == approx(demand)
        assert line["y"] == approx(demand)


def test_plant_without_power_has_a_chart_of_its_heat_alone():
    page = plan_page(solve(0, heat=town(1), boiler=boiler()))
    assert 'data-title="Network: town"' in page
    assert 'data-title="Power"' not in page


def test_sweep_varies_a_heat_key(tmp_path):
    study = (
        f"case = '{SMALL / 'heat-merit-order.toml'}'\n[[sweep]]\nname = 'cop'\nvary = {{ 'heat_pump.hp.cop' = [2] }}"
    )
    (tmp_path / "study.toml").write_text(study)
    runs = bidding.sweep(tmp_path / "study.toml", tmp_path / "out", jobs=1, report=False).runs
    assert runs.expected_profit.tolist() == approx([100 - 30, 100 - 45])


def test_example_bids_curves_and_is_operated(tmp_path):
    plan = bidding.solve(plant := vpp.load_case(EXAMPLES / "chp"))
    assert plan.status == "optimal"
    assert (plan.bids.groupby("period").size() > 1).all()
    plan.write(tmp_path)
    day = bidding.operate(plant, tmp_path, scenario=3, window=6)
    assert not day.fallbacks
    assert day.profit <= plan.profits[3] + 1e-4


@pytest.mark.parametrize(
    ("assets", "message"),
    [
        ({"boiler": boiler(heat="twon")}, "boiler.gas.heat: the case has no heat named twon"),
        ({"heat_pump": pump()}, "heat_pump.hp.cop: this key is required"),
        ({"heat_pump": pump(cop=0)}, "heat_pump.hp.cop: 0 in period 1"),
        ({"heat_pump": pump(cop=3, outside_temperature_c=0)}, "outside_temperature_c: .* but cop is given"),
        ({"heat_pump": pump(outside_temperature_c=280)}, "outside_temperature_c: 280 .* the limit of 50. Give °C"),
        ({"heat_pump": pump(outside_temperature_c=0, cop_curve={"linear": 0.15})}, "does not fall with the lift"),
        ({"boiler": boiler(min_heat_share=0.6, max_heat_share=0.5)}, "0.6 is above max_heat_share"),
        ({"boiler": boiler(min_heat_share=0.6) | boiler("oil", min_heat_share=0.6)}, "adds up to 1.2"),
        ({"boiler": boiler(max_heat_share=0.6)}, "adds up to 0.6"),
        ({"chp": engine(min_mw=3)}, "chp.engine.min_mw: 3 is above"),
        ({"chp": engine(warm_up_cost_per_h=1)}, "the unit has no warm-up"),
        ({"chp": engine(warm_up_h=1, initial_warm_up_h=1, initial_on=True)}, "is not warming up"),
        ({"chp": engine(warm_up_h=1, must_run=True)}, "no time to warm up"),
        ({"chp": engine(stand_in_share=0.5)}, "no boiler stands in"),
        ({"chp": engine(stand_in="gas"), "boiler": boiler(heat="ice")}, "gas feeds ice"),
        ({"heat_store": tank(soc_min=0.5, soc_max=0.4)}, "heat_store.tank.soc_min"),
        ({"chiller": {"c": {"heat": "ice", "cold": "ice", "max_cold_mw": 1, "cop": 2}}}, "cannot drive one"),
    ],
)
def test_bad_input_is_named(assets, message):
    with pytest.raises(vpp.InputError, match=message):
        vpp.build_case(tables(0, heat=town(1) | {"ice": {"demand_mw": 0}}, **assets))
