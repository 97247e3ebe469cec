"""The `homes` example, against its source's findings and figures worked by hand."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import bidding
import vpp
from bidding.audit import audit
from bidding.output.report.dispatch_charts import dispatch_charts
from tests.plants import EXAMPLES

HOMES = EXAMPLES / "homes"
KW = 0.001


@pytest.fixture(scope="module")
def plan():
    return bidding.solve(vpp.load_case(HOMES))


def both(dispatch, column):
    return (dispatch[column.format("a")] + dispatch[column.format("b")]).to_numpy()


def house_a(*assets, power_kw=0, heat_kw=0, periods=4, **changes):
    """Give a part of the first house, with a steady demand and its CHP already running."""
    tables = vpp.load_case(HOMES).tables
    part = {"time": tables["time"] | {"periods": periods}, "market": tables["market"]}
    for kind, name in (path.split(".") for path in ("site.street", "load.power_a", "heat.house_a", *assets)):
        part[kind] = {name: tables[kind][name]}
    prices = tables["site"]["street"]["export_prices"]
    overrides = {
        "site.street.export_prices": {name: price for name, price in prices.items() if name in str(assets)},
        "load.power_a.demand_mw": (KW * np.array(power_kw)).tolist(),
        "heat.house_a.demand_mw": KW * heat_kw,
        **({"chp.chp_a.initial_on": True} if "chp.chp_a" in assets else {}),
    }
    return vpp.build_case(part, overrides | changes)


@pytest.mark.parametrize(
    ("assets", "demand", "changes", "cost"),
    [
        ((), {"power_kw": 1}, {}, 0.123277),
        (("boiler.boiler_a",), {"heat_kw": 1}, {}, 0.071410),
        (("chp.chp_a",), {"power_kw": 1}, {"heat.house_a.dump_mw": 1, "site.street.import_limit_mw": 0}, 0.163223),
        (("chp.chp_a", "boiler.boiler_a"), {"power_kw": 1, "heat_kw": 1}, {}, 0.106095 + 0.071410),
        (("chp.chp_a",), {"heat_kw": 0.8}, {}, 0.163223 - 0.08785),
    ],
)
def test_a_kilowatt_hour_in_four_quarters_costs_what_it_does_by_hand(assets, demand, changes, cost):
    assert bidding.solve(house_a(*assets, **demand, **changes)).expected_profit == approx(-cost, abs=1e-6)


def test_storage_need_not_return_to_its_level_within_a_window():
    changes = {"battery.shared.soc_initial": 0, "site.street.import_price": [10] + [300] * 11}
    plant = house_a("battery.shared", power_kw=[0] * 11 + [0.765], periods=12, **changes)
    day = bidding.operate(plant, bidding.solve(plant), window=6)
    # 0.25 kWh are bought, of which 0.225 are held for 2.75 hours, and 0.765 kW come out for a quarter-hour.
    assert day.dispatch["shared.energy_mwh"].tolist() == approx([0.225 * KW] * 11 + [0])
    assert day.profit == approx(-0.25 * (0.01 + 0.013277) - 0.225 * 2.75 * 0.01)


def check_findings(dispatch):
    sun, sold = both(dispatch, "roof_{}.output_mw"), both(dispatch, "street.export_from_roof_{}_mw")
    assert sold.sum() > 0.95 * sun.sum() > 0
    assert both(dispatch, "turbine_{}.output_mw").sum() > 0
    assert not both(dispatch, "street.export_from_turbine_{}_mw").any()
    assert not both(dispatch, "street.export_from_chp_{}_mw").any()
    assert not (dispatch["street.import_mw"] * dispatch["street.export_mw"]).any()
    assert both(dispatch, "car_{}.charge_mw").max() <= 7 * KW + 1e-9
    for car, last_period in (("car_a", 30), ("car_b", 34)):
        assert dispatch[f"{car}.energy_mwh"][dispatch.period == last_period].min() == approx(40 * KW)


def test_plan_sells_the_sun_and_never_the_wind(plan):
    assert plan.status == "optimal"
    assert not plan.bids.quantity_mw.any()
    check_findings(plan.dispatch)


@pytest.mark.slow
def test_day_is_operated_in_quarter_hours_with_six_steps_ahead(plan, tmp_path):
    plan.write(tmp_path, report=False)
    day = bidding.operate(plan.case, tmp_path, scenario=2, window=6)
    assert (len(day.dispatch), day.fallbacks) == (96, {})
    assert 1.02 * plan.profits[2] < day.profit <= plan.profits[2] + 1e-6
    check_findings(day.dispatch)


def test_kilowatts_lose_nothing_to_the_solvers_tolerances(plan):
    def enlarged(key, value):
        if isinstance(value, list) and key == "visits":
            return [enlarged("", visit) for visit in value]
        if isinstance(value, dict) and "file" not in value:
            return {name: enlarged(name, item) for name, item in value.items()}
        if key.endswith(("_mw", "_mwh", "_per_h")) and not key.endswith("_per_mwh"):
            return value | {"unit": "MW"} if isinstance(value, dict) else 1000 * value
        return value

    large = bidding.solve(vpp.build_case(enlarged("", plan.case.tables), folder=HOMES))
    assert large.objective == approx(1000 * plan.objective, rel=1e-4)


def test_audit_of_a_few_kilowatts_finds_two_watts(plan):
    dispatch = plan.dispatch.assign(**{"turbine_a.curtailed_mw": plan.dispatch["turbine_a.curtailed_mw"] + 2e-6})
    with pytest.raises(vpp.AuditError, match=r"wind\.turbine_a curtailment"):
        audit(replace(plan, dispatch=dispatch))


def test_charts_are_in_kilowatts_and_balance_at_the_meter(plan):
    rows = plan.dispatch[plan.dispatch.scenario == 1]
    power, details, *heat = dispatch_charts(plan.case, [lambda name: rows[name].to_numpy()])[0]
    meter, battery, cars = details.blocks
    assert [chart.unit for chart in (power, battery, meter, cars, *heat)] == ["kW", "kWh"] * 4
    assert sum(bar["y"] for bar in power.traces) == approx(np.zeros(96), abs=1e-5)
    net_kw = (rows["street.export_mw"] - rows["street.import_mw"]).to_numpy() / KW
    assert sum(bar["y"] for bar in meter.traces) == approx(net_kw, abs=1e-5)
    assert (battery.traces[-1]["y"][0], cars.traces[0]["y"][29]) == approx((10, 40))
