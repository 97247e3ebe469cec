"""Distributions that the user states: a vendor's quantiles, or a forecast with the size of its error."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np

from scenarios.generation.forecast_errors import from_errors
from scenarios.generation.marginals import SCORES, Marginals
from scenarios.history.checks import is_enough
from scenarios.history.information import MIN_DAYS, Past
from vpp.errors import count
from vpp.series import Array


def from_error_sd(past: Past, forecast: Array, share: float) -> Marginals:
    """Give normal errors around the forecast, cut off at the series' limits."""
    expected = forecast[past.delivery]
    has_capacity = past.role in ("wind", "solar")
    sd = share * (past.upper if has_capacity else float(np.abs(expected).mean()))
    quantiles = expected[:, None] + sd * SCORES
    if past.role == "solar":
        quantiles[expected <= 0] = 0
    basis = "capacity" if has_capacity else "the forecast's mean"
    note = f"{past.path}: normal errors with a standard deviation of {sd:.4g}, which is {100 * share:g}% of {basis}."
    return Marginals(quantiles.clip(past.lower, past.upper), None, (note,))


def from_quantiles(past: Past, median: Array) -> Marginals:
    """Correct a vendor's quantiles by their past errors, or take them as they are if too few are known."""
    notes = []
    stated = np.column_stack(list(past.quantiles.values()))[past.delivery]
    if crossed := int((np.diff(stated) < 0).any(axis=1).sum()):
        notes.append(f"{past.path}: the quantiles cross in {count(crossed, 'period')}, and were put in order.")
    if past.actual is not None and is_enough(past, np.isfinite(median + past.actual)):
        width = np.diff(quantiles_at(past, np.array([-1.3, 1.3])))[:, 0]
        corrected = from_errors(past, median, past.actual, width)
        return replace(corrected, notes=(*corrected.notes, *notes))
    reason = "" if past.actual is None else f", because under {MIN_DAYS} days have both quantiles and actual"
    notes.insert(0, f"{past.path}: generated from {len(past.quantiles)} quantiles, taken as they are{reason}.")
    return Marginals(quantiles_at(past, SCORES)[past.delivery], None, tuple(notes))


def quantiles_at(past: Past, scores: Array) -> Array:
    """Read the vendor's distribution at normal scores: a row a period of the axis, a column a score.

    It is linear in the score between the stated levels and beyond them, so a normal one stays normal.
    """
    stated = np.sort(np.column_stack(list(past.quantiles.values())), axis=1)
    stated[np.isnan(stated).any(axis=1)] = np.nan
    knots = np.array([NormalDist().inv_cdf(level) for level in past.quantiles])
    left = (knots.searchsorted(scores) - 1).clip(0, len(knots) - 2)
    along = (scores - knots[left]) / np.diff(knots)[left]
    values: Array = stated[:, left] + along * (stated[:, left + 1] - stated[:, left])
    return values.clip(past.lower, past.upper)
