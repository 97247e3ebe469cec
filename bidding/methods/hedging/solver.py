"""A bundle as mpi-sppy sees it: a Pyomo model of the shared variables alone, and a persistent solver for the rest.

Passing whole models to a solver in each iteration would take many times longer than solving them.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.opt import SolutionStatus, SolverResults
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from bidding.methods.hedging.bundles import Bundle
from bidding.methods.hedging.library import attach_root_node
from vpp.series import Array

SOLVER = "vpp_bundle"


def model_of(name: str, bundles: dict[str, Bundle]) -> Any:
    """Create what mpi-sppy calls a scenario."""
    model = pyo.ConcreteModel(name)
    model.bundle = bundle = bundles[name]
    model.x = pyo.Var(range(len(bundle.shared)), initialize=0.0)
    model.profit = pyo.Objective(expr=0, sense=pyo.maximize)
    attach_root_node(model, 0, [model.x])
    model._mpisppy_probability = bundle.probability
    return model


def read(parameter: Any) -> Array:
    """Read one of mpi-sppy's parameters by key: their index sets have no order."""
    return np.array([parameter["ROOT", column].value for column in range(len(parameter))], float)


@pyo.SolverFactory.register(SOLVER, doc="Solves a bundle of vpp-bidding's scenarios from its last basis")
class BundleSolver(PersistentSolver):  # type: ignore[misc]
    """Its options are the arguments of `Bundle.solve`."""

    def __init__(self, **keywords: object) -> None:
        super().__init__(type=SOLVER, **keywords)

    def has_capability(self, capability: str) -> bool:
        """Say that the proximal term can be left to this solver."""
        return capability == "quadratic_objective"

    def set_instance(self, model: Any) -> None:
        """Take the model of a bundle."""
        self.model, self.bundle = model, model.bundle

    def set_objective(self, _: object) -> None:
        """Take over the dual weights and the proximal term, as they now are."""
        terms = self.model._mpisppy_model
        self.bundle.set_dual_weights(read(terms.W))
        if terms.prox_on.value:
            self.bundle.set_proximal_term(read(terms.xbars), read(terms.rho))
        else:
            self.bundle.drop_proximal_term()

    def solve(self, *_: object, **__: object) -> Any:
        """Solve, and report the bound. Where there is no solution, the last one stands and the bound is infinite.

        A failure is left with the bundle, since mpi-sppy would print it, solve again and give it another cause.
        """
        results = SolverResults()
        results.solution.add().status = SolutionStatus.bestSoFar
        results.problem.upper_bound = np.inf
        try:
            results.problem.upper_bound = self.bundle.solve(**self.options).bound
        except Exception as error:
            self.bundle.failure = error
        return results

    def load_vars(self) -> None:
        """Set the shared variables. A solve for a bound alone must not move the consensus."""
        terms = self.model._mpisppy_model
        if terms.prox_on.value or not terms.W_on.value:
            for variable, value in zip(self.model.x.values(), self.bundle.point.tolist(), strict=True):
                variable.set_value(value, skip_validation=True)
