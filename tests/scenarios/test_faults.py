import datetime as dt
import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import bidding
import scenarios
import vpp

PATH = "wind.w1.output_mw"
ZONE = "Europe/Berlin"


@pytest.fixture
def history(make_history):
    """A forecast of 30 to 70 MW with errors of 4 MW, by the local clock."""
    return {key: record.tz_convert(ZONE) for key, record in make_history().items()}


@pytest.fixture
def prices(history):
    index = history["actual"].index
    return pd.Series(np.random.default_rng(1).normal(60, 10, len(index)), index)


def changed(history, key, first, last, value):
    record = history[key].copy()
    record.loc[first:last] = value
    return {**history, key: record}


def sun(index, late_h=0):
    return pd.Series(80 * np.sin((index.hour.to_numpy() - late_h - 6) * np.pi / 12).clip(0).round(9), index)


def same(one, other, path=PATH):
    return np.array_equal(one.values[path], other.values[path])


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("seed", range(3))
def test_sound_history_has_no_warning(make_case, make_history, seed, minutes):
    history = make_history(seed=seed, minutes=minutes, bias=-8, sd=10, memory=0.9)
    paths = scenarios.draw(make_case(history, time={"step_minutes": minutes}), size=10)
    assert paths.notes
    assert paths.warnings == ()


@pytest.mark.parametrize(
    ("key", "last", "value", "words"),
    [
        ("actual", "2026-05-21", 0, "from 2026-05-01 to 2026-05-21, the actual values are zero"),
        ("actual", "2026-05-02", 41.5, "from 2026-05-01 to 2026-05-02, the actual value does not move"),
        ("actual", "2026-05-01 02:00", -9999, "on 2026-05-01, the actual column has what looks like a marker"),
        ("actual", "2026-05-01 02:00", 9999, "marker for no value in 3 periods"),
        ("forecast", "2026-05-01 02:00", -9999, "on 2026-05-01, the forecast column has what looks like a marker"),
        ("forecast", "2026-05-03", 0, "from 2026-05-01 to 2026-05-03, the forecast is zero"),
    ],
)
def test_fault_is_named_and_counts_as_a_gap(make_case, history, key, last, value, words):
    dirty = scenarios.build(make_case(changed(history, key, "2026-05-01", last, value)))
    gap = scenarios.build(make_case(changed(history, key, "2026-05-01", last, np.nan)))
    (warning,) = dirty.warnings
    assert warning.startswith(f"{PATH}: ")
    assert words in warning
    assert same(dirty, gap)


def test_outage_that_lasts_to_the_gate_says_that_the_paths_assume_its_end(make_case, history):
    paths = scenarios.draw(make_case(changed(history, "actual", "2026-05-25", None, 0)))
    (warning,) = paths.warnings
    assert "still zero at the gate" in warning
    assert paths.values[PATH].mean() == approx(history["forecast"]["2026-06-15"].mean(), abs=1)


def test_fault_stays_in_the_fit_if_too_little_else_is_known(make_case, history):
    short = {key: record["2026-05-25":] for key, record in history.items()}
    (warning,) = scenarios.draw(make_case(changed(short, "actual", "2026-05-26", "2026-06-05", 0))).warnings
    assert "stay in the fit, since too little else is known" in warning


def test_calm_that_was_forecast_is_no_outage(make_case, history):
    for key in history:
        history = changed(history, key, "2026-05-01", "2026-05-04", 0)
    assert scenarios.draw(make_case(history)).warnings == ()


def test_fault_after_the_gate_is_not_seen(make_case, history):
    assert scenarios.draw(make_case(changed(history, "actual", "2026-06-14 12:00", None, -9999))).warnings == ()


@pytest.mark.parametrize(("value", "words"), [(0, "is zero all day"), (42, "is one value all day"), (None, "repeats")])
def test_absurd_forecast_of_the_day_is_named(make_case, history, value, words):
    value = history["forecast"]["2026-06-14"].to_numpy() if value is None else value
    (warning,) = scenarios.draw(make_case(changed(history, "forecast", "2026-06-15", "2026-06-15", value))).warnings
    assert warning.startswith(f"{PATH}: the forecast for 2026-06-15 {words}")


@pytest.mark.parametrize(("late_h", "words"), [(2, "2 hours later"), (-1, "1 hour earlier"), (0, None)])
def test_forecast_on_another_clock_is_named(make_case, history, late_h, words):
    index = history["actual"].index
    actual = sun(index) * np.random.default_rng(0).uniform(0.95, 1.05, len(index))
    solar = {"park": {"capacity_mw": 100, "output_mw": {"forecast": sun(index, late_h), "actual": actual}}}
    warnings = scenarios.draw(make_case(solar=solar)).warnings
    assert [words in warning for warning in warnings] == [True] * bool(words)


def test_halved_capacity_is_learnt_from_the_days_since(make_case, history):
    halved = changed(history, "actual", "2026-05-20", None, history["actual"]["2026-05-20":] / 2)
    paths = scenarios.draw(make_case(halved))
    (warning,) = paths.warnings
    assert "to 2026-05-19, the plant seems to have had another capacity" in warning
    assert paths.values[PATH].mean() == approx(history["forecast"]["2026-06-15"].mean() / 2, abs=1)


def test_curtailment_at_negative_prices_is_no_forecast_error(make_case, history, prices):
    prices[(prices.index.day % 5 == 0) & prices.index.hour.isin([12, 13, 14])] = -20

    def drawn(value):
        actual = history["actual"].where(prices >= 0, value)
        return scenarios.draw(make_case({**history, "actual": actual}, price={"actual": prices}))

    (warning,) = drawn(0).warnings
    assert "at negative prices" in warning
    assert same(drawn(0), drawn(np.nan))
    assert drawn(history["actual"]).warnings == ()


@pytest.mark.parametrize(
    ("when", "value", "words"),
    [
        ("2026-06-14 19:00", 4000, "spiked to 4,000 at 2026-06-14 19:00"),
        ("2026-06-14 19:00", -9999, "marker"),
        ("2026-06-14 19:00", 150, None),
        ("2026-05-14 19:00", 4000, None),
    ],
)
def test_only_a_recent_and_far_price_is_a_spike(make_case, prices, when, value, words):
    prices[when] = value
    warnings = scenarios.draw(make_case(price={"actual": prices})).warnings
    assert [text.startswith("market.price: ") and words in text for text in warnings] == [True] * bool(words)


def test_excluded_days_are_gaps_and_raise_no_warning(make_case, history):
    dirty = changed(history, "actual", "2026-05-01", "2026-05-21", 0)
    paths = scenarios.draw(make_case({**dirty, "exclude": [[dt.date(2026, 5, 1), "2026-05-21"], "2026-06-01"]}))
    for key in history:
        history = changed(history, key, "2026-05-01", "2026-05-21", np.nan)
        history = changed(history, key, "2026-06-01", "2026-06-01", np.nan)
    assert paths.warnings == ()
    assert same(paths, scenarios.draw(make_case(history)))


def test_days_excluded_up_to_the_gate_do_not_make_a_history_stale(make_case, history):
    assert scenarios.draw(make_case({**history, "exclude": [["2026-05-25", "2026-06-14"]]})).warnings == ()


def test_excluded_day_of_delivery_keeps_its_forecast(make_case, history):
    assert same(scenarios.draw(make_case({**history, "exclude": ["2026-06-15"]})), scenarios.draw(make_case(history)))


@pytest.mark.parametrize(
    ("exclude", "words"),
    [
        ("2026-05-01", "is not a list"),
        ([["2026-05-02", "2026-05-01"]], "2026-05-01 is before 2026-05-02"),
        ([["2026-05-01"]], "a range needs a first and a last day"),
        (["May"], "'May' is not a day"),
    ],
)
def test_wrong_exclusion_is_refused(make_case, history, exclude, words):
    with pytest.raises(vpp.InputError, match=f"{PATH}: exclude: .*{words}"):
        make_case({**history, "exclude": exclude})


def test_exclusion_needs_a_past(make_case):
    with pytest.raises(vpp.InputError, match="has no actual"):
        make_case({"forecast": [50] * 24, "error_sd": 0.1, "exclude": ["2026-05-01"]})


def test_every_result_keeps_the_fault_apart_from_its_notes(make_case, history, tmp_path):
    dirty = changed(history, "actual", "2026-05-01", "2026-05-21", 0)
    case = make_case(dirty, scenarios={"sample": 20, "keep": 3})
    plan, trades = bidding.solve(case), tmp_path / "trades.csv"
    trades.write_text("period,quantity_mw,price\n" + "".join(f"{period},0,50\n" for period in range(1, 25)))
    for name, result in {
        "plan": plan,
        "evaluation": bidding.evaluate(case, plan, jobs=1),
        "operation": bidding.operate(case, plan, window=2),
        "schedule": bidding.schedule(case, plan, trades),
    }.items():
        result.write(tmp_path / name, report=False)
        summary = json.loads(next((tmp_path / name).rglob("summary.json")).read_text())
        (warning,) = summary["warnings"]
        assert warning.startswith(f"{PATH}: from 2026-05-01 to 2026-05-21")
        assert summary["notes"] == list(result.notes) != []
    assert scenarios.score(case, "2026-06-10", "2026-06-12").warnings[:-1] == (warning,)
