"""Benders decomposition: a small master chooses the plan, and the scenarios answer with cuts.

The master's optimum swings wildly while its cuts are few, so the scenarios are asked about a point between it and
the best plan so far (the in-out method of Ben-Ameur and Neto). What cuts cannot express moves into the master as
a whole scenario: one that has no dispatch for a trial plan, or that needs binaries against overlap.

Cuts on many bids are too dense for that, so there `lagrangian` goes first, and this closes any gap that it leaves.
"""

import math
import time
from dataclasses import replace

import numpy as np

from bidding.methods.benders.cuts import Cuts
from bidding.methods.core.branching import branch
from bidding.methods.core.master import Master
from bidding.methods.core.search import Search
from bidding.methods.core.starting import mean_master, offer_quick_plan
from bidding.methods.extensive.method import (
    MANY_SCENARIOS,
    NoPlanError,
    relax,
    solve_extensive,
    solve_integer,
)
from bidding.methods.lagrangian.method import has_many_bids, solve_lagrangian
from bidding.solvers.problem import Effort, Solution
from vpp.series import Array

_GROUPS = 100
"""Cuts a round: more need fewer rounds, but slow the master. Many bids or scenarios get a few times as many."""
_NODES = 1000
_ROUNDS = 300
_INTEGER_ROUNDS = 15
_INCLUDED_COLUMNS = 100_000
"""About the largest extensive form that is solved in minutes."""
_REACH = 0.02
"""How far a trial bid may lie from the best one, as a share of its range."""


def solve_benders(search: Search) -> None:
    """Search by cuts until their bound meets a true plan."""
    offer_quick_plan(search)
    if has_many_bids(search.program) and not search.done:
        solve_lagrangian(search)
        if search.program.scenarios < MANY_SCENARIOS:
            solve_extensive(search, None if search.incumbent is None else search.incumbent.plan)
            return
    if search.done:
        return
    benders = _Benders(search)
    if benders.converge(0.45, whole=True).status == "infeasible":
        raise NoPlanError(benders.master)
    if search.out_of_time:
        benders.offer_centre()
    branch(benders.master, search, benders.relax, benders.finish, _NODES)
    if not search.done and benders.include_overlapping():
        benders.cuts.pool.restore_all()
        solve_integer(benders.master, search, benders.tighten)


class _Benders:
    def __init__(self, search: Search) -> None:
        self.search, program = search, search.program
        self.master = Master(program, search.objective)
        self.bids = program.bids
        groups = max(min(len(self.bids), 2 * _GROUPS), min(program.scenarios // 10, 3 * _GROUPS), _GROUPS)
        self.cuts = Cuts(self.master, min(program.scenarios, groups))
        self.reach = _REACH * (self.master.upper - self.master.lower)[self.bids]
        self.segments: int | None = 8
        self.integer_rounds = 0
        self.value = -math.inf
        start = mean_master(search).problem.relax()
        if start.status != "solved":
            self.cuts.include(np.zeros(1, np.intp), self.master.lower)
            if (start := self.master.problem.relax()).status != "solved":
                raise NoPlanError(self.master)
        self.centre = start.values[: program.plan_size]
        if has_many_bids(program) and search.incumbent is not None:
            self.centre = 0.95 * search.incumbent.plan + 0.05 * self.centre
        self._ask(self.centre)

    def relax(self) -> Solution:
        """Solve the master with the cuts that it has."""
        search, pool = self.search, self.cuts.pool
        while (solution := relax(self.master, search, 0.1)).status == "solved":
            if not pool.restore_broken(solution, 0.1 * search.allowance(solution.objective)):
                break
        return solution if self.cuts.complete else replace(solution, bound=math.inf)

    def finish(self) -> Solution:
        """Find the best bids for the commitment that the master is bound to."""
        self.value = -math.inf
        solution = self.converge(0.5, whole=False)
        if solution.status != "solved" or math.isinf(self.value):
            return solution
        values = solution.values.copy()
        values[self.master.plan] = self.centre
        return replace(solution, values=values)

    def converge(self, share: float, whole: bool) -> Solution:
        """Add cuts until the master overrates its best point by at most this share of the gap."""
        search, step, daring, previous = self.search, 0.3, 0.0, math.inf
        for _ in range(_ROUNDS):
            if (solution := self.relax()).status != "solved":
                break
            if whole:
                search.prove(solution.bound, "adding cuts")
            excess = solution.bound - self.value
            if excess <= share * search.allowance(solution.objective) or search.suffices(solution.bound) or search.done:
                break
            self.cuts.pool.retire(solution)
            # Where cuts near the centre no longer move the bound, cut nearer to the master's own point.
            stalled = math.isfinite(excess) and previous - solution.bound < 0.1 * excess
            daring, previous = min(1, 2 * daring + 0.2) if stalled else 0, solution.bound
            improved = self._ask(self._trial(solution.values[self.master.plan], step, daring))
            step = min(0.5, 1.3 * step) if improved else max(0.3, 0.7 * step)
        return solution

    def offer_centre(self) -> None:
        """Round the best point to a plan, when there is no time left to branch."""
        self.master.problem.bound_columns(self.bids, self.centre[self.bids], self.centre[self.bids])
        solution = self.master.problem.solve(self.master.integers(ticks=False), Effort(1e-3, time.monotonic() + 1))
        if solution.values.size:
            self.search.offer(solution.values)

    def include_overlapping(self) -> bool:
        """Move in the scenarios whose cuts overrate them most. Say whether what is left lets the gap be proven."""
        search, outside = self.search, self.cuts.outside
        room = max(0, _INCLUDED_COLUMNS // search.program.size - len(self.master.scenarios))
        if len(outside) <= room:
            self.cuts.include(outside, self.centre)
            return True
        if search.incumbent is None:
            return True
        outcome = search.incumbent.outcome
        excess = (search.objective.shares(outcome.profits) * (outcome.bounds - outcome.profits))[outside]
        order = np.argsort(excess)
        left = np.searchsorted(np.cumsum(excess[order]), 0.3 * search.allowance(search.value))
        if len(outside) - left > room:
            return False
        self.cuts.include(outside[order[left:]], self.centre)
        return True

    def tighten(self, solution: Solution) -> bool:
        """Add cuts at a mixed-integer solution, and say whether they change what the master thinks of it."""
        self.integer_rounds += 1
        if not self.cuts.outside.size or self.integer_rounds > _INTEGER_ROUNDS:
            return False
        self.value, included = -math.inf, len(self.master.scenarios)
        self._ask(solution.values[self.master.plan])
        overrated = solution.objective - self.value > 0.2 * self.search.allowance(solution.objective)
        return overrated or len(self.master.scenarios) > included

    def _trial(self, outer: Array, step: float, daring: float) -> Array:
        bids, way = self.bids, outer - self.centre
        trial = self.centre + step * way if math.isfinite(self.value) else outer.copy()
        trial[bids] = self.centre[bids] + (step * way[bids]).clip(-self.reach, self.reach)
        for curve in self.search.program.curves:
            trial[curve] = np.maximum.accumulate(trial[curve])
        return trial + daring * (outer - trial)

    def _ask(self, plan: Array) -> bool:
        """Solve every scenario for a plan, add the cuts, and say whether the plan is the best so far."""
        search = self.search
        outcome = search.estimate(plan, self.segments)
        self.cuts.record(plan, outcome)
        if (failed := np.isinf(outcome.profits) & (self.cuts.groups >= 0)).any():
            self.cuts.include(np.flatnonzero(failed)[np.argsort(-search.dispatcher.shortfalls(plan, failed))[:2]], plan)
        else:
            self.cuts.add(plan)
        if np.isinf(outcome.profits).any():
            return False
        value = search.objective(outcome.bounds)
        if (segments := search.segments_for(outcome, self.segments)) != self.segments:
            self.segments, self.value = segments, -math.inf
            value = float(search.objective.shares(outcome.bounds) @ outcome.profits)
        if improved := value > self.value:
            self.centre, self.value = plan, value
        return improved
