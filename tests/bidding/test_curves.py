import json

import numpy as np
import pytest
from pytest import approx

import bidding
import vpp
from bidding.output.orders import nordpool_orders
from tests.plants import EXAMPLES, SMALL, battery, case, column, given, random_tables, solve, wind

CURVE = {"kind": "curve"}


def rows(plan, period=1):
    return [tuple(row) for row in plan.bids.query(f"period == {period}")[["price", "quantity_mw"]].to_numpy()]


def test_wind_is_not_sold_below_the_cost_of_curtailing():
    plan = solve(given(20, 60), bids=CURVE, wind=wind(7, 7, curtail_cost=15))
    assert rows(plan) == [(-600, 0), (-15, 7)]


def test_wind_that_cannot_be_curtailed_is_sold_down_to_the_floor():
    assert rows(solve(given(20, 60), bids=CURVE, wind=wind(7, 7, curtailable=False))) == [(-600, 7)]


def test_wind_curtailed_in_every_scenario_is_offered_once_it_pays():
    assert rows(solve(given(-20, -60), bids=CURVE, wind=wind(7, 7))) == [(-600, 0), (0, 7)]


@pytest.mark.parametrize("cost", [0, 15])
def test_one_of_few_steps_lies_where_wind_is_withdrawn(cost):
    # Equally likely steps would meet at 30, and sell the wind at −40 or withhold it at 20.
    plan = solve(given(-40, 20, 40, 60), bids=CURVE | {"points": 1}, wind=wind(7, 7, 7, 7, curtail_cost=cost))
    assert rows(plan) == [(-600, 0), (-cost, 7)]
    assert plan.expected_profit == approx(7 * (20 + 40 + 60 - cost) / 4)


ENGINE = {"min_mw": 2, "max_mw": 10, "cost": {"linear": 90}, "min_up_h": 5, "initial_on": True, "initial_hours": 0}


def test_committed_engine_is_offered_in_full_above_its_cost():
    assert rows(solve(given(20, 60), bids=CURVE, thermal={"g": ENGINE})) == [(-600, 2), (90, 10)]


def test_engine_is_offered_only_as_far_as_it_can_ramp():
    plan = solve(given([20, 20], [60, 60]), bids=CURVE, thermal={"g": ENGINE | {"ramp_up_mw_per_h": 3}})
    assert (rows(plan, 1)[-1], rows(plan, 2)[-1]) == ((90, 5), (90, 8))


def test_engine_falls_to_its_minimum_below_its_cost():
    assert rows(solve(given(120, 160), bids=CURVE, thermal={"g": ENGINE})) == [(-600, 2), (90, 10)]


def test_engine_that_is_off_is_not_offered():
    unit = {"min_mw": 2, "max_mw": 10, "cost": {"linear": 90}}
    assert rows(solve(given(20, 60), bids=CURVE, thermal={"g": unit})) == [(-600, 0)]


def test_battery_neither_buys_at_the_cap_nor_sells_at_the_floor():
    plan = solve(given([10, 100], [20, 90]), bids=CURVE, battery=battery(soc_initial=0))
    assert (rows(plan, 1), rows(plan, 2)) == ([(-600, -1), (100, 0)], [(-600, 0), (0, 1)])


def test_given_steps_that_no_scenario_reaches_follow_the_marginal_cost():
    plan = solve(given(20, 200), bids=CURVE | {"prices": [50, 100, 150]}, thermal={"g": ENGINE})
    assert rows(plan) == [(-600, 2), (50, 2), (100, 10), (150, 10)]


def test_price_exactly_on_a_step_clears_that_step():
    plan = solve(given(49.99, 50), bids=CURVE | {"prices": [50]}, wind=wind(1, 9))
    assert column(plan, "market.position_mw") == approx([1, 9])


def test_automatic_steps_lie_on_ticks_between_the_prices():
    plan = solve(given(20.3, 21.4, 60), bids=CURVE | {"price_tick": 1}, wind=wind(1, 2, 3, curtailable=False))
    assert rows(plan) == [(-600, 1), (21, 2), (41, 3)]


@pytest.mark.parametrize(("day", "floor"), [("2026-05-28", -500), ("2026-05-29", -600)])
def test_floor_is_that_of_the_delivery_day(day, floor):
    plan = bidding.solve(vpp.load_case(SMALL / "curve-follows-price.toml", {"time.day": day}))
    assert plan.bids.price[0] == floor


@pytest.mark.parametrize(
    ("price", "bids", "words"),
    [
        (-700, {}, "below -600"),
        (5000, {}, "above the cap of 4000"),
        (10, {"prices": [10.005]}, "no multiple of the price tick"),
        (10, {"prices": [30, 20]}, "do not rise"),
        (10, {"prices": [30], "points": 3}, "Remove one"),
    ],
)
def test_curve_that_the_exchange_would_refuse_is_bad_input(price, bids, words):
    with pytest.raises(vpp.InputError, match=words):
        case(price, bids=CURVE | bids)


@pytest.mark.parametrize("seed", range(6))
def test_exported_order_clears_to_the_position_at_every_tick(seed):
    tables = random_tables(seed, ("curves", "commitment", "negative", "ticks"))
    tables["bids"] = {"kind": ("curve", "curve", "quantity")[seed % 3], "volume_tick_mw": 0.1}
    plan = bidding.solve(vpp.build_case(tables))
    ticks = np.arange(-60_000, 400_001) / 100
    for period, curve in enumerate(nordpool_orders(plan.case, plan.bids)["curves"], start=1):
        prices, volumes = np.array([(point["price"], point["volume"]) for point in curve["curvePoints"]]).T
        assert (prices[0], prices[-1]) == (-600, 4000)
        assert (np.diff(prices) > 0).all()
        sold = np.zeros(len(ticks))
        for price, quantity in rows(plan, period):
            sold[~(ticks < price)] = quantity
        np.testing.assert_allclose(-np.interp(ticks, prices, volumes), sold, atol=1e-9)


def test_order_carries_its_ids_and_is_said_to_be_unsent(run, tmp_path):
    ids = '{auction_id = "A", portfolio = "P", area_code = "DK1", contract_ids = ["C1"]}'
    done = run("bid", SMALL / "curve-follows-price.toml", "--set", f"nordpool={ids}", "--no-report")
    assert "has not been sent" in done.stdout
    points = [{"price": p, "volume": v} for p, v in [(-600, 0), (49.99, 0), (50, -10), (4000, -10)]]
    assert json.loads((tmp_path / "out/nordpool-orders.json").read_text()) == {
        "auctionId": "A",
        "portfolio": "P",
        "areaCode": "DK1",
        "curves": [{"contractId": "C1", "curvePoints": points}],
    }


def test_bet_on_the_spread_is_named_with_the_key_that_tames_it():
    bet = bidding.solve(vpp.load_case(SMALL / "one-price-bounded.toml"))
    assert "imbalance.deviation_cost" in bet.warnings[0]
    assert not bidding.solve(vpp.load_case(SMALL / "one-price-bounded.toml", {"imbalance.deviation_cost": 21})).warnings


def test_worst_case_plan_still_dispatches_the_good_scenario_at_its_best():
    risk, odds = {"cvar_weight": 1, "cvar_level": 1}, {"probabilities": [0.01, 0.99]}
    plan = solve(100, wind=wind(2, 10), risk=risk, scenarios=odds)
    assert (plan.objective, plan.profits.tolist()) == (approx(200), approx([200, 200 + 8 * 80]))


def test_trading_example_is_solved_to_its_gap():
    assert bidding.solve(vpp.load_case(EXAMPLES / "trading")).status == "optimal"
