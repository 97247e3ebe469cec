"""Distributions from a forecast and its past errors.

An outcome is the forecast, plus its expected error, plus a miss. One regression gives the expected error and
another the size of the miss. Its shape is that of the past misses at the most similar forecasts.
"""

import numpy as np
from numpy.typing import NDArray

from scenarios.generation.marginals import Marginals, normal_scores, quantiles_of
from scenarios.generation.regression import Design
from scenarios.history.checks import history_notes, require_history
from scenarios.history.information import MIN_DAYS, Past
from scenarios.history.lags import window_means
from vpp.series import Array

HALF_LIFE_DAYS = 45.0
LEAST_ANALOGUES_H = 150
ANALOGUE_SHARE = 0.4
"""The shape of a miss is taken from this share of the history, or from those hours if they are more."""
FITTED_MARGIN = 1.05
"""Errors out of fold are a little kind, because their model has seen later days as well as earlier ones."""
DARK = 0.001
"""Solar output below this share of its peak is a meter's noise."""


def from_errors(
    past: Past, forecast: Array, actual: Array, width: Array | None = None, *, fitted: bool = False
) -> Marginals:
    """Give the distributions of delivery, without the forecast's bias and within the series' bounds.

    Args:
        past: The series.
        forecast: Its point forecast.
        actual: Its outcomes.
        width: What the size of the error is expected to follow, such as the width of a vendor's band.
        fitted: Whether the forecast was fitted to these outcomes, out of fold. It then has no bias to remove.
    """
    usable = np.isfinite(forecast) & np.isfinite(actual)
    require_history(past, usable, "both forecast and actual")
    notes = history_notes(past, usable, "forecast errors")
    forecast, actual = forecast.clip(past.lower, past.upper), actual.clip(past.lower, past.upper)

    dark = night(past, forecast, actual) if past.role == "solar" else np.zeros_like(usable)
    days = past.days
    if np.count_nonzero(np.bincount(days[usable & ~dark])) >= MIN_DAYS // 2:
        usable &= ~dark
    rows = np.flatnonzero(usable)
    errors = np.where(usable, actual - forecast, np.nan)
    weights = past.weights(rows, HALF_LIFE_DAYS)

    both = past.with_delivery(rows)

    def design(features: list[Array]) -> Design:
        return Design.of(features, both, weights, days[rows])

    centre_features, spread_features = _features(past, forecast, errors)
    centre = forecast[both]
    if not fitted:
        # The forecast comes first, so that a bias in proportion to it is removed in full.
        centre = (centre + design([forecast, *centre_features]).centre(errors[rows])).clip(past.lower, past.upper)
    spread_features.insert(0, forecast)
    if width is not None:
        spread_features.insert(0, np.log(width + (0.05 * width[rows].mean() or 1.0)))
    misses = actual[rows] - centre[: len(rows)]
    spread = design(spread_features).spread(misses)
    shapes = misses / spread[: len(rows)]
    if fitted:
        shapes *= FITTED_MARGIN

    # Levels of price and load drift, so equal forecasts of our own making are no better analogues than any others.
    share = 1 if fitted and past.role not in ("wind", "solar") else ANALOGUE_SHARE
    analogues = min(len(rows), round(max(LEAST_ANALOGUES_H / past.time.step_h, share * len(rows))))
    tables = _analogue_quantiles(shapes, forecast[rows], forecast[past.delivery], analogues)
    quantiles = centre[len(rows) :, None] + spread[len(rows) :, None] * tables
    quantiles[dark[past.delivery]] = 0

    surprises = np.where(dark & np.isfinite(actual), 0.0, np.nan)
    surprises[rows] = normal_scores(shapes)
    return Marginals(quantiles.clip(past.lower, past.upper), surprises, notes)


def _analogue_quantiles(shapes: Array, forecasts: Array, ahead: Array, analogues: int) -> Array:
    """Tabulate, for each forecast ahead, the past shapes at the `analogues` most similar forecasts."""
    if analogues == len(shapes):
        return quantiles_of(np.sort(shapes))[None]
    order, rising = shapes.argsort(), np.sort(forecasts)
    shapes, forecasts = shapes[order], forecasts[order]
    distinct, places = np.unique(ahead, return_inverse=True)
    tables = []
    for value in distinct:
        # The most similar forecasts are a run of the sorted ones, which reaches as far as one of its ends.
        reach = np.maximum(value - rising[: len(rising) - analogues + 1], rising[analogues - 1 :] - value).min()
        # All ties count, or a constant forecast would draw on one end of its history alone.
        tables.append(quantiles_of(shapes.compress(np.abs(forecasts - value) <= reach)))
    return np.array(tables)[places]


def _features(past: Past, forecast: Array, errors: Array) -> tuple[list[Array], list[Array]]:
    """Give what may explain the centre and the spread of each period's error, as known at its own gate."""
    per_hour = round(1 / past.time.step_h)
    periods = np.arange(len(forecast))

    def around(values: Array, hours: int) -> Array:
        return window_means(values, periods - hours * per_hour, periods + hours * per_hour + 1)

    day_start = past.day_starts[past.days]
    gates = past.day_starts - (past.delivery.start - past.known)
    fading = np.exp(-(periods - day_start) / (12 * per_hour))

    def lately(values: Array, hours: int) -> Array:
        return window_means(values, gates - hours * per_hour, gates, empty=float(np.nanmean(values)))[past.days]

    def same_hour_lately(values: Array, days: int) -> Array:
        day = 24 * per_hour
        latest = periods - ((periods - gates[past.days]) // day + 1) * day
        # A row a day, so that running sums down the columns give every window of days at once.
        padded = np.concatenate([np.full(days * day, np.nan), values, np.full(-len(values) % day, np.nan)])
        seen = np.isfinite(padded).reshape(-1, day)
        sums, counts = np.where(seen, padded.reshape(-1, day), 0).cumsum(axis=0).ravel(), seen.cumsum(axis=0).ravel()
        first, last = latest.clip(0), (latest + days * day).clip(0)
        means: Array = (sums[last] - sums[first] + np.nanmean(values)) / (counts[last] - counts[first] + 1)
        return means

    seen = forecast[np.isfinite(errors)]
    low, high = seen.min(), seen.max()
    level = (forecast - low) / ((high - low) or 1.0)
    knots = np.quantile(level[np.isfinite(errors)], np.linspace(0, 1, 7))
    curve = [np.interp(level, knots, peak) for peak in np.eye(len(knots))]
    waves = past.waves
    swings = [around(forecast, hours) - forecast for hours in (1, 3, 12)]
    slope = window_means(forecast, periods + 1, periods + 1 + 2 * per_hour, empty=np.nan) - forecast
    slope = np.nan_to_num(slope)
    bias = np.nanmean(errors)
    recent = [
        (lately(errors, 2) - bias) * fading,
        lately(errors, 24),
        lately(errors, 7 * 24),
        same_hour_lately(errors, 3),
        same_hour_lately(errors, 14),
    ]
    centre = [*curve, *waves, *(wave * level for wave in waves), *swings, slope, *recent]
    size = np.abs(errors - bias)
    spread = [
        *curve,
        *waves[:2],
        np.sqrt(level.clip(0)),
        np.sqrt(around(np.abs(swings[0]), 3).clip(0)),
        np.sqrt(np.abs(swings[2])),
        around(forecast, 12),
        np.sqrt(lately(size, 24).clip(0)),
        np.sqrt(same_hour_lately(size, 14)),
    ]
    return centre, spread


def night(past: Past, forecast: Array, actual: Array) -> NDArray[np.bool_]:
    """Find the night: no sun is forecast, or little is and none came at that time in the last two weeks."""
    peak = np.nanmax(forecast)
    recent = np.flatnonzero(np.isfinite(actual))[-round(MIN_DAYS * 24 / past.time.step_h) :]
    sunny = np.isin(past.clock_h, past.clock_h[recent][actual[recent] > DARK * peak])
    dark: NDArray[np.bool_] = (forecast <= 0) | ((forecast <= 20 * DARK * peak) & ~sunny & ~(actual > DARK * peak))
    return dark
