"""Imbalance prices, as differences from the day-ahead price that keep their exact zeros."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from scenarios.generation.marginals import normal_scores, slice_means
from scenarios.generation.regression import Design
from scenarios.history.checks import history_notes, require_history
from scenarios.history.information import Past
from scenarios.history.lags import Lags
from vpp.series import Array

HALF_LIFE_DAYS = 90.0
SAME_PRICE = 1e-6
"""A smaller difference is the rounding of an average."""
EVIDENCE = 2.0
"""An effect on an imbalance price counts for nothing until it is this many standard errors from zero."""


@dataclass(frozen=True, eq=False)
class Differences:
    """The distribution of an imbalance price minus the day-ahead price: one shape, and a size for each period."""

    shapes: Array
    """Past differences, each divided by the size that was expected of it, rising."""
    probabilities: Array
    sizes: Array
    surprises: Array
    """As in `Marginals`."""
    record: Array
    """The past differences, on the series' axis."""
    notes: tuple[str, ...]

    @classmethod
    def of(cls, past: Past, actual: Array, day_ahead: Array) -> "Differences":
        """Learn from the series' past and the day-ahead price's, both on the series' axis."""
        differences = actual - day_ahead
        differences[np.abs(differences) < SAME_PRICE] = 0
        usable = np.isfinite(differences)
        require_history(past, usable, "both this and the day-ahead price")
        rows = np.flatnonzero(usable)
        weights = past.weights(rows, HALF_LIFE_DAYS)
        sizes = _sizes(past, differences, rows, weights)
        shapes, probabilities = differences[rows] / sizes[: len(rows)], weights / weights.sum()
        if past.path == "imbalance.price":
            shapes = _without_chance_mean(shapes, probabilities, past.days[rows])

        surprises = np.full(len(usable), np.nan)
        surprises[rows] = normal_scores(shapes)
        order = np.argsort(shapes, kind="stable")
        notes = history_notes(past, usable, "differences from the day-ahead price")
        return cls(shapes[order], probabilities[order], sizes[len(rows) :], surprises, differences, notes)

    def values_at(self, scores: Array) -> Array:
        """Cut the distribution into a slice for each path, and deal out the slices' means in the order of the scores.

        Each period then has exactly the expected difference. With tails this heavy, free draws would miss it by
        more than its own size, and bids would follow the luck of the draw.
        """
        means = slice_means(self.shapes, self.probabilities, np.full(len(scores), 1 / len(scores)))
        values = np.empty(scores.shape)
        np.put_along_axis(values, scores.argsort(axis=0), np.outer(means, self.sizes), axis=0)
        return values


def proven(estimates: Array, variances: Array) -> Array:
    """Shrink estimates towards zero, and all the way where the evidence is weak."""
    shrunk: Array = estimates * (1 - EVIDENCE**2 * variances / np.maximum(estimates**2, 1e-300)).clip(0)
    return shrunk


def _sizes(past: Past, differences: Array, rows: NDArray[np.intp], weights: Array) -> Array:
    """Predict the relative size on the past rows and in delivery, from the time of day and recent sizes."""
    lags, size = Lags.of(past, differences), np.abs(differences)
    lately = [np.sqrt(np.nan_to_num(lags.recent(size, 24 * days), nan=size[rows].mean()).clip(0)) for days in (2, 14)]
    # A design spares its first feature the penalty, and none of these deserves that.
    features = [np.zeros(len(size)), *past.waves, *lately]
    return Design.of(features, past.with_delivery(rows), weights, past.days[rows]).spread(differences[rows])


def _without_chance_mean(shapes: Array, probabilities: Array, days: NDArray[np.intp]) -> Array:
    """Keep only the proven part of the mean, since under one price any mean pays for a deliberate imbalance.

    One side is scaled up and the other down, which keeps the zeros, the signs and the mean size.
    """
    mean, size = float(probabilities @ shapes), float(probabilities @ np.abs(shapes))
    by_day = np.bincount(days, probabilities * (shapes - mean))
    chance = mean - float(proven(np.array(mean), np.array(by_day @ by_day, dtype=float)))
    return shapes - np.abs(shapes) * chance / size if size else shapes
