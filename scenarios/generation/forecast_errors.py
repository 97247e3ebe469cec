"""Distributions from a forecast and its past errors.

An outcome is the forecast, plus its expected error, plus a residual. One regression gives the expected error and
another the size of the residual. Its shape is that of the past residuals at the most similar forecasts (analogues).
"""

import numpy as np

from scenarios.generation.marginals import Marginals, normal_scores, quantiles_of
from scenarios.generation.regression import Design
from scenarios.history.checks import history_notes, require_history
from scenarios.history.information import MIN_DAYS, NIGHT_SHARE, InformationSet
from scenarios.history.lags import Lags, window_means
from vpp.series import Array, Mask

HALF_LIFE_DAYS = 45.0
LEAST_ANALOGUES_H = 150
ANALOGUE_SHARE = 0.4
"""The shape of a residual is taken from this share of the history, or from those hours if they are more."""
FITTED_MARGIN = 1.05
"""Errors out of fold are a little too small, because their model has seen later days as well as earlier ones."""
PRICE_MARGIN = 1.15
"""More so for the day-ahead price, whose market keeps changing."""


def from_errors(
    info: InformationSet,
    forecast: Array,
    actual: Array,
    width: Array | None = None,
    *,
    fitted: bool = False,
    despiked: Array | None = None,
) -> Marginals:
    """Give the distributions of delivery, without the forecast's bias and within the series' bounds.

    Args:
        info: The series.
        forecast: Its point forecast.
        actual: Its outcomes.
        width: What the size of the error is expected to follow, such as the width of a vendor's band.
        fitted: Whether the forecast was fitted to these outcomes, out of fold. It then has no bias to remove.
        despiked: The outcomes without their spikes, so that a single one does not widen the next day's bands.
    """
    usable = np.isfinite(forecast) & np.isfinite(actual)
    require_history(info, usable, "both forecast and actual")
    notes = history_notes(info, usable, "forecast errors")
    forecast, actual = forecast.clip(info.lower, info.upper), actual.clip(info.lower, info.upper)

    dark = night(info, forecast, actual) if info.role == "solar" else np.zeros_like(usable)
    days = info.days
    if np.count_nonzero(np.bincount(days[usable & ~dark])) >= MIN_DAYS // 2:
        usable &= ~dark
    rows = np.flatnonzero(usable)
    errors = np.where(usable, actual - forecast, np.nan)
    weights = info.weights(rows, HALF_LIFE_DAYS)

    both = info.with_delivery(rows)

    def design(features: list[Array]) -> Design:
        return Design.of(features, both, weights, days[rows])

    centre_features, spread_features = _features(info, forecast, errors if despiked is None else despiked - forecast)
    centre = forecast[both]
    if not fitted:
        # The forecast comes first, so that a bias in proportion to it is removed in full.
        centre = (centre + design([forecast, *centre_features]).centre(errors[rows])).clip(info.lower, info.upper)
    spread_features.insert(0, forecast)
    if width is not None:
        spread_features.insert(0, np.log(width + (0.05 * width[rows].mean() or 1.0)))
    residuals = actual[rows] - centre[: len(rows)]
    spread = design(spread_features).spread(residuals)
    normalised = residuals / spread[: len(rows)]
    if fitted:
        normalised *= PRICE_MARGIN if info.role == "price" else FITTED_MARGIN

    # Levels of price and load drift, so equal forecasts of our own making are no better analogues than any others.
    share = 1 if fitted and not info.follows_weather else ANALOGUE_SHARE
    analogues = min(len(rows), round(max(LEAST_ANALOGUES_H / info.time.step_h, share * len(rows))))
    tables = _analogue_quantiles(normalised, forecast[rows], forecast[info.delivery], analogues)
    quantiles = centre[len(rows) :, None] + spread[len(rows) :, None] * tables
    quantiles[dark[info.delivery]] = 0

    past_scores = np.where(dark & np.isfinite(actual), 0.0, np.nan)
    past_scores[rows] = normal_scores(normalised)
    return Marginals(quantiles.clip(info.lower, info.upper), past_scores, notes)


def _analogue_quantiles(normalised: Array, forecasts: Array, ahead: Array, analogues: int) -> Array:
    """Tabulate, for each forecast ahead, the normalised residuals at the `analogues` most similar forecasts."""
    if analogues == len(normalised):
        return quantiles_of(np.sort(normalised))[None]
    order, rising = normalised.argsort(), np.sort(forecasts)
    normalised, forecasts = normalised[order], forecasts[order]
    distinct, places = np.unique(ahead, return_inverse=True)
    tables = []
    for value in distinct:
        # The most similar forecasts are a run of the sorted ones, which reaches as far as one of its ends.
        reach = np.maximum(value - rising[: len(rising) - analogues + 1], rising[analogues - 1 :] - value).min()
        # All ties count, or a constant forecast would draw on one end of its history alone.
        tables.append(quantiles_of(normalised.compress(np.abs(forecasts - value) <= reach)))
    return np.array(tables)[places]


def _features(info: InformationSet, forecast: Array, errors: Array) -> tuple[list[Array], list[Array]]:
    """Give what may explain the centre and the spread of each period's error, as known at its own gate."""
    per_hour = info.per_hour
    periods = np.arange(len(forecast))

    def around(values: Array, hours: int) -> Array:
        return window_means(values, periods - hours * per_hour, periods + hours * per_hour + 1)

    lags = Lags(info, info.day_starts[info.days] - (info.delivery.start - info.known))

    def recent_mean(values: Array, hours: int) -> Array:
        return lags.recent(values, hours, empty=float(np.nanmean(values)))

    def same_hour_mean(values: Array, days: int) -> Array:
        day = 24 * per_hour
        latest = periods - ((periods - lags.gates) // day + 1) * day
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
    harmonics = info.harmonics
    swings = [around(forecast, hours) - forecast for hours in (1, 3, 12)]
    slope = window_means(forecast, periods + 1, periods + 1 + 2 * per_hour, empty=np.nan) - forecast
    slope = np.nan_to_num(slope)
    bias = np.nanmean(errors)
    recent = [
        (recent_mean(errors, 2) - bias) * lags.decay(12),
        recent_mean(errors, 24),
        recent_mean(errors, 7 * 24),
        same_hour_mean(errors, 3),
        same_hour_mean(errors, 14),
    ]
    centre = [*curve, *harmonics, *(harmonic * level for harmonic in harmonics), *swings, slope, *recent]
    size = np.abs(errors - bias)
    spread = [
        *curve,
        *harmonics[:2],
        np.sqrt(level.clip(0)),
        np.sqrt(around(np.abs(swings[0]), 3).clip(0)),
        np.sqrt(np.abs(swings[2])),
        around(forecast, 12),
        np.sqrt(recent_mean(size, 24).clip(0)),
        np.sqrt(same_hour_mean(size, 14)),
    ]
    return centre, spread


def night(info: InformationSet, forecast: Array, actual: Array) -> Mask:
    """Find the night: no sun is forecast, or little is and none came at that time in the last two weeks."""
    peak = np.nanmax(forecast)
    recent = np.flatnonzero(np.isfinite(actual))[-round(MIN_DAYS * 24 / info.time.step_h) :]
    sunny = np.isin(info.clock_h, info.clock_h[recent][actual[recent] > NIGHT_SHARE * peak])
    return (forecast <= 0) | ((forecast <= 20 * NIGHT_SHARE * peak) & ~sunny & ~(actual > NIGHT_SHARE * peak))
