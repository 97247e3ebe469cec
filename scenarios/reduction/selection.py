"""Choosing a few points to stand for many, in memory that does not grow with the square of their number."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from vpp.series import Array, Index

Singles: TypeAlias = NDArray[np.float32]

MAX_PAIRS = 10_000_000
"""Candidates × points. In a larger set only some points may be chosen, though all are served."""
MAX_STORED = 100_000_000
"""Distances that are stored, at four bytes each. More are computed again whenever they are needed."""
BLOCK = 2**16
"""Distances computed at once: they fit the processor's cache."""


def quantised(points: Array) -> Array:
    """Centre and scale points, and round them to whole numbers, in steps of 2⁻²⁴ of their extent.

    Products of such coordinates add up without rounding, in any order. So distances come from a fast
    matrix product, yet are the same on any number of threads, and exactly zero between duplicates.
    """
    centred = points - points.mean(axis=0)
    radius = np.sqrt(np.einsum("ij,ij->i", centred, centred).max())
    rounded: Array = np.rint(centred * (2**24 / (radius or 1.0)))
    return rounded


@dataclass(frozen=True, eq=False)
class PointSet:
    """Points from `quantised`, with their probabilities."""

    points: Array
    weights: Array

    def forward(self, keep: int) -> Index:
        """Choose up to `keep` points, each the one that lowers the transport distance most.

        This is the fast forward selection of Heitsch and Römisch (2003). A candidate's gain can only fall
        as others are chosen, so an old gain bounds the new one and few need computing again (Minoux, 1978).
        """
        candidates = self._candidates(keep)
        distances_of = (
            self._medoid_candidates[1]
            if len(candidates) == len(self._medoid_candidates[0])
            else self._table(candidates)
        )
        weights = self.weights.astype(np.float32)
        chosen = [self.medoid]
        nearest = self._distances(np.array(chosen))[0].astype(np.float32)
        gains = np.full(len(candidates), np.inf)
        while len(chosen) < keep:
            best = 0.0
            for block in self._blocks(np.argsort(-gains)):
                if gains[block[0]] < best or gains[block[0]] == 0:
                    break
                saved = distances_of(block)
                np.subtract(nearest, np.minimum(nearest, saved, out=saved), out=saved)
                gains[block] = _expected(saved, weights)
                best = max(best, gains[block].max())
            if best == 0:
                break
            chosen.append(candidates[gains.argmax()])
            nearest = np.minimum(nearest, distances_of(gains.argmax(0, keepdims=True))[0])
        return np.sort(chosen)

    def kmeans(self, keep: int, seed: int, starts: int = 1) -> Index:
        """Cluster the points, and choose from each cluster the member nearest its mean. The best of `starts` counts."""
        likely = np.flatnonzero(self.weights)
        if keep == 1 or not len(likely):
            return self.forward(keep)
        points = self.points[likely]
        distinct = np.unique(points, axis=0, return_index=True)[1]
        if len(distinct) <= keep:  # k-means would part duplicates by its rounding errors.
            return np.sort(likely[distinct])

        # Imported here for start-up time: scikit-learn takes longer to load than most reductions take.
        from sklearn.cluster import KMeans

        model = KMeans(keep, n_init=starts, random_state=np.random.RandomState(np.random.PCG64(seed)))
        with threadpool_limits(1):  # Its sums round differently with the number of threads.
            labels = model.fit_predict(points, sample_weight=self.weights[likely])
        order = np.argsort(((points - model.cluster_centers_[labels]) ** 2).sum(axis=1), kind="stable")
        return np.sort(likely[order[np.unique(labels[order], return_index=True)[1]]])

    def redistribute(self, chosen: Index) -> tuple[Array, float]:
        """Move each probability to the nearest chosen point; give the sums and the transport distance."""
        nearest = np.full(len(self.points), np.inf)
        owner = np.zeros(len(self.points), dtype=np.intp)
        for block in self._blocks(np.arange(len(chosen))):
            distances = self._distances(chosen[block])
            least = distances.min(axis=0)
            owner = np.where(least < nearest, block[distances.argmin(axis=0)], owner)
            nearest = np.minimum(nearest, least)
        received = np.bincount(owner, self.weights, len(chosen)).astype(float)
        return received, float((nearest * self.weights).sum())

    @cached_property
    def medoid(self) -> int:
        """The single point that stands best for all."""
        candidates, distances_of = self._medoid_candidates
        costs = [_expected(distances_of(block), self.weights) for block in self._blocks(np.arange(len(candidates)))]
        return int(candidates[np.concatenate(costs).argmin()])

    @cached_property
    def _medoid_candidates(self) -> tuple[Index, Callable[[Index], Singles]]:
        """The candidates for a single choice, which mostly serve for more too, and their distances."""
        candidates = self._candidates(1)
        return candidates, self._table(candidates)

    def is_searched_whole(self) -> bool:
        """Tell whether every point with a probability is a candidate."""
        return len(self._candidates(1)) >= int(np.count_nonzero(self.weights))

    def _candidates(self, keep: int) -> Index:
        likely = np.flatnonzero(self.weights) if self.weights.any() else np.arange(len(self.weights))
        most = max(MAX_PAIRS // len(self.points), 4 * keep)
        if len(likely) <= most:
            return likely
        chances = self.weights[likely] / self.weights.sum() if self.weights.any() else None
        return np.sort(np.random.default_rng(0).choice(likely, most, replace=False, p=chances))

    @cached_property
    def _factors(self) -> tuple[Array, Array]:
        """Two matrices whose product is |a|² − 2 a·b + |b|² for every pair of points."""
        squares, ones = (self.points**2).sum(axis=1), np.ones(len(self.points))
        left = np.column_stack([-2 * self.points, squares, ones])
        return left, np.vstack([self.points.T, ones, squares])

    def _distances(self, rows: Index) -> Array:
        left, right = self._factors
        squared = left[rows] @ right
        return np.sqrt(squared, out=squared)

    def _table(self, candidates: Index) -> Callable[[Index], Singles]:
        """Give a function from positions among the candidates to a fresh copy of their distances to all points."""
        if len(candidates) * len(self.points) > MAX_STORED:
            return lambda rows: self._distances(candidates[rows]).astype(np.float32)
        table = np.empty((len(candidates), len(self.points)), dtype=np.float32)
        for block in self._blocks(np.arange(len(candidates))):
            table[block] = self._distances(candidates[block])
        return lambda rows: table[rows]

    def _blocks(self, rows: Index) -> Iterator[Index]:
        height = max(32, BLOCK // len(self.points))
        return (rows[first : first + height] for first in range(0, len(rows), height))


def _expected(rows: Array | Singles, weights: Array | Singles) -> Array:
    # A matrix product would round differently with the number of threads.
    expected: Array = np.einsum("ij,j->i", rows, weights)
    return expected
