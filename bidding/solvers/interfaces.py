"""Hands a problem to a solver through one of Pyomo's interfaces."""

import logging
import math
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression
from pyomo.opt.solver import SystemCallSolver

from bidding.model.program import Index
from bidding.solvers.problem import Effort, Problem, Solution
from vpp.errors import SolverError
from vpp.tolerances import TINY

_Ending = pyo.TerminationCondition
_LIMITS = (_Ending.maxTimeLimit, _Ending.maxIterations, _Ending.maxEvaluations, _Ending.feasible)
_OPTION_NAMES = {
    "cplex": ("mip_tolerances_mipgap", "timelimit"),
    "gurobi": ("MIPGap", "TimeLimit"),
    "highs": ("mip_rel_gap", "time_limit"),
    "mosek": ("dparam.mio_tol_rel_gap", "dparam.optimizer_max_time"),
    "scip": ("limits/gap", "limits/time"),
    "xpress": ("miprelstop", "timelimit"),
}
"""Each family's names for the relative gap and the time limit."""
_HANDOVER = 4
"""Pyomo takes up to this many times as long to hand a model over as to build it."""
_PUNCTUAL = 0.9
"""A solver may stop a little before its limit."""


@contextmanager
def _quietly() -> Iterator[None]:
    """Keep Pyomo's warnings out of the results on the standard output."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


def is_available(name: str) -> bool:
    """Say whether an interface finds its solver."""
    try:
        with _quietly():
            return bool(pyo.SolverFactory(name).available(exception_flag=False))
    except Exception:  # Each interface has its own way to fail where its solver is missing.
        return False


def option_names(name: str) -> tuple[str, str] | None:
    """Give an interface's names for the gap and the time limit, if they are known."""
    return next((names for family, names in _OPTION_NAMES.items() if family in name), None)


def to_pyomo(problem: Problem, integers: Index, deadline: float = math.inf) -> Any:
    """Write a problem as a Pyomo model that minimises the loss, with its columns as `x`, or raise `TimeoutError`."""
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
        if time.monotonic() > deadline:
            raise TimeoutError
        body = LinearExpression([values[entry] * x[columns[entry]] for entry in range(first, last)])
        model.rows.add((body, lower) if lower == upper else (lower, body, upper))
    # Some interfaces drop an objective's constant from the bound that they report.
    model.one = pyo.Var(bounds=(1, 1))
    losses = [-float(gain) * variable for gain, variable in zip(lp.col_cost_, x, strict=True) if gain]
    model.loss = pyo.Objective(expr=LinearExpression([*losses, -(lp.offset_ or TINY) * model.one]))
    return model


def run_interface(problem: Problem, integers: Index, effort: Effort, name: str) -> Solution:
    """Give a solver's ending, last point and bound. The point may be no solution."""
    started = time.monotonic()
    try:
        model = to_pyomo(problem, integers, started + effort.seconds / (1 + _HANDOVER))
        with _quietly():
            results, timed_out = _solve(model, effort, name, time.monotonic() - started)
    except (TimeoutError, subprocess.TimeoutExpired):
        return Solution("stopped")
    except Exception as error:  # Licences and crashes surface as any type.
        raise SolverError(f"{name} failed: {error}") from error

    ending = results.solver.termination_condition
    if ending in (_Ending.infeasible, _Ending.infeasibleOrUnbounded):
        return Solution("infeasible")
    solved = ending in (_Ending.optimal, _Ending.globallyOptimal)
    # Several interfaces call a time limit an error, or give it no name.
    if not (solved or timed_out or ending in _LIMITS):
        raise SolverError(f"{name} ended with the status '{ending}'. Try --solver highs.")
    values = np.empty(0)
    if len(results.solution) and results.solution(0).variable:
        results.solver.status = pyo.SolverStatus.ok
        model.solutions.load_from(results)
        # A column that is in no row and earns nothing is not handed over.
        values = np.array([np.clip(0, x.lb, x.ub) if x.value is None else x.value for x in model.x.values()], float)
    lower, upper = results.problem.lower_bound, results.problem.upper_bound
    # Some interfaces report the best plan as the bound, whatever the gap left. After an error it may be anything.
    doubtful = lower is None or lower == upper or not (values.size or ending in _LIMITS)
    bound = math.inf if doubtful else -float(lower)
    return Solution("solved" if solved else "stopped", values, bound=bound)


def _solve(model: Any, effort: Effort, name: str, build_s: float) -> tuple[Any, bool]:
    """Give Pyomo's results, and whether the solver used up its time."""
    if effort.seconds <= (handover_s := _HANDOVER * build_s):
        raise TimeoutError
    solver = pyo.SolverFactory(name)
    if hasattr(solver, "set_instance"):
        solver.set_instance(model)
        # What is left is a look for changes to the model, and the way back.
        handover_s = build_s
    # Pyomo ends a program that is a second late.
    if (seconds := effort.seconds - handover_s - isinstance(solver, SystemCallSolver)) <= 0:
        raise TimeoutError
    if names := option_names(name):
        solver.options[names[0]] = effort.gap
    if math.isinf(seconds):
        return solver.solve(model, load_solutions=False), False
    if names:
        solver.options[names[1]] = seconds
    limit = {"timelimit": seconds} if isinstance(solver, SystemCallSolver) or not names else {}
    started = time.monotonic()
    results = solver.solve(model, load_solutions=False, **limit)
    return results, time.monotonic() - started >= _PUNCTUAL * seconds
