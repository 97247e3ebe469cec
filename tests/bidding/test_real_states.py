"""Measured states and other solvers' files are never quite clean."""

import json
from dataclasses import replace

import pytest
from pytest import approx

import bidding
import vpp
from bidding.audit import audit
from tests.plants import SMALL, battery, case, column, given, solve

FAULTS = SMALL.parent / "faults"
STORE = {"capacity_mwh": 10, "charge_mw": 5, "discharge_mw": 5, "soc_min": 0.2, "soc_max": 0.8}


def store(**keys):
    return battery(**STORE | keys)


def write_plan(folder, bids, commitment=""):
    (folder / "bids.csv").write_text(f"period,price,quantity_mw\n{bids}\n")
    (folder / "commitment.csv").write_text(f"period,g\n{commitment}\n")
    return folder


def test_battery_below_its_minimum_buys_5_and_sells_4_9():
    plan = bidding.solve(vpp.load_case(FAULTS / "battery-below-minimum.toml"))
    assert plan.objective == approx(440)
    assert "battery.b: its level at the start (soc_initial = 0.14)" in plan.warnings[0]


@pytest.mark.parametrize("method", ["ef", "benders", "ph"])
@pytest.mark.parametrize(
    ("keys", "levels", "profit"),
    [
        ({"soc_initial": 0.1}, [2, 2, 2], -100),
        ({"soc_initial": 0, "charge_mw": 0.5}, [0.5, 1, 1.5], -95),
        ({"soc_initial": 0.1, "charge_mw": 1, "charge_efficiency": 0.5}, [1.5, 2, 2], -160),
        ({"soc_initial": 1, "discharge_mw": 1, "charge_mw": 0}, [9, 8, 8], 160),
    ],
)
def test_store_returns_at_full_power(method, keys, levels, profit):
    plan = solve([100, 60, 30], battery=store(**keys), method=method)
    assert column(plan, "bess.energy_mwh") == approx(levels)
    assert plan.objective == approx(profit)


def test_overfull_store_returns_even_at_a_negative_price():
    plan = solve([-10, -50], battery=store(soc_initial=0.9, discharge_mw=1, charge_mw=0))
    assert column(plan, "bess.energy_mwh") == approx([8, 8])


@pytest.mark.parametrize("method", ["ef", "benders", "ph"])
def test_store_waits_for_the_sun_where_it_may_not_import(method):
    farm = {"farm": {"capacity_mw": 5, "output_mw": given([0, 0.5, 3], [0, 2, 3])}}
    plan = solve(10, periods=3, battery=store(soc_initial=0.1), wind=farm, grid={"import_limit_mw": 0}, method=method)
    assert column(plan, "bess.energy_mwh")[:3] == approx([1, 1.5, 2], abs=1e-6)
    # The scenarios sell 2.5 and 4 MWh, and one of them pays the spread of 20% on the difference.
    assert plan.objective == approx(10 * (2.5 + 4) / 2 - 2 * 1.5 / 2, abs=1e-4)
    assert any("keeps it from returning" in warning for warning in plan.warnings)
    assert bidding.evaluate(plan.case, plan).expected_profit == approx(plan.objective, abs=1e-4)
    assert bidding.operate(plan.case, plan, scenario=1).dispatch["bess.energy_mwh"].iloc[-1] == approx(2, abs=1e-6)


def test_reservoir_keeps_each_scenarios_inflow_until_it_is_back():
    lake = STORE | {"charge_mw": 0, "soc_initial": 0.1, "inflow_mw": given([0.25, 0.25], [1, 2])}
    plan = solve([100, 10], hydro={"lake": lake})
    assert column(plan, "lake.energy_mwh") == approx([1.25, 1.5, 2, 2])


def test_overfull_heat_store_waits_for_demand():
    tank = {"tank": STORE | {"heat": "town", "soc_initial": 0.9}}
    plan = solve(10, periods=3, heat={"town": {"demand_mw": [0, 0.5, 0.5]}}, heat_store=tank)
    assert column(plan, "tank.energy_mwh") == approx([9, 8.5, 8], abs=1e-6)


def test_vehicle_below_its_minimum_charges_back():
    visit = {"arrive": "18:00", "depart": "07:00", "arrival_mwh": 3, "departure_mwh": 3}
    car = {"capacity_mwh": 10, "min_mwh": 3, "charge_mw": 1, "initial_mwh": 1, "visits": [visit]}
    plan = solve([100, 50, 10], vehicle={"car": car})
    assert column(plan, "car.energy_mwh") == approx([2, 3, 3])
    assert "vehicle.car: its level at the start (1 MWh)" in plan.warnings[0]


def test_audit_refuses_a_store_that_stays_outside():
    idle = solve(10, periods=2, battery=store(soc_initial=0.1, soc_min=0.1, discharge_mw=0))
    with pytest.raises(vpp.AuditError, match="bess level"):
        audit(replace(idle, case=case(10, periods=2, battery=store(soc_initial=0.1))))


@pytest.mark.parametrize(("measured", "level"), [(1, 2), (9, 8)])
def test_state_file_outside_the_limits_is_brought_back(tmp_path, measured, level):
    plant = case(10, periods=1, battery=store(soc_final=0.2), imbalance={"deviation_cost": 100})
    state = {"format": 1, "period": 1, "assets": {"bess": {"energy_mwh": measured}}}
    step = bidding.operate_step(plant, write_plan(tmp_path, "1,,0"), state)
    assert step.setpoints["bess.energy_mwh"] == approx(level)
    assert not step.fallbacks
    assert "battery.bess: its level" in step.warnings[0]


def test_output_just_above_a_units_maximum_counts_as_the_maximum():
    unit = {"max_mw": 10, "initial_on": True, "initial_mw": 10.1, "ramp_down_mw_per_h": 1, "shutdown_limit_mw": 1}
    plan = solve(-1, thermal={"g": unit})
    assert column(plan, "g.output_mw") == approx([9])
    assert "10.1 MW" in plan.warnings[0]


def test_solver_noise_in_a_plan_is_accepted(tmp_path):
    plant = case(100, periods=2, thermal={"g": {"max_mw": 10, "cost": {"linear": 20}}})
    folder = write_plan(tmp_path, "1,0,10\n1,50,9.9999999\n2,,0", "1,0.9999999\n2,-1e-9")
    assert bidding.evaluate(plant, folder).expected_profit == approx(800)
    with pytest.raises(vpp.InputError, match=r"g is 0\.9999 in period 1"):
        bidding.evaluate(plant, write_plan(tmp_path, "1,,0\n2,,0", "1,0.9999\n2,0"))


@pytest.mark.parametrize(
    ("assets", "number"),
    [
        ({"thermal": {"g": {"max_mw": 1, "min_mw": 1.0000001}}}, "1.0000001"),
        ({"battery": store(soc_final=0.80000001)}, "0.80000001"),
        ({"battery": store(soc_max=1.000000000001)}, "1.000000000001"),
        ({"wind": {"farm": {"capacity_mw": 10, "output_mw": 10.000001}}}, "10.000001"),
    ],
)
def test_refusal_gives_the_number_as_written(assets, number):
    with pytest.raises(vpp.InputError, match=f": {number} "):
        case(10, **assets)


@pytest.mark.parametrize("name", ["never-starts.toml", "battery-below-minimum.toml"])
def test_bid_gives_every_warning_of_check(run, tmp_path, name):
    (note,) = (line for line in run("check", FAULTS / name).stdout.splitlines() if line.startswith("Warning: "))
    assert run("bid", FAULTS / name, "--out", "plan").stdout.splitlines()[-1] == note
    warning = note.removeprefix("Warning: ")
    assert warning in json.loads((tmp_path / "plan" / "summary.json").read_text())["warnings"]
    assert warning in (tmp_path / "plan" / "report.html").read_text()


def test_sizing_refuses_a_level_that_every_day_would_start_outside():
    with pytest.raises(vpp.InputError, match=r"soc_initial: 0\.9 is not between"):
        case(10, size={}, battery=store(soc_initial=0.9))
