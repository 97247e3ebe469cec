"""Solves with another solver than the built-in HiGHS, and believes only what that solver has shown."""

import math
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from scipy.sparse import csr_array

from bidding.model.program import Index
from bidding.solvers.interfaces import is_available, option_names, run_interface
from bidding.solvers.problem import Effort, Problem, Solution
from bidding.solvers.programs import PROGRAMS, find_program, run_program
from vpp.errors import InputError, SolverError, suggest
from vpp.series import Array
from vpp.tolerances import INTEGRALITY, SOLVER_NOISE

_TOLERANCE = 10 * INTEGRALITY
"""Ten times the loosest that a solver allows itself, on whole numbers and on rows."""


def check_solver(name: str) -> None:
    """Refuse a solver that Pyomo does not know or cannot start, or that ignores whole numbers."""
    known = sorted(solver for solver in pyo.SolverFactory if not solver.startswith("_"))
    if name not in known:
        raise InputError(f"--solver: Pyomo knows no solver {name}. {suggest(name, known)}")
    if any(family in name for family in ("ipopt", "conopt", "scipy", "path")):
        raise InputError(f"--solver: {name} does not solve mixed-integer problems. Use highs.")
    if not (find_program(name) if name in PROGRAMS else is_available(name)):
        raise InputError(f"--solver: {name} is not installed. Install it, or use highs, which is built in.")


def solve_externally(problem: Problem, integers: Index, effort: Effort, name: str) -> Solution:
    """Solve with some columns whole."""
    # Some solvers take the gap as a share of the bound. Asking for this one keeps it as a share of the objective too.
    asked = replace(effort, gap=effort.gap / (1 + effort.gap))
    found = (run_program if name in PROGRAMS else run_interface)(problem, integers, asked, name)
    if found.status == "infeasible":
        return found
    # Only its optimum bounds a linear problem: half-way, solvers report the objective that they have reached.
    bound = found.bound if integers.size and math.isfinite(found.bound) else math.inf
    solved = found.status == "solved"
    if not found.values.size or not (solved or _is_solution(problem, integers, found.values)):
        if solved:
            raise SolverError(f"{name} reported an optimum, but gave no plan. Try --solver highs.")
        return Solution("stopped", bound=bound)
    lp = problem.highs.getLp()
    objective = float(np.dot(lp.col_cost_, found.values) + lp.offset_)
    if bound < objective - SOLVER_NOISE * max(1, abs(objective)):
        bound = math.inf
    if solved and not integers.size:
        bound = objective
    elif solved and math.isinf(bound) and (name in PROGRAMS or option_names(name)):
        bound = objective + effort.gap * abs(objective)
    return Solution(found.status, found.values, objective, max(bound, objective))


def _is_solution(problem: Problem, integers: Index, values: Array) -> bool:
    """Say whether a point meets the problem. A solver that is stopped may give a relaxation's, or just zeros."""
    problem.highs.ensureRowwise()
    lp = problem.highs.getLp()
    matrix = csr_array((lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_), (lp.num_row_, lp.num_col_))
    levels = np.concatenate([values, matrix @ values])
    slack = _TOLERANCE * (1 + np.concatenate([np.abs(values), abs(matrix) @ np.abs(values)]))
    lower, upper = np.concatenate([lp.col_lower_, lp.row_lower_]), np.concatenate([lp.col_upper_, lp.row_upper_])
    whole = np.abs(values[integers] - values[integers].round()) <= _TOLERANCE
    return bool(whole.all() and (levels >= lower - slack).all() and (levels <= upper + slack).all())
