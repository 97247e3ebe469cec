"""Linear expressions of a problem's columns."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bidding.model.program import Index
from vpp.series import Array


@dataclass(frozen=True, eq=False)
class Linear:
    """The sum of factor × column. No column comes twice."""

    columns: Index
    factors: Array

    @classmethod
    def of(cls, columns: ArrayLike, factors: ArrayLike) -> "Linear":
        """Add up the factors of each column."""
        distinct, places = np.unique(np.asarray(columns, np.intp).ravel(), return_inverse=True)
        sums = np.bincount(places, np.broadcast_to(np.ravel(factors), places.shape), len(distinct))
        return cls(distinct, sums.astype(float))

    def __mul__(self, factor: float) -> "Linear":
        return Linear(self.columns, self.factors * factor)

    def __add__(self, other: "Linear") -> "Linear":
        return total([self, other])

    def __sub__(self, other: "Linear") -> "Linear":
        return self + other * -1

    def dense(self, size: int) -> Array:
        """Give the factor of each of the first columns."""
        return np.bincount(self.columns, self.factors, size).astype(float)

    def __call__(self, point: Array) -> float:
        """Give the value at a point."""
        return float(self.factors @ point[self.columns]) + 0.0


def total(terms: Iterable[Linear]) -> Linear:
    """Add expressions up."""
    parts = [Linear(np.empty(0, np.intp), np.empty(0)), *terms]
    return Linear.of(np.concatenate([p.columns for p in parts]), np.concatenate([p.factors for p in parts]))
