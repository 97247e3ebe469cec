"""Support, the market's fee, and the limits on cycles and shifting: by hand, and against the independent model."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pyomo.environ import Objective, SolverFactory, value
from pytest import approx

import bidding
import scenarios
import vpp
from bidding.audit import audit
from tests.bidding.test_blocks import ENGINE, blocks_of, profiles
from tests.oracle import optimum
from tests.plants import battery, case, column, given, random_tables, solve
from vpp.errors import AuditError, InputError


def farm(**keys):
    return {"farm": {"capacity_mw": 10, "output_mw": 10, **keys}}


def flexible(demand, **keys):
    return {"town": {"demand_mw": demand, "flex_up": 1, "flex_down": 1, **keys}}


def by_hand(name, parts=1):
    """Give a case and its profit, with each hour cut into parts."""

    def each(*hours):
        return np.repeat(hours, parts).tolist()

    price, keys, profit = {
        "premium": (each(-10, 40, -10, -10), {"wind": farm(premium=30, support_stops_after_h=2)}, 200 + 700),
        "strike": (each(-10, 40, 100), {"wind": farm(strike_price=60, support_stops_after_h=0)}, 2 * 600),
        "fee": (each(10, 20), {"market": {"fee": 2}, "battery": battery(soc_initial=0)}, 10 - 2 * 2),
        "cycles": (each(0, 100, 0, 80), {"battery": battery(soc_initial=0, cycles_per_day=1)}, 100),
        "window": (each(*[100] * 8, 0), {"load": flexible(each(1, *[0] * 7, 1), shift_within_h=2)}, -100),
    }[name]
    return case(price, step_minutes=60 // parts, **keys), profit


NAMES = ["premium", "strike", "fee", "cycles", "window"]


@pytest.mark.parametrize("parts", [1, 4])
@pytest.mark.parametrize("name", NAMES)
def test_case_worked_by_hand_is_bid_evaluated_operated_and_exported(name, parts):
    plant, profit = by_hand(name, parts)
    for method in ("ef", "benders"):
        plan = bidding.solve(plant, method=method)
        assert plan.objective == approx(profit, abs=0.01)
    assert bidding.evaluate(plant, plan, scenarios.build(plant)).expected_profit == approx(profit, abs=0.01)
    assert bidding.operate(plant, plan).profit == approx(profit, abs=0.01)
    model = bidding.extensive_form(plant)
    SolverFactory("scip_direct").solve(model)
    assert value(next(model.component_data_objects(Objective, active=True))) == approx(profit, abs=0.01)


def test_breakdown_names_the_support_and_the_fee():
    plan = solve([40], wind=farm(strike_price=30), market={"fee": 1})
    assert [plan.breakdown[item] for item in ("day_ahead", "support", "market_fee")] == approx([400, -100, -10])
    assert not {"support", "market_fee"} & set(solve([40], wind=farm()).breakdown)


def with_contracts(seed, scenarios=3):
    features = ("negative", "curves", "ticks", "commitment", "quarter_hours", "risk")
    tables = random_tables(seed, ("negative", features[seed % 6], features[seed // 2 % 6]), scenarios=scenarios)
    step_h = tables["time"]["step_minutes"] / 60
    tables["market"]["fee"] = 3
    tables["wind"]["farm"] |= {("premium", "strike_price")[seed % 2]: 45, "support_stops_after_h": seed % 3 * step_h}
    tables["battery"]["bess"]["cycles_per_day"] = 0.4 * step_h
    tables["load"]["town"]["shift_within_h"] = (1 + seed % 3) * step_h
    return tables


@pytest.mark.parametrize("method", ["ef", "benders", pytest.param("ph", marks=pytest.mark.slow)])
@pytest.mark.parametrize("seed", range(6))
def test_random_plant_matches_the_textbook_model(seed, method):
    tables = with_contracts(seed)
    plan, exact = (
        bidding.solve(vpp.build_case(tables), method=method, gap=1e-3 if method == "ph" else 1e-6),
        optimum(tables),
    )
    assert plan.objective - 0.01 <= exact <= plan.bound + 0.01
    assert plan.objective == approx(exact, rel=1e-2 if method == "ph" else 1e-5)


def step_by_step(plant, plan, measured=lambda period: {}):
    """Give each period's step, with the state passed on as a file would hold it."""
    state, steps = {"format": 1, "period": 1}, []
    for period in plant.time.periods:
        steps.append(bidding.operate_step(plant, plan, state | {"measured": measured(period)}, gap=1e-7))
        state = json.loads(json.dumps(steps[-1].state))
    return steps


@pytest.mark.parametrize("seed", range(6))
def test_model_that_is_rebuilt_in_each_period_earns_what_was_promised(seed, monkeypatch):
    monkeypatch.setattr("bidding.operation.horizon.Horizon.advance", lambda _: False)
    plant = vpp.build_case(with_contracts(seed, scenarios=1))
    plan = bidding.solve(plant, gap=1e-7)
    day = bidding.operate(plant, plan, gap=1e-7)
    assert day.profit == approx(plan.expected_profit, rel=1e-5)
    assert not day.fallbacks


@pytest.mark.parametrize("seed", range(6))
def test_day_with_surprises_passes_its_audit(seed):
    plant = vpp.build_case(with_contracts(seed))
    day = bidding.operate(plant, bidding.solve(plant), scenario=2)
    store = plant.assets["bess"]
    assert sum(column(day, "bess.discharge_mw")) <= 0.4 * store.capacity_mwh + 1e-5


def test_live_operation_remembers_the_run_under_way():
    plant, _ = by_hand("premium")
    steps = step_by_step(plant, bidding.solve(plant))
    assert [step.setpoints["farm.output_mw"] for step in steps] == [10, 10, 0, 0]
    assert steps[0].state["format"] == 1


@pytest.mark.parametrize(("eve", "profit"), [([-1, -1], 400 + 300), ([-1, 1], 200 + 700), ([1, -1], 200 + 700)])
def test_run_counts_the_hours_before_midnight(tmp_path, eve, profit):
    times = pd.date_range("2026-06-14 22:00", periods=4, freq="h", tz="Europe/Berlin")
    pd.DataFrame({"time": times, "price": [*eve, -10, 40]}).to_csv(file := tmp_path / "prices.csv", index=False)
    plant = case({"file": str(file), "column": "price"}, periods=2, wind=farm(premium=30, support_stops_after_h=3))
    plan = bidding.solve(plant)
    assert (plan.objective, bidding.operate(plant, plan).profit) == approx((profit, profit))


def test_run_is_judged_in_each_scenario():
    plan = solve(given([-10, -10], [-10, 40]), wind=farm(premium=30, support_stops_after_h=2), bids={"kind": "curve"})
    assert column(plan, "farm.output_mw") == [0, 0, 10, 10]


@pytest.mark.parametrize(
    ("keys", "fee", "rows"),
    [
        ({"premium": 30}, 0, [[-30, 10]]),
        ({"premium": 30, "curtail_cost": 5}, 2, [[-33, 10]]),
        ({"premium": 30, "support_stops_after_h": 0}, 2, [[0, 10]]),
        ({"premium": 30, "support_stops_after_h": 2}, 2, [[-28, 10]]),
        ({"strike_price": 60, "support_stops_after_h": 1}, 2, [[0, 10]]),
        ({"strike_price": 60}, 2, []),
        ({}, 2, [[2, 10]]),
    ],
)
def test_curve_withdraws_a_farm_where_it_starts_to_lose_money(keys, fee, rows):
    bids = solve([40], wind=farm(**keys), market={"fee": fee}, bids={"kind": "curve"}).bids
    assert bids[["price", "quantity_mw"]].to_numpy().tolist()[1:] == rows
    assert bids.quantity_mw.iloc[0] == (0 if rows else 10)


def test_fee_opens_a_band_in_which_a_plant_serves_only_itself():
    load = {"town": {"demand_mw": 4}}
    bids = solve([40], wind=farm(), load=load, market={"fee": 2}, bids={"kind": "curve"}).bids
    assert bids.quantity_mw.tolist() == [-4, 0, 6]
    assert bids.price.tolist()[1:] == [-2, 2]


def test_step_moves_to_where_the_premium_is_used_up():
    prices = given(-80, -60, -40, -25, 10, 50)
    plan = solve(prices, wind=farm(premium=30), market={"fee": 1}, bids={"kind": "curve", "points": 1})
    assert plan.bids.price.tolist()[1:] == [-29]


def test_limit_price_of_a_block_covers_the_fee():
    plan = solve(
        given([100, 100, 0, 0], [0, 0, 100, 100]), thermal={"e": ENGINE}, market={"fee": 2}, bids={"blocks": 2}
    )
    assert set(blocks_of(plan).price) == {50 + 100 / 20 + 2}
    assert plan.objective == approx(900 - 2 * 20)


def test_every_combination_of_blocks_keeps_the_cycles():
    prices = np.random.default_rng(1).normal(np.repeat([10, 90, 10, 90], 2), 15, (12, 8)).round()
    store = battery(soc_initial=0, capacity_mwh=2, charge_mw=2, discharge_mw=2, cycles_per_day=1.5)
    groups = profiles(solve(given(*prices), battery=store, bids={"blocks": 2}))
    assert len(groups) > 2
    assert max(np.sum(blocks, axis=0).clip(min=0).sum() for blocks in itertools.product(*groups)) == approx(3)


def test_cycles_start_anew_at_local_midnight():
    plant = case([0, 100] * 13, battery=battery(soc_initial=0, cycles_per_day=1))
    plan = bidding.solve(plant)
    assert (plan.objective, bidding.operate(plant, plan).profit) == approx((200, 200))


def test_state_carries_the_cycles_and_format_1_still_opens():
    plant, _ = by_hand("cycles")
    plan = bidding.solve(plant)
    states = [step.state for step in step_by_step(plant, plan)]
    assert [(state["format"], state["assets"]["bess"]["cycles"]) for state in states] == [(2, 0), *[(2, 1)] * 3]
    old = {"format": 1, "period": 4, "assets": {"bess": {"energy_mwh": 1}}}
    step = bidding.operate_step(plant, plan, old)
    assert step.setpoints["bess.discharge_mw"] == 1
    assert "battery.bess: the state has no cycles" in step.warnings[0]
    used = {"format": 2, "period": 4, "assets": {"bess": {"energy_mwh": 1, "cycles": 0.75}}}
    assert bidding.operate_step(plant, plan, used).setpoints["bess.discharge_mw"] == 0.25
    with pytest.raises(InputError, match="cycles is missing"):
        bidding.operate_step(plant, plan, old | {"format": 2})


def test_state_carries_when_load_falls_due():
    plant = case([100, 90, 50, 0], load=flexible([1, 0, 1, 1], shift_within_h=2, flex_down=0.5, shift_cost=1))
    plan = bidding.solve(plant)
    states = [step.state["assets"]["town"] for step in step_by_step(plant, plan)]
    assert [state["shifted_mwh"] for state in states] == [-0.5, -0.5, -0.5, 0]
    assert [state["due_mwh"] for state in states] == [[0, 0.5], [0.5], [0, 0.5], []]
    for due, complaint in ((1, "due_mwh is 1"), (["x"], "due_mwh is"), ([-1], "negative")):
        with pytest.raises(InputError, match=complaint):
            bidding.operate_step(plant, plan, {"format": 2, "period": 1, "assets": {"town": {"due_mwh": due}}})


def test_load_that_finds_no_room_in_time_is_served_late_with_a_warning():
    demand = given([1, 2, 1], [1, 0, 1])
    plant = case([100, 0, 50], load=flexible(demand, shift_within_h=1))
    day = bidding.operate(plant, bidding.solve(plant), scenario=2)
    assert any("load.town shifting window" in warning for warning in day.warnings)


@pytest.mark.parametrize(
    ("name", "path", "fault"),
    [
        ("premium", "wind.farm.support_stops_after_h", "support"),
        ("fee", "market.fee", "market_fee"),
        ("cycles", "battery.bess.cycles_per_day", "cycles"),
        ("window", "load.town.shift_within_h", "shifting window"),
    ],
)
def test_audit_refuses_a_plan_for_laxer_terms(name, path, fault):
    plant, _ = by_hand(name)
    lax = bidding.solve(vpp.build_case(plant.tables, {path: 0 if name == "fee" else 9}))
    with pytest.raises(AuditError, match=fault):
        audit(replace(lax, case=plant))


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"wind": farm(premium=1, strike_price=1)}, "strike_price: a farm has a premium or a strike price"),
        ({"solar": farm(support_stops_after_h=1)}, "no support to stop"),
        ({"load": {"town": {"demand_mw": 1, "shift_within_h": 1}}}, "shift_within_h: this load cannot shift"),
        ({"market": {"fee": -1}}, "market.fee"),
    ],
)
def test_terms_that_make_no_sense_are_refused(keys, complaint):
    with pytest.raises(InputError, match=complaint):
        case([1], **keys)


def test_backtest_starts_each_day_with_all_its_cycles_and_the_run_of_the_eve(tmp_path):
    times = pd.date_range("2026-01-01", periods=72, freq="h", tz="UTC")
    pd.DataFrame({"time": times, "price": [-10, *[10, 50] * 11, -10] * 3}).to_csv(tmp_path / "p.csv", index=False)
    tables = {
        "time": {"day": "2026-01-01", "zone": "UTC"},
        "market": {"price": {"file": "p.csv", "column": "price"}, "fee": 1},
        "wind": farm(premium=30, support_stops_after_h=2),
        "battery": battery(soc_initial=0, soc_final=0, cycles_per_day=1),
    }
    plant = vpp.build_case(tables | {"battery": {}}, folder=tmp_path)
    wind = bidding.backtest(plant, "2026-01-01", "2026-01-02", jobs=1).profits
    day = 10 * (11 * (10 + 50) - 10 + 23 * (30 - 1))
    assert wind.to_numpy() == approx(np.array([[day + 10 * 19] * 3, [day] * 3]))
    plant = vpp.build_case(tables | {"wind": {}, "market": {"price": [10, 50] * 12, "fee": 1}})
    assert bidding.backtest(plant, "2026-01-01", "2026-01-02", jobs=1).profits.to_numpy() == approx(np.full((2, 3), 38))


@pytest.mark.parametrize(
    ("name", "period", "traded", "profit"),
    [("premium", 4, [10, 10, 0, 0], 0), ("fee", 2, [-1, 1], 20 - 2), ("cycles", 3, [-1, 1, 0, 0], 0)],
)
def test_schedule_from_within_the_day_keeps_what_has_passed(name, period, traded, profit):
    plant, whole_day = by_hand(name)
    plan = bidding.solve(plant)
    trades = pd.DataFrame(
        {"period": range(1, len(traded) + 1), "quantity_mw": traded, "price": column(plan, "market.price")}
    )
    assert bidding.schedule(plant, plan, trades).expected_profit == approx(whole_day)
    state = step_by_step(plant, plan)[period - 2].state
    assert bidding.schedule(plant, plan, trades, state=state).expected_profit == approx(profit)


def test_schedule_serves_what_is_due_first():
    plant = case([100, 100, 0], load=flexible(1, shift_within_h=2, flex_down=0.1))
    trades = pd.DataFrame({"period": [1, 2, 3], "quantity_mw": [-0.5, -1, -1.5], "price": [100, 100, 0]})
    state = {"format": 2, "period": 2, "assets": {"town": {"shifted_mwh": -0.5, "due_mwh": [0.3, 0.2]}}}
    table = bidding.schedule(plant, bidding.solve(plant), trades, state=state).table
    assert table["town.shifted_mw"].tolist() == approx([0.3 - 0.1, 0.2 + 0.1])
