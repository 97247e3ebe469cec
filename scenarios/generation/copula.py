"""The Gaussian copula that joins periods and series (Pinson and others, 2009)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scenarios.history.information import MIN_DAYS, InformationSet
from vpp.series import Array, Index
from vpp.tolerances import ROUNDING

SHIFTS_H = (-3, -2, -1, 1, 2, 3)
SHRINKAGE = 0.5
"""The weight of the shifted days, beside that of the days as they were."""
INTERPOLATED_GAP_H = 6
MAX_CELLS = 20_000_000
"""The size of the table of past days; a very wide case uses fewer days."""
JITTER = ROUNDING
"""Independent variance that makes the covariance positive definite, also where nothing ever varied."""


@dataclass(frozen=True, eq=False)
class Copula:
    """Standard normal scores for every period of every series, side by side."""

    factor: Array
    """Their correlation is factorᵀ factor, plus the diagonal that makes each variance 1."""
    notes: tuple[str, ...] = ()

    @classmethod
    def fit(cls, past_scores: Sequence[Array], axis: InformationSet) -> "Copula":
        """Learn from each series' past normal scores; `axis` is the longest of their histories.

        A few hundred days cannot fix thousands of correlations, so their covariance is shrunk towards that
        of the same days shifted by a few hours. Shrinking towards independence instead would make errors
        cancel over the day, and understate what a battery has to absorb.
        """
        per_hour, size = axis.per_hour, axis.time.size
        record = np.full((len(axis.starts), len(past_scores)), np.nan)
        for column, scores in enumerate(past_scores):
            record[-len(scores) :, column] = _interpolated(scores, INTERPOLATED_GAP_H * per_hour)

        notes: tuple[str, ...] = ()
        shared = np.isfinite(record).all(axis=1)
        if shared.sum() >= MIN_DAYS * 24 * per_hour:
            record[~shared] = np.nan
        else:
            notes = (f"The histories share under {MIN_DAYS} days, so their ties to each other are understated.",)

        # A horizon of several days also starts before the record, so that its last day learns from all of it.
        midnights = axis.day_starts[1:]
        earlier = midnights[0] - 24 * per_hour * np.arange(size // (24 * per_hour) + 1, 0, -1)
        periods = np.append(earlier, midnights)[:, None] + np.arange(size)
        padded = np.vstack([np.nan_to_num(record), np.zeros(len(past_scores))])

        def inside(periods: Index) -> Index:
            return np.where((periods >= 0) & (periods < len(record)), periods, len(record))

        periods = periods[np.count_nonzero(padded, axis=1)[inside(periods)].any(axis=1)]
        width = size * len(past_scores)
        periods = periods[-max(MIN_DAYS, MAX_CELLS // (width * (1 + len(SHIFTS_H)))) :]
        weights = {0: 1 - SHRINKAGE} | dict.fromkeys(SHIFTS_H, SHRINKAGE / len(SHIFTS_H))
        days = np.vstack(
            [
                weight**0.5 * padded[inside(periods + shift * per_hour)].swapaxes(1, 2).reshape(-1, width)
                for shift, weight in weights.items()
            ]
        )
        norms = np.sqrt(np.einsum("ij,ij->j", days, days))
        days /= np.where(norms > 0, norms, 1)
        if len(days) > width:
            return cls(np.linalg.cholesky(days.T @ days + JITTER * np.eye(width)).T, notes)
        return cls(days, notes)

    def sample(self, size: int, seed: int | list[int]) -> Array:
        """Draw independent rows of scores."""
        depth, width = self.factor.shape
        own = np.sqrt((1 - (self.factor**2).sum(axis=0)).clip(0))
        noise = np.random.default_rng(seed).standard_normal((size, depth + width))
        scores: Array = noise[:, :depth] @ self.factor + noise[:, depth:] * own
        return scores


def _interpolated(scores: Array, longest: int) -> Array:
    """Interpolate over short gaps, which would otherwise pass for a lack of correlation."""
    seen = np.flatnonzero(np.isfinite(scores))
    missing = seen[0] + np.flatnonzero(~np.isfinite(scores[seen[0] : seen[-1]]))
    after = seen.searchsorted(missing)
    short = missing[seen[after] - seen[after - 1] - 1 <= longest]
    filled = scores.copy()
    filled[short] = np.interp(short, seen, scores[seen])
    return filled
