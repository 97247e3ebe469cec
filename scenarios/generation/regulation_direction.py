"""The regulation direction under two prices. The best bid is a quantile of the output that this alone sets."""

from collections.abc import Mapping

import numpy as np

from scenarios.generation.imbalance_prices import HALF_LIFE_DAYS, Differences
from scenarios.generation.marginals import LEVELS, SCORES
from scenarios.generation.regression import shrunk_by_day
from scenarios.history.information import InformationSet
from vpp.series import Array
from vpp.tolerances import TINY

SIDES = {"imbalance.up_price": 1, "imbalance.down_price": -1}
"""The sign of the differences from the day-ahead price that are settled."""
MAX_ASYMMETRY = 0.9
"""A side that cost nothing would make any deviation towards it free."""


def with_regulation_direction(
    differences: Mapping[InformationSet, Differences],
    drawn: Mapping[InformationSet, Array],
    price: tuple[Array, Array] | None,
) -> dict[InformationSet, Array]:
    """Scale drawn up and down differences against each other, to shrink the mean and the slope of their sum.

    The slope is on the day-ahead price: regulation follows a surprising price only in part. `price` has its past
    normal scores, on the axis of the first difference, and its drawn scores.
    """
    axis = next(iter(differences))
    sides = np.array([axis.aligned(each.record) for each in differences.values()])
    rows = np.flatnonzero(np.isfinite(sides).all(axis=0))
    weights, size = axis.weights(rows, HALF_LIFE_DAYS), np.abs(sides[:, rows]).sum(axis=0)
    if not size.any():
        return dict(drawn)
    net = sides[:, rows].sum(axis=0) / np.average(size, weights=weights)

    def effect(regressor: Array, outcome: Array) -> tuple[float, float]:
        """Give a slope and its shrunk value."""
        influence = weights * regressor / (weights @ regressor**2 or 1.0)
        slope = float(influence @ outcome)
        return slope, shrunk_by_day(slope, influence * (outcome - slope * regressor), axis.days[rows])

    mean, shrunk_mean = effect(np.ones(len(rows)), net)
    asymmetry = np.zeros(1)
    if price is not None:
        before, ahead = (2 * np.interp(scores, SCORES, LEVELS) - 1 for scores in price)
        asymmetry = np.clip(effect(np.nan_to_num(before[rows]), net - mean)[1], -MAX_ASYMMETRY, MAX_ASYMMETRY) * ahead
    shift = np.clip(shrunk_mean - mean, -MAX_ASYMMETRY, MAX_ASYMMETRY)
    return {
        info: _rescaled(values, 1 + SIDES[info.path] * asymmetry) * (1 + SIDES[info.path] * shift)
        for info, values in drawn.items()
    }


def _rescaled(values: Array, factors: Array) -> Array:
    """Scale each value, and keep each period's mean size."""
    scaled = values * factors
    kept: Array = scaled * np.abs(values).sum(axis=0) / np.maximum(np.abs(scaled).sum(axis=0), TINY)
    return kept
