"""A series' distribution in each period of delivery: what every kind of history is turned into."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from vpp.series import Array

SCORES: Array = np.linspace(-4, 4, 161)
"""The standard normal values at which a distribution is tabulated."""
LEVELS: Array = np.array([NormalDist().cdf(score) for score in SCORES])


@dataclass(frozen=True, eq=False)
class Marginals:
    """One series' distributions, and the record from which the copula learns its correlations."""

    quantiles: Array
    """A row a period of delivery, a column for each of `LEVELS`."""
    past_scores: Array | None
    """On the axis of `InformationSet`: where each outcome fell in its own distribution, as a normal score, or NaN.

    None where there are no outcomes to learn from.
    """
    notes: tuple[str, ...] = ()

    def values_at(self, scores: Array) -> Array:
        """Turn standard normal draws, a row a path and a column a period, into values of the series."""
        periods = zip(scores.T, self.quantiles, strict=True)
        return np.column_stack([np.interp(drawn, SCORES, quantiles) for drawn, quantiles in periods])


def quantiles_of(rising: Array) -> Array:
    """Tabulate a sorted sample at `LEVELS`. A fresh value falls below the i-th of n with chance i / (n + 1)."""
    places = (LEVELS * (len(rising) + 1) - 1).clip(0, len(rising) - 1)
    below, above = rising[np.floor(places).astype(np.intp)], rising[np.ceil(places).astype(np.intp)]
    quantiles: Array = below + places % 1 * (above - below)
    return quantiles


def slice_means(values: Array, probabilities: Array, widths: Array) -> Array:
    """Cut a distribution of rising values into slices of probability `widths`, and give the mean of each."""
    parts = probabilities, probabilities * values, widths
    levels, sums, edges = (np.concatenate(([0.0], each.cumsum())) for each in parts)
    means: Array = np.diff(np.interp(edges, levels, sums)) / widths
    return means.clip(values[0], values[-1])


def normal_scores(sample: Array) -> Array:
    """Give the standard normal value of each member's rank; equal members share their mean rank."""
    _, places, counts = np.unique(sample, return_inverse=True, return_counts=True)
    ranks = counts.cumsum() - (counts - 1) / 2
    scores: Array = np.interp(ranks / (len(sample) + 1), LEVELS, SCORES)[places]
    return scores
