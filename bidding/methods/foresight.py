"""The profit of each scenario if it were known before the gate: many small problems that differ only in their data."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bidding.methods.core.master import Master
from bidding.methods.core.search import Options, Search
from bidding.methods.extensive.method import solve_extensive
from bidding.methods.recourse.dispatcher import in_batches
from bidding.model.program import Index, Program
from bidding.model.risk import Objective
from bidding.results.progress import relative_gap
from bidding.solvers.tree import Tree
from vpp.series import Array
from vpp.tolerances import SMALLEST_GAP

_SOLVES = 600
"""A scenario that needs more is better off with the cuts and heuristics of a mixed-integer solver."""
_FEW_SOLVES = 8
_SHARE = 0.2
"""Of the gap, for what tangents may miss. Their error always lowers the profit, so it does not average out."""


def best_alone(program: Program, options: Options) -> Iterator[list[tuple[float, Array]]]:
    """Give the profits and points of one batch of scenarios after another, each proven to lie within the gap."""

    def solve(scenarios: Index) -> list[tuple[float, Array]]:
        relaxation = _OneScenario(program)
        found = (relaxation.search(scenario, options.gap, _SOLVES) for scenario in scenarios)
        return [(each.value, each.point) if each.proven else alone(s) for s, each in zip(scenarios, found, strict=True)]

    def alone(scenario: int) -> tuple[float, Array]:
        search = Search(program.select(np.array([scenario])), Objective(np.ones(1)), replace(options, jobs=1))
        solve_extensive(search)
        return search.value, np.empty(0) if search.incumbent is None else search.incumbent.outcome.points[0]

    return in_batches(solve, np.arange(program.scenarios), options.jobs)


def profit_bounds(program: Program, options: Options) -> Array:
    """Give a profit that each scenario cannot exceed, from a short search."""

    def solve(scenarios: Index) -> list[float]:
        relaxation = _OneScenario(program)
        return [relaxation.search(scenario, options.gap, _FEW_SOLVES).bound for scenario in scenarios]

    return np.concatenate(list(in_batches(solve, np.arange(program.scenarios), options.jobs)))


class Found(NamedTuple):
    """How a search ended. Without a point, the value is −∞."""

    value: float
    point: Array
    bound: float
    proven: bool


def search_warm(master: Master, gains: Array, limits: Array, integers: Index, gap: float, solves: int) -> Found:
    """Branch in one scenario's master until a true point is within the gap, or there is one and `solves` are up."""
    squares, gap = master.program.squares, max(gap, SMALLEST_GAP)
    tree = Tree(master.problem, limits, integers, master.program.exclusive)
    costs, best, cutoff, closed = -gains[squares.square], -math.inf, -math.inf, -math.inf
    found, root, ended = np.empty(0), math.inf, False
    for solve in range(_SOLVES):
        if (found.size and solve >= solves) or (ended := not tree.descend(cutoff)):
            break
        bound, point = master.problem.optimum()
        root = root if solve else bound
        if point.size and relative_gap(best, bound) > _SHARE * gap:
            if tree.split(point, bound):
                continue
            if (value := bound - float(costs @ (squares.true_values(point) - point[squares.square]))) > best:
                best, found = value, point
            cutoff = best + (allowance := gap * max(1, abs(best)))
            if bound - best > _SHARE * allowance and master.add_tangents(point, costs, _SHARE * (bound - best)):
                tree.repeat(math.inf)
                continue
        closed = max(closed, bound)
    tree.leave()
    return Found(best, found, min(root, max(closed, tree.bound)), ended and bool(found.size))


class _OneScenario:
    """One scenario's plan and dispatch. The basis and the tangents stay when the next scenario is loaded."""

    def __init__(self, program: Program) -> None:
        self.program = program
        first = np.zeros(1, np.intp)
        # The master of a single scenario numbers its columns as the program does.
        self.master = master = Master(program.select(first), Objective(np.ones(1)), first)
        self.problem, self.rows = master.problem, master.rows[0]
        self.problem.expect_few_pivots()
        self.moving_columns = np.union1d(program.lower.where, program.upper.where)
        self.moving_rows = np.union1d(program.dispatch_rows.lower.where, program.dispatch_rows.upper.where)

    def search(self, scenario: int, gap: float, solves: int) -> Found:
        """Plan for a scenario."""
        return search_warm(self.master, *self._load(scenario), self.master.integers(ticks=True), gap, solves)

    def _load(self, scenario: int) -> tuple[Array, Array]:
        program, problem, rows, one = self.program, self.problem, self.program.dispatch_rows, np.array([scenario])
        gains, lower, upper = (vector.at(one)[0] for vector in (program.gains, program.lower, program.upper))
        problem.set_gains(program.gains.where, gains[program.gains.where])
        problem.set_offset(program.fixed_gain[scenario])
        problem.bound_columns(self.moving_columns, lower[self.moving_columns], upper[self.moving_columns])
        sides = (side.at(one)[0, self.moving_rows] for side in (rows.lower, rows.upper))
        problem.bound_rows(self.rows[self.moving_rows], *sides)
        entries = rows.body.coefficients
        for entry, value in zip(entries.where, entries.values[scenario], strict=True):
            problem.highs.changeCoeff(self.rows[rows.body.rows[entry]], rows.body.columns[entry], value)
        return gains, np.array([lower, upper])
