"""The tree of a branch and bound on a linear problem that stays warm. Its users solve and judge the nodes."""

import heapq
import math
from dataclasses import dataclass, field, replace

import numpy as np

from bidding.model.program import Index, Pairs
from bidding.solvers.problem import Problem
from vpp.series import Array
from vpp.tolerances import FEASIBILITY, SOLVER_NOISE


@dataclass(order=True)
class _Node:
    priority: float
    """Minus its bound."""
    limits: Array = field(compare=False)


class Tree:
    """Dives into the nearer child, and from the end of a dive goes on at the open node with the highest bound.

    `limits` has a row of lower and a row of upper bounds, by the problem's columns.
    """

    def __init__(self, problem: Problem, limits: Array, integers: Index, pairs: Pairs | None = None) -> None:
        self.problem, self.integers, self.pairs = problem, integers, pairs or Pairs(integers[:0], integers[:0])
        self._columns = np.unique(np.concatenate([integers, *self.pairs]))
        self._root = self._node = _Node(-math.inf, limits[:, self._columns])
        self._next: _Node | None = self._root
        self._open: list[_Node] = []

    @property
    def bound(self) -> float:
        """The most that the nodes still to be solved allow."""
        return max((-node.priority for node in (self._next, *self._open[:1]) if node), default=-math.inf)

    @property
    def ceiling(self) -> float:
        """The most that the present node allows, by its parent."""
        return -self._node.priority

    def descend(self, cutoff: float) -> bool:
        """Bound the problem to the next node. Say whether there is one that may exceed `cutoff`."""
        node, self._next = self._next, None
        if node is None or -node.priority <= cutoff:
            if not self._open or -self._open[0].priority <= cutoff:
                return False
            node = heapq.heappop(self._open)
        self._node = node
        self.problem.bound_columns(self._columns, *node.limits)
        return True

    def split(self, values: Array, bound: float) -> bool:
        """Branch on the most fractional integer, or else on the largest overlap. Say whether there is either."""
        fractions, overlaps = np.abs(values[self.integers] - values[self.integers].round()), self.pairs.overlaps(values)
        if fractions.max(initial=0) > SOLVER_NOISE:
            value = values[column := self.integers[fractions.argmax()]]
            down, up = (1, column, math.floor(value)), (0, column, math.ceil(value))
            changes = [up, down] if value % 1 >= 0.5 else [down, up]
        elif overlaps.max(initial=0) > FEASIBILITY:
            sides = sorted((side[overlaps.argmax()] for side in self.pairs), key=values.__getitem__)
            changes = [(1, column, 0) for column in sides]
        else:
            return False
        self._next, other = children = [_Node(-bound, self._node.limits.copy()) for _ in changes]
        for child, (row, column, limit) in zip(children, changes, strict=True):
            child.limits[row, self._columns == column] = limit
        heapq.heappush(self._open, other)
        return True

    def repeat(self, bound: float) -> None:
        """Have the node solved once more, since the problem has been tightened."""
        self._next = replace(self._node, priority=-bound)

    def leave(self) -> None:
        """Give the problem its own bounds back."""
        self.problem.bound_columns(self._columns, *self._root.limits)
