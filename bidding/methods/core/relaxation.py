"""A linear relaxation of the true model, which is tightened only where a solution makes use of what it leaves out."""

import numpy as np

from bidding.model.program import Index, Pairs, Squares, tangents
from bidding.solvers.problem import Problem
from vpp.series import Array
from vpp.tolerances import FEASIBILITY, ROUNDING


class Relaxation:
    """Squares are bounded below by tangents, and an exclusive pair may overlap until it has a binary."""

    least_on = ROUNDING
    """A unit that is on less than this gets no tangent."""
    first_tangents = 4
    """How many each square starts with, evenly spaced."""

    def __init__(self, problem: Problem) -> None:
        self.problem, none = problem, np.empty(0, np.intp)
        self.squares, self.pairs = Squares(none, none, none, np.empty(0), np.empty(0)), Pairs(none, none)
        self._most = np.empty((2, 0))
        self.sides = none
        """The binary of each pair, or −1."""

    def track(self, squares: Squares, pairs: Pairs, most: Array) -> Index:
        """Take on squares and pairs of the problem's columns, and give the rows of the squares' first tangents.

        `most` has the upper bounds of the pairs' two sides.
        """
        new = len(self.squares.base) + np.arange(len(squares.base))
        self.squares = Squares._make(map(np.append, self.squares, squares))
        self.pairs, self._most = Pairs._make(map(np.append, self.pairs, pairs)), np.hstack([self._most, most])
        self.sides = np.append(self.sides, np.full(len(pairs.first), -1))
        points = np.linspace(squares.lower, squares.upper, self.first_tangents)
        return np.array([self._add_tangents_at(new, at) for at in points])

    def add_tangents(self, values: Array, costs: Array, tolerance: float) -> bool:
        """Add tangents where a solution underrates its squares, if at these costs that comes to over `tolerance`."""
        squares = self.squares
        missing = squares.true_values(values) - values[squares.square]
        missed = costs * missing * (missing > 2 * FEASIBILITY) * (values[squares.on] > self.least_on)
        if missed.sum() <= tolerance:
            return False
        which = np.flatnonzero(missed > tolerance / missed.size)
        self._add_tangents_at(which, values[squares.base[which]] / values[squares.on[which]])
        return True

    def forbid_overlaps(self, values: Array) -> bool:
        """Add complementarity binaries where a solution uses both sides of an exclusive pair."""
        which, (first, second) = self.pairs.overlapping(values) & (self.sides < 0), self.pairs
        self.sides[which] = self.problem.add_complementarity(first[which], second[which], *self._most[:, which])
        return bool(which.any())

    def _add_tangents_at(self, which: Index, at: Array) -> Index:
        columns = np.column_stack([part[which] for part in self.squares[:3]])
        return self.problem.add_rows(0, np.inf, columns, tangents(at))
