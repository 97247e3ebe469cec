"""Arithmetic on the probabilities of paths."""

import numpy as np
from numpy.typing import NDArray

from vpp.series import Array


def expectation(values: Array, probabilities: Array) -> Array:
    """Give each period's mean over the paths, which are the rows."""
    # A matrix product would round differently with the number of threads.
    mean: Array = np.einsum("s,st->t", probabilities, values)
    return mean


def variance(values: Array, probabilities: Array) -> Array:
    """Give each period's variance over the paths."""
    return expectation((values - expectation(values, probabilities)) ** 2, probabilities)


def mean_and_spread(values: Array, probabilities: Array) -> tuple[float, float]:
    """Give a period's mean and its standard deviation, each averaged over the day."""
    return expectation(values, probabilities).mean(), np.sqrt(variance(values, probabilities)).mean()


def apportion(total: int, probabilities: Array) -> NDArray[np.int64]:
    """Divide `total` in proportion to `probabilities`, by largest remainder, giving each at least one.

    The counts add up to `total`, or to the number of groups if that is larger.
    """
    quota = total * probabilities / probabilities.sum()
    counts: NDArray[np.int64] = np.maximum(1, np.floor(quota)).astype(np.int64)
    if total <= len(counts):
        return np.ones_like(counts)
    while (excess := int(counts.sum()) - total) > 0:
        spare = np.flatnonzero(counts > 1)
        counts[spare[np.argsort((quota - counts)[spare], kind="stable")[:excess]]] -= 1
    counts[np.argsort(counts - quota, kind="stable")[: total - counts.sum()]] += 1
    return counts
