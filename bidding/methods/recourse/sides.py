"""Chooses, in one scenario, which side of each exclusive pair is used: branch and cut on its warm relaxation."""

import math

import numpy as np

from bidding.methods.recourse.storage_cuts import Dispatch, StorageCuts
from bidding.model.program import Index, Pairs
from bidding.solvers.problem import Effort, Problem
from bidding.solvers.tree import Tree
from vpp.series import Array
from vpp.tolerances import RESOLUTION

_ROUNDS, _FEW_OVERLAPS = 3, 5
"""Rounds of cuts, and the overlapping pairs up to which branching alone is quicker."""
_NODES, _EAGER_NODES = 120, 30
"""The first nodes look for the very best dispatch, and the others only for one within the tolerance."""
_SOLVER_NODES = 300


class Sides:
    """The search of one scenario. `local` gives the problem's column for each of the program's, or −1."""

    def __init__(self, problem: Problem, local: Index, cuts: StorageCuts, dispatch: Dispatch) -> None:
        self.problem, self.local, self.cuts, self.dispatch = problem.copy(warm=True), local, cuts, dispatch
        self.pairs, self.known = np.array(cuts.program.exclusive), np.flatnonzero(local >= 0)
        # The problem's first columns are the known ones, in their order.
        limits = np.array([dispatch.lower, dispatch.upper])[:, self.known]
        self.tree = Tree(self.problem, limits, local[:0], Pairs(*local[self.pairs]))
        self.value = -math.inf
        self.best: Array | None = None
        """What both sides of each pair carry in the best dispatch so far."""

    def unused(self, tolerance: float, deadline: float) -> Index | None:
        """Give the columns to close for a dispatch within `tolerance` of the best; None if there is no dispatch.

        Where the proof of that would take very many nodes, it is the best dispatch that they have found.
        """
        for _ in range(_ROUNDS if self.cuts.overlapping(self.dispatch).sum() > _FEW_OVERLAPS else 0):
            if not (values := self.problem.optimum()[1]).size:
                return None
            self.dispatch.point[self.known] = values[self.local[self.known]]
            if not (cuts := [*self.cuts.at_the_position(self.dispatch), *self.cuts.over_time(self.dispatch)]):
                break
            self.problem.add_inequalities([(self.local[cut.columns], cut.values, cut.upper) for cut in cuts])
        if not self._branch(tolerance):
            self._ask_solver(
                Effort(0, deadline, None if self.best is None else _SOLVER_NODES, max(tolerance, RESOLUTION))
            )
        return None if self.best is None else np.where(self.best[0] > self.best[1], self.pairs[1], self.pairs[0])

    def _branch(self, tolerance: float) -> bool:
        """Say whether a few nodes were enough."""
        for node in range(1, _NODES):
            enough = self.value + (RESOLUTION if node < _EAGER_NODES else max(tolerance, RESOLUTION))
            if not self.tree.descend(enough):
                return True
            bound, values = self.problem.optimum()
            if bound > enough and not self.tree.split(values, bound):
                self.value, self.best = bound, values[self.local[self.pairs]]
        return False

    def _ask_solver(self, effort: Effort) -> None:
        """Leave the rest to HiGHS, whose own cuts suit pairs that are not a store's, such as a meter's."""
        problem, columns = self.problem, self.local[self.pairs]
        self.tree.leave()
        sides = problem.add_complementarity(*columns, *self.dispatch.upper[self.pairs])
        start = None if self.best is None else (sides, (self.best[0] > self.best[1]).astype(float))
        solution = problem.solve(sides, effort, start)
        if solution.objective > self.value:
            self.value, self.best = solution.objective, solution.values[columns]
