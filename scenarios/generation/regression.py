"""Ridge regression and shrinkage, for the built-in forecaster, forecast errors and imbalance prices.

The regressions are written in NumPy because importing scikit-learn takes longer than all the fitting, and
because it would go through the whole history again for each fold and each penalty.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from vpp.series import Array, Index
from vpp.tolerances import RESOLUTION, ROUNDING, TINY

FOLDS = 7
ROUNDS = 4
PENALTIES = (5.0, 20.0, 80.0, 320.0)
"""Those tried, in days of history: with that many days, a lone feature gets half its coefficient."""
LARGEST_SIZE = 0.99
"""No residual is expected to be larger than this quantile of the past ones."""
SPIKE = 4.0
"""Departures of more than about this many units of volatility count by their logarithm."""
CRITICAL_Z = 2.0
"""An estimate is shrunk to zero unless it is more than this many standard errors from it."""


def folds_of(days: Index, number: int) -> list[slice]:
    """Cut past periods, given by their days, into folds of whole days."""
    day_starts = np.flatnonzero(np.diff(days, prepend=-1))
    edges = [*(int(part[0]) for part in np.array_split(day_starts, number)), len(days)]
    return [slice(*edge) for edge in pairwise(edges)]


def standardised(features: Sequence[Array], periods: Index, seen: int, least_sd: float = 0.0) -> Array:
    """Give a constant and the features in these periods, a row each. A feature that never varied is all zeros.

    The first `seen` periods are past. The others are clipped to their range, beyond which nothing is known.
    """
    table = np.empty((1 + len(features), len(periods)))
    table[0] = 1
    for row, feature in zip(table[1:], features, strict=True):
        row[:] = feature[periods]
        past, ahead = row[:seen], row[seen:]
        low, high = past.min(), past.max()
        if high - low > ROUNDING * max(-low, high):
            ahead.clip(low, high, out=ahead)
            row -= past.sum() / seen
            row /= max(np.sqrt(past @ past / seen), least_sd)
        else:
            row[:] = 0
    return table


def shrunk(estimates: Array, variances: Array) -> Array:
    """Shrink estimates towards zero, and all the way where they are not significant."""
    factors: Array = (1 - CRITICAL_Z**2 * variances / np.maximum(estimates**2, TINY)).clip(0)
    return estimates * factors


def shrunk_by_day(estimate: float, influences: Array, days: Index) -> float:
    """Shrink an estimate by its standard error, clustered by day, from each period's influence on it."""
    by_day = np.bincount(days, influences)
    return float(shrunk(np.array(estimate), np.array(by_day @ by_day, dtype=float)))


class Ridge:
    """Weighted least squares on a table with a row a feature: past periods to learn from, then periods to predict."""

    def __init__(self, table: Array, weights: Array, folds: Sequence[slice]) -> None:
        self.table, self.weights, self.folds = table, weights, folds
        weighted = (table[:, fold] * np.sqrt(weights[fold]) for fold in folds)
        self.grams = np.array([part @ part.T for part in weighted])

    def predict(self, target: Array, penalties: Array, *, out_of_fold: bool = True) -> Array:
        """Predict every period, with the row of `penalties` that does best on the folds left out."""
        weighted = self.weights * target
        moments = np.array([self.table[:, fold] @ weighted[fold] for fold in self.folds])
        gram = self.grams.sum(axis=0) + penalties[:, None] * np.eye(len(self.table))
        moment = moments.sum(axis=0)
        if len(penalties) == 1 and not out_of_fold:
            return np.linalg.solve(gram[0], moment) @ self.table
        without = np.linalg.solve(gram - self.grams[:, None], (moment - moments)[:, None, :, None])[..., 0]
        unseen = np.hstack([slopes @ self.table[:, fold] for fold, slopes in zip(self.folds, without, strict=True)])
        best = ((target - unseen) ** 2 @ self.weights).argmin()
        fitted = np.linalg.solve(gram[best], moment) @ self.table
        if out_of_fold:
            fitted[: len(target)] = unseen[best]
        return fitted


def robust_prediction(
    table: Array, target: Array, weights: Array, folds: Sequence[slice], penalties: Array, rounds: int
) -> Array:
    """Predict the periods that have a target out of fold, and those after them from all, within the target's range.

    There is a penalty for each row of the table but the constant.
    """
    penalties, reweighted = np.append(0, penalties)[None], weights
    # Reweighting turns least squares into Huber's loss, which aims at the median.
    for _ in range(rounds):
        fitted = Ridge(table, reweighted, folds).predict(target, penalties, out_of_fold=False)
        residuals = np.abs(target - fitted[: len(target)])
        huber_weights = 1 / np.maximum(residuals, np.median(residuals) + RESOLUTION)
        reweighted = weights * huber_weights / huber_weights.mean()
    return Ridge(table, reweighted, folds).predict(target, penalties).clip(target.min(), target.max())


@dataclass(frozen=True, eq=False)
class Design:
    """A constant and standardised features, as `Ridge` takes them.

    Each past period's centre is predicted without its own fold, so its error is like that of a real forecast.
    """

    table: Array
    weights: Array
    """One for each past period, in days."""
    folds: list[slice]
    penalties: Array
    """A row for each of `PENALTIES`, a column a feature."""

    @classmethod
    def of(cls, features: Sequence[Array], periods: Index, weights: Array, days: Index) -> "Design":
        """Prepare features, of which the first is all but free of the penalty.

        `periods` picks the past ones, which have `weights` and `days`, and then those ahead.
        """
        penalties = np.outer(PENALTIES, [0, 0.001, *np.ones(len(features) - 1)])
        return cls(standardised(features, periods, len(days)), weights, folds_of(days, FOLDS), penalties)

    def centre(self, target: Array) -> Array:
        """Predict the target in every period, by Huber's loss, so that an outage or a spike has little influence."""
        huber_weights = np.ones(len(target))
        for _ in range(ROUNDS):
            fitted = Ridge(self.table, self.weights * huber_weights / huber_weights.mean(), self.folds).predict(
                target, self.penalties
            )
            residuals = np.abs(target - fitted[: len(target)])
            if not (scale := np.average(residuals, weights=self.weights)):
                break
            huber_weights = scale / np.maximum(residuals, scale)
        return fitted

    def spread(self, residuals: Array) -> Array:
        """Predict the relative size of residuals in every period: a gamma regression with a logarithmic link.

        Past periods get their fitted size. Out of fold, a recent rise in volatility would count twice: in the
        size ahead, and in past residuals that dwarf a size predicted from calmer months.
        """
        logs = np.zeros(self.table.shape[1])
        if scale := np.average(np.abs(residuals), weights=self.weights):
            # Without the floor, a run of exact zeros would drive its logarithm to minus infinity.
            sizes = np.abs(residuals) / scale + 0.01
            ridge = Ridge(self.table, self.weights, self.folds)
            for _ in range(ROUNDS):
                past = logs[: len(sizes)]
                logs = ridge.predict(past + np.minimum(sizes / np.exp(past) - 1, 4), self.penalties, out_of_fold=False)
            # After a spike several features are extreme at once, and their effects multiply to an absurd size.
            logs = np.minimum(logs, np.log(np.quantile(sizes, LARGEST_SIZE)))
        return np.exp(logs)
