"""One plant with every kind of asset, through every method and command."""

import json

import numpy as np
import pytest
from pytest import approx

import bidding
import vpp
from bidding.output.report.plan_page import plan_page
from tests.plants import battery, given, tables
from vpp.assets import KINDS


def portfolio(seed=0):
    rng = np.random.default_rng(seed)

    def paths(low, high):
        return given(*rng.uniform(low, high, (4, 6)).round(2))

    fuel = {"fuel_mw": {"points": [[1, 3], [3, 7], [5, 12]]}, "fuel_price": paths(15, 30)}
    unit = {"min_mw": 1, "max_mw": 5, "start_cost": 10, "cold_start_costs": [[2, 30]], "initial_hours": 1}
    chp = {"heat": "town", "heat_ratio": 1.2, "min_mw": 0.5, "max_mw": 2, "cost": {"quadratic": 2, "linear": 50}}
    turbine = {"power_curve": [[3, 0], [12, 1]], "cut_out_m_per_s": 20}
    visit = {"arrive": "01:00", "depart": "05:00", "arrival_mwh": 1, "departure_mwh": 2}
    car = {"capacity_mwh": 3, "charge_mw": 1, "discharge_mw": 1, "charge_efficiency": 0.9, "visits": [visit]}
    store = {"capacity_mwh": 4, "charge_mw": 2, "discharge_mw": 2, "charge_efficiency": 0.9}
    return tables(
        paths(-20, 200),
        market={"co2_price_per_t": 30},
        bids={"kind": "curve", "prices": [40, 100]},
        risk={"cvar_weight": 0.4, "cvar_level": 0.5},
        wind={"farm": {"capacity_mw": 4, "speed_m_per_s": paths(2, 24), **turbine}},
        thermal={"gas": unit | fuel | {"available_mw": [5, 5, 0, 4, 5, 5], "co2_kg": {"linear": 400}}},
        reserve={"spinning": {"requirement_mw": [0, 0, 0, 0.5, 1, 0]}},
        hydro={"lake": store | {"inflow_mw": paths(0, 2), "spill_cost": 1}},
        site={
            "works": {"import_price": 20, "export_prices": {"roof": 60, "engine": 25}, "export_limit_mw": 3},
            "depot": {"market": False, "import_price": paths(50, 150), "export_price": 70, "co2_kg_per_mwh": 300},
        },
        solar={"roof": {"site": "works", "capacity_mw": 2, "output_mw": paths(0, 2)}},
        load={"mill": {"site": "works", "demand_mw": paths(1, 3), "flex_up": 0.2, "flex_down": 0.2}},
        battery=battery(site="depot", charge_efficiency=0.9),
        vehicle={name: car | {"site": "depot", "charger": "yard"} for name in ("van", "bus")},
        charger={"yard": {"limit_mw": 1.5}},
        heat={"town": {"demand_mw": paths(3, 6), "dump_mw": 1, "retail_price": 60}, "ice": {"demand_mw": 0.5}},
        chp={"engine": chp | {"site": "works", "warm_up_h": 1, "warm_up_cost_per_h": 5}},
        boiler={"oil": {"heat": "town", "max_heat_mw": 10, "efficiency": 0.9, "fuel_price": 40}},
        heat_pump={
            "air": {"heat": "town", "max_heat_mw": 2, "outside_temperature_c": paths(-5, 10)},
            "fridge": {"site": "depot", "heat": "ice", "max_heat_mw": 0.3, "cop": 3},
        },
        heat_store={"tank": store | {"heat": "town", "holding_cost": 0.1}},
        solar_heat={"field": {"heat": "town", "capacity_mw": 1, "output_mw": paths(0, 1)}},
        chiller={"absorber": {"heat": "town", "cold": "ice", "max_cold_mw": 1, "cop": 0.7}},
    )


@pytest.fixture(scope="module")
def plan():
    return bidding.solve(vpp.build_case(portfolio()), method="ef", gap=1e-7)


def test_portfolio_holds_every_kind(plan):
    assert {asset.kind for asset in plan.case.assets.values()} == set(KINDS)
    assert "Network: ice" in plan_page(plan)


@pytest.mark.parametrize("method", ["benders", "ph"])
def test_methods_agree(plan, method):
    other = bidding.solve(plan.case, method=method)
    assert (other.status, other.objective) == ("optimal", approx(plan.objective, rel=1e-4))
    assert other.bound >= plan.objective - 1e-4


def test_written_plan_is_evaluated_at_its_own_profits(plan, tmp_path):
    plan.write(tmp_path, report=False)
    result = bidding.evaluate(plan.case, tmp_path)
    assert result.profits["plan"].to_numpy() == approx(plan.profits.to_numpy(), abs=1e-4)
    assert result.perfect_information_profit >= plan.expected_profit


@pytest.mark.parametrize("recommit", [False, True])
def test_operation_keeps_every_limit(plan, recommit):
    day = bidding.operate(plan.case, plan, scenario=2, window=2, recommit=recommit)
    assert not day.fallbacks
    assert recommit or day.profit <= plan.profits[2] + 1e-4


def inline(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {inline(item)}" for key, item in value.items()) + "}"
    return f"[{', '.join(map(inline, value))}]" if isinstance(value, list) else json.dumps(value)


def test_sweep_scales_the_amounts_of_pairs_and_not_where_they_lie(plan, tmp_path):
    (tmp_path / "case.toml").write_text("\n".join(f"{key} = {inline(table)}" for key, table in portfolio().items()))
    (tmp_path / "study.toml").write_text(
        'case = "case.toml"\n'
        '[[sweep]]\nname = "pairs"\n'
        'scale = { thermal.gas = { fuel_mw = [2], cold_start_costs = [2] }, "wind.farm.power_curve" = [0.5] }\n'
        '[[sweep]]\nname = "same"\n'
        'scale = { "thermal.gas.fuel_price" = [2], "wind.farm.capacity_mw" = [0.5] }\n'
        'vary = { "thermal.gas.cold_start_costs" = [[[2, 60]]] }\n'
    )
    result = bidding.sweep(tmp_path / "study.toml", jobs=1, gap=1e-6)
    base, pairs, same = result.runs.objective
    assert (base, pairs) == approx((plan.objective, same), rel=1e-5)
    assert pairs < base - 1
    assert not result.warnings


@pytest.mark.parametrize(
    ("unit", "on", "words"),
    [
        ("gas", [1, 1, 1, 1, 1, 1], "thermal.gas is on in period 3, in an outage"),
        ("engine", [1, 1, 1, 1, 1, 1], "chp.engine starts in period 1 with 0 h to warm up"),
    ],
)
def test_edited_commitment_that_cannot_be_run_is_refused(plan, tmp_path, unit, on, words):
    plan.write(tmp_path, report=False)
    plan.commitment.assign(**{unit: on}).to_csv(tmp_path / "commitment.csv", index=False)
    with pytest.raises(vpp.InputError, match=f"commitment.csv: {words}"):
        bidding.evaluate(plan.case, tmp_path)
