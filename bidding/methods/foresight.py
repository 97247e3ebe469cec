"""The profit of each scenario if it were known before the gate: many small problems that differ only in their data."""

import math
from collections.abc import Iterator
from dataclasses import replace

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
_SHARE = 0.2
"""Of the gap, for what tangents may miss. Their error always lowers the profit, so it does not average out."""


def best_profits(program: Program, options: Options) -> Iterator[Array]:
    """Give the profits of one batch of scenarios after another, each proven to lie within the gap."""

    def solve(scenarios: Index) -> Array:
        relaxation = _OneScenario(program, options.gap)
        profits = [relaxation.best(scenario) for scenario in scenarios]
        return np.array([alone(s) if profit is None else profit for s, profit in zip(scenarios, profits, strict=True)])

    def alone(scenario: int) -> float:
        search = Search(program.select(np.array([scenario])), Objective(np.ones(1)), replace(options, jobs=1))
        solve_extensive(search)
        return search.value

    return in_batches(solve, np.arange(program.scenarios), options.jobs)


class _OneScenario:
    """One scenario's plan and dispatch. The basis and the tangents stay when the next scenario is loaded."""

    def __init__(self, program: Program, gap: float) -> None:
        self.program, self.gap = program, max(gap, SMALLEST_GAP)
        first = np.zeros(1, np.intp)
        # The master of a single scenario numbers its columns as the program does.
        self.master = master = Master(program.select(first), Objective(np.ones(1)), first)
        self.problem, self.rows = master.problem, master.rows[0]
        self.problem.expect_few_pivots()
        self.moving_columns = np.union1d(program.lower.where, program.upper.where)
        self.moving_rows = np.union1d(program.dispatch_rows.lower.where, program.dispatch_rows.upper.where)

    def best(self, scenario: int) -> float | None:
        """Branch until a point of the true model is within the gap. Gives None if that takes long."""
        squares, (gains, limits) = self.program.squares, self._load(scenario)
        tree = Tree(self.problem, limits, self.master.integers(ticks=True), self.program.exclusive)
        costs, best, cutoff = -gains[squares.square], -math.inf, -math.inf
        for _ in range(_SOLVES):
            if not tree.descend(cutoff):
                return best if math.isfinite(best) else None
            bound, point = self.problem.optimum()
            if point.size and relative_gap(best, bound) > _SHARE * self.gap and not tree.split(point, bound):
                best = max(best, bound - float(costs @ (squares.true_values(point) - point[squares.square])))
                allowance = self.gap * max(1, abs(best))
                cutoff = best + allowance
                if bound - best > _SHARE * allowance and self.master.add_tangents(
                    point, costs, _SHARE * (bound - best)
                ):
                    tree.repeat(math.inf)
        return None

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
