"""Which way regulation leans under two prices. The best bid is a quantile of the output that this alone sets."""

from collections.abc import Mapping

import numpy as np

from scenarios.generation.imbalance_prices import HALF_LIFE_DAYS, Differences, proven
from scenarios.generation.marginals import LEVELS, SCORES
from scenarios.history.information import Past
from vpp.series import Array

SIDES = {"imbalance.up_price": 1, "imbalance.down_price": -1}
"""The sign of the differences from the day-ahead price that are settled."""
MOST_LEAN = 0.9
"""A side that cost nothing would make any deviation towards it free."""


def leaning(
    differences: Mapping[Past, Differences], drawn: Mapping[Past, Array], price: tuple[Array, Array] | None
) -> dict[Past, Array]:
    """Scale drawn up and down differences against each other, so that their sum has only its proven mean and slope.

    The slope is on the day-ahead price: regulation follows a surprising price only in part. `price` has its past
    surprises, on the axis of the first difference, and its drawn scores.
    """
    axis = next(iter(differences))
    sides = np.array([axis.aligned(each.record) for each in differences.values()])
    rows = np.flatnonzero(np.isfinite(sides).all(axis=0))
    weights, size = axis.weights(rows, HALF_LIFE_DAYS), np.abs(sides[:, rows]).sum(axis=0)
    if not size.any():
        return dict(drawn)
    net = sides[:, rows].sum(axis=0) / np.average(size, weights=weights)

    def effect(cause: Array, outcome: Array) -> tuple[float, float]:
        """Give a slope and its proven part, for which a day's periods count as one observation."""
        pull = weights * cause / (weights @ cause**2 or 1.0)
        slope = pull @ outcome
        by_day = np.bincount(axis.days[rows], pull * (outcome - slope * cause))
        return float(slope), float(proven(np.array(slope), np.array(by_day @ by_day)))

    mean, proven_mean = effect(np.ones(len(rows)), net)
    tilt = np.zeros(1)
    if price is not None:
        before, ahead = (2 * np.interp(scores, SCORES, LEVELS) - 1 for scores in price)
        tilt = np.clip(effect(np.nan_to_num(before[rows]), net - mean)[1], -MOST_LEAN, MOST_LEAN) * ahead
    shift = np.clip(proven_mean - mean, -MOST_LEAN, MOST_LEAN)
    return {
        past: _tilted(values, 1 + SIDES[past.path] * tilt) * (1 + SIDES[past.path] * shift)
        for past, values in drawn.items()
    }


def _tilted(values: Array, factors: Array) -> Array:
    """Scale each value, and keep each period's mean size."""
    tilted = values * factors
    kept: Array = tilted * np.abs(values).sum(axis=0) / np.maximum(np.abs(tilted).sum(axis=0), 1e-300)
    return kept
