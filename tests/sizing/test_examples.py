"""The three shipped studies, against their sources."""

import json
import sys

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import bidding
import vpp
from benchmarks.timing import timed
from tests.plants import EXAMPLES

MICROGRID = EXAMPLES / "microgrid"
CHOICES = ("case", "flat-no-chp", "market", "market-no-chp", "time-of-use", "time-of-use-no-chp")
NO_BIOMASS = {"boiler.biomass": None}


@pytest.mark.parametrize(("tariff", "bill"), [("time-of-use", 2_376_516), ("market", 1_987_259), ("flat", 1_917_270)])
def test_microgrid_gives_the_published_bills(tariff, bill):
    fleet = bidding.size(vpp.load_case(MICROGRID / f"{tariff}-nothing-built.toml"))
    assert (fleet.built, fleet.annual_cost) == ({}, approx(bill, rel=0.0015))


@pytest.mark.parametrize("name", CHOICES)
def test_microgrid_offers_the_whole_catalogue(name):
    assert sum(a.candidate is not None for a in vpp.load_case(MICROGRID / f"{name}.toml").assets.values()) == 124


@pytest.mark.slow
def test_microgrid_chooses_the_published_fleet_under_the_flat_tariff():
    fleet = bidding.size(vpp.load_case(MICROGRID / "flat-no-chp.toml"))
    assert fleet.built == {"SOFC1200": 2}
    # The source spreads one year's upkeep over the 30 years of life. At 7.5%, tables give 0.084671 a year.
    upkeep = 37.5 * 2466 * (1 - 0.084671)
    # It also charges exports so much fuel that it never makes any.
    slots = pd.read_csv(MICROGRID / "slots.csv")
    spare_mw = (2.466 - (slots["electrical_kw"] + slots["cooling_kw"]) / 1000).clip(0, 1)
    exports = slots["days"] @ (spare_mw * (slots["market_price"] - 2.5 - 6067 * 4.2e-3).clip(lower=0))
    assert fleet.annual_cost - upkeep + exports == approx(1_281_590, abs=1)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["case", "market-no-chp", "time-of-use"])
def test_microgrid_writes_a_fleet_that_can_bid(run, tmp_path, name):
    run("size", MICROGRID / f"{name}.toml", "--gap", 0.005)
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert (summary["status"], summary["built"]["SOFC1200"]) == ("optimal", 2)
    assert sum(summary["breakdown"].values()) == approx(summary["annual_cost"])
    run("bid", "out/fleet.toml", "--day", "2009-01-20", "--out", "bids")


def hot_water(objective, **more):
    changes = {"size.objective": objective, "size.frontier_points": 0, "size.typical_days": 6, **more}
    return bidding.size(vpp.load_case(EXAMPLES / "hot-water", changes), gap=1e-7)


def test_hot_water_is_best_in_what_each_objective_asks():
    fleets = [hot_water(name) for name in ("cost", "co2", "environment", "weighted")]
    figures = np.array([(fleet.annual_cost, fleet.co2_t, fleet.environmental_cost) for fleet in fleets])
    assert figures.diagonal() == approx(figures.min(axis=0), abs=1e-6)
    assert figures[0, 0] < figures[3, 0] < figures[2, 0]


@pytest.mark.parametrize("changes", [{}, NO_BIOMASS])
def test_hot_water_plain_goals_equal_the_even_sum(changes):
    goal, even = hot_water("goal", **changes), hot_water("weighted", **changes)
    assert (goal.annual_cost, goal.environmental_cost) == approx((even.annual_cost, even.environmental_cost), rel=1e-5)
    assert goal.built == approx(even.built, rel=1e-3)


def test_hot_water_normalises_only_without_the_source_that_does_no_harm():
    with pytest.raises(vpp.InputError, match="this one is 0"):
        hot_water("normalised_goal", **{"size.goals": {}})
    fleet = hot_water("normalised_goal", **NO_BIOMASS)
    shares = fleet.annual_cost / fleet.goals["cost"], fleet.environmental_cost / fleet.goals["environment"]
    assert fleet.objective == approx(np.mean(shares))


def test_hot_water_pays_for_idle_capacity_and_has_no_sun_at_night_without_a_tank():
    fleet = hot_water("environment", **NO_BIOMASS, **{"heat_store.tank": None})
    assert fleet.assets.set_index("asset")["capital"]["collector"] == approx(30 * fleet.built["collector"])
    night = fleet.dispatch[fleet.dispatch["period"] % 24 == 2]
    assert night["collector.heat_mw"].max() == 0 < night["water.served_mw"].min()


def test_district_heat_stand_in_has_the_published_figures():
    def hour(price):
        changes = {"time.periods": 1, "market.price": price, "size.heat_margins": {}, "heat.district.demand_mw": 2}
        changes |= {"heat.local.demand_mw": 0, "chp.engine.min_heat_share": 1, "chp.engine.fuel_price": 1}
        changes |= {"solar_heat.field": None, "heat_store.tank": None, "chp.engine.candidate.min_units": 2}
        changes |= {"chp.engine.candidate.max_units": 2, "boiler.stand_in.candidate.min_units": 2}
        fleet = bidding.size(vpp.load_case(EXAMPLES / "district-heat", changes))
        gas = (fleet.breakdown["fuel"] / 8760) - 31 * (row := fleet.dispatch.iloc[0])["stand_in.fuel_mw"]
        return np.array([row["stand_in.heat_mw"], row["market.export_mw"], gas])

    assert hour(-50) - hour(200) == approx([1, -0.957, -1.063], abs=5e-4)


@pytest.mark.slow
def test_district_heat_solves_every_hour_of_a_year_within_two_gigabytes(tmp_path):
    done = timed([sys.executable, "-m", "bidding", "size", EXAMPLES / "district-heat", "--out", tmp_path])
    summary, hours = json.loads((tmp_path / "summary.json").read_text()), pd.read_csv(tmp_path / "dispatch.csv")
    assert (summary["status"], len(hours)) == ("optimal", 8760)
    assert done.gigabytes < 2
    capacity = summary["built"]["engine"]
    assert (hours["stand_in.heat_mw"] <= np.minimum(0.5 * capacity, capacity - hours["engine.heat_mw"]) + 1e-4).all()


@pytest.mark.slow
def test_the_commands_lead_from_the_example_to_bids(run, tmp_path):
    assert "Next: vpp size" in run("example", "hot-water").stdout
    assert "Run vpp size" in run("bid", "hot-water", status=2).stderr
    done = run("size", "hot-water", "--set", "size.typical_days=4", "--time-limit", 100)
    assert "Frontier" in done.stdout
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert {"format", "annual_cost", "built", "breakdown", "co2_t", "gap"} <= set(summary)
    assert pd.read_csv(tmp_path / "out/assets.csv")["annual_cost"].sum() == approx(summary["annual_cost"])
    run("bid", "out/fleet.toml", "--out", "bids")
    assert "asks nothing about what to build" in run("size", "out/fleet.toml", status=2).stderr


def test_no_fleet_within_the_time_limit_writes_nothing(run, tmp_path):
    run("size", EXAMPLES / "hot-water", "--time-limit", 1e-6, status=4)
    assert not (tmp_path / "out").exists()


def test_a_search_that_is_cut_short_gives_its_best_fleet(sizing_case, monkeypatch):
    from bidding.sizing import search

    def stop(self):
        self.timing.deadline = 0

    monkeypatch.setattr(search.FleetSearch, "_relax", stop)
    fleet = bidding.size(sizing_case([10], thermal={"e": {"max_mw": 1, "candidate": {}}}), time_limit=100)
    assert (fleet.status, fleet.built, fleet.annual_cost) == ("feasible", {}, 0)
    assert "the time limit came first" in fleet.warnings[-1]


def test_another_solver_gives_the_same_fleet(sizing_case):
    unit = {"max_mw": 1, "cost": {"linear": 20}, "candidate": {"max_units": 9, "upkeep_per_year": 200_000}}
    case = sizing_case([50], load={"l": {"demand_mw": 2.5}}, grid={"export_limit_mw": 0}, thermal={"e": unit})
    assert bidding.size(case, solver="appsi_highs").built == {"e": 2}
