import itertools
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import bidding
import vpp
from benchmarks.pglib import to_case
from bidding.audit import audit
from bidding.audit.thermal import commitment_faults
from tests.plants import case, column, given, solve

ISLAND = {"import_limit_mw": 0, "export_limit_mw": 0}
POINTS = {"points": [[2, 100], [6, 180], [10, 380]]}
"""Slopes of 20 and 50."""
BLOCK = {"min_mw": 1, "max_mw": 1}
TURBINE = {"capacity_mw": 10, "power_curve": [[3, 0], [8, 0.4], [12, 1]], "cut_out_m_per_s": 25}
LAKE = {"capacity_mwh": 4, "discharge_mw": 3, "soc_initial": 0}


def unit(**keys):
    return {"g": {"min_mw": 2, "max_mw": 10, **keys}}


def test_unit_runs_up_to_the_last_segment_that_pays():
    plan = solve([25, 40, 60], thermal=unit(cost=POINTS))
    assert column(plan, "g.output_mw") == approx([0, 6, 10])
    assert plan.expected_profit == approx(240 - 180 + 600 - 380)


def test_co2_follows_its_points_even_without_a_price():
    plan = solve([0] * 2, grid=ISLAND, thermal=unit(co2_kg=POINTS), load={"l": {"demand_mw": [4, 8]}})
    assert plan.co2_t == approx(0.140 + 0.280)


def test_output_follows_each_scenarios_fuel_price():
    keys = {"fuel_mw": {"quadratic": 0.25}, "fuel_price": given(20, 40), "cost": {"linear": 10}}
    rule = {"shortfall_markup": 0, "surplus_discount": 0}
    # 90 = 10 + 0.5 × fuel price × p
    assert solve(90, thermal=unit(**keys), imbalance=rule).profits.tolist() == approx([320, 160])


@pytest.mark.parametrize("step", [60, 15])
@pytest.mark.parametrize(("off_h", "cost"), [(1, 10), (2, 30), (3, 30), (4, 70)])
def test_start_costs_more_the_longer_the_unit_was_off(off_h, cost, step):
    keys = {**BLOCK, "start_cost": 10, "cold_start_costs": [[2, 30], [4, 70]]}
    for before, state in (([100] + [-999] * off_h, {"initial_on": True}), ([-999], {"initial_hours": off_h - 1})):
        prices = np.repeat([*before, 100], 60 // step).tolist()
        assert solve(prices, step_minutes=step, thermal={"g": keys | state}).breakdown["start_stop"] == approx(-cost)


@pytest.mark.parametrize(("state", "cost"), [({}, 70), ({"initial_hours": 0}, 10), ({"initial_hours": 1}, 70)])
def test_operation_counts_the_time_off(state, cost):
    plant = case([-999, -999, 100], thermal={"g": BLOCK | state | {"start_cost": 10, "cold_start_costs": [[3, 70]]}})
    assert bidding.operate(plant, bidding.solve(plant)).profit == approx(100 - cost)


def test_must_run_unit_rests_only_for_an_outage_and_its_minimum_down_time():
    plan = solve([-10] * 5, thermal=unit(must_run=True, min_down_h=2, available_mw=[10, 1, 10, 10, 10]))
    assert column(plan, "g.output_mw") == approx([2, 0, 0, 2, 2])


def test_unit_ramps_into_a_derating_but_drops_into_an_outage():
    keys = {"available_mw": [10, 10, 4, 0], "ramp_down_mw_per_h": 1, "shutdown_limit_mw": 2, "min_up_h": 3}
    plan = solve([10] * 4, thermal=unit(**keys))
    assert column(plan, "g.output_mw") == approx([6, 5, 4, 0])


@pytest.mark.parametrize("seed", range(30))
def test_commitment_is_the_best_of_all_that_the_audit_allows(seed):
    rng = np.random.default_rng(seed)
    up, down, hours, was_on = map(int, rng.integers(0, [4, 3, 4, 2]))
    keys = {"min_up_h": up, "min_down_h": down, "initial_hours": hours, "initial_on": bool(was_on)}
    keys |= {"available_mw": (1.0 * (rng.random(7) > 0.15)).tolist(), "must_run": seed % 3 == 0}
    prices = rng.uniform(-50, 50, 7)
    plant = case(prices.tolist(), thermal={"g": BLOCK | keys | {"cold_start_costs": [[2, 9], [4, 25]]}})

    def profit(on):
        history = "".join(map(str, [1, *[was_on] * hours, *on]))
        first_start = 0 if was_on or hours or not on[0] else 1
        rests = [len(rest) for rest in history[first_start:].split("1")[:-1]]
        return prices @ on - sum(25 if rest >= 4 else 9 * (rest >= 2) for rest in rests)

    every = itertools.product((0, 1), repeat=7)
    allowed = [on for on in every if not commitment_faults(plant.assets["g"], np.array(on, float), plant)]
    assert bidding.solve(plant, gap=0).expected_profit == approx(max(map(profit, allowed)))


def test_trip_in_operation_stops_the_unit_at_once():
    plant = case([50] * 3, thermal=unit(available_mw=10, min_up_h=3, shutdown_limit_mw=2, ramp_down_mw_per_h=1))
    state = {"period": 2, "assets": {"g": {"on": True, "hours": 1, "output_mw": 10}}}
    state |= {"format": 1, "day": "2026-06-15", "measured": {"thermal.g.available_mw": 0}}
    step = bidding.operate_step(plant, bidding.solve(plant), state)
    assert (step.setpoints["g.on"], step.setpoints["market.shortfall_mw"]) == approx((0, 10))


def test_reserve_keeps_headroom_that_the_ramp_can_reach():
    keys = {"initial_on": True, "initial_mw": 2, "ramp_up_mw_per_h": 6}
    plan = solve([10] * 3, thermal=unit(**keys), reserve={"r": {"requirement_mw": 3}})
    assert column(plan, "g.output_mw") == approx([5, 7, 7])


def test_reserve_commits_a_second_unit():
    units = unit() | {"h": {"min_mw": 1, "max_mw": 5, "cost": {"linear": 30}}}
    plan = solve(0, grid=ISLAND, thermal=units, load={"l": {"demand_mw": 9}}, reserve={"r": {"requirement_mw": 2}})
    assert plan.expected_profit == approx(-30)


def test_reserve_that_cannot_be_held_is_named():
    with pytest.raises(vpp.InfeasibleError, match=r"reserve.r, period 2 .*: 1 MW of it cannot be held"):
        solve([10, 10], thermal=unit(), reserve={"r": {"requirement_mw": [1, 9]}})


def test_curve_ends_follow_the_segments_and_sell_neither_reserve_nor_derated_power():
    units = unit(fuel_mw=POINTS, fuel_price=2, must_run=True, available_mw=9)
    bids = solve(70, thermal=units, reserve={"r": {"requirement_mw": 1}}, bids={"kind": "curve"}).bids
    assert bids[["price", "quantity_mw"]].to_numpy()[1:] == approx(np.array([[40, 6], [100, 8]]))
    assert bids.quantity_mw[0] == approx(2)


def test_reservoir_saves_water_for_the_dear_hour_and_spills_what_it_cannot_hold():
    plan = solve([-10, 50], hydro={"lake": LAKE | {"inflow_mw": [7, 0], "spill_cost": 1, "discharge_efficiency": 0.5}})
    # A MWh sold at −10 would save only 2 of spill cost.
    assert column(plan, "lake.spill_mw") == approx([3, 0])
    assert plan.expected_profit == approx(2 * 50 - 3)


def test_pumped_hydro_tops_its_inflow_up():
    lake = LAKE | {"inflow_mw": [1, 0], "charge_mw": 9, "charge_efficiency": 0.8}
    assert solve([10, 50], hydro={"lake": lake}).expected_profit == approx(150 - 10 * 2 / 0.8)


def test_wind_follows_its_power_curve_up_to_the_cut_out():
    plan = solve([10] * 6, wind={"farm": TURBINE | {"speed_m_per_s": [2, 5.5, 10, 12, 24.9, 25]}})
    assert column(plan, "farm.output_mw") == approx([0, 2, 7, 10, 10, 0])


def test_generated_speeds_cross_the_cut_out(tmp_path):
    (tmp_path / "day.csv").write_text("period,speed\n1,25\n2,25\n")
    speed = {"file": str(tmp_path / "day.csv"), "forecast": "speed", "error_sd": 0.05}
    plan = solve([10, 10], wind={"farm": TURBINE | {"speed_m_per_s": speed}})
    assert set(plan.dispatch["farm.output_mw"].round(6)) == {0, 10}


@pytest.fixture(scope="module")
def detailed():
    keys = {"cost": POINTS, "fuel_mw": {"quadratic": 0.05, "linear": 1}, "fuel_price": given([5] * 4, [9] * 4)}
    keys |= {"available_mw": [10, 0, 8, 10], "start_cost": 5, "cold_start_costs": [[2, 40]], "ramp_up_mw_per_h": 5}
    plant = case(
        given([70, 20, 60, 90], [40, -5, 80, 30]),
        thermal=unit(**keys),
        reserve={"r": {"requirement_mw": given([1, 0, 1, 2], [1, 0, 2, 1])}},
        hydro={"lake": LAKE | {"inflow_mw": given([1] * 4, [6] * 4), "charge_mw": 1, "charge_efficiency": 0.8}},
        wind={"farm": TURBINE | {"speed_m_per_s": given([4, 9, 13, 26], [7, 7, 20, 3])}},
        bids={"kind": "curve"},
        risk={"cvar_weight": 0.3, "cvar_level": 0.5},
    )
    return bidding.solve(plant, method="ef", gap=1e-7)


@pytest.mark.parametrize("method", ["benders", "ph"])
def test_methods_agree(detailed, method):
    plan = bidding.solve(detailed.case, method=method)
    assert plan.objective - 1e-3 <= detailed.objective <= plan.bound + 1e-3
    assert plan.objective == approx(detailed.objective, rel=1e-2)


def test_detailed_plant_is_reported_and_operated(detailed, tmp_path):
    detailed.write(tmp_path)
    assert "lake pumping" in (tmp_path / "report.html").read_text("utf-8")
    day = bidding.operate(detailed.case, tmp_path, scenario=2)
    assert day.fallbacks or day.profit <= detailed.profits[2] + 1e-3


@pytest.mark.parametrize("name", ["g.reserve_mw", "r.held_mw", "lake.spill_mw", "lake.inflow_mw", "farm.curtailed_mw"])
def test_audit_sees_a_changed_column(detailed, name):
    with pytest.raises(vpp.AuditError):
        audit(replace(detailed, dispatch=detailed.dispatch.assign(**{name: detailed.dispatch[name] + 0.01})))


def test_sweep_scales_the_inflow(tmp_path):
    time = '[time]\nday = 2026-06-15\nzone = "UTC"\nperiods = 1\n[market]\nprice = 10\n'
    (tmp_path / "case.toml").write_text(f"{time}[hydro.lake]\ncapacity_mwh = 0\ndischarge_mw = 3\ninflow_mw = 2")
    study = 'case = "case.toml"\n[[sweep]]\nname = "wet"\nscale = { "hydro.lake.inflow_mw" = [2] }'
    (tmp_path / "study.toml").write_text(study)
    assert bidding.sweep(tmp_path / "study.toml", jobs=1).runs.expected_profit.tolist() == approx([20, 30])


@pytest.mark.parametrize(
    ("plant", "message"),
    [
        ({"thermal": unit(cost={"points": [[2, 0], [6, 9], [10, 10]]})}, "must be convex"),
        ({"thermal": unit(cost={"points": [[2, 0], [6, 9]]})}, "cost.points: they run from 2 to 6"),
        ({"thermal": unit(cost={"points": [[2, 0], [2, 9]]})}, "rising order"),
        ({"thermal": unit(cost={"points": [2, 0]})}, "not a list of pairs"),
        ({"thermal": unit(start_cost=9, cold_start_costs=[[2, 5]])}, "4 less than a warmer one"),
        ({"thermal": unit(fuel_price=5)}, "fuel_mw: fuel_price needs it"),
        ({"thermal": unit(fuel_mw={"linear": 2})}, "fuel_price: fuel_mw needs it"),
        ({"thermal": unit(available_mw=given(10, 0))}, "must be known at the gate"),
        ({"thermal": unit(available_mw=11)}, "above the capacity of 10"),
        ({"thermal": unit(must_run=True, startup_limit_mw=1)}, "cannot start"),
        ({"reserve": {"r": {"requirement_mw": 1}}}, "no thermal or CHP unit"),
        ({"wind": {"farm": {"capacity_mw": 1}}}, "output_mw: this key is required"),
        ({"wind": {"farm": TURBINE | {"speed_m_per_s": 5, "output_mw": 1}}}, "Remove this key or the speeds"),
        ({"wind": {"farm": TURBINE | {"output_mw": 1}}}, "power_curve: it needs speed_m_per_s"),
        ({"wind": {"farm": TURBINE | {"speed_m_per_s": 5, "power_curve": [[3, 0], [9, 10]]}}}, "pair 2, 10 is not a"),
    ],
)
def test_bad_detail_is_refused(plant, message):
    with pytest.raises(vpp.InputError, match=message):
        case(10, **plant)


@pytest.mark.slow
def test_pglib_instance_costs_what_its_reference_model_does(real_data):
    plan = bidding.solve(to_case(real_data / "data/pglib-uc/rts_gmlc_2020-07-06.json"))
    assert (-plan.expected_profit, plan.status) == (approx(3_729_194.92, rel=1e-4), "optimal")
