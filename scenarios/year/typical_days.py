"""Picks real days that stand for a year, by k-means."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from scenarios.reduction.selection import PointSet, quantised
from vpp.series import Array, Index, Mask

_MOST_CHANGE = 3.0
"""No weight is multiplied or divided by more than this to meet the yearly means."""


def pick_days(
    series: Sequence[tuple[Array, float]],
    groups: Index,
    days_in: Mapping[int, float],
    number: int,
    kept: Collection[int],
    seed: int,
) -> tuple[Index, Array]:
    """Give the chosen days in order, and their weights.

    Args:
        series: Each with a row a day, and the mean that it must keep.
        groups: Each day's group. A day stands only for others of its group.
        days_in: How many days each group must stand for.
        number: How many clusters to make in all.
        kept: Days that stand for themselves, beside the clusters.
        seed: For k-means.
    """
    varying = [(values, mean) for values, mean in series if np.ptp(values, axis=0).any()]
    features = np.hstack([values / values.std() for values, _ in varying]) if varying else np.zeros((len(groups), 1))
    sizes = dict.fromkeys(kept, 1.0)
    for rank, group in enumerate(sorted(days_in)):
        members = np.setdiff1d(np.flatnonzero(groups == group), list(kept))
        share = (number + rank) // len(days_in)
        sizes |= {int(members[day]): size for day, size in _medoids(features[members], share, seed).items()}
    chosen = np.array(sorted(sizes), np.intp)
    weights = np.array([sizes[day] * days_in[groups[day]] / (groups == groups[day]).sum() for day in chosen.tolist()])
    means = np.array([(values.mean(axis=1) - mean) / abs(values).mean() for values, mean in varying])
    free = ~np.isin(chosen, list(kept))
    return chosen, _calibrated(weights, free, groups[chosen], means.reshape(-1, len(groups))[:, chosen])


def _medoids(features: Array, number: int, seed: int) -> dict[int, float]:
    """Give the member nearest each cluster's mean, and how many days are nearest to it."""
    if len(features) <= number:
        return dict.fromkeys(range(len(features)), 1)
    days = PointSet(quantised(features), np.ones(len(features)))
    chosen = days.kmeans(number, seed, starts=10)
    return dict(zip(chosen.tolist(), days.redistribute(chosen)[0].tolist(), strict=True))


def _calibrated(weights: Array, free: Mask, groups: Index, deviations: Array) -> Array:
    """Change the weights as little as possible so that each series keeps its mean (Deville and Särndal).

    A cluster's central day is not its mean, so without this a year's energy can be off by several percent.
    """
    # Imported here for start-up time: only typical days need it.
    from scipy.optimize import lsq_linear

    if not free.any():
        return weights
    base, memberships = weights[free], np.unique(groups[free])[:, None] == groups[free]
    rows = np.vstack([np.diag(np.sqrt(base)), 100 * deviations[:, free] * base, 1e3 * memberships * base])
    errors = -100 * deviations @ weights
    targets = np.concatenate([np.zeros(len(base)), errors, np.zeros(len(memberships))])
    changed = base * (1 + lsq_linear(rows, targets, (1 / _MOST_CHANGE - 1, _MOST_CHANGE - 1), method="bvls").x)
    calibrated = weights.copy()
    calibrated[free] = changed * ((memberships @ base / (memberships @ changed)) @ memberships)
    return calibrated
