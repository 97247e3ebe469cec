import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import bidding
import vpp
from bidding.cli.batch_text import backtest_lines
from bidding.output.report.backtest_page import backtest_page
from bidding.results.backtest import bootstrap_interval
from bidding.studies import strategies
from tests import browser
from tests.plants import EXAMPLES, SMALL, case, wind

chromium, show = browser.chromium, browser.show
FIRST_RELEASE_FILES = [
    "05ce6d84685dd8f1090a43c351feb041.json",
    "906646364a3f2d79df191a188330f8a4.json",
    "bcd063a792f7892d854b304b2489ec39.json",
]
"""The names under which the first release saved a day of a battery at a constant price."""


def history(tmp_path, gap=None, **assets):
    """A wind-farm example whose history may have an empty actual value."""
    file = vpp.copy_example("wind-farm", tmp_path / "case")
    table = pd.read_csv(file.with_name("synthetic-history.csv"))
    if gap:
        table.assign(actual_mw=table.actual_mw.mask(table.time.str.startswith(gap))).to_csv(
            file.with_name("synthetic-history.csv"), index=False
        )
    return vpp.load_case(file, {"scenarios.sample": 100, "scenarios.keep": 5, **assets}), table


def test_perfect_foresight_sells_all_output_at_positive_prices(tmp_path):
    plant, table = history(tmp_path, **{"battery.bess": None})
    result = bidding.backtest(plant, "2026-06-01", "2026-06-02")
    hours = table[table.time.between("2026-06-01", "2026-06-03")]
    assert result.profits.perfect.sum() == approx((hours.actual_mw * hours.price.clip(lower=0)).sum())
    days = result.days.merge(result.profits.perfect.reset_index())
    assert (days.profit <= days.perfect + 1e-6).all()
    assert days.query("strategy == 'perfect'").imbalance_mwh.tolist() == [0, 0]


def constant(**assets):
    return vpp.build_case({"time": {"day": "2026-01-01", "zone": "UTC"}, "market": {"price": 10}, **assets})


def test_state_crosses_midnight_and_the_end_of_a_month():
    unit = {"min_mw": 1, "max_mw": 1, "cost": {"linear": 11}, "min_up_h": 30, "initial_on": True, "initial_hours": 0}
    profits = bidding.backtest(constant(thermal={"g": unit}), "2026-01-29", "2026-02-01").profits
    assert profits.to_numpy().T.tolist() == [approx([-24, -6, 0, 0])] * 3


@pytest.mark.parametrize("jobs", [1, 4])
def test_unit_keeps_its_minimum_time_into_the_next_month(jobs):
    plant = vpp.load_case(SMALL.with_name("faults") / "month-end.toml")
    profits = bidding.backtest(plant, "2026-06-30", "2026-07-01", jobs=jobs).profits
    assert profits.to_numpy().T.tolist() == [approx([1000 - 50, -3 * 50])] * 3


def test_chains_meet_although_a_unit_has_rested_for_different_times():
    plant = constant(thermal={"g": {"max_mw": 1, "cost": {"no_load": 99}, "min_down_h": 30}})

    def hours_after(hours):
        states = {"g": {"on": False, "hours": hours, "output_mw": 0}}
        day = strategies.Day(plant.tables, plant.folder, plant.time.day, "perfect", states, states, None, False, {})
        return strategies.run_strategy(day)["states"]["g"]["hours"]

    assert [hours_after(hours) for hours in (2, 10, 500)] == [26, 30, 30]


def test_state_that_no_day_can_start_from_does_not_end_the_backtest():
    unit = {"min_mw": 1, "max_mw": 1, "min_up_h": 100}
    demand = pd.Series([1.0] * 24 + [0.0] * 48, pd.date_range("2026-01-01", periods=72, freq="h", tz="UTC"))
    plant = constant(thermal={"g": unit}, load={"town": {"demand_mw": demand}}, grid={"export_limit_mw": 0})
    result = bidding.backtest(plant, "2026-01-01", "2026-01-03")
    assert result.profits.index.tolist() == ["2026-01-01", "2026-01-03"]
    assert result.skipped.reason.str.contains("starts from the case's own").tolist() == [True] * 3


def test_warnings_are_kept_shown_and_resumed(tmp_path):
    hours = pd.date_range("2025-11-01", "2026-01-01 23:00", freq="h", tz="UTC")
    # The wind fails in the last hour, too late for the battery to reach its target.
    output = pd.Series(1.0, hours).mask(hours == hours[-1], 0)
    plant = constant(
        market={"price": [10] * 23 + [1]},
        grid={"import_limit_mw": 0},
        wind={"farm": {"capacity_mw": 1, "output_mw": {"actual": output}}},
        battery={"b": STORE | {"soc_initial": 0, "soc_final": 0.25}},
    )
    bidding.backtest(plant, "2026-01-01", "2026-01-01", tmp_path, report=False)
    result = bidding.backtest(plant, "2026-01-01", "2026-01-01", tmp_path)
    missed = result.warnings[result.warnings.warning.str.contains("b final level: off by 1 in period 24")]
    assert missed.strategy.tolist() == ["stochastic", "point"]
    assert not result.warnings.warning.str.contains("generated from").any()
    assert pd.read_csv(tmp_path / "warnings.csv").equals(result.warnings)
    for shown in ((tmp_path / "report.html").read_text(encoding="utf-8"), " ".join(backtest_lines(result, tmp_path))):
        assert "2026-01-01 (stochastic, point): No solution kept every limit" in shown


def test_report_adds_up_each_month(tmp_path):
    bidding.backtest(constant(wind={"farm": {"capacity_mw": 1, "output_mw": 1}}), "2026-01-30", "2026-02-01", tmp_path)
    cells = " ".join(re.findall(r"<td[^>]*>([^<]*)</td>", (tmp_path / "report.html").read_text(encoding="utf-8")))
    assert "2026-01 480 480 480 0 2026-02 240 240 240 0" in cells


@pytest.mark.parametrize(("gains", "doubted"), [([5] * 14 + [-4] * 14, True), ([5] * 14 + [4] * 14, False)])
def test_report_says_when_the_gain_may_be_chance(gains, doubted):
    result = bidding.backtest(constant(wind={"farm": {"capacity_mw": 1, "output_mw": 1}}), "2026-01-01", "2026-01-01")
    days = pd.concat(
        result.days.assign(day=f"2026-01-{n:02}", profit=[240 + gain, 240, 250]) for n, gain in enumerate(gains, 1)
    )
    assert ("includes zero" in backtest_page(replace(result, days=days))) == doubted


def test_energy_left_in_storage_is_valued():
    store = {"capacity_mwh": 4, "charge_mw": 1, "discharge_mw": 1, "soc_initial": 0, "soc_final": 1}
    days = bidding.backtest(constant(battery={"b": store}), "2026-01-01", "2026-01-02").days
    assert (days.profit.tolist(), days.storage_value.tolist()) == (approx([0] * 6), approx([40] * 3 + [0] * 3))


def test_bid_sees_the_state_expected_at_the_gate_and_operation_the_real_one():
    store = {"capacity_mwh": 4, "charge_mw": 1, "discharge_mw": 1, "soc_initial": 0}
    plant = constant(battery={"b": store})
    real, expected = {"b": {"energy_mwh": 0}}, {"b": {"energy_mwh": 3}}
    day = strategies.Day(plant.tables, plant.folder, plant.time.day, "point", real, expected, None, False, {"gap": 0})
    record = strategies.run_strategy(day)
    assert (record["promised_profit"], record["imbalance_mwh"], record["profit"]) == approx((30, 3, 30 - 3 * 14))


def test_no_strategy_bets_on_an_imbalance_price_that_is_only_noise():
    hours = pd.date_range("2025-11-01", "2026-01-03", freq="h", tz="UTC")
    random = np.random.default_rng(0)
    price = pd.Series(random.uniform(40, 60, len(hours)), hours)
    noise = 200 * random.standard_normal(len(hours) // 2 + 1).repeat(2)[: len(hours)] * (-1) ** np.arange(len(hours))
    plant = constant(
        market={"price": {"actual": price}},
        imbalance={"rule": "one_price", "price": {"actual": price + noise}},
        bids={"kind": "curve"},
        wind={"farm": {"capacity_mw": 10, "output_mw": 4}},
    )
    days = bidding.backtest(plant, "2026-01-01", "2026-01-01", jobs=1).days
    assert days.imbalance_mwh.tolist() == approx([0] * 3)
    assert days.profit.tolist() == approx([4 * price["2026-01-01"].sum()] * 3)


def test_missing_day_is_listed_and_results_do_not_depend_on_jobs_or_resuming(tmp_path):
    plant, _ = history(tmp_path, gap="2026-05-30T05")
    bidding.backtest(plant, "2026-05-29", "2026-05-31", tmp_path / "out", jobs=2, report=False)
    saved = {file: file.stat().st_mtime_ns for file in (tmp_path / "out/progress").iterdir()}
    resumed = bidding.backtest(plant, "2026-05-29", "2026-06-01", tmp_path / "out", jobs=2, report=False)
    assert {file: file.stat().st_mtime_ns for file in saved} == saved
    pd.testing.assert_frame_equal(resumed.days, bidding.backtest(plant, "2026-05-29", "2026-06-01", jobs=1).days)
    assert set(resumed.skipped.day) == {"2026-05-30"}
    assert "no actual value for 1 period" in resumed.skipped.reason[0]


def test_progress_of_the_first_release_is_taken_up(tmp_path):
    (tmp_path / "progress").mkdir()
    figures = dict.fromkeys(["imbalance_mwh", "imbalance_cost", "promised_profit", "storage_value", "co2_t"], 0)
    record = {"status": "optimal", "profit": 7, "fallbacks": 0, **figures, "states": {"b": {"energy_mwh": 2.0}}}
    for name in FIRST_RELEASE_FILES:
        (tmp_path / "progress" / name).write_text(json.dumps({"format": 1, "result": record}))
    plant = constant(battery={"b": {"capacity_mwh": 4, "charge_mw": 1, "discharge_mw": 1}})
    profits = bidding.backtest(plant, "2026-01-01", "2026-01-02", tmp_path, report=False).profits
    assert profits.to_numpy().tolist() == [[7] * 3, approx([0] * 3)]


def as_first_release(folder, **changes):
    """Rewrite stored days in format 1, with a profit that tells them from days that are run again."""
    for file in (folder / "progress").iterdir():
        record = json.loads(file.read_text())["result"]
        del record["warnings"]
        file.write_text(json.dumps({"format": 1, "result": record | {"profit": 7} | changes}))


STORE = {"capacity_mwh": 4, "charge_mw": 1, "discharge_mw": 1}
VISIT = {"arrive": "18:00", "depart": "07:00", "arrival_mwh": 1, "departure_mwh": 1}


@pytest.mark.parametrize(
    ("assets", "changes", "profit"),
    [
        ({"battery": {"b": STORE}}, {}, 7),
        ({"battery": {"b": STORE}}, {"fallbacks": 1}, 0),
        ({"battery": {"b": STORE | {"site": "home"}}, "site": {"home": {}}}, {}, 0),
        ({"vehicle": {"car": {"capacity_mwh": 4, "charge_mw": 1, "visits": [VISIT]}}}, {}, 0),
        ({"heat": {"town": {"demand_mw": 0}}, "heat_store": {"tank": STORE | {"heat": "town"}}}, {}, 0),
    ],
)
def test_stored_day_that_may_be_wrong_is_run_again(tmp_path, assets, changes, profit):
    bidding.backtest(constant(**assets), "2026-01-01", "2026-01-01", tmp_path, report=False)
    as_first_release(tmp_path, **changes)
    result = bidding.backtest(constant(**assets), "2026-01-01", "2026-01-01", tmp_path, report=False)
    assert result.days.profit.tolist() == approx([profit] * 3)
    assert result.warnings.warning.str.contains("earlier release").any() == (profit == 7)


def test_stored_day_from_a_restarted_month_is_not_taken_up(tmp_path):
    plant = vpp.load_case(SMALL.with_name("faults") / "month-end.toml")
    bidding.backtest(plant, "2026-07-01", "2026-07-01", tmp_path, report=False)
    as_first_release(tmp_path)
    assert bidding.backtest(plant, "2026-06-30", "2026-07-01", tmp_path).totals.profit.tolist() == approx([800] * 3)


def test_bootstrap_matches_the_normal_interval_for_independent_days():
    values = np.random.default_rng(1).normal(1, 10, 2000)
    half = 1.96 * values.std() * np.sqrt(len(values))
    assert bootstrap_interval(values) == approx((values.sum() - half, values.sum() + half), abs=0.1 * half)
    low, high = bootstrap_interval(values[:100].repeat(20))
    assert high - low > 4 * half


@pytest.mark.parametrize(
    ("plant", "first", "last", "words"),
    [
        (constant, "2026-01-02", "2026-01-01", "after --from"),
        (constant, None, "2026-01-01", "--from: this day is required"),
        (lambda: case(1, wind=wind(1, 2)), "2026-01-01", "2026-01-01", "given scenarios"),
        (lambda: vpp.load_case(EXAMPLES / "wind-farm"), "2020-01-01", "2020-01-01", "No day of these"),
    ],
)
def test_bad_backtest_is_refused(plant, first, last, words):
    with pytest.raises(vpp.InputError, match=words):
        bidding.backtest(plant(), first, last)


def test_command_writes_the_days_and_a_report(run, tmp_path, show):
    run("backtest", EXAMPLES / "wind-farm", "--from", "2026-06-10", "--to", "2026-06-11")
    days = pd.read_csv(tmp_path / "out/days.csv")
    assert list(days)[:5] == ["day", "strategy", "profit", "imbalance_mwh", "imbalance_cost"]
    totals = days.groupby("strategy").profit.sum()
    assert json.loads((tmp_path / "out/summary.json").read_text())["gain"] == approx(totals.stochastic - totals.point)
    traces = show((tmp_path / "out/report.html").read_text(encoding="utf-8")).traces("Cumulative profit")
    assert {name: trace["y"][-1] for name, trace in traces.items()} == approx(totals.to_dict())
