"""Distributions that the user supplies: a vendor's quantiles, or a forecast with the size of its error."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np

from scenarios.generation.forecast_errors import from_errors
from scenarios.generation.marginals import SCORES, Marginals
from scenarios.history.checks import is_enough
from scenarios.history.information import MIN_DAYS, InformationSet
from vpp.errors import count
from vpp.series import Array


def from_error_sd(info: InformationSet, forecast: Array, share: float) -> Marginals:
    """Give normal errors around the forecast, cut off at the series' limits."""
    expected = forecast[info.delivery]
    sd = share * (info.upper if info.follows_weather else float(np.abs(expected).mean()))
    quantiles = expected[:, None] + sd * SCORES
    if info.role == "solar":
        quantiles[expected <= 0] = 0
    basis = "capacity" if info.follows_weather else "the forecast's mean"
    note = f"{info.path}: normal errors with a standard deviation of {sd:.4g}, which is {100 * share:g}% of {basis}."
    return Marginals(quantiles.clip(info.lower, info.upper), None, (note,))


def from_quantiles(info: InformationSet, median: Array) -> Marginals:
    """Correct a vendor's quantiles by their past errors, or take them as they are if too few are known."""
    notes = []
    supplied = np.column_stack(list(info.quantiles.values()))[info.delivery]
    if crossed := int((np.diff(supplied) < 0).any(axis=1).sum()):
        notes.append(f"{info.path}: the quantiles cross in {count(crossed, 'period')}, and were put in order.")
    if info.actual is not None and is_enough(info, np.isfinite(median + info.actual)):
        width = np.diff(quantiles_at(info, np.array([-1.3, 1.3])))[:, 0]
        corrected = from_errors(info, median, info.actual, width)
        return replace(corrected, notes=(*corrected.notes, *notes))
    reason = "" if info.actual is None else f", because under {MIN_DAYS} days have both quantiles and actual"
    notes.insert(0, f"{info.path}: generated from {len(info.quantiles)} quantiles, taken as they are{reason}.")
    return Marginals(quantiles_at(info, SCORES)[info.delivery], None, tuple(notes))


def quantiles_at(info: InformationSet, scores: Array) -> Array:
    """Read the vendor's distribution at normal scores: a row a period of the axis, a column a score.

    It is linear in the score between the supplied levels and beyond them, so a normal one stays normal.
    """
    supplied = np.sort(np.column_stack(list(info.quantiles.values())), axis=1)
    supplied[np.isnan(supplied).any(axis=1)] = np.nan
    knots = np.array([NormalDist().inv_cdf(level) for level in info.quantiles])
    left = (knots.searchsorted(scores) - 1).clip(0, len(knots) - 2)
    along = (scores - knots[left]) / np.diff(knots)[left]
    values: Array = supplied[:, left] + along * (supplied[:, left + 1] - supplied[:, left])
    return values.clip(info.lower, info.upper)
