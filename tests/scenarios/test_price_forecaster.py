import hashlib

import numpy as np
import pandas as pd
import pytest

import scenarios
import vpp
from bidding.studies.batch import fingerprint
from bidding.studies.common_paths import scaled_paths
from vpp import InputError

PRICE = "market.price"
HOURS = pd.date_range("2025-12-01", "2026-05-20", freq="h", tz="Europe/Berlin")
NOISE = pd.Series(np.random.default_rng(5).standard_normal(len(HOURS)), HOURS)
WIND = pd.Series(np.random.default_rng(6).uniform(0, 40, len(HOURS) // 24 + 1).repeat(24)[: len(HOURS)], HOURS)
ROUTINE = 100 + 30 * np.sin(2 * np.pi * HOURS.hour.to_numpy() / 24) + 5 * NOISE


def case_of(price, day="2026-05-12", fundamentals=None, folder=".", **time):
    market = {"price": {"actual": price}} | ({"fundamentals": fundamentals} if fundamentals else {})
    return vpp.build_case({"time": {"day": day, "zone": "Europe/Berlin", **time}, "market": market}, folder=folder)


def prices_of(*args, **keys):
    return scenarios.draw(case_of(*args, **keys)).values[PRICE]


@pytest.mark.parametrize(
    ("hours", "value"), [(("19:00", "19:00"), 4000), (("22:00", "23:00"), 4000), (("12:00", "14:00"), -500)]
)
def test_a_spike_does_not_set_the_next_price(hours, value):
    # Each day's level carries over, so the day before is worth reading.
    levels = 5 * np.random.default_rng(1).standard_normal(len(HOURS) // 24 + 1).cumsum()
    price = ROUTINE + levels.repeat(24)[: len(HOURS)]
    spiked = price.copy()
    spiked[f"2026-05-11 {hours[0]}" : f"2026-05-11 {hours[1]}"] = value
    calm, after = prices_of(price), prices_of(spiked)
    assert np.median(after, axis=0) == pytest.approx(np.median(calm, axis=0), abs=10)
    assert after.mean(axis=0) == pytest.approx(calm.mean(axis=0), abs=15)
    assert np.quantile(after, 0.95, axis=0) == pytest.approx(np.quantile(calm, 0.95, axis=0), abs=10)


@pytest.mark.parametrize(
    ("time", "expected", "note"),
    [
        ({}, 60, "those of DE, going by time.zone"),
        ({"country": "DE-BY"}, 60, "those of DE-BY."),
        ({"country": "none"}, 100, "no public holidays."),
        ({"country": "IT"}, 100, "those of IT."),
        ({"zone": "Europe/Brussels"}, 100, "Europe/Brussels does not tell the country"),
    ],
)
def test_ascension_day_is_a_sunday_where_it_is_a_holiday(time, expected, note):
    holidays = ["2025-12-25", "2025-12-26", "2026-01-01", "2026-04-03", "2026-04-06", "2026-05-01"]
    off = (HOURS.day_of_week == 6) | HOURS.strftime("%Y-%m-%d").isin(holidays)
    paths = scenarios.draw(case_of(100 - 40 * off + NOISE, "2026-05-14", **time))
    assert np.median(paths.values[PRICE]) == pytest.approx(expected, abs=10)
    assert note in " ".join(paths.notes)


@pytest.mark.parametrize(("country", "advice"), [("Germany", "ISO 3166"), (49, "ISO 3166"), ("DE-XX", "DE-BY")])
def test_unknown_country_is_refused(country, advice):
    with pytest.raises(InputError, match=f"time.country: .* is no known country or region.*{advice}"):
        case_of(ROUTINE, country=country)


@pytest.mark.parametrize("time", [{}, {"step_minutes": 15}, {"periods": 3}, {"periods": 30}])
def test_a_fundamental_explains_the_price(time):
    wind = WIND.copy()
    wind["2026-05-12":] = 35
    case = case_of(100 - 2 * wind + NOISE, fundamentals={"wind": wind}, **time)
    paths = scenarios.draw(case).values
    assert list(paths) == [PRICE]
    assert np.median(paths[PRICE], axis=0) == pytest.approx(30, abs=5)


def test_nothing_after_the_gate_is_read():
    price, wind = 100 - 2 * WIND + NOISE, WIND.copy()
    before = prices_of(price, fundamentals={"wind": wind})
    price["2026-05-12":], wind["2026-05-13":] = 999, 999
    assert np.array_equal(prices_of(price, fundamentals={"wind": wind}), before)


def test_a_file_of_daily_values_is_hashed_and_scored(tmp_path):
    gas = pd.Series(np.random.default_rng(2).uniform(20, 50, 171), pd.date_range("2025-12-01", periods=171))
    gas.rename("Gas (EUR/MWh)").rename_axis("date").to_csv(file := tmp_path / "gas.csv")
    price = 2 * gas[HOURS.tz_localize(None).normalize()].to_numpy() + NOISE
    case = case_of(price, fundamentals={"gas": {"file": "gas.csv", "column": "Gas"}}, folder=tmp_path)
    assert case.hashes == {"gas.csv": hashlib.sha256(file.read_bytes()).hexdigest()}
    # Without the gas price, the error would be about a quarter of the range of 60.
    assert scenarios.score(case, "2026-05-10", "2026-05-12").days["median_mae"].mean() < 4


def test_other_fundamentals_make_another_run():
    changed = WIND.copy()
    changed["2026-05-12"] += 1
    base, same, other = (case_of(ROUTINE, fundamentals={"wind": wind}) for wind in (WIND, WIND, changed))
    paths = scenarios.draw(base, size=2)
    assert fingerprint(same) == fingerprint(base) != fingerprint(other)
    assert scaled_paths(paths, base, same) is not None
    assert scaled_paths(paths, base, other) is None


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (5, "it must be one column"),
        ({"actual": WIND}, "it must be one column"),
        ({"file": "h.csv", "colum": "x"}, "unknown key colum"),
        (WIND[:"2026-05-11"], "no values for 2026-05-12"),
        (WIND["2026-05-05":], r"only 168 hours .* \(14 days\)"),
        (ROUTINE, "the day-ahead price itself"),
    ],
)
def test_unusable_fundamental_is_refused(value, message):
    with pytest.raises(InputError, match=f"market.fundamentals.x: .*{message}"):
        prices_of(ROUTINE, fundamentals={"x": value})


def test_outcomes_and_idle_fundamentals_are_warned_of(tmp_path):
    WIND.rename("wind_actual_mw").rename_axis("time").to_csv(tmp_path / "h.csv")
    market = {"price": 50, "fundamentals": {"wind": {"file": "h.csv", "column": "wind_actual_mw"}}}
    case = vpp.build_case({"time": {"day": "2026-05-12", "zone": "Europe/Berlin"}, "market": market}, folder=tmp_path)
    outcomes, idle = case.warnings
    assert "looks like a column of outcomes" in outcomes
    assert "has no effect" in idle
