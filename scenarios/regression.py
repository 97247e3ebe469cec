"""Ridge regressions for the centre and the spread of forecast errors.

They are written in NumPy because importing scikit-learn takes ten times as long as all the fitting.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from vpp.series import Array

FOLDS = 7
ROUNDS = 4
PENALTIES = (5.0, 20.0, 80.0, 320.0)
"""Those tried, in days of history: with that many days, a lone feature gets half its coefficient."""
LARGEST_SIZE = 0.99
"""No miss is expected to be larger than this quantile of the past ones."""


@dataclass(frozen=True, eq=False)
class Design:
    """A constant and standardised features: rows of past periods to learn from, then rows to predict.

    Each past row's centre is predicted without its own stretch of history, so it misses as a fresh one would.
    """

    rows: Array
    weights: Array
    """One for each past row, in days."""
    folds: list[slice]
    shrinkage: Array
    """The share of the penalty that each column bears."""

    @classmethod
    def of(cls, past: Array, ahead: Array, weights: Array, days: NDArray[np.intp]) -> "Design":
        """Prepare features, of which the first is all but free of the penalty.

        Those ahead are held within the past's range, beyond which nothing is known.
        """
        low, high = past.min(axis=0), past.max(axis=0)
        varies = high - low > 1e-9 * np.maximum(np.abs(low), np.abs(high))
        features = np.vstack([past, ahead.clip(low, high)]) - np.average(past, axis=0, weights=weights)
        rows = np.column_stack([np.ones(len(features)), features[:, varies] / past.std(axis=0)[varies]])
        day_starts = np.unique(days, return_index=True)[1]
        edges = [*(int(part[0]) for part in np.array_split(day_starts, FOLDS)), len(days)]
        shrinkage = np.append(0.001, np.ones(len(varies) - 1))[varies]
        return cls(rows, weights, [slice(*edge) for edge in pairwise(edges)], np.append(0.0, shrinkage))

    def centre(self, target: Array) -> Array:
        """Predict the target on every row, by Huber's loss, so that an outage or a spike has little pull."""
        trust = np.ones(len(target))
        for _ in range(ROUNDS):
            fitted = self._fit(target, self.weights * trust / trust.mean())
            misses = np.abs(target - fitted[: len(target)])
            if not (usual := np.average(misses, weights=self.weights)):
                break
            trust = usual / np.maximum(misses, usual)
        return fitted

    def spread(self, misses: Array) -> Array:
        """Predict the relative size of misses on every row: a gamma regression with a logarithmic link.

        Past rows get their fitted size. Out of fold, a recent rise in volatility would count twice: in the
        size ahead, and in past misses that dwarf a size predicted from calmer months.
        """
        logs = np.zeros(len(self.rows))
        if usual := np.average(np.abs(misses), weights=self.weights):
            # Without the floor, a run of exact zeros would drive its logarithm to minus infinity.
            sizes = np.abs(misses) / usual + 0.01
            for _ in range(ROUNDS):
                past = logs[: len(sizes)]
                logs = self._fit(past + np.minimum(sizes / np.exp(past) - 1, 4), self.weights, out_of_fold=False)
            # After a spike several features are extreme at once, and their effects multiply to an absurd size.
            logs = np.minimum(logs, np.log(np.quantile(sizes, LARGEST_SIZE)))
        return np.exp(logs)

    def _fit(self, target: Array, weights: Array, *, out_of_fold: bool = True) -> Array:
        """Predict every row by least squares, with the penalty that does best on the folds left out."""
        past, ahead = self.rows[: len(target)], self.rows[len(target) :]
        weighted = past.T * weights
        grams = np.array([weighted[:, fold] @ past[fold] for fold in self.folds])
        moments = np.array([weighted[:, fold] @ target[fold] for fold in self.folds])
        fits = []
        for penalty in PENALTIES:
            gram, moment = grams.sum(axis=0) + np.diag(penalty * self.shrinkage), moments.sum(axis=0)
            without = np.linalg.solve(gram - grams, (moment - moments)[..., None])[..., 0]
            left_out = [past[fold] @ slopes for fold, slopes in zip(self.folds, without, strict=True)]
            fits.append((np.concatenate(left_out), np.linalg.solve(gram, moment)))
        unseen, best = min(fits, key=lambda fit: float(weights @ (target - fit[0]) ** 2))
        return np.append(unseen if out_of_fold else past @ best, ahead @ best)
