"""Hands a problem to the solver that the user has chosen."""

from typing import Any

from bidding.model.program import Index
from bidding.solvers.problem import Effort, Problem, Solution


def solve_with(solver: str, problem: Problem, integers: Index, effort: Effort, **hooks: Any) -> Solution:
    """Solve with some columns whole. Only HiGHS takes the `hooks`, which are those of `Problem.solve`."""
    if solver == "highs":
        return problem.solve(integers, effort, **hooks)
    # Pyomo's plugins are slow to load.
    from bidding.solvers.external import solve_externally

    return solve_externally(problem, integers, effort, solver)
