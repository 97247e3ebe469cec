"""The built-in forecaster of the day-ahead price.

Two regressions correct the supply curves: a linear one for each hour of the day, and one on random features for all
hours. Prices are taken through asinh, which compresses extremes and admits negative ones.
"""

from collections.abc import Sequence

import numpy as np

from scenarios.generation.baseline import Baseline, require_actuals
from scenarios.generation.regression import folds_of, robust_prediction, standardised
from scenarios.generation.spikes import without_spikes
from scenarios.generation.supply_curve import curve_prices, residual_load, standard_scores
from scenarios.generation.weekdays import MONDAY, SATURDAY, SUNDAY, on_holiday, weekdays
from scenarios.history.information import InformationSet
from scenarios.history.lags import Lags, mean_of, window_means
from vpp.series import Array, Index
from vpp.tolerances import EPSILON, RESOLUTION

LINEAR_RANGE = 2.5
"""Prices beyond about this many mean deviations from their median count by their logarithm."""
FOLDS = 10
LEVEL_SHARE = 0.3
"""The hourly regressions start from this much of the past week's mean, and the rest of the supply curves."""
HOURLY_PENALTY_DAYS = 14.0
NEIGHBOUR_WEIGHT = 0.2
"""The share of an hour's regression that each hour next to it has."""
RANDOM_FEATURES = 200
RANDOM_PENALTY_DAYS = 1.5
RANDOM_SHARE = 1 / 3


def forecast(info: InformationSet, actual: Array, drivers: Sequence[Array]) -> tuple[Array, Array, Array]:
    """Give a forecast and the size of its past week's errors, for delivery and the past, and prices without spikes.

    Each past period is forecast by models that were fitted without its fold, so its error is like that of a
    real forecast. `drivers` are forecasts of other series, on this one's axis.
    """
    require_actuals(info, actual)
    actual = actual.clip(info.lower, info.upper)
    despiked = without_spikes(Lags.of(info, actual), actual)
    past = Baseline.of(info, despiked)
    lags, rows, both = past.lags, past.rows, info.with_delivery(past.rows)
    median = np.median(despiked[rows])
    scale = max(LINEAR_RANGE * np.abs(despiked[rows] - median).mean(), RESOLUTION * (abs(median) or 1.0))
    target, calm, lagged, level = np.arcsinh((np.array([actual, despiked, past.lagged, past.level]) - median) / scale)

    holiday = on_holiday(info)
    weekday = np.where(holiday, SUNDAY, weekdays(info))
    day_off = np.select([weekday == SUNDAY, weekday == SATURDAY], [1.0, 0.5])
    drivers = [standard_scores(_filled(lags, driver), rows) for driver in drivers]
    load = residual_load(past, [*drivers, day_off, 1.0 * holiday])
    clock = [*info.harmonics, *(wave(2 * np.pi * info.clock_h / 8) for wave in (np.sin, np.cos))]
    curves = curve_prices(lags, calm, load, [*drivers, day_off, _daily(info, load)[0], *clock], rows)

    features = [*curves, *drivers, *_load_features(lags, load), *_price_features(lags, lagged, curves[-1])]
    features += [day_off, lags.same_time(day_off, 1)[0], 1.0 * (weekday == MONDAY)]
    features = [standard_scores(feature, rows) for feature in features]
    start = (LEVEL_SHARE * level + (1 - LEVEL_SHARE) * np.mean(curves, axis=0))[both]
    daily = [1.0 * (weekday == SATURDAY), *(_daily(info, driver)[0] for driver in drivers)]
    hourly = start + _by_hour(past, [*features, *daily, info.clock_h % 1], target[rows] - start[: len(rows)])
    pooled = _by_random_features(past, features, target[rows])

    values = np.full(len(actual), np.nan)
    values[both] = median + scale * ((1 - RANDOM_SHARE) * np.sinh(hourly) + RANDOM_SHARE * np.sinh(pooled))
    values = values.clip(info.lower, info.upper)
    errors = np.abs(despiked - values)
    return values, lags.recent(errors, 7 * 24, empty=float(np.nanmean(errors))), despiked


def _filled(lags: Lags, driver: Array) -> Array:
    """Fill a gap with the past week's mean at that time of day."""
    return np.where(np.isfinite(driver), driver, mean_of(lags.same_time(driver, 7)))


def _daily(info: InformationSet, values: Array) -> tuple[Array, Array, Array]:
    """Give the mean, the least and the most of each period's day. The day before completes one that is cut short."""
    per_day = 24 * info.per_hour
    missing = per_day - 1 - round(info.clock_h[-1] * info.per_hour)
    whole = np.append(values, values[-per_day:][:missing])
    begins = np.diff(info.hours // 24, prepend=-np.inf) > 0
    starts, days = np.flatnonzero(begins), begins.cumsum() - 1
    means = np.add.reduceat(whole, starts) / np.diff(starts, append=len(whole))
    return means[days], np.minimum.reduceat(whole, starts)[days], np.maximum.reduceat(whole, starts)[days]


def _load_features(lags: Lags, load: Array) -> list[Array]:
    """Place residual load within its day, and beside that of the days from which the lagged prices come."""
    info = lags.info
    periods, reach = np.arange(len(load)), 2 * info.per_hour
    first, end = info.day_starts[info.days], np.append(info.day_starts[1:], len(load))[info.days]
    nearby = window_means(load, np.maximum(periods - reach, first), np.minimum(periods + reach + 1, end))
    (mean, least, most), earlier = _daily(info, load), lags.same_time(load, 7)
    recent = [lags.recent(load, hours) for hours in (1, 24)]
    return [load, nearby, mean, load - least, most - load, earlier[0], mean_of(earlier), *recent]


def _price_features(lags: Lags, prices: Array, curve: Array) -> list[Array]:
    """Give earlier prices, and how far they lay off the supply curve."""
    earlier, errors = lags.same_time(prices, 7), lags.same_time(prices - curve, 7)
    return [
        *earlier[:2],
        mean_of(earlier),
        np.fmax.reduce(earlier),
        np.fmin.reduce(earlier),
        *(lags.recent(prices, hours) for hours in (1, 24, 7 * 24)),
        errors[0],
        mean_of(errors),
        lags.recent(prices - curve, 24),
    ]


def _by_hour(past: Baseline, features: Sequence[Array], target: Array) -> Array:
    """Predict with a regression for each hour of the day, which also learns from the hours next to it."""
    info, seen = past.lags.info, len(target)
    both = info.with_delivery(past.rows)
    table, hours = standardised(features, both, seen, least_sd=EPSILON), np.floor(info.clock_h[both])
    weights, days, predicted = 24 * past.weights, info.days[past.rows], np.zeros(len(both))
    for hour in np.unique(hours):
        near = np.flatnonzero(np.abs(hours - hour) <= 1)
        own, rows = hours[near] == hour, near[near < seen]
        if len(np.unique(days[rows])) < FOLDS:
            continue
        part = np.vstack([table[:, near], *(3.0 * (hours[near] == hour + side) for side in (-1, 1))])
        shares = np.where(own[: len(rows)], 1 - 2 * NEIGHBOUR_WEIGHT, NEIGHBOUR_WEIGHT)
        penalties = np.full(len(part) - 1, HOURLY_PENALTY_DAYS)
        predicted[near[own]] = _predict(part, target[rows], weights[rows] * shares, days[rows], penalties)[own]
    return predicted


def _by_random_features(past: Baseline, features: Sequence[Array], target: Array) -> Array:
    """Predict with hinges of a few features each, which are the same in every run and let effects bend and interact."""
    info, seen = past.lags.info, len(target)
    clock = [*info.harmonics, info.clock_h, past.lags.decay(4)]
    table = standardised([*features, *clock], info.with_delivery(past.rows), seen, least_sd=EPSILON)
    rng, shape = np.random.default_rng(0), (RANDOM_FEATURES, len(table) - 1)
    chances = np.append(np.full(len(features), 0.15), np.full(len(clock), 0.4))
    mixtures = rng.standard_normal(shape) * (rng.random(shape) < chances)
    mixtures /= np.linalg.norm(mixtures, axis=1, keepdims=True) + EPSILON
    hinges = 2 * np.column_stack([0.7 * rng.standard_normal(RANDOM_FEATURES), mixtures]) @ table
    penalties = RANDOM_PENALTY_DAYS * np.append(np.ones(len(table) - 1), np.full(RANDOM_FEATURES, 4))
    return _predict(
        np.vstack([table, hinges.clip(0, out=hinges)]), target, past.weights, info.days[past.rows], penalties
    )


def _predict(table: Array, target: Array, weights: Array, days: Index, penalties: Array) -> Array:
    return robust_prediction(table, target, weights, folds_of(days, FOLDS), penalties, rounds=1)
