"""Imbalance prices, as differences from the day-ahead price that keep their exact zeros."""

from dataclasses import dataclass

import numpy as np

from scenarios.generation.marginals import normal_scores, slice_means
from scenarios.generation.regression import Design, shrunk_by_day
from scenarios.history.checks import history_notes, require_history
from scenarios.history.information import InformationSet
from scenarios.history.lags import Lags
from vpp.series import Array, Index
from vpp.tolerances import RESOLUTION

HALF_LIFE_DAYS = 90.0


@dataclass(frozen=True, eq=False)
class Differences:
    """The distribution of an imbalance price minus the day-ahead price: one shape, and a size for each period."""

    normalised: Array
    """Past differences, each divided by the size that was expected of it, rising."""
    probabilities: Array
    sizes: Array
    past_scores: Array
    """As in `Marginals`."""
    record: Array
    """The past differences, on the series' axis."""
    notes: tuple[str, ...]

    @classmethod
    def of(cls, info: InformationSet, actual: Array, day_ahead: Array) -> "Differences":
        """Learn from the series' past and the day-ahead price's, both on the series' axis."""
        differences = actual - day_ahead
        differences[np.abs(differences) < RESOLUTION] = 0
        usable = np.isfinite(differences)
        require_history(info, usable, "both this and the day-ahead price")
        rows = np.flatnonzero(usable)
        weights = info.weights(rows, HALF_LIFE_DAYS)
        sizes = _sizes(info, differences, rows, weights)
        normalised, probabilities = differences[rows] / sizes[: len(rows)], weights / weights.sum()
        if info.path == "imbalance.price":
            normalised = _with_shrunk_mean(normalised, probabilities, info.days[rows])

        past_scores = np.full(len(usable), np.nan)
        past_scores[rows] = normal_scores(normalised)
        order = np.argsort(normalised, kind="stable")
        notes = history_notes(info, usable, "differences from the day-ahead price")
        return cls(normalised[order], probabilities[order], sizes[len(rows) :], past_scores, differences, notes)

    def values_at(self, scores: Array) -> Array:
        """Sample by strata: cut the distribution into a slice a path, and assign their means by the scores' ranks.

        Each period then has exactly the expected difference. With tails this heavy, free draws would miss it by
        more than its own size, and bids would follow sampling error.
        """
        means = slice_means(self.normalised, self.probabilities, np.full(len(scores), 1 / len(scores)))
        values = np.empty(scores.shape)
        np.put_along_axis(values, scores.argsort(axis=0), np.outer(means, self.sizes), axis=0)
        return values


def _sizes(info: InformationSet, differences: Array, rows: Index, weights: Array) -> Array:
    """Predict the relative size on the past rows and in delivery, from the time of day and recent sizes."""
    lags, size = Lags.of(info, differences), np.abs(differences)
    recent = [np.sqrt(np.nan_to_num(lags.recent(size, 24 * days), nan=size[rows].mean()).clip(0)) for days in (2, 14)]
    # A design spares its first feature the penalty, and none of these deserves that.
    features = [np.zeros(len(size)), *info.harmonics, *recent]
    return Design.of(features, info.with_delivery(rows), weights, info.days[rows]).spread(differences[rows])


def _with_shrunk_mean(normalised: Array, probabilities: Array, days: Index) -> Array:
    """Shrink the mean towards zero, since under one price any mean pays for a deliberate imbalance.

    One side is scaled up and the other down, which keeps the zeros, the signs and the mean size.
    """
    mean, size = float(probabilities @ normalised), float(probabilities @ np.abs(normalised))
    noise = mean - shrunk_by_day(mean, probabilities * (normalised - mean), days)
    return normalised - np.abs(normalised) * noise / size if size else normalised
