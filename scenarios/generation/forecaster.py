"""The built-in forecaster, for any series but the day-ahead price that has actual values and nothing else.

It predicts how far each period will lie from the past week's mean at that time of day, in units of recent
volatility, so that calm and wild months teach the same model.
"""

from collections.abc import Sequence

import numpy as np

from scenarios.generation.baseline import TRAINING_DAYS, Baseline
from scenarios.generation.regression import SPIKE, folds_of, robust_prediction, standardised
from scenarios.generation.weekdays import weekdays
from scenarios.history.information import NIGHT_SHARE, InformationSet
from scenarios.history.lags import Lags, mean_of, window_means
from vpp.series import Array
from vpp.tolerances import EPSILON

PENALTY_DAYS = 8.0
FOLDS = 5
ROUNDS = 2


def forecast(info: InformationSet, actual: Array, drivers: Sequence[Array]) -> tuple[Array, Array]:
    """Give a forecast and the recent volatility, for delivery and for the past.

    Each past period is forecast by a model that was fitted without its fold, so its error is like that of a
    real forecast. `drivers` are forecasts of other series, on this one's axis.
    """
    actual = actual.clip(info.lower, info.upper)
    past = Baseline.of(info, actual)
    lags, lagged, baseline, volatility, rows = past.lags, past.lagged, past.level, past.volatility, past.rows
    both = info.with_delivery(rows)

    table = standardised(_features(lags, lagged, baseline, volatility, drivers), both, len(rows), least_sd=EPSILON)
    target = np.arcsinh(((actual - baseline) / volatility)[rows] / SPIKE)
    folds, penalties = folds_of(info.days[rows], FOLDS), np.full(len(table) - 1, PENALTY_DAYS)
    predicted = SPIKE * np.sinh(robust_prediction(table, target, past.weights, folds, penalties, ROUNDS))
    values = np.full(len(actual), np.nan)
    values[both] = baseline[both] + volatility[both] * predicted
    if info.role == "solar":
        # A solar forecast of zero means night, so it must be zero then and only then.
        values = np.maximum(values, baseline / 10) * (baseline > NIGHT_SHARE * np.nanmax(actual))
    return values.clip(info.lower, info.upper), volatility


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
        weekday = weekdays(info)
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
