"""Scores of equally likely paths, a row each, against what happened. All are in the series' unit; lower is better.

The CRPS and the energy score are those of Gneiting and Raftery (2007), and the variogram score is that of Scheuerer
and Hamill (2015). Each is scaled so that it does not grow with the number of periods.
"""

import numpy as np

from vpp.series import Array, Mask

MOST_PAIRED = 1000
"""The mean distance between paths is estimated from this many, as the pairs grow with the square."""


def crps(paths: Array, outcome: Array) -> float:
    """Give E|X − y| − E|X − X'| / 2, averaged over the periods. For a single path it is the mean absolute error."""
    size = len(paths)
    steps = (2 * np.arange(size) + 1 - size) / size**2
    half_spread = np.einsum("s,st->t", steps, np.sort(paths, axis=0))
    return float((np.abs(paths - outcome).mean(axis=0) - half_spread).mean())


def energy_score(paths: Array, outcome: Array) -> float:
    """Give E‖X − y‖ − E‖X − X'‖ / 2, where the norm is the root mean square over the periods."""
    # Imported here for start-up time: bidding does not need it.
    from scipy.spatial.distance import pdist

    size, periods = paths.shape
    apart = pdist(paths[:MOST_PAIRED]).mean() * (size - 1) / size if size > 1 else 0
    return float((np.linalg.norm(paths - outcome, axis=1).mean() - apart / 2) / np.sqrt(periods))


def variogram_score(paths: Array, outcome: Array) -> float:
    """Give the mean over pairs of periods of (√|y − y'| − E √|X − X'|)², or 0 where there is no pair."""
    periods = len(outcome)
    total = 0.0
    for lag in range(1, periods):
        expected = np.sqrt(np.abs(paths[:, lag:] - paths[:, :-lag])).mean(axis=0)
        total += ((np.sqrt(np.abs(outcome[lag:] - outcome[:-lag])) - expected) ** 2).sum()
    return float(total / max(1, periods * (periods - 1) // 2))


def in_band(paths: Array, outcome: Array, share: float) -> Mask:
    """Tell for each period whether the outcome lies in the middle `share` of the paths, the limits included."""
    low, high = np.quantile(paths, [(1 - share) / 2, (1 + share) / 2], axis=0)
    inside: Mask = (low <= outcome) & (outcome <= high)
    return inside


def ranks(paths: Array, outcome: Array, rng: np.random.Generator) -> Array:
    """Place each period's outcome among the paths, from 0 to 1, and at random among those that equal it.

    For an outcome drawn like the paths, the result is uniform whatever their number and their ties.
    """
    below, equal = (paths < outcome).sum(axis=0), (paths == outcome).sum(axis=0)
    places: Array = (below + rng.random(len(outcome)) * (equal + 1)) / (len(paths) + 1)
    return places
