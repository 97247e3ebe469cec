"""The profit of each scenario if it were known before the gate: many small problems that differ only in their data."""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bidding.methods.core.master import Master
from bidding.methods.core.search import SMALLEST_GAP, Options, Search
from bidding.methods.extensive.method import solve_extensive
from bidding.model.program import OVERLAP_MW, Index, Program, tangents
from bidding.model.risk import Objective
from bidding.results.progress import relative_gap
from vpp.series import Array, Mask

_BATCH = 50
_SOLVES = 600
"""A scenario that needs more is better off with the cuts and heuristics of a mixed-integer solver."""
_WHOLE = 1e-6
_SHARE = 0.2
"""Of the gap, for what tangents may miss. Their error always lowers the profit, so it does not average out."""


def best_profits(program: Program, options: Options) -> Iterator[Array]:
    """Give the profits of one batch of scenarios after another, each proven to lie within the gap.

    The batches do not depend on the number of threads, and each starts afresh, so the results do not either.
    """

    def solve(scenarios: Index) -> Array:
        relaxation = _Relaxation(program, options.gap)
        profits = [relaxation.best(scenario) for scenario in scenarios]
        return np.array([alone(s) if profit is None else profit for s, profit in zip(scenarios, profits, strict=True)])

    def alone(scenario: int) -> float:
        search = Search(program.select(np.array([scenario])), Objective(np.ones(1)), replace(options, jobs=1))
        solve_extensive(search)
        return search.value

    count = min(program.scenarios, 2 * math.ceil(program.scenarios / (2 * _BATCH)))
    pool = ThreadPoolExecutor(options.jobs)
    try:
        yield from pool.map(solve, np.array_split(np.arange(program.scenarios), count))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


class _Node(NamedTuple):
    """The bounds of the columns that are branched on, and the most that they allow."""

    bound: float
    lower: Array
    upper: Array


class _Relaxation:
    """One scenario's plan and dispatch. The basis and the tangents stay when the next scenario is loaded."""

    def __init__(self, program: Program, gap: float) -> None:
        self.program, self.gap = program, max(gap, SMALLEST_GAP)
        first = np.zeros(1, np.intp)
        # The master of a single scenario numbers its columns as the program does.
        master = Master(program.select(first), Objective(np.ones(1)))
        master.include(first)
        self.problem, self.rows = master.problem, master.rows[0]
        self.problem.expect_few_pivots()
        self.squared = np.column_stack([program.squares.square, program.squares.base, program.squares.on])
        self.branched = np.unique(np.concatenate([program.switches, *program.exclusive]))
        self.moving_columns = np.union1d(program.lower.where, program.upper.where)
        self.moving_rows = np.union1d(program.dispatch_rows.lower.where, program.dispatch_rows.upper.where)

    def best(self, scenario: int) -> float | None:
        """Branch, depth first, until a point of the true model is within the gap. Gives None if that takes long."""
        problem, squares = self.problem, self.program.squares
        gains, root = self._load(scenario)
        waiting, best = [root], -math.inf
        for _ in range(_SOLVES):
            node = waiting.pop()
            problem.bound_columns(self.branched, node.lower, node.upper)
            if problem.run() and relative_gap(best, bound := problem.highs.getObjectiveValue()) > _SHARE * self.gap:
                node, point = node._replace(bound=bound), np.array(problem.highs.getSolution().col_value)
                if children := self._split(node, point):
                    waiting += children
                else:
                    missed = gains[squares.square] * (point[squares.square] - squares.true_values(point))
                    best = max(best, bound - missed.sum())
                    if relative_gap(best, bound) > _SHARE * self.gap:
                        self._add_tangents(point, missed > _SHARE * (bound - best) / len(missed))
                        waiting.append(node)
                        continue
            waiting = [each for each in waiting if relative_gap(best, each.bound) > self.gap]
            if not waiting:
                return best if math.isfinite(best) else None
        return None

    def _load(self, scenario: int) -> tuple[Array, _Node]:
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
        return gains, _Node(math.inf, lower[self.branched], upper[self.branched])

    def _split(self, node: _Node, point: Array) -> list[_Node]:
        """Give two nodes that exclude a point that is not one of the true model, the more promising one last."""

        def limited(column: int, lower: float, upper: float) -> _Node:
            child, position = _Node(node.bound, node.lower.copy(), node.upper.copy()), self.branched == column
            child.lower[position], child.upper[position] = lower, upper
            return child

        switches, pairs = self.program.switches, self.program.exclusive
        if (fractions := np.abs(point[switches] - point[switches].round())).max(initial=0) > _WHOLE:
            nearest = round(point[column := switches[fractions.argmax()]])
            return [limited(column, on, on) for on in (1 - nearest, nearest)]
        if (overlaps := pairs.overlaps(point)).max(initial=0) > OVERLAP_MW:
            sides = sorted((side[overlaps.argmax()] for side in pairs), key=lambda column: -point[column])
            return [limited(column, 0, 0) for column in sides]
        return []

    def _add_tangents(self, point: Array, which: Mask) -> None:
        _, base, on = point[self.squared[which]].T
        self.problem.add_rows(0, np.inf, self.squared[which], tangents(base / np.maximum(on, _WHOLE)))
