import pytest
from pytest import approx

import bidding
import vpp
from tests.plants import battery, case, column, given, solve, wind


def test_plant_without_assets_bids_nothing():
    plan = solve([50, -20])
    assert (plan.expected_profit, plan.bids.quantity_mw.tolist()) == (0, [0, 0])


@pytest.mark.parametrize(("day", "hours"), [("2026-03-29", 23), ("2026-06-15", 24), ("2026-10-25", 25)])
@pytest.mark.parametrize("step", [60, 30, 15])
def test_every_hour_of_a_day_is_sold_once(day, hours, step):
    time = {"day": day, "zone": "Europe/Berlin", "step_minutes": step}
    farm = {"farm": {"capacity_mw": 2, "output_mw": 2}}
    plan = bidding.solve(vpp.build_case({"time": time, "market": {"price": 10}, "wind": farm}))
    assert plan.expected_profit == approx(20 * hours)
    assert plan.bids.start.nunique() == hours * 60 // step


def test_unit_runs_where_marginal_cost_with_carbon_meets_the_price():
    unit = {"max_mw": 50, "cost": {"quadratic": 1, "linear": 20}, "co2_kg": {"quadratic": 10, "linear": 100}}
    plan = solve(80, market={"co2_price_per_t": 100}, thermal={"g": unit})
    # 80 = 2 × (1 + 1) × p + (20 + 10)
    assert column(plan, "g.output_mw") == approx([12.5], abs=1e-3)
    assert plan.expected_profit == approx(312.5)
    assert plan.co2_t == approx(2.8125, abs=1e-3)


def test_two_units_share_a_load_at_equal_marginal_cost():
    units = {name: {"max_mw": 20, "cost": {"quadratic": a}} for name, a in (("a", 1), ("b", 2))}
    plan = solve(0, grid={"import_limit_mw": 0, "export_limit_mw": 0}, thermal=units, load={"l": {"demand_mw": 9}})
    assert column(plan, "a.output_mw") + column(plan, "b.output_mw") == approx([6, 3], abs=1e-4)
    assert plan.expected_profit == approx(-54)


def test_unit_above_its_shutdown_limit_ramps_down_before_it_stops():
    unit = {"min_mw": 2, "max_mw": 10, "cost": {"linear": 10}, "initial_on": True, "initial_mw": 10}
    plan = solve([0] * 4, thermal={"g": unit | {"ramp_down_mw_per_h": 3, "shutdown_limit_mw": 4}})
    assert column(plan, "g.output_mw") == approx([7, 4, 0, 0])


def test_run_of_one_period_obeys_the_lower_of_its_two_limits():
    unit = {"min_mw": 2, "max_mw": 10, "startup_limit_mw": 6, "shutdown_limit_mw": 4}
    assert solve([-1000, 100, -1000], thermal={"g": unit}).expected_profit == approx(400)


def test_battery_pays_both_efficiencies_and_its_wear():
    store = battery(soc_initial=0, charge_efficiency=0.8, discharge_efficiency=0.5, wear_cost=10)
    assert solve([10, 100], battery=store).expected_profit == approx(-10 + 0.4 * 90)


@pytest.mark.parametrize("step", [60, 15])
def test_standing_loss_compounds_by_the_hour(step):
    store = battery(soc_initial=1, soc_final=0, loss_per_h=0.1, charge_mw=0, discharge_mw=0)
    plan = solve(0, periods=120 // step, step_minutes=step, battery=store)
    assert column(plan, "bess.energy_mwh")[-1] == approx(0.81)


def test_load_moves_to_the_cheap_hour_and_pays_for_it():
    load = {"demand_mw": 10, "retail_price": 60, "flex_up": 0.1, "flex_down": 0.3, "shift_cost": 5}
    plan = solve([20, 100], load={"town": load})
    assert column(plan, "town.demand_mw") == approx([11, 9])
    assert plan.expected_profit == approx(1200 - 220 - 900 - 5)


def test_output_is_rescaled_from_its_basis_and_curtailed_at_the_export_limit():
    plan = solve(10, wind=wind(40, output_basis_mw=50, curtail_cost=2), grid={"export_limit_mw": 5})
    assert plan.expected_profit == approx(5 * 10 - 3 * 2)


def test_wind_that_cannot_be_curtailed_sells_at_a_negative_price():
    assert solve(-10, wind=wind(4, curtailable=False)).expected_profit == approx(-40)


def test_profit_is_that_of_the_bid_on_its_tick():
    plan = solve(100, wind=wind(4.9), bids={"volume_tick_mw": 1})
    assert plan.bids.quantity_mw.tolist() == [5]
    assert (plan.expected_profit, plan.status) == (approx(500 - 0.1 * 140), "optimal")


def test_best_tick_need_not_be_the_nearest():
    plan = solve(100, wind=wind(4.6), bids={"volume_tick_mw": 1})
    assert (plan.bids.quantity_mw[0], plan.expected_profit) == (4, approx(400 + 0.6 * 80))


def test_bid_at_a_price_of_zero_is_the_expected_delivery():
    assert solve(0, wind=wind(2, 6, curtailable=False)).bids.quantity_mw.tolist() == approx([4])


def test_scenario_without_probability_is_still_dispatched_at_its_best():
    plan = solve(100, wind=wind(4, 9), scenarios={"probabilities": [1, 0]})
    assert column(plan, "farm.output_mw") == approx([4, 9])


ISLAND = {"import_limit_mw": 0, "export_limit_mw": 0}
MUST_RUN = {"min_mw": 3, "max_mw": 5, "min_up_h": 1, "initial_on": True, "initial_hours": 0}


@pytest.mark.parametrize(
    ("plant", "message"),
    [
        (
            {"grid": {"import_limit_mw": 1}, "load": {"town": {"demand_mw": given([1, 1], [1, 3.5])}}},
            r"load.town, period 2 \(01:00\), scenario 2: 2.5 MW of its demand",
        ),
        (
            {"grid": ISLAND, "wind": wind([0, 4], curtailable=False)},
            r"wind.farm, period 2 .*: 4 MW of its output",
        ),
        ({"grid": ISLAND, "thermal": {"g": MUST_RUN}}, r"thermal.g, period 1 .*must run, and 3 MW"),
        (
            {"battery": battery(charge_mw=0.1, soc_initial=0, soc_final=1)},
            r"battery.bess, period 2 .*: its level stays 0.8 MWh below soc_final",
        ),
        (
            {
                "grid": ISLAND,
                "wind": wind([0.01, 0], curtailable=False),
                "battery": battery(soc_initial=1, charge_efficiency=0.5),
            },
            r"wind.farm, period 1 .*: 0.01 MW",
        ),
    ],
)
@pytest.mark.parametrize("method", ["ef", "benders"])
def test_impossible_case_names_asset_period_scenario_and_amount(plant, message, method):
    with pytest.raises(vpp.InfeasibleError, match=message):
        bidding.solve(case([50, 50], **plant), method=method)
