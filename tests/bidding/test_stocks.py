import pytest
from pytest import approx

import bidding
import vpp

STORE = {"capacity_mwh": 4, "charge_mw": 1, "discharge_mw": 1, "soc_initial": 0, "soc_final": 1}
BOILER = {"heat": "town", "max_heat_mw": 5, "efficiency": 0.8, "fuel_price": 24}
PUMP = {"heat": "town", "max_heat_mw": 5, "cop": 4}
CHP = {"heat": "town", "max_mw": 2, "heat_ratio": 2, "cost": {"linear": 40, "no_load": 8}}


def days(last="2026-01-01", **assets):
    plant = vpp.build_case({"time": {"day": "2026-01-01", "zone": "UTC"}, "market": {"price": 10}, **assets})
    return bidding.backtest(plant, "2026-01-01", last, jobs=1).days


def car(arrive, depart, **keys):
    visit = {"arrive": arrive, "depart": depart, "arrival_mwh": 1, "departure_mwh": 1}
    return {"car": {"capacity_mwh": 4, "charge_mw": 1, "visits": [visit], **keys}}


def test_vehicle_is_worth_the_charging_that_it_saves():
    result = days(vehicle=car("18:00", "07:00", final_mwh=3, charge_efficiency=0.8))
    assert (result.storage_value.tolist(), result.profit.tolist()) == (approx([2 / 0.8 * 10] * 3), approx([0] * 3))


def test_vehicle_that_is_away_at_midnight_leaves_nothing():
    assert days(vehicle=car("08:00", "17:00")).storage_value.tolist() == [0] * 3


@pytest.mark.parametrize(("market", "price"), [(True, 10 + 30), (False, 30)])
def test_energy_behind_a_meter_is_worth_its_tariff(market, price):
    site = {"home": {"market": market, "import_price": 30}}
    vehicle = car("18:00", "07:00", final_mwh=3, site="home")
    result = days(site=site, vehicle=vehicle, battery={"b": STORE | {"site": "home"}})
    assert (result.storage_value.tolist(), result.profit.tolist()) == (approx([6 * price] * 3), approx([0] * 3))


def test_store_at_a_site_without_demand_is_worth_its_export():
    site = {"park": {"import_price": 30, "export_price": 2}}
    assert days(site=site, battery={"b": STORE | {"site": "park"}}).storage_value.tolist() == approx([4 * 12] * 3)


@pytest.mark.parametrize(
    ("sources", "price"),
    [
        ({"boiler": {"b": BOILER}}, 24 / 0.8),
        ({"boiler": {"b": BOILER}, "heat_pump": {"p": PUMP}}, 10 / 4),
        ({"boiler": {"b": BOILER}, "heat_pump": {"p": PUMP | {"max_heat_mw": 0.5}}}, 24 / 0.8),
        ({"chp": {"c": CHP}}, (2 * 40 + 8 - 2 * 10) / 4),
        ({"chp": {"c": CHP | {"cost": {"linear": 1}}}}, 0),
        ({"solar_heat": {"s": {"heat": "town", "capacity_mw": 2, "output_mw": 2}}, "boiler": {"b": BOILER}}, 0),
    ],
)
def test_heat_is_worth_what_the_last_source_needed_asks(sources, price):
    tank = STORE | {"heat": "town", "discharge_efficiency": 0.9}
    result = days(heat={"town": {"demand_mw": 1}}, heat_store={"tank": tank}, **sources)
    assert result.storage_value.tolist() == approx([4 * 0.9 * price] * 3)


def test_cold_is_worth_the_heat_that_drives_the_chiller():
    chiller = {"heat": "town", "cold": "cool", "max_cold_mw": 2, "cop": 0.5}
    networks = {"town": {"demand_mw": 0}, "cool": {"demand_mw": 0}}
    result = days(
        heat=networks, boiler={"b": BOILER}, chiller={"c": chiller}, heat_store={"ice": STORE | {"heat": "cool"}}
    )
    assert (result.storage_value.tolist(), result.profit.tolist()) == (approx([4 * 60] * 3), approx([0] * 3))
