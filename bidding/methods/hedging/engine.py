"""One rank's part in progressive hedging. mpi-sppy keeps the consensus, the dual weights W, rho and the bound."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bidding.methods.core.search import Options
from bidding.methods.hedging.bundles import Bundle, Hand
from bidding.methods.hedging.library import PH, Extension, communicator, quietly
from bidding.methods.hedging.solver import SOLVER, model_of, read
from bidding.model.program import Index
from vpp.series import Array

# Fitted on the benchmark plant, where a factor of three either way changes little.
_BID_RHO, _SWITCH_RHO = 4.0, 0.01
"""Rho for a bid and for a commitment, in a period's turnover per squared range."""
_THRESHOLD_RHO = 0.2
"""Rho for the CVaR's threshold, in its weight per spread between the bundles."""


class Report(NamedTuple):
    """Where a rank stands after a step. The bound is that of all ranks."""

    plans: list[Array]
    bound: float
    impossible: Index | None = None
    """The scenarios of a bundle on this rank that has no plan."""


class Engine:
    """Every method must be called on all `size` ranks together."""

    def __init__(self, hand: Hand, size: int, options: Options) -> None:
        self.hand, self.options, self.comm = hand, options, communicator(size)
        self.bundles = hand.bundles()
        # mpi-sppy gives each rank an equal run of the names, in their order.
        names = [f"bundle{number}" for number in range(size * len(self.bundles))]
        own = dict(zip(names[self.comm.rank * len(self.bundles) :], self.bundles, strict=False))
        settings = {"solver_name": SOLVER, "PHIterLimit": 1, "defaultPHrho": 1, "convthresh": 0}
        settings |= {"verbose": False, "display_progress": False, "turn_off_names_check": True}
        with quietly():
            self.ph: Any = PH(
                settings,
                names,
                model_of,
                mpicomm=self.comm,
                scenario_creator_kwargs={"bundles": own},
                extensions=_Scaling,
                rho_setter=lambda model: self.ph.extobject.rho_of(model),
            )
        self.models = list(self.ph.local_scenarios.values())

    def step(self, task: Callable[..., Report], seconds: float, *arguments: object) -> Report:
        """Run one of the methods below. The deadline comes as the time that is left: each machine has its own clock."""
        options = replace(self.options, deadline=time.monotonic() + seconds)
        self.ph.current_solver_options = {"options": options, "whole": False}
        with quietly():
            report = task(self, *arguments)
        for bundle in self.bundles:
            if bundle.failure is not None:
                raise bundle.failure
        return report

    def start(self) -> Report:
        """Let each bundle plan for itself, and report the consensus."""
        # The solver adds the dual weights and the proximal term itself.
        self.ph.PH_Prep(attach_duals=False, attach_prox=False)
        bound = float(self.ph.Iter0())
        return Report([self._consensus()], bound, self._impossible())

    def hedge(self, iterations: int, commitment: Array | None) -> Report:
        """Iterate, and report the consensus. With the commitment fixed at a plan's, nothing is proven."""
        for bundle in self.bundles:
            bundle.fix(commitment)
        self.ph.options["PHIterLimit"] = iterations
        self.ph.iterk_loop()
        self.ph.Compute_Xbar()
        return Report([self._consensus()], self.bound(whole=False).bound if commitment is None else math.inf)

    def bound(self, whole: bool) -> Report:
        """Report the Lagrangian bound of the present dual weights, and this rank's plans at them."""
        for bundle in self.bundles:
            bundle.fix(None)
        size = self.hand.program.plan_size
        weights = [model._mpisppy_model.W["ROOT", size] for model in self.models] if self.hand.weight else []
        kept = [weight.value for weight in weights]
        if weights:
            _set(weights, self._limited(np.array(kept)).tolist())
        self.ph.solve_loop(self.ph.current_solver_options | {"whole": whole}, dis_prox=True)
        _set(weights, kept)
        plans = [bundle.point[:size] for bundle in self.bundles]
        return Report(plans, float(self.ph.Ebound()), self._impossible() if whole else None)

    def _consensus(self) -> Array:
        return read(self.models[0]._mpisppy_model.xbars)[: self.hand.program.plan_size]

    def _impossible(self) -> Index | None:
        failed = (own for own, bundle in zip(self.hand.dealt, self.bundles, strict=True) if bundle.infeasible)
        return next(failed, None)

    def _limited(self, dual_weights: Array) -> Array:
        """Give dual weights for the threshold that keep each bundle's share in the CVaR within its tail, and 1 in all.

        The threshold has no limits, so any other shares bound nothing.
        """
        masses = np.array([bundle.probability for bundle in self.bundles])
        most = masses * [bundle.master.objective.tail.sum() for bundle in self.bundles]
        shares = (masses * (1 - dual_weights / self.hand.weight)).clip(0, most)
        total, room = self.comm.allreduce(np.array([math.fsum(shares), math.fsum(most - shares)]))
        if total > 1:
            shares /= total
        elif room > 0:
            shares += (1 - total) * (most - shares) / room
        limited: Array = self.hand.weight * (1 - shares / masses)
        return limited


def _set(entries: list[Any], values: list[float]) -> None:
    for entry, value in zip(entries, values, strict=True):
        entry.value = value


class _Scaling(Extension):  # type: ignore[misc]
    """Fits rho and the proximal term's pieces to the plant, from what the bundles plan."""

    def __init__(self, ph: Any) -> None:
        super().__init__(ph)
        self.models = list(ph.local_scenarios.values())
        self.bundles: list[Bundle] = [model.bundle for model in self.models]
        self.program = program = self.bundles[0].master.program
        size = program.plan_size
        self.rho = self.ranges = np.maximum(program.upper.base[:size] - program.lower.base[:size], 1e-3)

    def post_iter0(self) -> None:
        """Find the first consensus, and rho."""
        self._fill_unreached_steps()
        self.opt.Compute_Xbar()
        self._choose_rho()

    def miditer(self) -> None:
        """Make the proximal term most exact at the distance that the bundles now keep."""
        reach = np.maximum(self._spread(), 0.01 * self.ranges)
        for bundle in self.bundles:
            bundle.reach = reach

    def rho_of(self, model: Any) -> list[tuple[int, float]]:
        """Give rho as mpi-sppy asks of a `rho_setter`."""
        return list(zip(map(id, model.x.values()), self.rho.tolist(), strict=True))

    def _spread(self) -> Array:
        terms = self.models[0]._mpisppy_model
        spread: Array = np.sqrt(np.maximum(0, read(terms.xsqbars) - read(terms.xbars) ** 2))
        return spread

    def _fill_unreached_steps(self) -> None:
        """Where no price of a bundle lands on a curve's step, replace its arbitrary bid by that of the others."""
        bids = self.program.bids
        sums = np.zeros((2, len(bids)))
        for bundle in self.bundles:
            stakes = bundle.probability * np.abs(bundle.gains[bids])
            sums += stakes, stakes * bundle.point[bids]
        stakes, totals = self.opt.mpicomm.allreduce(sums)
        for model in self.models:
            for step in np.flatnonzero((model.bundle.gains[bids] == 0) & (stakes > 0)):
                model.x[int(bids[step])].value = float(totals[step] / stakes[step])

    def _choose_rho(self) -> None:
        """Make rho proportional to cost, so that it does not depend on the units or the size of the plant."""
        program, weight = self.program, self.bundles[0].master.objective.weight
        turnover = max(self.opt.mpicomm.allreduce(sum(each.probability * each.turnover for each in self.bundles)), 1e-3)
        factors = np.full(program.plan_size, _SWITCH_RHO)
        for columns in program.curves:
            factors[columns] = _BID_RHO / len(columns)
        self.rho = factors * turnover / max(1, len(program.curves)) / self.ranges**2
        if weight:
            spread = max(self._spread()[-1], 1e-3 * turnover)
            self.ranges = np.append(self.ranges, spread)
            self.rho = np.append(self.rho, _THRESHOLD_RHO * weight / spread)
