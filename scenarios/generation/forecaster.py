"""The built-in forecaster, for a series that has actual values and nothing else.

It predicts how far each period will lie from the past week's mean at that time of day, in units of recent
volatility, so that calm and wild months teach the same model.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from scenarios.generation.forecast_errors import DARK
from scenarios.generation.regression import Ridge, folds_of, standardised
from scenarios.history.checks import require_history
from scenarios.history.information import MIN_DAYS, Past
from scenarios.history.lags import Lags, mean_of, window_means
from vpp.series import Array

WARM_UP_DAYS = 7
"""History that is needed beyond `MIN_DAYS`, because the first days only supply lagged values."""
MAX_DAYS = 365
HALF_LIFE_DAYS = 120.0
PENALTY_DAYS = 8.0
FOLDS = 5
ROUNDS = 2
SPIKE = 4.0
"""Departures of more than about this many units of volatility count by their logarithm."""


def forecast(past: Past, actual: Array, drivers: Sequence[Array]) -> tuple[Array, Array]:
    """Give a forecast and the recent volatility, for delivery and for the past.

    Each past period is forecast by a model that was fitted without its stretch of history, so it misses as a
    fresh one would. `drivers` are forecasts of other series, on this one's axis.
    """
    seen = np.isfinite(actual)
    require_history(past, seen, "an actual value", MIN_DAYS + WARM_UP_DAYS)
    actual = actual.clip(past.lower, past.upper)
    lags = Lags.of(past, actual)
    # Skipping a gap would let the weekdays that are left pass for the whole week.
    lagged = np.where(seen, actual, mean_of(lags.same_weekday(actual, 4)))
    usual, unit = _usual(lags, lagged)
    warm = np.append(0, seen.cumsum())[lags.gates.clip(0)] * past.time.step_h >= 24 * (WARM_UP_DAYS - 3)
    usable = warm & np.isfinite(actual - usual) & np.isfinite(unit)
    require_history(past, usable, "an actual value and earlier ones to forecast it from")
    rows = np.flatnonzero(usable)[-round(MAX_DAYS * 24 / past.time.step_h) :]
    both = past.with_delivery(rows)

    table = standardised(_features(lags, lagged, usual, unit, drivers), both, len(rows), least_sd=1e-12)
    target = ((actual - usual) / unit)[rows]
    predicted = _predict(table, target, past.weights(rows, HALF_LIFE_DAYS), past.days[rows])
    values = np.full(len(actual), np.nan)
    values[both] = usual[both] + unit[both] * predicted
    if past.role == "solar":
        # A solar forecast of zero means night, so it must be zero then and only then.
        values = np.maximum(values, usual / 10) * (usual > DARK * np.nanmax(actual))
    return values.clip(past.lower, past.upper), unit


def _usual(lags: Lags, values: Array) -> tuple[Array, Array]:
    """Give the level at each time of day, and the size of recent departures from it."""
    usual = mean_of(lags.same_time(values, 7))
    for fallback in (mean_of(lags.same_time(values, 28)), lags.recent(values, 7 * 24)):
        usual = np.where(np.isfinite(usual), usual, fallback)
    departures = np.abs(values - usual)
    unit = mean_of(np.array([lags.recent(departures, 24 * days) for days in (7, 28, MAX_DAYS)]))
    return usual, np.maximum(unit, 1e-6 * (np.nanmax(np.abs(values)) or 1.0))


def _features(lags: Lags, actual: Array, usual: Array, unit: Array, drivers: Sequence[Array]) -> list[Array]:
    """Give the features. All are departures from the usual, so a gap counts as zero."""
    past = lags.past
    earlier = lags.same_time(actual, 28)
    week = lags.recent(actual, 7 * 24)
    last = lags.recent(actual, 1) - lags.recent(usual, 1)
    ranked = np.sort(np.where(np.isfinite(earlier[:7]), earlier[:7], usual), axis=0)
    own = [
        *(earlier[:3] - usual),
        mean_of(earlier) - usual,
        *(ranked[::3] - usual),
        week - usual,
        lags.recent(actual, 120 * 24) - usual,
        lags.recent(actual, 24) - week,
        lags.recent(actual, 28 * 24) - week,
        *(last * lags.fading(hours) for hours in (3, 12, np.inf)),
    ]
    waves = past.waves
    calendar: list[Array] = []
    if past.role not in ("wind", "solar"):
        weeks = lags.same_weekday(actual, 4)
        own += [weeks[0] - usual, mean_of(weeks) - mean_of(earlier)]
        # 1 January 1970 was a Thursday.
        weekday = (past.hours // 24 + 3) % 7
        calendar = [(weekday == day) * shape for day in (0, 5, 6) for shape in (1.0, *waves)]
        calendar += [1.0 * (weekday == day) for day in (1, 4)]
    columns = [np.arcsinh(column / unit) for column in own]
    columns += [columns[0] * wave for wave in waves[:2]]
    regime = [np.arcsinh((usual - week) / unit), np.log(unit / lags.recent(unit, MAX_DAYS * 24))]
    for driver in drivers:
        columns += _driver_features(lags, driver, [*waves[:2], *regime])
    for column in columns:
        column[np.isnan(column)] = 0
    return [*columns, *calendar, *waves]


def _driver_features(lags: Lags, driver: Array, conditions: list[Array]) -> list[Array]:
    """Compare a forecast with that of the days from which the lagged values come; `conditions` vary its effect."""
    past = lags.past
    earlier = lags.same_time(driver, 7)
    usual = mean_of(earlier)
    change = driver - usual
    periods, per_hour = np.arange(len(driver)), round(1 / past.time.step_h)
    ends = np.append(past.day_starts[1:], len(driver))
    nearby = window_means(change, periods - 3 * per_hour, np.minimum(periods + 3 * per_hour + 1, ends[past.days]))
    last, week = lags.recent(change, 1), lags.recent(driver, 7 * 24)
    return [
        change,
        nearby,
        window_means(change, past.day_starts, ends)[past.days],
        *(earlier[:2] - usual),
        lags.recent(driver, 24) - week,
        usual - week,
        *(last * lags.fading(hours) for hours in (3, 12)),
        *(change * condition for condition in conditions),
        np.sqrt(driver.clip(0)) - mean_of(np.sqrt(earlier.clip(0))),
        driver**2 - mean_of(earlier**2),
    ]


def _predict(table: Array, target: Array, weights: Array, days: NDArray[np.intp]) -> Array:
    """Predict the periods that have a target out of fold, and those after them from all."""
    folds, penalties = folds_of(days, FOLDS), np.append(0, np.full(len(table) - 1, PENALTY_DAYS))[None]
    tamed = np.arcsinh(target / SPIKE)
    trusted = weights
    # Reweighting turns least squares into Huber's loss, which aims at the median.
    for _ in range(ROUNDS):
        fitted = Ridge(table, trusted, folds).predict(tamed, penalties, out_of_fold=False)
        misses = np.abs(tamed - fitted[: len(target)])
        trust = 1 / np.maximum(misses, np.median(misses) + 1e-6)
        trusted = weights * trust / trust.mean()
    predicted = Ridge(table, trusted, folds).predict(tamed, penalties)
    departures: Array = SPIKE * np.sinh(predicted.clip(tamed.min(), tamed.max()))
    return departures
