"""The built-in forecaster, for a series that has actual values and nothing else.

It predicts how far each period will lie from the past week's mean at that time of day, in units of recent
volatility, so that calm and wild months teach the same model.
"""

from collections.abc import Sequence

import numpy as np

from scenarios.generation.regression import Ridge, folds_of, standardised
from scenarios.history.checks import require_history
from scenarios.history.information import MIN_DAYS, NIGHT_SHARE, InformationSet
from scenarios.history.lags import Lags, mean_of, window_means
from vpp.series import Array, Index
from vpp.tolerances import EPSILON, RESOLUTION

WARM_UP_DAYS = 7
"""History that is needed beyond `MIN_DAYS`, because the first days only supply lagged values."""
TRAINING_DAYS = 365
HALF_LIFE_DAYS = 120.0
PENALTY_DAYS = 8.0
FOLDS = 5
ROUNDS = 2
SPIKE = 4.0
"""Departures of more than about this many units of volatility count by their logarithm."""


def forecast(info: InformationSet, actual: Array, drivers: Sequence[Array]) -> tuple[Array, Array]:
    """Give a forecast and the recent volatility, for delivery and for the past.

    Each past period is forecast by a model that was fitted without its fold, so its error is like that of a
    real forecast. `drivers` are forecasts of other series, on this one's axis.
    """
    seen = np.isfinite(actual)
    require_history(info, seen, "an actual value", MIN_DAYS + WARM_UP_DAYS)
    actual = actual.clip(info.lower, info.upper)
    lags = Lags.of(info, actual)
    # Skipping a gap would let the weekdays that are left pass for the whole week.
    lagged = np.where(seen, actual, mean_of(lags.same_weekday(actual, 4)))
    baseline, volatility = _baseline(lags, lagged)
    warm = np.append(0, seen.cumsum())[lags.gates.clip(0)] * info.time.step_h >= 24 * (WARM_UP_DAYS - 3)
    usable = warm & np.isfinite(actual - baseline) & np.isfinite(volatility)
    require_history(info, usable, "an actual value and earlier ones to forecast it from")
    rows = np.flatnonzero(usable)[-round(TRAINING_DAYS * 24 / info.time.step_h) :]
    both = info.with_delivery(rows)

    table = standardised(_features(lags, lagged, baseline, volatility, drivers), both, len(rows), least_sd=EPSILON)
    target = ((actual - baseline) / volatility)[rows]
    predicted = _predict(table, target, info.weights(rows, HALF_LIFE_DAYS), info.days[rows])
    values = np.full(len(actual), np.nan)
    values[both] = baseline[both] + volatility[both] * predicted
    if info.role == "solar":
        # A solar forecast of zero means night, so it must be zero then and only then.
        values = np.maximum(values, baseline / 10) * (baseline > NIGHT_SHARE * np.nanmax(actual))
    return values.clip(info.lower, info.upper), volatility


def _baseline(lags: Lags, values: Array) -> tuple[Array, Array]:
    """Give the level at each time of day, and the size of recent departures from it."""
    baseline = mean_of(lags.same_time(values, 7))
    for fallback in (mean_of(lags.same_time(values, 28)), lags.recent(values, 7 * 24)):
        baseline = np.where(np.isfinite(baseline), baseline, fallback)
    departures = np.abs(values - baseline)
    volatility = mean_of(np.array([lags.recent(departures, 24 * days) for days in (7, 28, TRAINING_DAYS)]))
    return baseline, np.maximum(volatility, RESOLUTION * (np.nanmax(np.abs(values)) or 1.0))


def _features(lags: Lags, actual: Array, baseline: Array, volatility: Array, drivers: Sequence[Array]) -> list[Array]:
    """Give the features. All are departures from the baseline, so a gap counts as zero."""
    info = lags.info
    earlier = lags.same_time(actual, 28)
    week = lags.recent(actual, 7 * 24)
    last = lags.recent(actual, 1) - lags.recent(baseline, 1)
    ranked = np.sort(np.where(np.isfinite(earlier[:7]), earlier[:7], baseline), axis=0)
    own = [
        *(earlier[:3] - baseline),
        mean_of(earlier) - baseline,
        *(ranked[::3] - baseline),
        week - baseline,
        lags.recent(actual, 120 * 24) - baseline,
        lags.recent(actual, 24) - week,
        lags.recent(actual, 28 * 24) - week,
        *(last * lags.decay(hours) for hours in (3, 12, np.inf)),
    ]
    harmonics = info.harmonics
    calendar: list[Array] = []
    if not info.follows_weather:
        weeks = lags.same_weekday(actual, 4)
        own += [weeks[0] - baseline, mean_of(weeks) - mean_of(earlier)]
        # 1 January 1970 was a Thursday.
        weekday = (info.hours // 24 + 3) % 7
        calendar = [(weekday == day) * shape for day in (0, 5, 6) for shape in (1.0, *harmonics)]
        calendar += [1.0 * (weekday == day) for day in (1, 4)]
    columns = [np.arcsinh(column / volatility) for column in own]
    columns += [columns[0] * harmonic for harmonic in harmonics[:2]]
    regime = [
        np.arcsinh((baseline - week) / volatility),
        np.log(volatility / lags.recent(volatility, TRAINING_DAYS * 24)),
    ]
    for driver in drivers:
        columns += _driver_features(lags, driver, [*harmonics[:2], *regime])
    for column in columns:
        column[np.isnan(column)] = 0
    return [*columns, *calendar, *harmonics]


def _driver_features(lags: Lags, driver: Array, conditions: list[Array]) -> list[Array]:
    """Compare a forecast with that of the days from which the lagged values come; `conditions` vary its effect."""
    info = lags.info
    earlier = lags.same_time(driver, 7)
    baseline = mean_of(earlier)
    change = driver - baseline
    periods, per_hour = np.arange(len(driver)), info.per_hour
    ends = np.append(info.day_starts[1:], len(driver))
    nearby = window_means(change, periods - 3 * per_hour, np.minimum(periods + 3 * per_hour + 1, ends[info.days]))
    last, week = lags.recent(change, 1), lags.recent(driver, 7 * 24)
    return [
        change,
        nearby,
        window_means(change, info.day_starts, ends)[info.days],
        *(earlier[:2] - baseline),
        lags.recent(driver, 24) - week,
        baseline - week,
        *(last * lags.decay(hours) for hours in (3, 12)),
        *(change * condition for condition in conditions),
        np.sqrt(driver.clip(0)) - mean_of(np.sqrt(earlier.clip(0))),
        driver**2 - mean_of(earlier**2),
    ]


def _predict(table: Array, target: Array, weights: Array, days: Index) -> Array:
    """Predict the periods that have a target out of fold, and those after them from all."""
    folds, penalties = folds_of(days, FOLDS), np.append(0, np.full(len(table) - 1, PENALTY_DAYS))[None]
    transformed = np.arcsinh(target / SPIKE)
    reweighted = weights
    # Reweighting turns least squares into Huber's loss, which aims at the median.
    for _ in range(ROUNDS):
        fitted = Ridge(table, reweighted, folds).predict(transformed, penalties, out_of_fold=False)
        residuals = np.abs(transformed - fitted[: len(target)])
        huber_weights = 1 / np.maximum(residuals, np.median(residuals) + RESOLUTION)
        reweighted = weights * huber_weights / huber_weights.mean()
    predicted = Ridge(table, reweighted, folds).predict(transformed, penalties)
    departures: Array = SPIKE * np.sinh(predicted.clip(transformed.min(), transformed.max()))
    return departures
