"""Hands a problem to any solver that Pyomo knows."""

import logging
import math
import subprocess
import time
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory as UniformFactory
from pyomo.core.expr import LinearExpression
from pyomo.opt.solver import SystemCallSolver

from bidding.model.program import Index
from bidding.solvers.problem import Effort, Problem, Solution
from vpp.errors import InputError, SolverError, suggest

_Ending = pyo.TerminationCondition
_OPTION_NAMES = {
    "cbc": ("ratio", "sec"),
    "cplex": ("mip_tolerances_mipgap", "timelimit"),
    "glpk": ("mipgap", "tmlim"),
    "gurobi": ("MIPGap", "TimeLimit"),
    "highs": ("mip_rel_gap", "time_limit"),
    "mosek": ("dparam.mio_tol_rel_gap", "dparam.optimizer_max_time"),
    "scip": ("limits/gap", "limits/time"),
    "xpress": ("miprelstop", "timelimit"),
}
"""Each family's names for the relative gap and the time limit."""


def check_solver(name: str) -> None:
    """Refuse a solver that Pyomo does not know or cannot start, or that ignores whole numbers."""
    known = sorted(solver for solver in {*pyo.SolverFactory, *UniformFactory} if not solver.startswith("_"))
    if name not in known:
        raise InputError(f"--solver: Pyomo knows no solver {name}. {suggest(name, known)}")
    if any(family in name for family in ("ipopt", "conopt", "scipy", "path")):
        raise InputError(f"--solver: {name} does not solve mixed-integer problems. Use highs.")
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        available = bool(pyo.SolverFactory(name).available(exception_flag=False))
    except Exception:  # Each interface has its own way to fail where its solver is missing.
        available = False
    finally:
        logger.setLevel(level)
    if not available:
        raise InputError(f"--solver: {name} is not installed. Install it, or use highs, which is built in.")


def to_pyomo(problem: Problem, integers: Index) -> Any:
    """Write a problem as a Pyomo model that minimises the loss, with its columns as `x`."""
    problem.highs.ensureRowwise()
    lp = problem.highs.getLp()
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(lp.num_col_))
    x = list(model.x.values())
    for variable, *bounds in zip(x, lp.col_lower_, lp.col_upper_, strict=True):
        variable.bounds = tuple(map(float, bounds))
    for column in integers:
        x[column].domain = pyo.Integers
    model.rows = pyo.ConstraintList()
    columns, values = list(lp.a_matrix_.index_), list(lp.a_matrix_.value_)
    for (first, last), lower, upper in zip(pairwise(lp.a_matrix_.start_), lp.row_lower_, lp.row_upper_, strict=True):
        body = LinearExpression([values[entry] * x[columns[entry]] for entry in range(first, last)])
        model.rows.add((body, lower) if lower == upper else (lower, body, upper))
    # Some interfaces drop an objective's constant from the bound that they report.
    model.one = pyo.Var(bounds=(1, 1))
    losses = [-float(gain) * variable for gain, variable in zip(lp.col_cost_, x, strict=True) if gain]
    model.loss = pyo.Objective(expr=LinearExpression([*losses, -(lp.offset_ or 1e-30) * model.one]))
    return model


def solve_externally(problem: Problem, integers: Index, effort: Effort, name: str) -> Solution:
    """Solve with some columns whole."""
    started = time.monotonic()
    model, solver = to_pyomo(problem, integers), pyo.SolverFactory(name)
    # Pyomo takes about twice as long again to hand the model over, and a program may be a second late.
    seconds = effort.seconds - 2 * (time.monotonic() - started) - isinstance(solver, SystemCallSolver)
    if seconds <= 0:
        return Solution("stopped")
    # Some programs do not look at the clock during their first relaxation. With this, Pyomo ends them.
    limit = {"timelimit": math.ceil(seconds)} if isinstance(solver, SystemCallSolver) and seconds < math.inf else {}
    names = next((names for family, names in _OPTION_NAMES.items() if family in name), None)
    if names is not None:
        solver.options[names[0]] = effort.gap
        if math.isfinite(effort.seconds):
            solver.options[names[1]] = math.ceil(seconds)
    try:
        if hasattr(solver, "set_instance") and name not in UniformFactory:
            solver.set_instance(model)
        results = solver.solve(model, load_solutions=False, **limit)
    except subprocess.TimeoutExpired:
        return Solution("stopped")
    except Exception as error:  # Licences and crashes surface as any type.
        raise SolverError(f"{name} failed: {error}") from error

    ending = results.solver.termination_condition
    if ending in (_Ending.infeasible, _Ending.infeasibleOrUnbounded):
        return Solution("infeasible")
    solved = ending in (_Ending.optimal, _Ending.globallyOptimal)
    if not solved and ending not in (_Ending.maxTimeLimit, _Ending.feasible, _Ending.intermediateNonInteger):
        raise SolverError(f"{name} ended with the status '{ending}'. Try --solver highs.")
    if not len(results.solution) or ending == _Ending.intermediateNonInteger:
        return Solution("stopped")
    results.solver.status = pyo.SolverStatus.ok
    model.solutions.load_from(results)
    values = np.array([variable.value or 0.0 for variable in model.x.values()])
    objective = -pyo.value(model.loss)
    reported = results.problem.lower_bound
    bound = math.inf if reported is None else -float(reported)
    if not integers.size and solved:
        bound = objective
    elif solved and name not in UniformFactory:
        # Solvers behind a file interface may report their best plan as the bound, whatever the gap left.
        bound = objective + (effort.gap if names else 1e-4) * abs(objective)
    elif not bound >= objective - 1e-6 * max(1, abs(objective)):
        bound = math.inf
    return Solution("solved" if solved else "stopped", values, objective, bound)
