"""A pool of dense cuts, of which the master holds only those that matter: each row there slows every pivot."""

import numpy as np

from bidding.model.program import Index
from bidding.solvers.problem import Problem, Solution
from vpp.series import Array, Mask

_IDLE_ROUNDS = 6
"""A cut that has not mattered for more rounds than these is forgotten."""


class Pool:
    """Each cut says: its own θ + values × columns ≤ height."""

    def __init__(self, problem: Problem, columns: Index) -> None:
        self.problem, self.columns = problem, columns
        self.values, self.heights = np.empty((0, len(columns))), np.empty(0)
        self.theta, self.idle = np.empty(0, np.intp), np.empty(0, np.intp)
        self.rows = np.empty(0, np.intp)
        """Each cut's row in the master, or −1."""

    def add(self, theta: Index, values: Array, heights: Array) -> None:
        """Add cuts, to the master too."""
        first = len(self.rows)
        self.values, self.heights = np.vstack([self.values, values]), np.append(self.heights, heights)
        self.theta, self.idle = np.append(self.theta, theta), np.append(self.idle, np.zeros_like(theta))
        self.rows = np.append(self.rows, np.full_like(theta, -1))
        self._enter(np.arange(first, len(self.rows)))

    def restore_broken(self, solution: Solution, tolerance: float) -> bool:
        """Put back each θ's most broken cut, unless they flatter the objective by at most `tolerance` in all."""
        excess = solution.values[self.theta] + self.values @ solution.values[self.columns] - self.heights
        broken = np.flatnonzero((excess > 0) & (self.rows < 0))
        broken = broken[np.argsort(-excess[broken], kind="stable")]
        worst = broken[np.unique(self.theta[broken], return_index=True)[1]]
        if matters := bool(excess[worst].sum() > tolerance):
            self._enter(worst)
        return matters

    def restore_all(self) -> None:
        """Put every cut back, for a solver that cannot ask for them."""
        self._enter(np.flatnonzero(self.rows < 0))

    def retire(self, solution: Solution) -> None:
        """End a round, and take out the cuts that did not matter in it."""
        held = self.rows >= 0
        self.idle = np.where(held & (solution.duals[self.rows] != 0), 0, self.idle + 1)
        self._leave(held & (self.idle > 0))
        self._keep(self.idle <= _IDLE_ROUNDS)

    def forget(self, theta: Index) -> None:
        """Drop the cuts on these columns that wait outside the master."""
        self._keep((self.rows >= 0) | ~np.isin(self.theta, theta))

    def _enter(self, cuts: Index) -> None:
        columns = np.column_stack([self.theta[cuts], np.tile(self.columns, (len(cuts), 1))])
        values = np.column_stack([np.ones(len(cuts)), self.values[cuts]])
        self.rows[cuts] = self.problem.add_rows(-np.inf, self.heights[cuts], columns, values)

    def _leave(self, cuts: Mask) -> None:
        if cuts.any():
            self.problem.delete_rows(gone := np.sort(self.rows[cuts]))
            self.rows = np.where(cuts, -1, self.rows - np.searchsorted(gone, self.rows))

    def _keep(self, cuts: Mask) -> None:
        self.values, self.heights = self.values[cuts], self.heights[cuts]
        self.theta, self.idle, self.rows = self.theta[cuts], self.idle[cuts], self.rows[cuts]
