"""Cases at the edges of sizing, each worked out by hand."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import bidding
import vpp
from bidding.methods.core.search import Options
from bidding.sizing import diagnosis
from bidding.sizing.accounts import Accounts
from bidding.sizing.choosing import formulate
from bidding.sizing.objectives import Chooser
from bidding.sizing.tightening import Tightener
from bidding.sizing.timing import TimeBudget
from scenarios.year import year_of
from tests import plants
from tests.sizing.test_candidates import ISLAND, NO_EXPORT, engine, town
from tests.sizing.test_years import HOURS, random_demand, year_case
from vpp.assets.investment import MAX_UNITS

DEAR = {"upkeep_per_year": 1e9}


def bid_cost(fleet, folder):
    fleet.write(folder, report=False)
    return -bidding.solve(vpp.load_case(folder / "fleet.toml"), gap=1e-8).expected_profit


@pytest.mark.parametrize(("ahead", "mwh"), [(0, (24, 24)), (2, (22, 24))])
def test_shifted_load_returns_on_its_own_day(size, ahead, mwh):
    load = {"demand_mw": 1, "flex_up": 0.5, "flex_down": 0.5, "initial_shifted_mwh": ahead}
    assert size(np.repeat([10, 100], 24), load={"l": load}).annual_cost == approx(182.5 * np.dot(mwh, (10, 100)))


def test_the_audit_refuses_load_that_is_shifted_to_another_day(size, monkeypatch):
    monkeypatch.setattr(Accounts, "_limit_shifting", lambda _: None)
    with pytest.raises(vpp.AuditError, match="shifted past the end of a day: off by 12"):
        size(np.repeat([10, 100], 24), load={"l": {"demand_mw": 1, "flex_up": 0.5, "flex_down": 0.5}})


def test_typical_days_of_a_shorter_span_make_up_a_year():
    time = {"day": "2025-01-20", "zone": "UTC", "periods": 320 * 24}
    assert bidding.size(year_case(1, 10, time=time, size={"typical_days": 2})).annual_cost == approx(87_600)


def test_gaps_in_forecasts_and_imbalance_prices_do_not_matter():
    history = {"forecast": pd.Series(9.0, HOURS[:100]), "actual": pd.Series(3.0, HOURS)}
    imbalance = {"rule": "one_price", "price": {"actual": pd.Series(50.0, HOURS[:100])}}
    fleet = bidding.size(year_case(history, 10, size={"typical_days": 2}, imbalance=imbalance))
    assert (fleet.annual_cost, fleet.warnings) == (approx(30 * 8760), ())


def test_no_season_is_stood_for_by_the_others():
    case = year_case({"actual": random_demand()[HOURS.month < 11]}, size={"typical_days": 4})
    with pytest.raises(vpp.InputError, match=r"November, December cannot be stood for.* load\.town\.demand_mw"):
        year_of(case, case.sizing)


def test_a_store_that_is_refilled_for_free_is_noted(size):
    fleet = size(10, periods=24, battery=plants.battery(soc_initial=1, soc_final=0))
    assert fleet.annual_cost == approx(-3650)
    assert "for free 365 times a year" in fleet.warnings[-1]


@pytest.mark.parametrize("gap", [1e-2, 1e-4])
def test_a_cap_on_quadratic_co2_holds_at_any_gap(sizing_case, gap):
    # 8,760 × 0.1 x² = 5,000.
    unit = engine(10, 6, keys={"co2_kg": {"quadratic": 100}}, max_units=1)
    fleet = bidding.size(sizing_case([50], size={"max_co2_t": 5000}, thermal={"e": unit}), gap)
    assert fleet.co2_t <= 5000.001
    assert fleet.annual_cost == approx(-40 * 8760 * math.sqrt(5000 / 876), rel=gap)


@pytest.mark.parametrize("mw", [1, 0.01])
def test_a_few_units_of_very_many_are_found(size, mw):
    many = {"whole": False, "max_units": MAX_UNITS}
    switched = engine(keys={"min_mw": 0.5}, upkeep_per_year=1000, fixed_charge=1, life_years=1, **many)
    fleet = size([50, 50], load=town(mw, 4 * mw), grid=NO_EXPORT, thermal={"e": switched})
    assert fleet.annual_cost == approx(1 + mw * (4000 + 4380 * (50 + 4 * 20)))
    curved = engine(max_mw=6, keys={"cost": {"quadratic": 1}}, upkeep_per_year=35_040, **many)
    assert size([0], load=town(6 * mw), grid=ISLAND, thermal={"e": curved}).annual_cost == approx(210_240 * mw)


def test_more_units_than_the_solver_can_tell_apart_are_refused(size):
    with pytest.raises(vpp.InputError, match=r"max_units: 1e\+09 is above 100,000"):
        size([0], thermal={"e": engine(max_units=1e9)})


def test_an_endless_life_pays_the_interest(size):
    unit = engine(min_units=1, capital_cost=1000, life_years=1e5)
    assert size([0], size={"interest": 0.1}, thermal={"e": unit}).annual_cost == approx(100)


def test_a_lossless_store_earns_its_export_price_only_on_what_it_stored(size):
    # It charges 1 MWh in the first hour, and sells it for 10 + 80 in the second, beside the sun's 10.
    site, roof = {"export_prices": {"bess": 80}}, {"capacity_mw": 1, "output_mw": 1, "site": "s"}
    fleet = size([10, 10], site={"s": site}, battery=plants.battery(site="s", soc_initial=0), solar={"roof": roof})
    assert fleet.annual_cost == approx(-100 * 4380)


def boiler(fuel_price, **keys):
    return {"heat": "net", "max_heat_mw": 2, "efficiency": 1, "fuel_price": fuel_price, **keys}


CHP = {"heat": "net", "heat_ratio": 1, "max_mw": 2, "stand_in": "b"}


@pytest.mark.parametrize(
    "tables",
    [
        {"boiler": {"b": boiler(10)}, "chp": {"c": CHP | {"candidate": DEAR}}},
        {"boiler": {"b": boiler(10)}, "chp": {"c": CHP | {"candidate": {"max_units": 0}}}},
        {"boiler": {"b": boiler(10, max_heat_share=0.5), "new": boiler(10, candidate=DEAR)}},
        {"boiler": {"b": boiler(10), "new": boiler(10, min_heat_share=0.5, candidate=DEAR)}},
        {"reserve": {"r": {"requirement_mw": 0}}, "thermal": {"e": engine(**DEAR)}},
    ],
)
def test_the_fleets_case_keeps_the_rules_that_rest_on_unbuilt_assets(size, tables, tmp_path):
    # No boiler may run, so the heat is shed.
    fleet = size([0], heat={"net": {"demand_mw": 1, "lost_load_cost": 70}}, **tables)
    assert (fleet.built, fleet.annual_cost) == ({}, approx(70 * 8760))
    assert bid_cost(fleet, tmp_path) == approx(70)


def test_a_frontier_that_had_no_time_is_not_called_proven(sizing_case):
    case = sizing_case([50], thermal={"e": engine(keys={"co2_kg": {"linear": 500}})})
    chooser = Chooser(formulate(case), Options(), TimeBudget())
    assert chooser.choose().proven
    chooser.timing.deadline = 0
    assert [choice.proven for choice in chooser.frontier(3)] == [False]


def test_no_cause_is_sought_after_the_time_limit(sizing_case):
    case = sizing_case([0], load=town(1), grid=ISLAND)
    assert "load.town" in str(diagnosis.diagnose(Tightener(formulate(case)), case.time, math.inf))
    assert "load.town" not in str(diagnosis.diagnose(Tightener(formulate(case)), case.time, 0))


@pytest.mark.parametrize(
    ("day", "zone", "periods", "first_day_h"),
    [("2025-10-26", "Europe/Berlin", 24, 24), ("2025-09-07", "America/Santiago", 71, 23)],
)
def test_a_span_from_a_clock_change_is_written_and_can_be_bid(day, zone, periods, first_day_h, tmp_path):
    price = list(range(periods))
    fleet = bidding.size(year_case(1, price, time={"day": day, "zone": zone, "periods": periods}))
    fleet.write(tmp_path)
    assert bid_cost(fleet, tmp_path) == approx(sum(price[:first_day_h]))


def catalogue(folder, row):
    (folder / "c.csv").write_text(f"name,max_mw,candidate.upkeep_per_year\nsmall,1,1e9\n{row}\n", "utf-8")
    return {"c": {"kind": "thermal", "file": str(folder / "c.csv")}}


@pytest.mark.parametrize("mark", ["n/a", "NaN"])
def test_a_price_that_is_not_known_is_not_zero(size, mark, tmp_path):
    with pytest.raises(vpp.InputError, match=f"line 3: candidate.upkeep_per_year is '{mark}'"):
        size([50], catalogue=catalogue(tmp_path, f"large,2,{mark}"))


def test_a_name_may_be_pasted_with_a_no_break_space(size, tmp_path):
    assert size([50], catalogue=catalogue(tmp_path, "GT\N{NO-BREAK SPACE}2,2,5")).built == {"GT 2": 1}


def test_sizing_counts_the_income_from_reserves(size, tmp_path):
    # Each unit can offer 1 MW, which earns 87,600 a year, but the market takes only three.
    unit = {"capacity_mwh": 2, "charge_mw": 1, "discharge_mw": 1, "candidate": {"upkeep_per_year": 6e4, "max_units": 5}}
    reserve = {"fcr": {"price": 10, "direction": "both", "units": ["b"], "max_offer_mw": 3}}
    fleet = size([50] * 24, battery={"b": unit}, reserve=reserve)
    assert (fleet.built, fleet.annual_cost) == ({"b": 3}, approx(3 * (6e4 - 87_600)))
    assert bid_cost(fleet, tmp_path) == approx(-3 * 10 * 24)
