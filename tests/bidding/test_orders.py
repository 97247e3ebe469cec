"""Orders go under the right ids, within the right limits, or are not written."""

import json

import numpy as np
import pandas as pd
import pytest

import bidding
import scenarios
import vpp
from bidding.output.orders import ORDERS_FILE, check_order, nordpool_orders
from tests.plants import EXAMPLES, SMALL, case, given

HELSINKI = SMALL.parent / "faults" / "order-helsinki.toml"
OSLO = {"time.zone": "Europe/Oslo"}
CURVE = SMALL / "curve-follows-price.toml"


def refusal(case):
    with pytest.raises(vpp.InputError) as caught:
        check_order(case, scenarios.build(case))
    return str(caught.value)


def order(case):
    check_order(case, scenarios.build(case))
    return nordpool_orders(case, bidding.solve(case).bids)


def volumes(order):
    return {curve["contractId"]: curve["curvePoints"][0]["volume"] for curve in order["curves"]}


def limits(order):
    points = order["curves"][0]["curvePoints"]
    return points[0]["price"], points[-1]["price"]


def numbered(day, size):
    return [f"NP-{day.replace('-', '')}-{n:02}" for n in range(1, size + 1)]


def town(day, size, step=60, zone="Europe/Oslo", folder=".", currency="EUR", **ids):
    tables = {
        "currency": currency,
        "time": {"day": day, "zone": zone, "step_minutes": step},
        "market": {"price": 50},
        "load": {"town": {"demand_mw": list(range(1, size + 1))}},
        "nordpool": ids,
    }
    return vpp.build_case(tables, folder=folder)


@pytest.mark.parametrize("command", ["check", "bid"])
def test_helsinki_day_is_refused_with_the_zone_to_set(run, tmp_path, command):
    message = run(command, HELSINKI, status=2).stderr
    assert "from 2026-06-15 01:00 to 2026-06-16 01:00" in message
    assert 'time.zone = "Europe/Oslo"' in message
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("zone", ["Europe/Riga", "Europe/London", "Europe/Lisbon", "UTC"])
def test_no_other_clock_is_paired_with_contracts_even_from_python(zone, tmp_path):
    plan = bidding.solve(vpp.load_case(HELSINKI, {"time.zone": zone}))
    with pytest.raises(vpp.InputError, match="Central European"):
        plan.write(tmp_path, report=False)
    assert not list(tmp_path.iterdir())


def test_helsinki_without_contracts_bids_under_its_periods_starts():
    assert volumes(order(vpp.load_case(HELSINKI, {"nordpool.contract_ids": None})))["2026-06-15T00:00:00+03:00"] == 1


@pytest.mark.parametrize(
    ("day", "size", "step"), [("2026-06-15", 24, 60), ("2026-03-29", 23, 60), ("2026-10-25", 100, 15)]
)
def test_central_european_periods_go_under_their_own_ids(day, size, step):
    ids = numbered(day, size)
    paired = volumes(order(town(day, size, step, "Europe/Madrid", contract_ids=ids)))
    assert paired == {each: n for n, each in enumerate(ids, 1)}
    assert "Central European" in refusal(town(day, size, step, "Europe/Helsinki", contract_ids=ids))


@pytest.mark.parametrize(
    ("ids", "message"),
    [
        (numbered("2026-06-15", 23), "23 ids, but 2026-06-15 has 24 hours"),
        (numbered("2026-06-15", 24)[::-1], "do not rise from 1"),
        (["A"] * 24, "more than once"),
        (numbered("2026-06-14", 24), "is dated 2026-06-14"),
    ],
)
def test_ids_that_are_not_the_days_in_order_are_refused(ids, message):
    assert message in refusal(town("2026-06-15", 24, contract_ids=ids))


@pytest.mark.parametrize("change", [("--day", "2026-06-16"), ("--set", "time.day=2026-06-14")])
def test_another_day_does_not_keep_the_ids(run, change):
    message = run("bid", HELSINKI, "--set", "time.zone=Europe/Oslo", *change, status=2).stderr
    assert "nordpool.auction_id" in message
    assert "nordpool.contract_ids" in message


def test_ids_without_a_date_belong_to_the_day_they_were_written_for():
    tables = case(50, nordpool={"auction_id": "A", "contract_ids": ["C"]}).tables
    assert "given for 2026-06-15, not for 2026-06-16" in refusal(vpp.build_case(tables, {"time.day": "2026-06-16"}))
    assert order(vpp.build_case(tables, {"time.day": "2026-06-15"}))["auctionId"] == "A"
    renewed = {"time.day": "2026-06-16", "nordpool": {"auction_id": "B", "contract_ids": ["D"]}}
    assert volumes(order(vpp.build_case(tables, renewed))) == {"D": 0}


def test_sweep_over_days_is_not_stopped_by_ids(run, tmp_path):
    vary = '{ "time.day" = ["2026-06-16"] }'
    (tmp_path / "study.toml").write_text(f"case = '{HELSINKI}'\n[[sweep]]\nname = 'day'\nvary = {vary}")
    assert "0 failed" in run("sweep", "study.toml", "--no-report", "--jobs", "1").stdout


def test_backtest_is_not_stopped_by_ids():
    farm = vpp.load_case(EXAMPLES / "wind-farm", {"nordpool.contract_ids": ["A"], "scenarios.keep": 2})
    assert len(bidding.backtest(farm, "2026-06-10", "2026-06-10", jobs=1).profits) == 1


def auction(name, first, size, step=60, area=None):
    starts = pd.date_range(first, periods=size + 1, freq=f"{step}min").strftime("%Y-%m-%dT%H:%M:%S.000Z")
    contracts = [{"id": f"{name}/{n}", "deliveryStart": starts[n], "deliveryEnd": starts[n + 1]} for n in range(size)]
    return {
        "id": name,
        "state": "Open",
        "contracts": [{"areaCode": area, "contracts": contracts}] if area else contracts[::-1],
        "currencies": [
            {"currencyCode": "EUR", "minPrice": -700, "maxPrice": 5000},
            {"currencyCode": "NOK", "minPrice": -7000, "maxPrice": 50000},
        ],
        "portfolios": [{"name": "P", "currency": "NOK", "areas": [{"code": "NO1"}]}],
    }


@pytest.fixture
def listed(tmp_path):
    def listed(content, day="2026-10-25", size=25, currency="NOK", **keys):
        (tmp_path / "a.json").write_text(content if isinstance(content, str) else json.dumps(content))
        return town(day, size, folder=tmp_path, currency=currency, listing="a.json", **keys)

    return listed


HOURS, QUARTERS = auction("H", "2026-10-24T22:00", 25), auction("Q", "2026-10-24T22:00", 100, 15)


@pytest.mark.parametrize(
    "content",
    [[auction("eve", "2026-10-23T22:00", 24), QUARTERS, HOURS], auction("H", "2026-10-24T22:00", 25, area="NO1")],
)
def test_listing_gives_the_auction_its_contracts_by_time_and_the_currencys_limits(listed, content):
    written = order(listed(content, portfolio="P", area_code="NO1"))
    assert (written["auctionId"], limits(written)) == ("H", (-7000, 50000))
    assert volumes(written) == {f"H/{n}": n + 1 for n in range(25)}


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (HOURS, {"day": "2026-10-26", "size": 24}, "each 60 minutes of 2026-10-26"),
        (QUARTERS, {}, "in steps of 15 minutes"),
        (HOURS, {"zone": "Europe/Helsinki"}, "Central European"),
        ([HOURS, HOURS | {"id": "G"}], {}, "Choose from: H, G"),
        (HOURS, {"auction_id": "G"}, "not in the listing"),
        (HOURS, {"portfolio": "R"}, "Choose from: P"),
        (HOURS, {"portfolio": "P", "currency": "EUR"}, "trades in NOK"),
        (HOURS, {"portfolio": "P", "area_code": "FI"}, "Choose from: NO1"),
        (HOURS, {"currency": "SEK"}, "one of: EUR, NOK"),
    ],
)
def test_listing_that_does_not_fit_is_refused(listed, content, keys, message):
    assert message in refusal(listed(content, **keys))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("<html>", "not valid JSON"),
        ([], "lists no auction"),
        ({"status": 403}, "no listing of auctions"),
        (json.dumps(HOURS).replace(".000Z", ""), "timezone"),
    ],
)
def test_file_that_is_no_listing_is_refused(listed, content, message):
    with pytest.raises(vpp.InputError, match=message):
        listed(content)


def test_limit_that_differs_from_the_listings_is_refused(listed, tmp_path):
    with pytest.raises(vpp.InputError, match="4000 is not the listing's 50000"):
        vpp.build_case(listed(HOURS).tables, {"bids.price_cap": 4000}, folder=tmp_path)


@pytest.mark.parametrize("currency", ["NOK", "SEK", "GBP"])
def test_other_currency_needs_both_its_limits(currency):
    keys = {**OSLO, "currency": currency, "bids.price_floor": -5000}
    assert "bids.price_cap: only the euro's" in refusal(vpp.load_case(HELSINKI, keys))
    assert limits(order(vpp.load_case(HELSINKI, {**keys, "bids.price_cap": 40000}))) == (-5000, 40000)


def test_curve_is_not_drawn_between_the_euros_limits():
    crowns = vpp.load_case(CURVE, {"currency": "NOK", "bids.prices": [5000]})
    assert "bids.price_floor and bids.price_cap" in refusal(crowns)
    with pytest.raises(vpp.InputError, match="only the euro's"):
        bidding.solve(crowns)


def test_quantities_in_another_currency_are_bid_and_leave_no_earlier_order(run, tmp_path):
    assert "may be left out" in run("check", HELSINKI, "--set", "nordpool={}", "--set", "currency=DKK").stdout
    arguments = ("bid", HELSINKI, "--set", "nordpool={}", "--no-report")
    run(*arguments)
    assert (tmp_path / "out" / ORDERS_FILE).exists()
    assert "was not written. bids.price_floor" in run(*arguments, "--set", "currency=DKK").stdout
    assert not (tmp_path / "out" / ORDERS_FILE).exists()


def staircase(points, **rest):
    """Wind rises with the price over 120 scenarios, so that every step changes the quantity."""
    farm = {"farm": {"capacity_mw": 200, "output_mw": given(*range(1, 121))}}
    return case(given(*range(10, 130)), bids={"kind": "curve", "points": points}, wind=farm, **rest)


def test_more_steps_than_the_exchange_takes_are_refused_or_get_no_order(tmp_path):
    assert "119 steps takes up to 240 points" in refusal(staircase(200, nordpool={"portfolio": "P"}))
    written = {file.name for file in bidding.solve(staircase(200)).write(tmp_path, report=False)}
    assert "bids.csv" in written
    assert ORDERS_FILE not in written


def test_reactions_give_way_to_the_99_steps_that_scenarios_clear():
    tight = order(staircase(99, nordpool={"portfolio": "P"}))["curves"][0]["curvePoints"]
    loose = order(staircase(99, nordpool={"max_curve_points": 300}))["curves"][0]["curvePoints"]
    assert (len(tight), len(loose)) == (200, 202)
    cleared = (np.interp(range(10, 130), *pd.DataFrame(points).to_numpy().T) for points in (tight, loose))
    np.testing.assert_allclose(*cleared)


def test_currency_of_no_european_auction_keeps_the_default_limits():
    case = vpp.load_case(CURVE, {"currency": "USD"})
    assert bidding.solve(case).bids.price.min() == case.bids.price_limits(case.time.day)[0]
