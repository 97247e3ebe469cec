"""One rank's part in progressive hedging. mpi-sppy keeps the consensus, the dual weights W, rho and the bound."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bidding.methods.core.search import Options
from bidding.methods.hedging.bundles import bundles_of
from bidding.methods.hedging.dealing import Hand
from bidding.methods.hedging.library import PH, communicator, quietly
from bidding.methods.hedging.scaling import Scaling
from bidding.methods.hedging.solver import SOLVER, model_of, read
from bidding.methods.lagrangian.method import Prices
from bidding.model.program import Index
from vpp.series import Array


class Report(NamedTuple):
    """Where a rank stands after a step. The bound is that of all ranks."""

    plans: list[Array]
    bound: float
    impossible: Index | None = None
    """The scenarios of a bundle on this rank that has no plan."""
    work: float = 0


class Engine:
    """Every method must be called on all `size` ranks together."""

    def __init__(self, hand: Hand, size: int, options: Options) -> None:
        self.hand, self.options, self.comm = hand, options, communicator(size)
        self.bundles = bundles_of(hand)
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
                extensions=Scaling,
                rho_setter=lambda model: self.ph.extobject.rho_of(model),
            )
        self.models = list(self.ph.local_scenarios.values())

    def step(self, task: Callable[..., Report], seconds: float, *arguments: object) -> Report:
        """Run one of the methods below. The deadline comes as the time that is left: each machine has its own clock."""
        options = replace(self.options, deadline=time.monotonic() + seconds)
        self.ph.current_solver_options = {"options": options, "whole": False}
        for bundle in self.bundles:
            bundle.work = 0
        with quietly():
            report = task(self, *arguments)
        for bundle in self.bundles:
            if bundle.failure is not None:
                raise bundle.failure
        return report._replace(work=sum(bundle.work for bundle in self.bundles))

    def start(self) -> Report:
        """Let each bundle plan for itself, and report the consensus."""
        # The solver adds the dual weights and the proximal term itself.
        self.ph.PH_Prep(attach_duals=False, attach_prox=False)
        bound = float(self.ph.Iter0())
        return Report([self._consensus()], bound, self._impossible())

    def start_from(self, plan: Array, prices: Prices) -> Report:
        """Start with a plan as the consensus, and with dual weights that charge each bundle for its bids' slopes."""
        self.ph.PH_Prep(attach_duals=False, attach_prox=False)
        slopes = [bundle.slope(prices) for bundle in self.bundles]
        mean = self.comm.allreduce(sum(slopes))
        weights = np.array(
            [slope / bundle.probability - mean for slope, bundle in zip(slopes, self.bundles, strict=True)]
        )
        if self.hand.weight:
            thresholds = [1 - prices.shares[bundle.places].sum() / bundle.probability for bundle in self.bundles]
            weights = np.column_stack([weights, self._limited(np.array(thresholds))])
        for model, own in zip(self.models, weights, strict=True):
            _set([model._mpisppy_model.W["ROOT", column] for column in model.x], own.tolist())
        bound = float(self.ph.Iter0())
        for model in self.models:
            _set(list(model.x.values())[: len(model.bundle.hedged)], plan[model.bundle.hedged].tolist())
        return Report([plan], bound, self._impossible())

    def hedge(self, iterations: int, commitment: Array | None) -> Report:
        """Iterate, and report the consensus. With the commitment fixed at a plan's, nothing is proven."""
        for bundle in self.bundles:
            bundle.fix(commitment)
        self.ph.options["PHIterLimit"] = iterations
        self.ph.iterk_loop()
        self.ph.Compute_Xbar()
        return Report([self._consensus()], self.bound(whole=False).bound if commitment is None else math.inf)

    def bound(self, whole: bool) -> Report:
        """Report the Lagrangian bound of the latest dual weights, and this rank's plans at them."""
        for bundle in self.bundles:
            bundle.fix(None)
        weights = [weight for model in self.models for weight in model._mpisppy_model.W.values()]
        kept = [weight.value for weight in weights]
        # The dual weights learn from the latest plans only as the next iteration starts, so that step is taken back.
        self.ph.Update_W(verbose=False)
        if self.hand.weight:
            thresholds = [model._mpisppy_model.W["ROOT", len(model.x) - 1] for model in self.models]
            _set(thresholds, self._limited(np.array([weight.value for weight in thresholds])).tolist())
        self.ph.solve_loop(self.ph.current_solver_options | {"whole": whole}, dis_prox=True)
        _set(weights, kept)
        plans = [bundle.plan for bundle in self.bundles]
        return Report(plans, float(self.ph.Ebound()), self._impossible() if whole else None)

    def _consensus(self) -> Array:
        consensus: Array = self.comm.allreduce(sum(bundle.probability * bundle.plan for bundle in self.bundles))
        hedged = self.bundles[0].hedged
        consensus[hedged] = read(self.models[0]._mpisppy_model.xbars)[: len(hedged)]
        return consensus

    def _impossible(self) -> Index | None:
        return next((bundle.scenarios for bundle in self.bundles if bundle.infeasible), None)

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
