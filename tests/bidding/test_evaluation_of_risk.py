from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import bidding
import scenarios
import vpp
from bidding.methods import foresight
from bidding.planning import fixing
from tests.plants import EXAMPLES
from vpp.errors import AuditError

HOURS = pd.date_range("2026-03-01", "2026-06-17", freq="h", tz="UTC")
HISTORY = {"actual": pd.Series(50 + 5 * np.random.default_rng(0).standard_normal(len(HOURS)), HOURS)}


def evaluated(folder, imbalance, **drawn):
    """Price a bid of 4 MW for an hour at 50, with 10 or 6 MW of wind and the imbalance prices that are handed in."""
    time = {"day": "2026-06-15", "zone": "Europe/Berlin", "periods": 1}
    wind = {"farm": {"capacity_mw": 12, "output_mw": {"scenarios": [[10], [6]]}}}
    case = vpp.build_case({"time": time, "market": {"price": HISTORY}, "wind": wind, "imbalance": imbalance})
    paths = scenarios.draw(case, size=2)
    prices = {"market.price": [50, 50]} | {f"imbalance.{key}": each for key, each in drawn.items()}
    values = paths.values | {path: np.array(each, float)[:, None] for path, each in prices.items()}
    (folder / "bids.csv").write_text("period,price,quantity_mw\n1,,4\n", "utf-8")
    return bidding.evaluate(case, folder, replace(paths, values=values), jobs=1)


ONE_PRICE = {"rule": "one_price", "price": HISTORY}


@pytest.mark.parametrize("solves", [600, 0], ids=["warm", "handed over"])
def test_no_plan_reacts_to_a_generated_imbalance_price(tmp_path, monkeypatch, solves):
    monkeypatch.setattr(foresight, "_SOLVES", solves)
    result = evaluated(tmp_path, ONE_PRICE, price=[-100, 220])
    # 60 is expected, so the farm runs, even into −100. That beats 50, so the other two plans bid nothing.
    assert result.profits.plan.tolist() == approx([200 - 6 * 100, 200 + 2 * 220])
    assert result.profits.mean_value.tolist() == approx([-1000, 1320])
    assert result.profits.perfect_information.tolist() == approx([-1000, 1320])
    assert (result.breakdown["surplus"], result.cvar) == approx((-80, -400))


@pytest.mark.parametrize(("high", "deviation_cost"), [(200, 0), (220, 15)])
def test_perfect_information_bids_its_delivery_where_no_bet_pays(tmp_path, high, deviation_cost):
    result = evaluated(tmp_path, {**ONE_PRICE, "deviation_cost": deviation_cost}, price=[-100, high])
    assert result.profits.perfect_information.tolist() == approx([500, 300])


def test_a_surplus_is_not_curtailed_for_a_down_price_that_comes_later(tmp_path):
    rule = {"rule": "two_price", "up_price": HISTORY, "down_price": HISTORY}
    result = evaluated(tmp_path, rule, up_price=[50, 70], down_price=[-30, 50])
    assert result.profits.plan.tolist() == approx([200 - 6 * 30, 200 + 2 * 50])
    assert result.profits.perfect_information.tolist() == approx([500, 300])


def test_dispatch_still_sees_given_imbalance_prices(tmp_path):
    result = evaluated(tmp_path, {"rule": "one_price", "price": {"scenarios": [[-100], [220]]}})
    # At −100 the farm stops, and is paid for its shortfall.
    assert result.profits.plan.tolist() == approx([200 + 4 * 100, 200 + 2 * 220])


def test_the_audit_refuses_profits_at_the_expected_prices(tmp_path, monkeypatch):
    monkeypatch.setattr(fixing, "settled_as_drawn", lambda case, paths, profits, results: (profits, results))
    with pytest.raises(AuditError, match="The day's profit"):
        evaluated(tmp_path, ONE_PRICE, price=[-100, 220])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_a_risk_averse_plan_states_the_cvar_of_fresh_paths(seed):
    case = vpp.load_case(EXAMPLES / "wind-farm", {"risk.cvar_weight": 0.5, "scenarios.seed": seed})
    plan = bidding.solve(case, jobs=1)
    assert plan.cvar == approx(bidding.evaluate(case, plan, jobs=1).cvar, rel=0.03)
