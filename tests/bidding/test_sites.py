import pytest
from pytest import approx

import bidding
import vpp
from tests.plants import battery, case, column, given, solve


def car(arrive="00:00", depart="02:00", arrival=1, departure=3, **keys):
    visit = {"arrive": arrive, "depart": depart, "arrival_mwh": arrival, "departure_mwh": departure}
    return {"capacity_mwh": 10, "charge_mw": 4, "visits": [visit], **keys}


def test_charging_is_paid_for_and_the_departure_level_holds():
    plan = solve([30, 10, 0], vehicle={"car": car(charge_efficiency=0.8)})
    assert column(plan, "car.charge_mw") == approx([0, 2.5, 0])
    assert plan.expected_profit == approx(-25)


@pytest.mark.parametrize("step", [60, 15])
def test_each_efficiency_applies_to_its_own_direction_at_any_step(step):
    keys = car(arrival=2, departure=2, discharge_mw=9, charge_efficiency=0.8, discharge_efficiency=0.5, min_mwh=1)
    parts = 60 // step
    plan = solve([100] * parts + [10] * parts, step_minutes=step, vehicle={"car": keys})
    assert plan.expected_profit == approx(0.5 * 100 - 10 / 0.8)


def test_overnight_visit_charges_by_morning_and_ends_the_day_no_emptier():
    prices = [10] * 7 + [0] * 11 + [500] * 6
    plan = solve(prices, vehicle={"car": car("18:00", "07:00", 2, 8, discharge_mw=4)})
    assert plan.expected_profit == approx(-60)
    assert column(plan, "car.energy_mwh")[6:8] == approx([8, 0])


def test_visit_counts_only_whole_periods():
    assert column(solve([0, 10, 0], vehicle={"car": car("00:30", "02:30")}), "car.charge_mw") == approx([0, 2, 0])


def test_shared_charger_spreads_the_charging():
    cars = {name: car(charger="yard") for name in "ab"}
    assert solve([30, 10], vehicle=cars, charger={"yard": {"limit_mw": 3}}).expected_profit == approx(-60)


def test_departure_out_of_reach_is_named():
    with pytest.raises(vpp.InfeasibleError, match=r"vehicle.car, period 2 .*lacks 1 MWh"):
        solve([1, 1], vehicle={"car": car(departure=10)})


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"vehicle": {"car": car(charger="yard")}}, "no charger named yard"),
        ({"vehicle": {"car": car("00:10", "00:50")}}, "no whole period"),
        ({"vehicle": {"car": car(departure=50)}}, "above capacity_mwh"),
        ({"vehicle": {"car": car() | {"visits": [{"arive": "01:00"}]}}}, "Did you mean arrive"),
        ({"vehicle": {"car": car() | {"visits": car()["visits"] * 2}}}, "overlap"),
        ({"site": {"home": {"export_prices": {"roof": 1}}}}, "no source of power"),
        ({"site": {"home": {}}, "battery": battery(site="hom")}, "Did you mean home"),
    ],
)
def test_bad_input_is_named(tables, words):
    with pytest.raises(vpp.InputError, match=words):
        case([1, 1], **tables)


def home(sun, demand, **site):
    return {
        "site": {"home": site},
        "solar": {"roof": {"site": "home", "capacity_mw": 5, "output_mw": sun}},
        "load": {"flat": {"site": "home", "demand_mw": demand}},
    }


@pytest.mark.parametrize(("market", "profit"), [(True, -2 * 80 + 3 * 45), (False, -2 * 30 - 3 * 5 + 15)])
def test_tariffs_come_on_top_of_the_market_or_instead(market, profit):
    plan = solve([50, 50], **home([0, 5], 2, market=market, import_price=30, export_price=-5))
    assert plan.expected_profit == approx(profit)
    assert plan.bids.quantity_mw.tolist() == approx([-2, 3] if market else [0, 0])


@pytest.mark.parametrize("method", ["ef", "benders", "ph"])
def test_site_never_buys_and_sells_at_once(method):
    tables = home(given(1, 3), 2, market=False, import_price=100, export_prices={"roof": 550})
    assert solve(0, method=method, **tables).profits.tolist() == approx([-100, 550])


def test_source_is_paid_for_no_more_than_it_gives():
    tables = home(2, 1, market=False, export_price=30, export_prices={"roof": 500})
    plan = solve(0, **tables, wind={"mill": {"site": "home", "capacity_mw": 4, "output_mw": 4}})
    assert plan.expected_profit == approx(2 * 500 + 3 * 30)


def test_meter_limits_and_grid_carbon():
    tables = home([0, 5], 1, export_limit_mw=2, co2_kg_per_mwh=781)
    plan = solve([110, 10], market={"co2_price_per_t": 17}, **tables)
    assert (plan.expected_profit, plan.co2_t) == approx((-123.277 + 20, 0.781))


def test_curve_withdraws_a_sites_sun_below_its_tariff():
    plan = solve(given(20, 60), bids={"kind": "curve"}, **home(5, 2, export_price=40, import_price=40))
    assert plan.bids[["price", "quantity_mw"]].to_numpy().tolist() == [[-600, 0], [-40, 3]]


def test_operation_follows_a_car_that_leaves_and_returns():
    keys = car(discharge_mw=2, site="home")
    keys["visits"].append({"arrive": "03:00", "depart": "05:00", "arrival_mwh": 2, "departure_mwh": 4})
    plant = case([30, 10, 5, 90, 20], vehicle={"car": keys}, site={"home": {"import_price": 1}})
    day = bidding.operate(plant, bidding.solve(plant), window=1)
    assert day.profit == approx(30 - 3 * 11 + 2 * 90 - 4 * 21)


@pytest.mark.parametrize("prices", [{"export_prices": {"bess": 80}}, {"export_price": 80, "export_prices": {"sun": 0}}])
def test_a_lossless_battery_cannot_pass_power_through_to_earn_its_own_tariff(prices):
    # It stores the first hour's MWh and sells it in the second for 80 more. The second hour's earns 10 alone.
    sun = {"sun": {"capacity_mw": 1, "output_mw": 1, "site": "s"}}
    plan = solve([10, 10], site={"s": prices}, battery=battery(site="s", soc_initial=0), solar=sun)
    assert plan.expected_profit == approx(100)
