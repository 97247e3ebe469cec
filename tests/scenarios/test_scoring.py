import datetime as dt

import numpy as np
import pandas as pd
import pytest

import scenarios
from vpp import InputError

WIND = "wind.w1.output_mw"
FEW = {"sample": 200}


def hours(day, zone="Europe/Berlin"):
    return pd.date_range(day, periods=24, freq="h", tz=zone).tz_convert("UTC")


def test_normal_errors_score_as_theory_says(make_case, make_history):
    # Errors of N(0, 4²) have a mean size of 4 √(2/π), and their own distribution a CRPS of 4 / √π.
    scores = scenarios.score(make_case(make_history(), scenarios=FEW), "2026-05-07", "2026-06-15")
    wind = scores.summary.loc[WIND]
    assert wind.days == 40
    assert (wind.point_mae, wind.crps) == pytest.approx((3.19, 2.26), rel=0.07)
    assert wind.crps_to_point == pytest.approx(0.5**0.5, abs=0.025)
    assert (wind.coverage_50, wind.coverage_80, wind.coverage_90) == pytest.approx((0.5, 0.8, 0.9), abs=0.05)
    assert wind.variogram_to_independent == pytest.approx(1, abs=0.03)
    assert scores.ranks[WIND].sum() == 40 * 24
    assert scores.ranks[WIND] / 960 == pytest.approx(0.1, abs=0.04)


def test_lasting_errors_beat_independent_noise(make_case, make_history):
    scores = scenarios.score(make_case(make_history(memory=0.95), scenarios=FEW), "2026-06-01", "2026-06-15")
    assert scores.summary.loc[WIND].variogram_to_independent < 0.9


def test_outcome_far_above_the_paths_ranks_last_and_is_in_no_band(make_case, make_history):
    history = make_history(sd=1)
    history["actual"][hours("2026-06-10")] = history["forecast"][hours("2026-06-10")] + 25
    scores = scenarios.score(make_case(history, scenarios=FEW), "2026-06-10", "2026-06-10")
    assert scores.summary.loc[WIND, ["point_mae", "coverage_90"]].tolist() == pytest.approx([25, 0])
    assert scores.ranks[WIND].tolist() == [0] * 9 + [24]
    assert "only 1 day" in scores.warnings[-1]


def test_paths_are_those_of_that_days_bid(make_case, make_history):
    history = make_history()
    paths = scenarios.draw(make_case(history, day="2026-06-10", scenarios=FEW)).values[WIND]
    outcome = history["actual"][hours("2026-06-10")].to_numpy()
    crps = np.abs(paths - outcome).mean() - np.abs(paths[:, None] - paths).mean() / 2
    scores = scenarios.score(make_case(history, scenarios=FEW), "2026-06-10", "2026-06-10")
    assert scores.days["crps"].tolist() == pytest.approx([crps])


def test_days_that_cannot_be_scored_are_listed_with_the_reason(make_case, make_history):
    gappy = make_history()
    gappy["actual"][hours("2026-06-16")[3]] = np.nan
    scores = scenarios.score(make_case(gappy, make_history(seed=1), scenarios=FEW), "2026-06-15", "2026-06-18")
    assert scores.summary["days"].tolist() == [2, 3]
    assert scores.skipped["day"].tolist() == [dt.date(2026, 6, day) for day in (16, 18, 18)]
    assert "lack 1 period, first period 4 (03:00)" in scores.skipped["reason"][0]
    assert "no value for" in scores.skipped["reason"][1]


@pytest.mark.parametrize(("day", "periods", "error"), [("2026-03-29", 23, 24), ("2025-10-26", 25, (24 * 24 + 48) / 25)])
def test_yesterdays_prices_are_never_of_the_day_itself(make_case, make_history, day, periods, error):
    # The price rises by 1 an hour.
    index = make_history(day, days=40)["actual"].index
    price = pd.Series(np.arange(len(index), dtype=float), index)
    case = make_case(10, price={"forecast": price + np.sin(price), "actual": price}, day=day, scenarios=FEW)
    row = scenarios.score(case, day, day).days.iloc[0]
    assert (row.periods, row.yesterday_mae) == pytest.approx((periods, error))


def test_night_counts_in_no_band_unless_the_sun_shone(make_case, make_history):
    history = make_history()
    history = {name: values * np.isin(values.index.hour, range(6, 16)) for name, values in history.items()}
    history["actual"]["2026-06-15 02:00Z"] = 5
    case = make_case(solar={"park": {"capacity_mw": 100, "output_mw": history}}, scenarios=FEW)
    assert scenarios.score(case, "2026-06-14", "2026-06-15").days["ranked"].tolist() == [10, 11]


def test_stride_starts_on_the_first_day(make_case, make_history):
    scores = scenarios.score(make_case(make_history(), scenarios=FEW), "2026-06-01", "2026-06-08", every=3)
    assert [day.day for day in scores.days["day"]] == [1, 4, 7]


@pytest.mark.parametrize(
    ("first", "last", "message"),
    [
        ("2026-06-15", "2026-06-14", "--to"),
        (None, "2026-06-14", "--from"),
        ("2020-01-01", "2020-01-02", "(?s)no day from 2020-01-01 to 2020-01-02.*no values for 2020-01-01"),
    ],
)
def test_range_without_a_day_to_score_is_refused(make_case, make_history, first, last, message):
    with pytest.raises(InputError, match=message):
        scenarios.score(make_case(make_history()), first, last)


def test_case_without_a_history_is_refused(make_case):
    with pytest.raises(InputError, match="nothing to score"):
        scenarios.score(make_case(10), "2026-06-15", "2026-06-15")
