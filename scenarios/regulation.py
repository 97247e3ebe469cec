"""Imbalance prices, as differences from the day-ahead price that keep their exact zeros."""

import numpy as np

from scenarios.marginals import LEVELS, Marginals, normal_scores
from scenarios.past import Past
from scenarios.records import history_notes, require_history
from vpp.series import Array

HALF_LIFE_DAYS = 90.0
SAME_PRICE = 1e-6
"""A smaller difference is the rounding of an average."""


def from_differences(past: Past, actual: Array, day_ahead: Array) -> Marginals:
    """Give the distribution of the difference; `day_ahead` is that price's past, on this series' axis."""
    differences = actual - day_ahead
    differences[np.abs(differences) < SAME_PRICE] = 0
    usable = np.isfinite(differences)
    require_history(past, usable, "both this and the day-ahead price")
    rows = np.flatnonzero(usable)
    order = np.argsort(differences[rows], kind="stable")
    weights = past.weights(rows, HALF_LIFE_DAYS)[order]
    levels = (weights.cumsum() - weights / 2) / weights.sum()
    quantiles = np.interp(LEVELS, levels, differences[rows][order])
    surprises = np.full(len(usable), np.nan)
    surprises[rows] = normal_scores(differences[rows])
    notes = history_notes(past, usable, "differences from the day-ahead price")
    return Marginals(np.tile(quantiles, (past.time.size, 1)), surprises, notes)
