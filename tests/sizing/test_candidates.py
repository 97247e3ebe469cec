"""Fleets that can be worked out by hand. A year has 8,760 hours."""

import itertools
import json
import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import bidding
import vpp
from bidding.audit.fleet import audit_fleet
from bidding.sizing import search
from tests import plants
from vpp.assets import KINDS


def town(*mw):
    return {"town": {"demand_mw": list(mw)}}


def engine(linear=20, max_mw=1, yearly=None, keys=None, **terms):
    table = {"max_mw": max_mw, "cost": {"linear": linear}, "candidate": {"max_units": 10, **terms}, **(keys or {})}
    return table | ({"yearly": yearly} if yearly else {})


NO_EXPORT = {"export_limit_mw": 0}
ISLAND = {"export_limit_mw": 0, "import_limit_mw": 0}


def test_every_kind_of_asset_has_a_measure():
    assert all(kind.measure.key in kind.model_fields or kind.measure.column for kind in KINDS.values())


def test_capital_is_spread_as_an_annuity(size):
    # Interest tables give 0.129505 for ten years at 5%.
    terms = {"min_units": 1, "capital_cost": 600, "capital_cost_per_mw": 200, "life_years": 10, "upkeep_per_mw_year": 4}
    fleet = size([0], size={"interest": 0.05}, thermal={"e": engine(max_mw=2, upkeep_per_year=3, **terms)})
    assert fleet.breakdown == approx({"capital": 129.505, "upkeep": 11}, abs=1e-3)
    assert fleet.investment == approx(1000)
    assert size(
        [0], size={"interest": 0.05}, thermal={"e": engine(max_mw=2, interest=0, **terms)}
    ).annual_cost == approx(108)


@pytest.mark.parametrize(("whole", "units", "bought_mw"), [(True, 2, 0.5), (False, 2.5, 0)])
def test_the_last_half_megawatt_pays_only_for_half_a_unit(size, whole, units, bought_mw):
    # A MW saves 30 × 8,760 = 262,800 and costs 200,000.
    fleet = size([50], load=town(2.5), grid=NO_EXPORT, thermal={"e": engine(whole=whole, upkeep_per_year=200_000)})
    assert fleet.built == {"e": approx(units)}
    assert fleet.annual_cost == approx(units * (200_000 + 20 * 8760) + bought_mw * 50 * 8760)


def test_screening_curves_split_the_load(size):
    # The base unit wins above 100,000 / (60 − 10) = 2,000 hours, and the top 2 MW run for 8,760 / 5 = 1,752.
    units = {
        "base": engine(10, whole=False, upkeep_per_year=130_000),
        "peak": engine(60, whole=False, upkeep_per_year=30_000),
    }
    fleet = size(0, periods=5, load=town(3, 3, 3, 4, 6), grid=ISLAND, thermal=units)
    assert fleet.built == approx({"base": 4, "peak": 2})
    assets = fleet.assets.set_index("asset")
    assert assets.loc["peak", ["running_hours", "energy_mwh", "annual_cost"]].tolist() == approx([1752, 3504, 270_240])


@pytest.mark.parametrize(("charge", "built"), [(1_200_000, {"e": 2}), (1_300_000, {})])
def test_a_fixed_charge_is_paid_once_or_keeps_all_from_being_built(size, charge, built):
    # Two MW save 2 × 62,800 a year, or 1,256,000 in ten years.
    terms = {"whole": False, "upkeep_per_year": 200_000, "fixed_charge": charge, "life_years": 10}
    fleet = size([50], load=town(2), grid=NO_EXPORT, thermal={"e": engine(**terms)})
    assert fleet.built == approx(built)
    assert fleet.annual_cost == approx(876_000 - (5600 if built else 0))


@pytest.mark.parametrize("limit", [{"budget": 3500}, {"max_fleet_mw": 4.5}])
def test_budget_and_cap_go_to_the_best_units(size, limit):
    money = {"capital_cost": 1000, "life_years": 1, "max_units": 2}
    units = {"good": engine(10, **money), "fair": engine(20, **money), "old": {"max_mw": 1, "cost": {"linear": 99}}}
    assert size([50], size=limit, thermal=units).built == {"good": 2, "fair": 1}


def test_whole_units_with_a_minimum_load_run_one_by_one(size):
    unit = engine(keys={"min_mw": 0.8}, upkeep_per_year=1, fixed_charge=7, life_years=1, max_units=4)
    fleet = size([0, 0], load=town(0.9, 2.7), grid=ISLAND, thermal={"e": unit})
    assert fleet.built == {"e": 3}
    assert fleet.annual_cost == approx(3 + 7 + 20 * 3.6 * 4380)
    assert fleet.assets["running_hours"][:3].sum() == approx(4 * 4380)


def test_a_continuous_unit_keeps_its_minimum_load_in_proportion(size):
    # At 4 MW it could not run at 1 MW. At 2 MW it serves 1 + 2, and at 4 MW it serves 0 + 4.
    unit = engine(keys={"min_mw": 0.5}, whole=False, upkeep_per_year=1000)
    fleet = size([50, 50], load=town(1, 4), grid=NO_EXPORT, thermal={"e": unit})
    assert fleet.built == {"e": approx(4)}
    assert fleet.dispatch["e.on"].tolist() == [0, 1]
    assert fleet.annual_cost == approx(4000 + 4380 * (50 + 4 * 20))


def test_more_units_flatten_a_quadratic_cost(size):
    # 8,760 × 36 / n + 35,040 × n is least at n = 3.
    unit = engine(max_mw=6, keys={"cost": {"quadratic": 1}}, whole=False, upkeep_per_year=35_040)
    fleet = size([0], load=town(6), grid=ISLAND, thermal={"e": unit})
    assert fleet.annual_cost == approx(210_240, rel=1e-7)
    assert fleet.built["e"] == approx(3, rel=1e-3)


def test_a_battery_cannot_burn_power_at_a_negative_price(size):
    # Full, it can only sell 0.81 MWh at −100 to buy 1 MWh back: 19 a cycle, where burning would earn 38.
    bess = plants.battery(charge_efficiency=0.9, discharge_efficiency=0.9, soc_initial=1, candidate={"max_units": 2})
    assert size([-100, -100], battery=bess).annual_cost == approx(-2 * 19 * 4380)


def test_wind_that_cannot_be_curtailed_is_sized_to_the_export_limit(size):
    farm = {"capacity_mw": 2, "output_mw": [1, 2], "curtailable": False, "candidate": {"whole": False, "max_units": 9}}
    fleet = size([10, 10], wind={"farm": farm}, grid={"export_limit_mw": 5})
    assert fleet.built == {"farm": approx(2.5)}
    assert fleet.annual_cost == approx(-75 * 4380)


def test_a_site_buys_the_connection_that_its_peak_needs(size):
    site = {"import_limit_mw": 4, "export_limit_mw": 0, "candidate": {"whole": False, "upkeep_per_year": 8}}
    fleet = size([0, 0], site={"s": site}, load={"town": {"demand_mw": [1, 3], "site": "s"}})
    assert (fleet.built, fleet.annual_cost) == ({"s": approx(0.75)}, approx(6))


def test_chargers_are_bought_for_the_cars(size):
    visit = {"arrive": "00:00:00", "depart": "02:00:00", "arrival_mwh": 0, "departure_mwh": 5}
    car = {"capacity_mwh": 9, "charge_mw": 9, "visits": [visit], "charger": "c"}
    chargers = {"c": {"limit_mw": 1, "candidate": {"max_units": 9, "upkeep_per_year": 1}}}
    assert size([0, 0], vehicle={"v": car}, charger=chargers).built == {"c": 3}


def test_a_site_exports_only_while_its_own_load_is_covered(size):
    # Buying at 30 while selling at 100 would pay for a unit of 1 MW. Behind a load of 2 MW, it has nothing to sell.
    site = {"market": False, "import_price": 30, "export_price": 100}
    tables = {"site": {"s": site}, "load": {"town": {"demand_mw": 2, "site": "s"}}}
    assert (
        size([0], thermal={"e": engine(40, keys={"site": "s"}, max_units=2, upkeep_per_year=1)}, **tables).built == {}
    )
    fleet = size([0], thermal={"e": engine(40, keys={"site": "s"}, max_units=3, upkeep_per_year=1)}, **tables)
    assert fleet.annual_cost == approx(3 + 8760 * (120 - 100))


@pytest.mark.parametrize("keys", [{}, {"min_mw": 0.1}])
def test_running_hours_are_counted_at_any_output(size, keys):
    # Two of four periods are allowed, though the energy of all four would fit into them.
    unit = engine(0, 4, {"max_hours": 4380}, keys, max_units=1)
    fleet = size([10, 30, 20, 40], load=town(1, 1, 1, 1), grid=NO_EXPORT, thermal={"e": unit})
    assert fleet.dispatch["e.output_mw"].tolist() == approx([0, 1, 0, 1])
    assert fleet.assets["running_hours"][0] == approx(4380)


def test_capacity_factors_bound_the_energy(size):
    capped = engine(0, yearly={"max_capacity_factor": 0.25}, whole=False, upkeep_per_year=1)
    assert size([0, 0], load=town(1, 2), grid=ISLAND, thermal={"e": capped}).built == {"e": approx(6)}
    existing = {"max_mw": 2, "cost": {"linear": 10}, "yearly": {"min_capacity_factor": 0.25}}
    assert size([0, 0], thermal={"e": existing}).annual_cost == approx(10 * 0.5 * 8760)


def test_margins_count_firm_capacity_alone(size):
    free = {"whole": False, "max_units": 99, "upkeep_per_year": 1}
    fleet = size(
        [0, 0],
        size={"power_margin": 0.25, "heat_margins": {"net": 0.5}},
        load=town(2, 4),
        wind={"farm": {"capacity_mw": 9, "output_mw": 9}},
        thermal={"e": engine(**free)},
        heat={"net": {"demand_mw": [6, 1]}},
        boiler={"b": {"heat": "net", "max_heat_mw": 1, "efficiency": 1, "fuel_price": 0, "candidate": free}},
    )
    assert fleet.built == approx({"e": 5, "b": 9})


def test_fees_fall_on_months_and_on_all_installed_capacity(size):
    fees = {"monthly_fee": 10, "standby_fee_per_mw_month": 2}
    fleet = size([0], size=fees, thermal={"old": {"max_mw": 3}, "new": engine(min_units=2)})
    assert fleet.breakdown == approx({"fees": 120, "standby": 120})


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"size": {"max_co2_t": 760}}, "size.max_co2_t: it is 8,000 t too small"),
        ({"size": {"power_margin": 1}}, "size.power_margin: the firm capacity lacks 0.5 MW"),
        ({"load": town(2)}, "load.town, period 1 (00:00): 0.5 MW of its demand cannot be served"),
    ],
)
def test_an_impossible_case_names_its_limit(size, tables, words):
    unit = engine(keys={"co2_kg": {"linear": 1000}}, whole=False, max_units=1.5)
    with pytest.raises(vpp.InfeasibleError) as error:
        size([0], **{"load": town(1), "grid": ISLAND, "thermal": {"e": unit}, **tables})
    assert words in str(error.value)


def mixed_plant(seed, engines, batteries, farms):
    """The same plant at a given size, written out by hand for `vpp bid`."""
    rng = np.random.default_rng(seed)
    unit = {"min_mw": 1, "max_mw": 3, "start_cost": 20, "min_up_h": 2, "ramp_up_mw_per_h": 1.5}
    unit["cost"] = {"quadratic": 2, "linear": 30, "no_load": 10}
    bess = {"capacity_mwh": 2 * batteries, "charge_mw": batteries, "discharge_mw": batteries, "charge_efficiency": 0.8}
    return {
        "price": rng.uniform(-40, 120, 6).round().tolist(),
        "imbalance": {"shortfall_markup": 0, "surplus_discount": 0},
        "grid": {"export_limit_mw": 3},
        "load": {"town": {"demand_mw": rng.uniform(1, 4, 6).round(1).tolist(), "flex_up": 0.2, "flex_down": 0.2}},
        "thermal": {f"e{number}": unit for number in range(engines)},
        "battery": {"bess": bess},
        "wind": {"farm": {"capacity_mw": 2 * farms, "output_mw": farms * rng.uniform(0, 2, 6), "curtail_cost": 5}},
    }


def mixed_candidates(seed):
    tables = mixed_plant(seed, 1, 1, 1)
    for kind, name, upkeep in (("thermal", "e0", 100), ("battery", "bess", 90), ("wind", "farm", 230)):
        tables[kind][name] = {**tables[kind][name], "candidate": {"max_units": 2, "upkeep_per_year": 1460 * upkeep}}
    return tables


@pytest.mark.parametrize("seed", range(3))
def test_the_fleet_is_the_best_of_all_that_could_be_built(size, seed, tmp_path):
    daily = {
        units: np.dot(units, (100, 90, 230)) - plants.solve(**mixed_plant(seed, *units)).expected_profit
        for units in itertools.product(range(3), repeat=3)
    }
    fleet = size(**mixed_candidates(seed))
    assert fleet.annual_cost == approx(1460 * min(daily.values()), rel=1e-6)
    assert tuple(fleet.built.get(name, 0) for name in ("e0", "bess", "farm")) == min(daily, key=daily.get)

    fleet.write(tmp_path)
    plan = bidding.solve(vpp.load_case(tmp_path / "fleet.toml"), gap=1e-8)
    assert -1460 * plan.expected_profit == approx(fleet.annual_cost - fleet.breakdown.get("upkeep", 0), rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_trying_sizes_finds_what_solving_for_them_does(size, seed, monkeypatch):
    tables = mixed_candidates(seed) | {"grid": {"import_limit_mw": 1, "export_limit_mw": 3}}
    tables["wind"]["farm"]["candidate"] |= {"whole": False, "fixed_charge": 9000, "life_years": 1}
    direct = size(**tables)
    monkeypatch.setattr(search, "_LONG_PERIODS", 1)
    assert size(**tables).annual_cost == approx(direct.annual_cost, rel=1e-6)


def test_trying_sizes_proves_a_linear_case_by_itself(size, monkeypatch):
    monkeypatch.setattr(search, "_LONG_PERIODS", 1)
    monkeypatch.setattr(search.FleetSearch, "solve_whole", None)
    monkeypatch.setattr(search.FleetSearch, "_relax", lambda _: None)
    units = {"base": engine(10, upkeep_per_year=130_000), "peak": engine(60, whole=False, upkeep_per_year=30_000)}
    fleet = size(0, periods=5, load=town(3, 3, 3, 4, 6), grid=ISLAND, thermal=units)
    assert (fleet.status, fleet.built) == ("optimal", approx({"base": 4, "peak": 2}))


def test_every_kind_of_asset_can_be_scaled(tmp_path):
    """Twice of everything costs twice as much, in sizing and in the case that it writes."""
    from tests.bidding.test_portfolio import portfolio

    def first_scenario(value):
        if isinstance(value, dict):
            return value["scenarios"][0] if "scenarios" in value else {k: first_scenario(v) for k, v in value.items()}
        return value

    tables = {key: first_scenario(value) for key, value in portfolio().items() if key in (*KINDS, "time", "market")}
    tables["imbalance"] = {"shortfall_markup": 0, "surplus_discount": 0}
    for site in tables["site"].values():
        site |= {"import_limit_mw": 4, "export_limit_mw": 3}
    once = bidding.solve(vpp.build_case(tables), gap=1e-8).expected_profit
    for kind in KINDS:
        for asset in tables[kind].values():
            asset["candidate"] = {"whole": False, "min_units": 2, "max_units": 5, "upkeep_per_year": 1e8}
    fleet = bidding.size(vpp.build_case(tables), gap=1e-9)
    times = 8760 / (fleet.case.time.size * fleet.case.time.step_h)
    assert fleet.annual_cost - fleet.breakdown["upkeep"] == approx(-2 * times * once, abs=10)
    fleet.write(tmp_path)
    assert bidding.solve(vpp.load_case(tmp_path / "fleet.toml"), gap=1e-8).expected_profit == approx(2 * once, rel=1e-6)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda fleet: {"annual_cost": fleet.annual_cost - 1}, "The annual cost"),
        (lambda fleet: {"built": {"e": 1}}, "The units of thermal.e"),
        (lambda fleet: {"dispatch": fleet.dispatch.assign(**{"e.output_mw": 2.5})}, "thermal.e output"),
    ],
)
def test_the_audit_refuses_a_changed_fleet(size, change, words):
    fleet = size([50], load=town(2.5), grid=NO_EXPORT, thermal={"e": engine(upkeep_per_year=200_000)})
    with pytest.raises(vpp.AuditError, match=words):
        audit_fleet(replace(fleet, **change(fleet)))


def test_names_stay_text_in_every_file(size, tmp_path):
    name = '=<b>"é".x'
    fleet = size([50, 60], thermal={name: engine(max_units=2)}, wind={"w 1": {"capacity_mw": 2, "output_mw": [1, 2]}})
    fleet.write(tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text("utf-8"))["built"] == {name: 2}
    assert tomllib.loads((tmp_path / "fleet.toml").read_text("utf-8"))["thermal"][name]["max_mw"] == 2
    assert f"'{name}" in pd.read_csv(tmp_path / "assets.csv")["asset"].tolist()
    assert "=<b>" not in (tmp_path / "report.html").read_text("utf-8")
    assert bidding.solve(vpp.load_case(tmp_path / "fleet.toml")).expected_profit == approx(2 * 70 + 170)


def test_support_fee_and_cycles_count_in_sizing(size):
    # The farm makes 2 MW all year. Three batteries move half a MWh of that each day, which adds nothing to the fee.
    built = {"min_units": 2, "max_units": 2}
    farm = {"capacity_mw": 1, "output_mw": 1, "premium": 30, "candidate": built}
    store = plants.battery(soc_initial=0, cycles_per_day=0.5, candidate={"max_units": 3, "upkeep_per_year": 1})
    fleet = size([10] * 12 + [50] * 12, market={"fee": 2}, wind={"farm": farm}, battery=store)
    items = [fleet.breakdown[item] for item in ("support", "market_fee", "day_ahead")]
    assert items == approx([-30 * 2 * 8760, 2 * 2 * 8760, -30 * 2 * 8760 - 365 * 1.5 * 40])
