"""Given days, typical days and whole years, and the charges that tie them together."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from threadpoolctl import threadpool_limits

import bidding
import vpp
from scenarios.year import year_of

HOURS = pd.date_range("2025-01-01", periods=8760, freq="h", tz="Europe/Berlin")


def year_case(demand, price=0, **rest):
    tables = {"time": {"day": "2025-01-01", "zone": "Europe/Berlin"}, "market": {"price": price}, "size": {}}
    return vpp.build_case({**tables, "load": {"town": {"demand_mw": demand}}, **rest})


def random_demand(seed=0):
    rng = np.random.default_rng(seed)
    daily = np.repeat(rng.lognormal(0, 0.4, 365), 24)
    return pd.Series(daily * (2 + np.sin(HOURS.hour.to_numpy() / 4)) + rng.uniform(0, 0.2, 8760), HOURS)


def two_days(size, weights=(300, 65), keys=None, **rest):
    days = {"day_weight": np.repeat(weights, 24), **(keys or {})}
    return size(np.repeat([10, 100], 24), size=days, **{"load": {"town": {"demand_mw": np.repeat([1, 2], 24)}}, **rest})


def test_given_days_count_by_their_weights(size):
    assert two_days(size).annual_cost == approx(24 * (300 * 10 + 65 * 200))


def test_running_hours_count_by_the_days_weights(size):
    # Ten hours of the dear day are 650 of the year.
    unit = {"max_mw": 1, "yearly": {"max_hours": 650}}
    assert two_days(size, thermal={"e": unit}).annual_cost == approx(24 * 16_000 - 650 * 100)


def test_each_day_has_its_own_outages(size):
    unit = {"max_mw": 1, "min_mw": 0.5, "available_mw": [1] * 24 + [0] * 20 + [1] * 4, "candidate": {}}
    assert two_days(size, thermal={"e": unit}).annual_cost == approx(24 * 16_000 - 300 * 240 - 65 * 400)


def test_a_given_day_is_billed_for_all_the_months_that_it_stands_for(size):
    charge = {"c": {"price_per_mw": 1000}}
    fleet = two_days(size, (270, 90), {"month": np.repeat([1, 7], 24)}, peak_charge=charge)
    assert fleet.breakdown["peak_charges"] == approx(9 * 1000 + 3 * 2000)


def test_a_list_for_one_day_follows_the_local_clock():
    case = year_case(1, list(range(24)))
    assert case.series["market.price"].source.values.tolist() == HOURS.hour.tolist()


def test_a_leap_year_has_all_its_hours():
    assert year_case(1, time={"day": "2024-01-01", "zone": "UTC", "step_minutes": 15}).time.size == 366 * 96


CHARGES = {
    "any": {"price_per_mw": 50},
    "summer_noon": {"price_per_mw": 70, "months": [6, 7], "hours": [11, 12], "weekdays": [1, 2, 3, 4, 5]},
    "yearly": {"price_per_mw": 90, "per": "year"},
}


@pytest.mark.parametrize("days", [{}, {"typical_days": 12}])
def test_peak_charges_are_those_of_the_real_months(days):
    demand = random_demand()
    noon = demand[HOURS.month.isin([6, 7]) & HOURS.hour.isin([11, 12]) & (HOURS.day_of_week < 5)]
    peaks = demand.groupby(HOURS.month).max().sum(), noon.groupby(noon.index.month).max().sum(), demand.max()
    fleet = bidding.size(year_case(demand, size=days, peak_charge=CHARGES))
    assert fleet.annual_cost == approx(np.dot(peaks, (50, 70, 90)))


def test_a_battery_is_bought_to_shave_the_billed_peak(size):
    # Each MW off the peak saves 12 × 100 and costs 1,000, until the load is flat at 2 MW.
    bess = {"capacity_mwh": 24, "charge_mw": 1, "discharge_mw": 1}
    bess["candidate"] = {"whole": False, "max_units": 50, "upkeep_per_year": 1000}
    days = {"day_weight": 365, "month": 1}
    tables = {
        "load": {"l": {"demand_mw": [1] * 23 + [25]}},
        "battery": {"b": bess},
        "peak_charge": {"c": {"price_per_mw": 100}},
    }
    fleet = size(0, periods=24, size=days, **tables)
    assert (fleet.built, fleet.annual_cost) == ({"b": approx(23)}, approx(23_000 + 2400))


@pytest.mark.parametrize("seed", range(3))
def test_typical_days_are_real_days_that_keep_the_peak_and_the_energy(seed):
    demand = random_demand(seed)
    case = year_case(demand, size={"typical_days": 6})
    year = year_of(case, case.sizing)
    values = year.values["load.town.demand_mw"]
    for label, day in zip(year.labels, values, strict=True):
        assert day == approx(demand[label[:10]].to_numpy())
    assert 7 <= len(year) <= 8
    assert year.weights.sum() == approx(365)
    assert values.max() == demand.max()
    assert year.weights @ values.sum(axis=1) == approx(demand.sum(), rel=1e-3)


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_two_kinds_of_day_are_found_with_their_counts(threads):
    price = pd.Series(np.where(HOURS.day_of_week < 5, 80, 20), HOURS)
    case = year_case(1, price, size={"typical_days": 5})
    with threadpool_limits(threads):
        year = year_of(case, case.sizing)
    assert len(year) == 2
    # 2025 has 104 weekend days. Its two clock changes, both on Sundays, are shared out among the others.
    assert dict(zip(year.values["market.price"][:, 0], year.weights, strict=True)) == approx(
        {80: 261, 20: 104}, abs=1.5
    )


def test_a_history_gives_its_actual_values_and_its_gaps_are_passed_over(tmp_path):
    actual = pd.Series(3.0, HOURS).drop(HOURS[100:110])
    history = {"forecast": pd.Series(9.0, HOURS), "actual": actual}
    with pytest.raises(vpp.InputError, match=r"no value in 10 periods, from period 101 \(2025-01-05 04:00\)"):
        bidding.size(year_case(history))
    fleet = bidding.size(year_case(history, 10, size={"typical_days": 2}))
    assert fleet.annual_cost == approx(30 * 8760)
    assert "1 day with gaps" in fleet.notes[0]
    fleet.write(tmp_path)
    assert bidding.solve(vpp.load_case(tmp_path / "fleet.toml")).expected_profit == approx(-720)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"size": {"day_weight": 100}}, "add up to 200, not a year"),
        ({"size": {"day_weight": [0] + [182.5] * 47}}, "it changes within day 1"),
        ({"size": {"day_weight": 182.5, "month": 13}}, "13 is not a month"),
        ({"size": {"day_weight": 182.5}, "peak_charge": {"c": {"price_per_mw": 1}}}, "Add size.month"),
        ({"peak_charge": {"c": {"price_per_mw": 1}}}, "peak_charge.c: it needs all twelve months"),
        ({"peak_charge": {"c": {"price_per_mw": 1, "hours": [24]}}}, "hours: 24 is outside"),
        ({"size": {"typical_days": 3, "day_weight": 1}}, "Remove one of the two"),
        ({"size": {"objective": "weighted"}}, "size.weights: the objective"),
        ({"size": {"weights": {"costs": 1}}}, 'size.weights.costs: "costs" is not known'),
        ({"size": {"interest": 7.5}}, "write 0.075"),
        ({"size": {"heat_margins": {"x": 0.1}}}, "the case has no heat named x"),
        ({"thermal": {"e": {"max_mw": 1, "candidate": {"capital_cost": 1}}}}, "thermal.e.candidate.life_years"),
        ({"thermal": {"e": {"max_mw": 1, "candidate": {"max_unit": 1}}}}, "Did you mean max_units"),
        ({"thermal": {"e": {"max_mw": 1, "candidate": {"max_units": 1.5}}}}, "set whole = false"),
        ({"thermal": {"e": {"max_mw": 2, "min_mw": 1, "candidate": {"max_units": 99}}}}, "Give at most 50"),
        ({"site": {"s": {"candidate": {}}}}, "Give import_limit_mw and export_limit_mw"),
        ({"load": {"l": {"demand_mw": {"scenarios": [[1] * 48]}}}}, "sizing takes one value a period"),
    ],
)
def test_bad_input_names_its_cause(sizing_case, tables, words):
    with pytest.raises(vpp.InputError) as error:
        sizing_case(0, periods=48, **tables)
    assert words in str(error.value)
