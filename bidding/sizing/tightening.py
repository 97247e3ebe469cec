"""Adds to the linear problem what it leaves out, but only where a solution makes use of that."""

import numpy as np

from bidding.methods.core.master import FIRST_TANGENTS
from bidding.model.program import OVERLAP_MW, Index, tangents
from bidding.sizing.accounts import Accounts
from bidding.sizing.linear import Linear
from vpp.series import Array
from vpp.sizing.units import RUNNING_MW


class Tightener:
    """Squares are bounded below by tangents. Exclusive pairs and running hours get their binaries when they break."""

    def __init__(self, accounts: Accounts) -> None:
        self.accounts, self.operations = accounts, accounts.operations
        self._parted = np.zeros(len(self.operations.exclusive.first), bool)
        self._uncounted = list(accounts.timed)
        squares = self.operations.squares
        for at in np.linspace(squares.lower, squares.upper, FIRST_TANGENTS):
            self._add_tangents(np.arange(len(at)), at)

    def add_binaries(self, point: Array) -> Array:
        """Forbid what a point does that no plant can. Gives the point, extended by a guess at the new binaries."""
        operations = self.operations
        first, second = operations.exclusive
        broken = (operations.exclusive.overlaps(point) > OVERLAP_MW) & ~self._parted
        self._parted |= broken
        first, second, sides = first[broken], second[broken], operations.add_columns(0, np.ones(broken.sum()), True)
        operations.add_rows(operations.terms(first, 1) - operations.terms(sides, operations.upper[first]))
        most = operations.upper[second]
        operations.add_rows(operations.terms(second, 1) + operations.terms(sides, most), upper=most)
        point = np.append(point, point[first] > point[second])
        for limit in list(self._uncounted):
            if (running := self._count_hours(*limit, point)) is not None:
                self._uncounted.remove(limit)
                point = np.append(point, running)
        return point

    def _count_hours(self, column: str, most_h: float, point: Array) -> Array | None:
        """If an asset runs too long, add a binary for each period, and guess that the busiest ones remain."""
        operations, hours = self.operations, self.operations.year.hours.ravel()
        output = operations.result(column) @ point
        if hours @ (output > RUNNING_MW) <= most_h + 1e-6:
            return None
        most_mw = operations.result(column) @ np.nan_to_num(operations.upper, posinf=0)
        running = operations.add_columns(0, hours <= most_h, True)
        operations.add_rows(operations.result(column) - operations.terms(running, most_mw))
        name = column.rpartition(".")[0]
        complaint = f"{operations.options[name].unit.path}.yearly.max_hours: {{}} more are needed."
        self.accounts.limits[operations.limit(Linear.of(running, hours), most_h)] = complaint
        order, guess = np.argsort(-output * (hours <= most_h), kind="stable"), np.zeros(len(hours))
        guess[order] = np.cumsum(hours[order]) <= most_h
        return guess

    def add_tangents(self, point: Array, goal: Linear, tolerance: float) -> bool:
        """Add tangents where a point underrates its squares so that `goal` is off by more than `tolerance`."""
        squares, factors = self.operations.squares, goal.dense(len(point))
        missing = squares.true_values(point) - point[squares.square]
        missed = factors[squares.square] * missing * (missing > 2e-7) * (point[squares.on] > 1e-9)
        if missed.sum() <= tolerance:
            return False
        which = np.flatnonzero(missed > tolerance / missed.size)
        self._add_tangents(which, point[squares.base[which]] / point[squares.on[which]])
        return True

    def _add_tangents(self, which: Index, at: Array) -> None:
        row = np.column_stack([part[which] for part in self.operations.squares[:3]])
        self.operations.problem.add_rows(0, np.inf, row, tangents(at))

    def true_point(self, point: Array) -> Array:
        """Give a point at its true cost: with exact squares, no idle overlaps, and bills as they would be sent."""
        operations, point = self.operations, point.copy()
        units = np.arange(operations.one)
        integers = operations.integers[operations.integers < len(point)]
        point[integers] = point[integers].round()
        noise = 1e-9 * operations.upper[units].clip(max=100)
        point[units] = np.where(point[units] < noise, 0, point[units])
        overlaps = operations.cancelling.overlaps(point)
        for side in operations.cancelling:
            point[side] -= overlaps
        point[operations.squares.square] = operations.squares.true_values(point)
        self.accounts.settle(point)
        return point
