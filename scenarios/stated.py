"""Distributions that the user states: a vendor's quantiles, or a forecast with the size of its error."""

from statistics import NormalDist

import numpy as np

from scenarios.marginals import SCORES, Marginals
from scenarios.past import Past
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


def from_quantiles(past: Past) -> Marginals:
    """Take a vendor's quantiles as they are: straight lines in normal scores between and beyond them."""
    stated = np.column_stack(list(past.quantiles.values()))[past.delivery]
    notes = [f"{past.path}: generated from {len(past.quantiles)} quantiles, taken as they are."]
    if crossed := int((np.diff(stated) < 0).any(axis=1).sum()):
        notes.append(f"{past.path}: the quantiles cross in {count(crossed, 'period')}, and were put in order.")
    return Marginals(quantiles_at(past, SCORES)[past.delivery], None, tuple(notes))


def quantiles_at(past: Past, scores: Array) -> Array:
    """Read the vendor's distribution at normal scores: a row a period of the axis, a column a score."""
    stated = np.sort(np.column_stack(list(past.quantiles.values())), axis=1)
    stated[np.isnan(stated).any(axis=1)] = np.nan
    knots = np.array([NormalDist().inv_cdf(level) for level in past.quantiles])
    left = (knots.searchsorted(scores) - 1).clip(0, len(knots) - 2)
    along = (scores - knots[left]) / np.diff(knots)[left]
    values: Array = stated[:, left] + along * (stated[:, left + 1] - stated[:, left])
    return values.clip(past.lower, past.upper)
