"""What all scenarios answer to one plan. Each rank keeps its own scenarios' dispatch and slopes."""

from dataclasses import replace
from operator import attrgetter

import numpy as np

from bidding.methods.recourse.subproblem import Outcome
from bidding.model.program import Index
from bidding.runtime.distributed import Distributed
from vpp.series import Array

_UNIT = 2.0**-38
"""Multiples of this add up without rounding to a sum of 32,768, and so alike however many ranks share the adding."""


class Outcomes:
    """The first rank knows two numbers a scenario, `profits` and `bounds`, and asks for the rest."""

    def __init__(self, parts: Distributed[Outcome]) -> None:
        self.parts = parts
        self.profits: Array
        self.bounds: Array
        self.profits, self.bounds = map(
            np.concatenate, zip(*parts.gather(attrgetter("profits", "bounds")), strict=True)
        )

    @property
    def points(self) -> Array:
        """Every scenario's dispatch, for a problem that is small enough to be held whole."""
        return self.points_of(np.arange(len(self.profits)))

    def points_of(self, scenarios: Index) -> Array:
        """Give the dispatch of some scenarios."""
        wanted = np.isin(np.arange(len(self.profits)), scenarios)
        points: Array = np.concatenate(self.parts.gather(_points, self.parts.split(wanted)))
        return points[np.searchsorted(np.flatnonzero(wanted), scenarios)]

    def with_points(self, points: Array) -> "Outcomes":
        """Give the outcomes of another dispatch that earns the same."""
        return Outcomes(self.parts.map(_with_points, self.parts.split(points)))

    def slope(self, shares: Array) -> Array:
        """Give the slope of the weighted sum of all scenarios' optimality cuts."""
        return self.parts.total(_slope, self.parts.split(shares))

    def slopes_at(self, columns: Index) -> Array:
        """Give each scenario's slopes in its own row of columns."""
        return np.concatenate(self.parts.gather(_slopes_at, self.parts.split(columns)))


def summands(shares: Array, rows: Array) -> Array:
    """Weigh a row a scenario, such that their sum does not depend on its order."""
    terms: Array = np.round(shares[:, None] * rows / _UNIT) * _UNIT
    return terms


def _points(outcome: Outcome, wanted: Index) -> Array:
    return outcome.points[wanted]


def _with_points(outcome: Outcome, points: Array) -> Outcome:
    return replace(outcome, points=points)


def _slope(outcome: Outcome, shares: Array) -> Array:
    slope: Array = summands(shares, outcome.slopes).sum(axis=0)
    return slope


def _slopes_at(outcome: Outcome, columns: Index) -> Array:
    return np.take_along_axis(outcome.slopes, columns, axis=1)
