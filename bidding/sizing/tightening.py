"""Adds to the linear problem what it leaves out, but only where a solution makes use of that."""

import numpy as np

from bidding.methods.core.relaxation import Relaxation
from bidding.sizing.accounts import Accounts
from bidding.sizing.linear import Linear
from vpp.series import Array
from vpp.tolerances import FEASIBILITY, RESOLUTION, ROUNDING


class Tightener(Relaxation):
    """Running hours, too, get their binaries only when they break their limit."""

    def __init__(self, accounts: Accounts) -> None:
        super().__init__((operations := accounts.operations).problem)
        self.accounts, self.operations, self._uncounted = accounts, operations, list(accounts.timed)
        self.track(operations.squares, operations.exclusive, operations.upper[np.array(operations.exclusive)])

    def add_binaries(self, point: Array) -> Array:
        """Forbid what a point does that no plant can. Gives the point, extended by a guess at the new binaries."""
        self.forbid_overlaps(point)
        new, (first, second) = self.sides >= len(self.operations.lower), self.pairs
        self.operations.adopt(self.sides[new], np.zeros(new.sum()), np.ones(new.sum()), new[new])
        point = np.append(point, point[first[new]] > point[second[new]])
        for limit in list(self._uncounted):
            if (running := self._count_hours(*limit, point)) is not None:
                self._uncounted.remove(limit)
                point = np.append(point, running)
        return point

    def _count_hours(self, column: str, most_h: float, point: Array) -> Array | None:
        """If an asset runs too long, add a binary for each period, and guess that the busiest ones remain."""
        operations, hours = self.operations, self.operations.year.hours.ravel()
        output = operations.result(column) @ point
        if hours @ (output > FEASIBILITY) <= most_h + RESOLUTION:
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

    def true_point(self, point: Array) -> Array:
        """Give a point at its true cost: with exact squares, no idle overlaps, and bills as they would be sent."""
        operations, point = self.operations, point.copy()
        units = np.arange(operations.one)
        integers = operations.integers[operations.integers < len(point)]
        point[integers] = point[integers].round()
        noise = ROUNDING * operations.upper[units].clip(max=100)
        point[units] = np.where(point[units] < noise, 0, point[units])
        overlaps = operations.cancelling.overlaps(point)
        for side in operations.cancelling:
            point[side] -= overlaps
        point[operations.squares.square] = operations.squares.true_values(point)
        self.accounts.settle(point)
        return point
