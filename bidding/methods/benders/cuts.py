"""Stands in for the scenarios that a master leaves out, by optimality cuts, which lie above their profit."""

import numpy as np

from bidding.methods.benders.pool import Pool
from bidding.methods.core.master import Master, without_tiny_slopes
from bidding.methods.recourse.outcomes import Outcomes, summands
from bidding.methods.recourse.subproblem import Outcome
from bidding.model.program import Index, sum_by
from bidding.runtime.distributed import Distributed
from vpp.series import Array


class Cuts:
    """Each group of scenarios has a recourse estimate θ: its share of the objective, which its cuts limit."""

    def __init__(self, master: Master, groups: int) -> None:
        self.master, scenarios = master, master.program.scenarios
        self.groups = np.zeros(scenarios, np.intp)
        """Each scenario's group, or −1 once the master includes it. They are formed from the first cuts."""
        self.formed = False
        self.theta = master.problem.add_columns(np.ones(groups), 0, 0)
        self.known = np.zeros(scenarios, bool)
        """Which scenarios have given a cut."""
        self.latest: Distributed[Array] | None = None
        """Each scenario's latest cut, on its rank: its slopes less `gains`, and then its height at zero."""
        self.gains = np.where(master.program.gains.varies, 0, master.program.gains.base)[master.plan]
        """What the plan earns in all scenarios alike. Summed in one column, it makes the cuts sparser."""
        common = master.problem.add_columns([0], -np.inf, np.inf)
        master.problem.add_rows(0, 0, np.append(master.plan, common)[None], np.append(self.gains, -1))
        threshold = master.threshold if master.objective.weight else common[:0]
        self.pool = Pool(master.problem, np.concatenate([master.plan, common, threshold]))

    @property
    def outside(self) -> Index:
        """The scenarios that the master leaves out."""
        return np.flatnonzero(self.groups >= 0)

    @property
    def complete(self) -> bool:
        """Whether every scenario is accounted for, so that the master's optimum is a bound."""
        return bool(self.known[self.outside].all())

    def record(self, plan: Array, outcome: Outcomes) -> None:
        """Keep the cut of every scenario that has a dispatch."""
        self.known |= np.isfinite(outcome.bounds)
        self.latest = outcome.parts.map(_updated, self.latest, plan, self.gains)

    def add(self, plan: Array) -> None:
        """Add a cut for each group from its scenarios' latest, weighed as the objective weighs them at `plan`."""
        if (latest := self.latest) is None or not self.complete or not (outside := self.outside).size:
            return
        master, objective = self.master, self.master.objective
        if not self.formed:
            self.formed, slopes = True, np.concatenate(latest.gather(np.take, master.program.bids, 1))
            for group, members in enumerate(_alike(slopes, outside, len(self.theta))):
                self.groups[members] = group
        tail = np.zeros(len(self.groups))
        if objective.weight:
            profits = np.where(self.known, np.concatenate(latest.gather(_heights_at, plan)), np.inf)
            tail = objective.weight * objective.tail_shares(profits)
        shares = (1 - objective.weight) * objective.probabilities + tail
        groups = np.unique(self.groups[outside])
        sums = latest.total(_by_group, latest.split(shares), latest.split(self.groups), len(self.theta))[groups]
        heights, slopes = without_tiny_slopes(master, sums[:, -1], sums[:, :-1])
        weights = (-shares, tail) if objective.weight else (-shares,)
        others = [np.bincount(self.groups[outside], each[outside])[groups] for each in weights]
        self.pool.add(self.theta[groups], np.column_stack([-slopes, *others]), heights)
        master.problem.bound_columns(self.theta[groups], -np.inf, np.inf)

    def include(self, scenarios: Index, plan: Array) -> None:
        """Move scenarios into the master. Their groups' cuts counted them, so those start afresh."""
        if not scenarios.size:
            return
        groups = np.unique(self.groups[scenarios])
        self.master.problem.set_gains(self.theta[groups], 0)
        self.pool.forget(self.theta[groups])
        self.theta[groups] = self.master.problem.add_columns(np.ones(len(groups)), 0, 0)
        self.groups[scenarios] = -1
        self.master.include(scenarios)
        self.add(plan)


def _updated(outcome: Outcome, cuts: Array | None, plan: Array, gains: Array) -> Array:
    cuts = np.zeros((len(outcome.bounds), len(plan) + 1)) if cuts is None else cuts
    found = np.isfinite(outcome.bounds)
    slopes = outcome.slopes[found]
    cuts[found] = np.column_stack([slopes - gains, outcome.bounds[found] - (slopes * plan).sum(axis=1)])
    return cuts


def _heights_at(cuts: Array, plan: Array) -> Array:
    heights: Array = (cuts * np.append(plan, 1)).sum(axis=1)
    return heights


def _by_group(cuts: Array, shares: Array, groups: Index, count: int) -> Array:
    return sum_by(summands(shares, cuts)[groups >= 0].T, groups[groups >= 0], count).T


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
