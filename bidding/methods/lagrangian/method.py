"""Benders decomposition for many bids, whose dense cuts would choke the master.

The bids are found by ascent instead. That also tells the value of power in each scenario and period, and at those
prices the plant no longer depends on the bids. So the master has only the commitment left to learn, from one cut of
the Lagrangian relaxation a round. Feasibility and overlap are beyond it: there it gives up, and keeps what it has.
"""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bidding.methods.core.master import Master, without_tiny_slopes
from bidding.methods.core.search import Search
from bidding.methods.core.starting import mean_plan
from bidding.methods.lagrangian.ascent import Ascent
from bidding.methods.lagrangian.positions import Positions, relaxed
from bidding.methods.recourse.dispatcher import Dispatcher
from bidding.methods.recourse.outcomes import Outcomes
from bidding.model.program import Program
from vpp.series import Array

_MANY_BIDS = 48
"""With 24 bids plain cuts were as fast as this, and with 96 far slower."""
_FIRST_CLIMB, _CLIMB = 8, 5
"""Steps of ascent between two visits to the master: for a new commitment, and for one that is kept."""
_CUTS = 10
_NODES = 200
_INWARDS = 0.1
"""At a whole commitment many cuts touch, and most are steep. A little way inside, only the best one does."""
_HEADWAY, _PATIENCE = 0.2, 2
"""The search has stalled once this many turns in a row close less than this share of the gap."""


class _DeadEndError(Exception):
    """The master has no commitment to offer, or a scenario has no dispatch for it."""


class Prices(NamedTuple):
    """The multipliers of a Lagrangian bound: each scenario's share in the objective, and its slope in each period."""

    shares: Array
    slopes: Array


def has_many_bids(program: Program) -> bool:
    """Say whether a program needs this method."""
    return len(program.bids) > _MANY_BIDS and program.has_plain_bids


def first_plan(search: Search, start: Array) -> Array:
    """Take one turn from a plan, and give the better plan that it ends at."""
    method = _Lagrangian(search, start)
    with suppress(_DeadEndError):
        method.climb(method.commit())
    return method.leader.best


def solve_lagrangian(search: Search) -> Prices | None:
    """Search until the gap is proven, or stops closing. Give the prices of the lowest bound, if it found any."""
    if not (start := mean_plan(search)).size:
        return None
    method = _Lagrangian(search, start)
    with suppress(_DeadEndError):
        method.alternate()
    if math.isfinite(method.leader.value) and not search.suffices(search.bound):
        search.offer(method.leader.best)
    return method.prices


class _Lagrangian:
    def __init__(self, search: Search, start: Array) -> None:
        self.search, program = search, search.program
        self.positions, self.bids = Positions(program), program.bids
        self.master = Master(program, replace(search.objective, weight=0))
        self.theta = self.master.problem.add_columns([1], -np.inf, np.inf)
        self.segments: int | None = 8
        self.relaxed: Dispatcher | None = None
        self.core = start
        """A blend of the commitments so far."""
        self.ascent = self.leader = Ascent(self.positions, search.objective, start)
        """The latest ascent, and the one with the best plan."""
        self.prices: Prices | None = None

    def alternate(self) -> None:
        """Choose the commitment for the present prices, and the bids and prices for that commitment, in turn."""
        search, idle, gap = self.search, 0, math.inf
        while idle < _PATIENCE:
            plan = self.commit()
            before, gap = gap, search.bound - self.leader.value
            if gap <= search.allowance(self.leader.value) < math.inf:
                # What pricing loses to ticks and overlap, no further turn would win back.
                lost = self.leader.value - search.offer(self.leader.best)
                if lost > search.allowance(self.leader.value):
                    return
            if search.done:
                return
            idle = idle + 1 if gap > (1 - _HEADWAY) * before else 0
            self.climb(plan)

    def commit(self) -> Array:
        """Add cuts at the ascent's prices until the master rates its best commitment rightly, and give that."""
        search, master, plan = self.search, self.master, self.ascent.trial
        shares, slopes = self.ascent.balanced()
        self.relaxed = dispatcher = search.dispatcher.changed(relaxed, slopes, self.relaxed)
        rating = math.inf
        for _ in range(_CUTS):
            overrated = rating - self._cut(dispatcher, shares, plan)
            solution = search.solve(master.problem, master.integers(ticks=False), 0.05 * search.options.gap, _NODES)
            if solution.bound < search.bound:
                self.prices = Prices(shares, slopes)
            search.prove(solution.bound, "choosing the commitment")
            if not solution.values.size:
                raise _DeadEndError
            self.core, plan, rating = (self.core + plan) / 2, search.rounded(solution.values), solution.objective
            allowance = search.allowance(rating)
            if overrated <= 0.1 * allowance or search.bound - self.leader.value <= 0.8 * allowance or search.done:
                break
        plan[self.bids] = self.ascent.trial[self.bids]
        return plan

    def _cut(self, dispatcher: Dispatcher, shares: Array, plan: Array) -> float:
        """Add the cut from just inside a plan, and give its height at the plan."""
        master, trial = self.master, plan + _INWARDS * (self.core - plan)
        trial[self.bids] = self.ascent.trial[self.bids]
        outcome = self._estimate(dispatcher, trial)
        slope = outcome.slope(shares)
        height, slope = without_tiny_slopes(master, shares @ outcome.bounds - slope @ trial, slope)
        master.problem.add_rows(-np.inf, height, np.append(self.theta, master.plan)[None], np.append(1, -slope))
        return float(height + slope @ plan)

    def climb(self, plan: Array) -> None:
        """Improve the bids for the commitment of a plan."""
        search, switches = self.search, self.search.program.switches
        kept = self.ascent.recent and np.array_equal(plan[switches], self.ascent.trial[switches])
        if not kept:
            self.ascent = Ascent(self.positions, search.objective, plan)
        for _ in range(_CLIMB if kept else _FIRST_CLIMB):
            if search.out_of_time:
                break
            self.ascent.advance(self._estimate(search.dispatcher, self.ascent.trial))
            self.leader = max(self.leader, self.ascent, key=lambda ascent: ascent.value)
            search.report("improving the bids")

    def _estimate(self, dispatcher: Dispatcher, plan: Array) -> Outcomes:
        outcome = self.search.estimate(plan, self.segments, dispatcher)
        if np.isinf(outcome.profits).any():
            raise _DeadEndError
        self.segments = self.search.segments_for(outcome, self.segments)
        return outcome
