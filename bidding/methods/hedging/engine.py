"""mpi-sppy's progressive hedging, on bundles that live in HiGHS.

mpi-sppy spreads the bundles over the ranks, and keeps the consensus, the dual weights W, rho and the bound. The Pyomo
model that it sees of a bundle has the shared variables alone: passing whole models to the solver in each
iteration would take many times longer than solving them.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from bidding.methods.core.search import Options
from bidding.methods.hedging.bundles import Bundle
from bidding.methods.hedging.library import PH, attach_root_node
from bidding.model.program import Index, Program
from bidding.model.risk import Objective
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


def _values(parameter: Any) -> Array:
    """Read one of mpi-sppy's parameters by key: their index sets have no order."""
    return np.array([parameter["ROOT", column].value for column in range(len(parameter))], float)


class Engine(PH):  # type: ignore[misc]
    """Every public method must be called on all ranks of the communicator together."""

    def __init__(self, program: Program, objective: Objective, dealt: list[Index], comm: Any) -> None:
        self.program, self.risk = program, objective
        self.dealt = {f"bundle{number}": scenarios for number, scenarios in enumerate(dealt)}
        self.bundles: dict[str, Bundle] = {}
        self.effort = Options()
        self.whole = False
        self.impossible: Index | None = None
        """The scenarios of a bundle on this rank that has no plan."""
        self.turnover = 0.0
        size = program.plan_size
        self.ranges = np.maximum(program.upper.base[:size] - program.lower.base[:size], 1e-3)
        self.reach = self.rho = self.ranges
        options = {"solver_name": "highs", "PHIterLimit": 1, "defaultPHrho": 1, "convthresh": 0}
        options |= {"verbose": False, "display_progress": False, "turn_off_names_check": True}
        super().__init__(options, list(self.dealt), self._model, mpicomm=comm)

    def start(self) -> Report:
        """Let each bundle plan for itself, and report the consensus."""
        # There is nothing to attach, and deferring it would load all of Pyomo's plugins.
        self.PH_Prep(defer_attach=False)
        bound = float(self.Iter0())
        self._fill_unreached_steps()
        self.Compute_Xbar()
        self._choose_rho()
        self.rho_setter = self._rho_of
        self._use_rho_setter(verbose=False)
        return Report([self._consensus()], bound, self.impossible)

    def hedge(self, iterations: int, commitment: Array | None) -> Report:
        """Iterate, and report the consensus. With the commitment fixed at a plan's, nothing is proven."""
        for bundle in self.bundles.values():
            bundle.fix(commitment)
        self.options["PHIterLimit"] = iterations
        self.iterk_loop()
        self.Compute_Xbar()
        bound = self.bound(whole=False).bound if commitment is None else math.inf
        return Report([self._consensus()], bound)

    def _consensus(self) -> Array:
        return _values(self._any._mpisppy_model.xbars)[: self.program.plan_size]

    def bound(self, whole: bool) -> Report:
        """Report the Lagrangian bound of the present dual weights, and this rank's plans at them."""
        for bundle in self.bundles.values():
            bundle.fix(None)
        models = self.local_scenarios.values()
        kept = [(entry, entry.value) for m in models for part in (m.x, m._mpisppy_model.W) for entry in part.values()]
        if self.risk.weight:
            self._limit_threshold_weights()
        self.whole = whole
        bound = float(self.post_solve_bound())
        plans = [np.array([x.value for x in model.x.values()])[: self.program.plan_size] for model in models]
        self.whole = False
        for entry, value in kept:
            entry._value = value
        return Report(plans, bound, self.impossible)

    def solve_loop(self, *arguments: Any, **keywords: Any) -> None:
        """Solve this rank's bundles, with the proximal term most exact at the distance that they now keep."""
        if not self.prox_disabled:
            self.reach = np.maximum(self._spread(), 0.01 * self.ranges)
        super().solve_loop(*arguments, **keywords)

    def solve_one(self, _options: object, name: str, model: Any, **_: object) -> float:
        """Solve a bundle in place of a Pyomo solver."""
        bundle, terms = self.bundles[name], model._mpisppy_model
        if self.prox_disabled:
            bundle.drop_proximal_term()
        else:
            bundle.set_proximal_term(_values(terms.xbars), _values(terms.rho), self.reach)
        solution = bundle.solve(_values(terms.W), self.effort, whole=self.whole)
        if solution.status == "infeasible" and (self.W_disabled or self.whole):
            self.impossible = self.dealt[name]
        if solution.values.size:
            for variable, value in zip(model.x.values(), solution.values[bundle.shared].tolist(), strict=True):
                variable._value = value
            if self.W_disabled:
                points, gains = solution.values[bundle.master.columns], self.program.gains.at(self.dealt[name])
                self.turnover += self.risk.probabilities[self.dealt[name]] @ np.abs(gains * points).sum(axis=1)
        # A bundle that ran out of time keeps its last plan, and bounds nothing.
        model._mpisppy_data.solution_available = True
        model._mpisppy_data.outer_bound = solution.bound
        return 0

    def attach_PH_to_objective(self, *_: object) -> None:  # noqa: N802
        """Leave the dual weights and the proximal term to the bundles."""

    def _restore_original_fixedness(self) -> None:
        """Leave fixing to the bundles too. mpi-sppy's own would load all of Pyomo's plugins."""

    def _prox_is_quadratic(self) -> bool:
        return False

    def _create_solvers(self) -> None:
        for name, model in self.local_scenarios.items():
            self.bundles[name] = model._solver_plugin = Bundle(self.program, self.risk, self.dealt[name])

    @property
    def _any(self) -> Any:
        return next(iter(self.local_scenarios.values()))

    def _model(self, name: str) -> Any:
        model = pyo.ConcreteModel(name)
        model.x = pyo.Var(range(self.program.plan_size + bool(self.risk.weight)), initialize=0.0)
        model.profit = pyo.Objective(expr=0, sense=pyo.maximize)
        attach_root_node(model, 0, [model.x])
        model._mpisppy_probability = float(self.risk.probabilities[self.dealt[name]].sum())
        return model

    def _spread(self) -> Array:
        terms = self._any._mpisppy_model
        spread: Array = np.sqrt(np.maximum(0, _values(terms.xsqbars) - _values(terms.xbars) ** 2))
        return spread

    def _fill_unreached_steps(self) -> None:
        """Where no price of a bundle lands on a curve's step, replace its arbitrary bid by that of the others."""
        bids = self.program.bids
        sums = np.zeros((2, len(bids)))
        for name, model in self.local_scenarios.items():
            stakes = model._mpisppy_probability * np.abs(self.bundles[name].gains[bids])
            sums += stakes, stakes * [model.x[column].value for column in bids.tolist()]
        stakes, totals = self.mpicomm.allreduce(sums)
        for name, model in self.local_scenarios.items():
            for step in np.flatnonzero((self.bundles[name].gains[bids] == 0) & (stakes > 0)):
                model.x[int(bids[step])].value = float(totals[step] / stakes[step])

    def _choose_rho(self) -> None:
        """Make rho proportional to cost, so that it does not depend on the units or the size of the plant."""
        turnover = max(self.mpicomm.allreduce(self.turnover), 1e-3)
        factors = np.full(self.program.plan_size, _SWITCH_RHO)
        for columns in self.program.curves:
            factors[columns] = _BID_RHO / len(columns)
        self.rho = factors * turnover / max(1, len(self.program.curves)) / self.ranges**2
        if self.risk.weight:
            spread = max(self._spread()[-1], 1e-3 * turnover)
            self.ranges = np.append(self.ranges, spread)
            self.rho = np.append(self.rho, _THRESHOLD_RHO * self.risk.weight / spread)

    def _rho_of(self, model: Any) -> list[tuple[int, float]]:
        return list(zip(map(id, model.x.values()), self.rho.tolist(), strict=True))

    def _limit_threshold_weights(self) -> None:
        """Keep each bundle's share in the CVaR between 0 and its tail, and their sum at 1.

        The threshold's dual weight sets that share. The threshold has no limits, so any other share bounds nothing.
        """
        weight, key = self.risk.weight, ("ROOT", self.program.plan_size)
        names, models = list(self.dealt), self.local_scenarios
        masses = np.array([self.risk.probabilities[scenarios].sum() for scenarios in self.dealt.values()])
        most = np.array([self.risk.tail[scenarios].sum() for scenarios in self.dealt.values()])
        own = np.array([models[name]._mpisppy_model.W[key].value if name in models else 0.0 for name in names])
        shares = (masses * (1 - self.mpicomm.allreduce(own) / weight)).clip(0, most)
        if (total := math.fsum(shares)) > 1:
            shares /= total
        elif (room := most - shares).sum() > 0:
            shares += (1 - total) * room / room.sum()
        for name, dual_weight in zip(names, weight * (1 - shares / masses), strict=True):
            if name in models:
                models[name]._mpisppy_model.W[key].value = float(dual_weight)
