"""The stages of progressive hedging, as the first rank steers them."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from bidding.methods.core.master import Master
from bidding.methods.core.search import Search
from bidding.methods.core.starting import offer_quick_plan
from bidding.methods.extensive.method import NoPlanError, solve_extensive
from bidding.methods.hedging.dealing import BUNDLE_SIZE, deal
from bidding.methods.hedging.engine import Engine, Report
from bidding.methods.hedging.rounding import Rounding
from bidding.methods.lagrangian.method import Prices, has_many_bids, solve_lagrangian
from bidding.results.progress import relative_gap
from bidding.runtime.distributed import Distributed, Each
from vpp.series import Array

_FIRST_ITERATIONS, _ITERATIONS = 2, 5
"""In a round, which ends with a bound and a plan. Those two cost about as much as five late iterations."""
_HEADWAY, _PATIENCE = 0.1, 2
"""Hedging has stalled once this many turns in a row close less than this share of the gap."""
_WIDE_GAP = 1e-3
"""Below this, solving every bundle with whole commitments takes long and gains next to nothing."""
_CANDIDATES = 3


def solve_hedging(search: Search) -> None:
    """Hedge until the gap is proven, or stops closing."""
    offer_quick_plan(search)
    prices = solve_lagrangian(search) if has_many_bids(search.program) and not search.done else None
    if search.done:
        return
    search.report("planning each bundle")
    steering = _Steering(search)
    consensus = steering.start(prices)
    # The first bound seldom proves a narrow gap, and a plan costs as much to price as the first round's iterations.
    if search.aim > _WIDE_GAP or math.isfinite(search.deadline):
        steering.offer(consensus)
    if search.program.scenarios <= BUNDLE_SIZE:
        steering.hedge("hedging", None)
        # Scenarios that fit into one bundle need no consensus, which closes any gap that is left.
        if not search.done:
            search.report("merging the bundles")
            solve_extensive(search)
        return
    steering.alternate()
    if not search.done and relative_gap(search.value, search.bound) > _WIDE_GAP:
        steering.enforce()
        steering.hedge_bids()


class _Steering:
    def __init__(self, search: Search) -> None:
        self.search, self.rounding = search, Rounding(search)
        hands, options = deal(search.program, search.objective, search.options.ranks), search.options
        shares = [slice(rank, rank + 1) for rank in range(len(hands))]
        self.dealt = [hand.scenarios for hand in hands]
        self.iterations, self.bound = _FIRST_ITERATIONS, math.inf
        self.engines = Distributed(shares, Engine, Each(hands), len(hands), replace(options, progress=None))

    def step(self, stage: str, task: Callable[..., Report], *arguments: object) -> list[Array]:
        """Run a task on all ranks, record its bound, and give its plans."""
        search = self.search
        reports = self.engines.gather(Engine.step, task, search.deadline - time.monotonic(), *arguments)
        for report in reports:
            if report.impossible is not None:
                raise NoPlanError(Master(search.program, search.objective, report.impossible))
        search.patience.spend(sum(report.work for report in reports))
        self.bound = min(self.bound, reports[0].bound)
        search.prove(self.bound, stage)
        return [plan for report in reports for plan in report.plans]

    def start(self, prices: Prices | None) -> Array:
        """Give the first consensus. Prices of power, with the plan that they suit, are a head start."""
        if prices is None or self.search.incumbent is None:
            return self.step("hedging", Engine.start)[0]
        own = Each([Prices(prices.shares[scenarios], prices.slopes[scenarios]) for scenarios in self.dealt])
        return self.step("hedging", Engine.start_from, self.search.incumbent.plan, own)[0]

    def offer(self, consensus: Array) -> None:
        """Price the plan nearest to a consensus, unless the search is over."""
        if not self.search.done:
            self.rounding.offer(consensus)

    @property
    def gap(self) -> float:
        """The gap in money to the bundles' own bound, whose fall shows headway while a better one is known too."""
        return self.bound - self.search.value

    def alternate(self) -> None:
        """Hedge the relaxation, which lowers the bound, and then the bids for the best whole commitment.

        The second matters: bids that suit a half-committed unit suit neither its being on nor off.
        """
        search, idle = self.search, 0
        while idle < _PATIENCE and not search.done:
            before = self.gap
            self.hedge("hedging", None)
            self.hedge_bids()
            idle = 0 if self.gap < (1 - _HEADWAY) * before else idle + 1

    def hedge_bids(self) -> None:
        """Hedge with the commitment fixed at the incumbent's."""
        if self.search.incumbent is not None and self.search.program.switches.size:
            self.hedge("hedging the bids", self.search.incumbent.plan)

    def hedge(self, stage: str, commitment: Array | None) -> None:
        """Run rounds for as long as each halves the gap."""
        while not self.search.done:
            before = self.gap
            self.offer(self.step(stage, Engine.hedge, self.iterations, commitment)[0])
            self.iterations = _ITERATIONS
            if self.gap >= before / 2:
                return

    def enforce(self) -> None:
        """Bound with whole commitments, and try the bundles' mean plan and those nearest to it."""
        self.search.report("choosing the commitment")
        plans = np.array(self.step("choosing the commitment", partial(Engine.bound, whole=True)))
        mean, switches = plans.mean(axis=0), self.search.program.switches
        nearest = np.abs(plans - mean)[:, switches].sum(axis=1).argsort(kind="stable")[:_CANDIDATES]
        self.offer(mean)
        bids = self.search.program.bids
        for plan in plans[nearest]:
            if self.search.incumbent is not None:
                plan[bids] = self.search.incumbent.plan[bids]
            self.offer(plan)
