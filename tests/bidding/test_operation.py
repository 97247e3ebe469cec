import json
from functools import partial
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import bidding
import scenarios
import vpp
from bidding.operation import horizon
from bidding.operation.outcome import outcome
from bidding.operation.outlook import PRICE, Outlook
from bidding.operation.replay import make_controller, run_day
from bidding.planning.states import states_of
from tests import browser
from tests.bidding.test_portfolio import portfolio
from tests.plants import EXAMPLES, SMALL, battery, case, column, given, random_tables, wind

chromium, show = browser.chromium, browser.show
ISLAND = {"import_limit_mw": 0, "export_limit_mw": 0}


def replay(plant, **options):
    return bidding.operate(plant, bidding.solve(plant, gap=1e-7), gap=1e-7, **options)


def hand_made(folder, *quantities):
    rows = "".join(f"{period},,{mw}\n" for period, mw in enumerate(quantities, start=1))
    (folder / "bids.csv").write_text(f"period,price,quantity_mw\n{rows}")
    return folder


@pytest.mark.parametrize(("scenario", "profit", "cost"), [(1, 400 - 4 * 150, 4 * 50), (2, 400 + 6 * 100, 0)])
def test_day_is_settled_at_the_real_imbalance_prices(tmp_path, scenario, profit, cost):
    rule = {"rule": "two_price", "up_price": given(150, 90), "down_price": given(60, 110)}
    day = bidding.operate(case(100, wind=wind(0, 10), imbalance=rule), hand_made(tmp_path, 4), scenario=scenario)
    assert (day.profit, day.imbalance_cost) == approx((profit, cost))
    prices = day.settlement[["shortfall_price", "surplus_price"]].to_numpy().tolist()
    assert prices == [[150, 60] if scenario == 1 else [100, 100]]
    assert day.settlement.profit.sum() == approx(sum(day.breakdown.values())) == approx(profit)


def test_curve_clears_at_the_real_price():
    plant = vpp.load_case(SMALL / "curve-follows-price.toml")
    assert [replay(plant, scenario=n).profit for n in (1, 2)] == approx([0, 500])


@pytest.mark.parametrize("options", [{}, {"window": 1}, {"recommit": True}])
@pytest.mark.parametrize("seed", range(4))
def test_day_without_surprises_earns_what_was_promised(seed, options):
    plant = vpp.build_case(random_tables(seed, ("commitment", "negative", "grid"), scenarios=1, step_minutes=30))
    day = replay(plant, **options)
    assert day.profit == approx(bidding.solve(plant, gap=1e-7).expected_profit, rel=1e-5)
    assert not day.fallbacks


@pytest.mark.parametrize("seed", range(6))
def test_surprises_never_earn_more_than_knowing_the_day(seed):
    plant = vpp.build_case(random_tables(seed, ("commitment", "negative", "two_price")))
    plan = bidding.solve(plant)
    day = bidding.operate(plant, plan, scenario=2, window=3)
    assert day.fallbacks or day.profit <= plan.profits[2] + 1e-4


def without_warm_up():
    tables = portfolio()
    tables["chp"]["engine"] |= {"warm_up_h": 0, "warm_up_cost_per_h": 0}
    return tables


def foreseen():
    return random_tables(1, ("commitment", "negative"), scenarios=1, periods=8)


PLANTS = {
    "every kind": portfolio,
    "no warm-up": without_warm_up,
    "no surprises": foreseen,
    **{f"random {n}": partial(random_tables, n, ("commitment", "negative", "grid"), periods=8) for n in range(4)},
}


@pytest.mark.parametrize("recommit", [False, True])
@pytest.mark.parametrize("window", [None, 2])
@pytest.mark.parametrize("name", PLANTS)
def test_each_step_is_as_good_as_a_model_built_from_its_state(name, window, recommit):
    plant = vpp.build_case(PLANTS[name]())
    sample, (actual, _) = scenarios.draw(plant), outcome(plant, 1)
    first_stage = bidding.solve(plant, gap=0.01).first_stage
    controller = make_controller(plant, first_stage, actual[PRICE], window, recommit, 1e-8)
    outlook, states = Outlook(plant, sample, actual[PRICE]), states_of(plant)
    for t, schedule in enumerate(run_day(controller, outlook, actual)):
        seen = {path: values[: t + 1] for path, values in actual.items()}
        afresh = controller.plan(t, states, outlook.forecast(seen, t, controller.window))
        assert np.sum(list(schedule.money.values())) == approx(np.sum(list(afresh.money.values())), abs=1e-4)
        assert len(schedule.fallbacks) == len(afresh.fallbacks)
        states = schedule.states_after(1)


def test_day_with_surprises_is_compiled_once(monkeypatch):
    plant = vpp.build_case(portfolio())
    plan, compiler = bidding.solve(plant, gap=0.01), Mock(wraps=horizon.compile_model)
    monkeypatch.setattr(horizon, "compile_model", compiler)
    bidding.operate(plant, plan, scenario=2)
    assert compiler.call_count == 1


def test_recommitted_unit_cannot_stop_from_above_its_shutdown_limit(tmp_path):
    unit = {"min_mw": 1, "max_mw": 5, "shutdown_limit_mw": 1, "cost": {"linear": 10, "no_load": 1}}
    town = {"town": {"demand_mw": given([5, 5], [5, 1])}}
    plant = case([10, 10], grid=ISLAND, thermal={"g": unit}, load=town, wind=wind([0, 0], [0, 1]))
    (tmp_path / "commitment.csv").write_text("period,g\n1,1\n2,1\n")
    day = bidding.operate(plant, hand_made(tmp_path, 0, 0), scenario=2, recommit=True)
    assert column(day, "g.output_mw") == approx([5, 1])


def test_short_window_neither_idles_the_battery_nor_misses_its_target():
    day = replay(case([10, 50, 50, 50, 100, 20], battery=battery()), window=1)
    assert day.profit == approx(-5 + 100 - 10)
    assert day.states["bess"]["energy_mwh"] == approx(0.5)


def test_unit_timer_carries_over_when_units_are_recommitted():
    unit = {"min_mw": 4, "max_mw": 4, "cost": {"linear": 50}, "min_up_h": 3}
    day = replay(case([1000, 0, 0, 0], thermal={"g": unit}), recommit=True, window=1)
    assert day.commitment.g.tolist() == [1, 1, 1, 0]
    assert day.states["g"] == {"on": False, "hours": 1, "output_mw": 0}


def test_forecast_follows_the_errors_seen_within_the_window():
    plant = case([1] * 3, wind=wind([2, 2, 2], [6, 6, 6]))
    forecast = Outlook(plant, scenarios.build(plant), np.ones(3)).forecast(
        {"wind.farm.output_mw": np.array([5.0])}, 0, 2
    )
    # The scenarios tie the periods together fully, and the ridge takes 2% off.
    assert forecast["wind.farm.output_mw"].tolist() == approx([5, 4 + 1 / 1.02, 4])


def test_nothing_later_than_the_current_period_is_known(tmp_path):
    file = vpp.copy_example("wind-farm", tmp_path)
    plan = bidding.solve(vpp.load_case(file))
    before = bidding.operate(plan.case, plan).dispatch
    history = pd.read_csv(tmp_path / "synthetic-history.csv", dtype=str)
    history.loc[history.time.between("2026-06-15T10", "2026-06-16"), "actual_mw"] = "1"
    history.to_csv(tmp_path / "synthetic-history.csv", index=False)
    after = bidding.operate(vpp.load_case(file), plan).dispatch
    pd.testing.assert_frame_equal(before[:10], after[:10])
    assert after["farm.output_mw"][10:].max() <= 1


def test_imbalance_price_is_not_known_while_dispatching(tmp_path):
    rule = {"rule": "one_price", "price": given(-500, 700)}
    plant = case(100, wind=wind(5, 5), imbalance=rule)
    assert bidding.operate(plant, hand_made(tmp_path, 0), scenario=1).profit == approx(-2500)


def test_step_without_a_solution_falls_back_and_says_so(tmp_path):
    plant = case([10, 10], grid=ISLAND, battery=battery(), load={"town": {"demand_mw": given([0.2, 0.2], [0.4, 0.3])}})
    day = bidding.operate(plant, hand_made(tmp_path, 0, 0), scenario=2)
    assert column(day, "town.demand_mw") == approx([0.4, 0.1], abs=1e-6)
    assert column(day, "town.shed_mw") == approx([0, 0.2], abs=1e-6)
    assert "0.2 MW of its demand" in " ".join(day.fallbacks[2])
    assert "safest action" in day.warnings[0]


def test_unit_is_started_where_the_planned_commitment_fails():
    def island(demand):
        unit = {"max_mw": 5, "cost": {"no_load": 1}}
        return case(10, grid=ISLAND, thermal={"g": unit}, load={"town": {"demand_mw": demand}})

    day = bidding.operate(island(3), bidding.solve(island(0)))
    assert (column(day, "g.output_mw"), day.fallbacks) == ([3], {1: ("The units' hours were decided anew.",)})


def test_live_steps_do_what_the_replay_does():
    tables = random_tables(2, ("commitment", "curves"))
    plant = vpp.build_case(tables)
    plan = bidding.solve(plant)
    day = bidding.operate(plant, plan, scenario=3)
    truth = {path: values[2] for path, values in plan.paths.values.items()}
    state = {"format": 1, "period": 1, "prices": truth.pop("market.price").tolist()}
    for t in range(6):
        step = bidding.operate_step(plant, plan, state | {"measured": {path: v[t] for path, v in truth.items()}})
        expected = day.dispatch.iloc[t, 4:].to_dict()
        assert {name: step.setpoints[name] for name in expected} == approx(expected, abs=1e-6)
        state = json.loads(json.dumps(step.state))
    assert (state["period"], state["assets"]) == (7, {name: approx(own) for name, own in day.states.items()})


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format": 3}, "format: 3"),
        ({"day": "2026-06-14"}, "not the case's 2026-06-15"),
        ({"period": 3}, "past the day's end"),
        ({"period": 2}, "energy_mwh is missing"),
        ({"measured": {}}, "no value for period 1"),
        ({"measured": {"wind.farm.output_mw": 4000}}, "Check the unit"),
        ({"assets": {"bess": {"energy_mwh": 50}}}, "not between 0 and the capacity"),
        ({"assets": {"bess": {"energy": 1}}}, "Did you mean energy_mwh"),
        ({"prices": [1]}, "prices: 1 values"),
    ],
)
def test_bad_state_is_refused(tmp_path, change, words):
    plant = case([10, 20], wind=wind([1, 1], [2, 2]), battery=battery())
    state = {"format": 1, "period": 1, "measured": {"wind.farm.output_mw": 1}}
    with pytest.raises(vpp.InputError, match=words):
        bidding.operate_step(plant, hand_made(tmp_path, 0, 0), state | change)


def test_replay_needs_to_know_what_happened(tmp_path):
    with pytest.raises(vpp.InputError, match="--scenario"):
        bidding.operate(case(10, wind=wind(1, 2)), hand_made(tmp_path, 0))


def test_command_replays_and_steps(run, tmp_path, show):
    file = EXAMPLES / "wind-farm"
    run("bid", file, "--no-report")
    run("operate", file, "--bids", "out", "--window", 6)
    folder = tmp_path / "out/operation"
    profits = pd.read_csv(folder / "settlement.csv").profit
    assert profits.sum() == approx(json.loads((folder / "summary.json").read_text())["profit"])
    page = show((folder / "report.html").read_text(encoding="utf-8"))
    assert page.traces("Profit")["Profit"]["y"] == approx(profits)
    prices = {name: np.array(trace["y"]) for name, trace in page.traces("Prices").items()}
    assert prices["A shortfall pays"] == approx(prices["Day-ahead"] + 0.4 * abs(prices["Day-ahead"]))
    (tmp_path / "now.json").write_text('{"format": 1, "period": 1, "measured": {"wind.farm.output_mw": 12.5}}')
    run("operate", file, "--bids", "out", "--state", "now.json", "--out", "live")
    assert pd.read_csv(tmp_path / "live/setpoints.csv")["farm.output_mw"].tolist() == [12.5]
    assert json.loads((tmp_path / "live/state.json").read_text())["earlier"] == {"wind.farm.output_mw": [12.5]}


def test_an_outage_after_the_gate_is_operated_by_recommitting():
    unit = {"max_mw": 2, "min_mw": 1, "cost": {"linear": 10}}
    plan = bidding.solve(case([50, 50], thermal={"gas": unit}))
    tripped = case([50, 50], thermal={"gas": {**unit, "available_mw": [2, 0]}})
    with pytest.raises(vpp.InputError, match="in an outage"):
        bidding.operate(tripped, plan)
    # Both hours are sold, one is made, and the other is bought back at 1.4 × 50.
    assert bidding.operate(tripped, plan, recommit=True).profit == approx(200 - 20 - 140)
