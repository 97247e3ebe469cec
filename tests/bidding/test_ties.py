"""Among equally good plans, the one that trades and cycles least."""

import numpy as np
import pytest
from pytest import approx

from tests.plants import battery, column, given, solve, wind

FREE = battery(capacity_mwh=10, charge_mw=5, discharge_mw=5)


def cycled(plan, name="bess"):
    return sum(column(plan, f"{name}.discharge_mw"))


@pytest.mark.parametrize("method", ["ef", "benders", "ph"])
@pytest.mark.parametrize("bids", [{}, {"volume_tick_mw": 0.1}, {"kind": "curve"}])
@pytest.mark.parametrize("price", [50, 0])
def test_free_battery_rests_at_a_flat_price(method, bids, price):
    plan = solve([price] * 6, battery=FREE, bids=bids, method=method)
    assert (plan.objective, cycled(plan)) == approx((0, 0))
    assert column(plan, "market.position_mw") == approx([0] * 6)


@pytest.mark.parametrize(
    ("price", "keys"),
    [([50, 54] * 3, {"wear_cost": 4}), ([81, 100] * 3, {"charge_efficiency": 0.9, "discharge_efficiency": 0.9})],
)
def test_battery_rests_where_a_cycle_just_breaks_even(price, keys):
    plan = solve(price, battery=battery(**keys))
    assert (plan.objective, cycled(plan)) == approx((0, 0), abs=1e-9)


def test_cycle_that_pays_is_made_once():
    # Half full at both ends, the battery can carry 5 MWh from the cheap hours to the dear ones.
    plan = solve([10] * 4 + [10.01] * 4, battery=FREE)
    assert (plan.objective, cycled(plan)) == approx((0.05, 5))


def test_battery_fills_once_at_a_flat_negative_price():
    plan = solve([-20] * 6, battery=FREE)
    assert (plan.objective, cycled(plan)) == approx((5 * 20, 0))


def test_two_batteries_do_not_trade_with_each_other():
    plan = solve([50] * 6, battery=FREE | {"other": FREE["bess"]})
    assert cycled(plan) + cycled(plan, "other") == approx(0)


def test_load_is_not_shifted_for_nothing():
    plan = solve([50] * 6, load={"town": {"demand_mw": 4, "flex_up": 0.5, "flex_down": 0.5}})
    assert column(plan, "market.position_mw") == approx([-4] * 6)


def test_unit_that_would_earn_nothing_sells_nothing():
    plan = solve([50] * 3, thermal={"g": {"min_mw": 2, "max_mw": 5, "cost": {"linear": 50}}})
    assert column(plan, "market.position_mw") == approx([0] * 3)


def test_battery_rests_beside_wind_under_many_prices():
    levels = np.linspace(20, 80, 30)[:, None].repeat(48, axis=1)
    plan = solve(given(*levels), step_minutes=15, battery=FREE, wind=wind(*np.full((30, 48), 3)))
    assert (plan.objective, cycled(plan)) == approx((50 * 3 * 12, 0), abs=1e-6)
