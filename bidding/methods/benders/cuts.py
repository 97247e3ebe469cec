"""Stands in for the scenarios that a master leaves out, by optimality cuts, which lie above their profit."""

import numpy as np

from bidding.methods.core.master import Master, without_tiny_slopes
from bidding.methods.recourse.subproblem import Outcome
from bidding.model.program import Index
from bidding.solvers.problem import Solution
from vpp.series import Array

_IDLE_ROUNDS = 6


class Cuts:
    """Each group of scenarios has a recourse estimate θ: its share of the objective, which its cuts limit."""

    def __init__(self, master: Master, groups: int) -> None:
        self.master, scenarios = master, master.program.scenarios
        self.groups = np.zeros(scenarios, np.intp)
        """Each scenario's group, or −1 once the master includes it. They are formed from the first cuts."""
        self.formed = False
        self.theta = master.problem.add_columns(np.ones(groups), 0, 0)
        self.heights = np.full(scenarios, np.inf)
        self.slopes = np.zeros((scenarios, len(master.plan)))
        """Each scenario's latest cut: its height at zero, and its slope."""
        self.rows = np.empty(0, np.intp)
        self.idle = np.empty(0, np.intp)

    @property
    def outside(self) -> Index:
        """The scenarios that the master leaves out."""
        return np.flatnonzero(self.groups >= 0)

    @property
    def complete(self) -> bool:
        """Whether every scenario is accounted for, so that the master's optimum is a bound."""
        return bool(np.isfinite(self.heights[self.outside]).all())

    def record(self, plan: Array, outcome: Outcome) -> None:
        """Keep the cut of every scenario that has a dispatch."""
        found = np.isfinite(outcome.bounds)
        self.slopes[found] = outcome.slopes[found]
        self.heights[found] = (outcome.bounds - outcome.slopes @ plan)[found]

    def add(self, plan: Array) -> None:
        """Add a cut for each group from its scenarios' latest, weighed as the objective weighs them at `plan`."""
        if not self.complete or not (outside := self.outside).size:
            return
        if not self.formed:
            self.formed, bids = True, self.master.program.bids
            for group, members in enumerate(_alike(self.slopes[:, bids], outside, len(self.theta))):
                self.groups[members] = group
        master, objective = self.master, self.master.objective
        tail = objective.weight * objective.tail_shares(self.heights + self.slopes @ plan)
        shares = (1 - objective.weight) * objective.probabilities + tail
        order = outside[np.argsort(self.groups[outside], kind="stable")]
        groups, starts = np.unique(self.groups[order], return_index=True)
        heights = np.add.reduceat(shares[order] * self.heights[order], starts)
        slopes = np.add.reduceat(shares[order, None] * self.slopes[order], starts)
        heights, slopes = without_tiny_slopes(master, heights, slopes)
        columns = [self.theta[groups, None], np.tile(master.plan, (len(groups), 1))]
        values = [np.ones((len(groups), 1)), -slopes]
        if objective.weight:
            columns.append(np.tile(master.threshold, (len(groups), 1)))
            values.append(np.add.reduceat(tail[order], starts)[:, None])
        rows = master.problem.add_rows(-np.inf, heights, np.hstack(columns), np.hstack(values))
        master.problem.bound_columns(self.theta[groups], -np.inf, np.inf)
        self.rows, self.idle = np.append(self.rows, rows), np.append(self.idle, np.zeros(len(rows), np.intp))

    def retire(self, solution: Solution) -> None:
        """Drop the cuts that have not mattered for some rounds, since dense rows slow every pivot."""
        self.idle = np.where(solution.duals[self.rows] == 0, self.idle + 1, 0)
        if (old := self.idle > _IDLE_ROUNDS).any():
            gone = self.rows[old]
            self.master.problem.delete_rows(gone)
            self.rows, self.idle = self.rows[~old] - np.searchsorted(gone, self.rows[~old]), self.idle[~old]

    def include(self, scenarios: Index, plan: Array) -> None:
        """Move scenarios into the master. Their groups' cuts counted them, so those start afresh."""
        if not scenarios.size:
            return
        groups = np.unique(self.groups[scenarios])
        self.master.problem.set_gains(self.theta[groups], 0)
        self.theta[groups] = self.master.problem.add_columns(np.ones(len(groups)), 0, 0)
        self.groups[scenarios] = -1
        self.master.include(scenarios)
        self.add(plan)


def _alike(slopes: Array, members: Index, groups: int) -> list[Index]:
    """Halve scenarios along their main direction of difference, again and again.

    Large random groups would all give nearly the same cut, and so teach the master no more than one.
    """
    if groups == 1 or len(members) <= groups:
        return [members] if groups == 1 else list(members[:, None])
    centred = slopes[members] - slopes[members].mean(axis=0)
    direction = centred[np.abs(centred).sum(axis=1).argmax()]
    for _ in range(8):
        direction = (centred @ direction) @ centred
        direction /= np.abs(direction).max() or 1
    order, half = members[np.argsort(centred @ direction, kind="stable")], groups // 2
    cut = len(members) * half // groups
    return _alike(slopes, order[:cut], half) + _alike(slopes, order[cut:], groups - half)
