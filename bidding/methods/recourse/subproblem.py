"""One scenario's dispatch for a fixed plan, as a small linear program that is re-solved warm.

A square is a chain of segments between points on its parabola. Moving the points changes only bounds and
gains, so one matrix serves every scenario. The chain's dual price gives, in closed form, a bound that holds
for the true parabola; the distance from that bound to the true profit tells when the points are close enough.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bidding.methods.recourse.sides import Sides
from bidding.methods.recourse.slack import add_slack
from bidding.methods.recourse.storage_cuts import StorageCuts
from bidding.model.program import Index, Program, Varying, sum_by
from bidding.runtime.deadline import NO_TIME
from bidding.solvers.problem import Effort, Problem
from vpp.errors import TimeLimitError
from vpp.series import Array, Mask
from vpp.tolerances import TANGENT_ERROR, TINY

_ZOOM = np.array([-27, -9, -3, -1, -1 / 3, 0, 1 / 3, 2 / 3, 1, 1.5, 3, 9, 27])
"""Where new points go, from the present output (0) to the one that its dual price asks for (1).

They reach far to both sides, since units that share the margin push each other back and forth.
"""
_COARSE = 4
EXACT_SEGMENTS = len(_ZOOM) + _COARSE - 1


@dataclass(frozen=True, eq=False)
class Outcome:
    """The dispatch of some scenarios, a row each. Where none exists, the profit is −∞."""

    points: Array
    profits: Array
    bounds: Array
    """With `slopes`, an optimality cut: it lies above the scenario's profit for every plan."""
    slopes: Array

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Put the outcomes of several batches one after the other."""
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in cls.__annotations__))


class Recourse:
    """The second stage of a program. Not to be shared between threads."""

    def __init__(self, program: Program, segments: int, precision: float = TANGENT_ERROR) -> None:
        self.program, self.precision = program, precision
        squares, body = program.squares, program.unchained_rows.body
        self.kept = np.setdiff1d(np.arange(program.plan_size, program.size), squares.square)
        self.local = np.full(program.size, -1)
        self.local[self.kept] = np.arange(len(self.kept))
        self.linking = body.columns < program.plan_size
        inner = ~self.linking

        self.problem = problem = Problem()
        problem.expect_few_pivots()
        problem.add_columns(*(vector.base[self.kept] for vector in (program.gains, program.lower, program.upper)))
        entries = body.rows[inner], self.local[body.columns[inner]], body.coefficients.base[inner]
        self.rows = problem.add_sparse_rows(np.zeros(len(body)), 0, *entries)
        self.segments = problem.add_columns(np.zeros((len(squares.base), segments)), 0, 0)
        chain = np.column_stack([self.local[squares.base], self.segments])
        self.chains = problem.add_rows(0, 0, chain, [1] + [-1] * segments)
        self.even = np.linspace(squares.lower, squares.upper, segments + 1, axis=1)

        moving = program.unchained_rows.lower.varies | program.unchained_rows.upper.varies
        moving[body.rows[self.linking & body.coefficients.varies]] = True
        self.moving_rows = np.flatnonzero(moving)
        self.moving_bounds = self.kept[(program.lower.varies | program.upper.varies)[self.kept]]
        self.moving_gains = self.kept[program.gains.varies[self.kept]]
        self.moving_entries = np.flatnonzero(inner & body.coefficients.varies)

    def estimate(self, plan: Array, scenarios: Index, bases: dict[int, Any]) -> Outcome:
        """Solve each scenario once, from its saved basis, and let exclusive pairs overlap."""
        batch = _Batch(self, plan, scenarios)
        highs = self.problem.highs
        for row, scenario in enumerate(scenarios.tolist()):
            batch.load(row)
            if scenario in bases:
                highs.setBasis(bases[scenario])
            if batch.solve(row):
                bases[scenario] = highs.getBasis()
        return batch.outcome()

    def dispatch(self, plan: Array, scenarios: Index, effort: Effort, overlap: bool = False) -> Outcome:
        """Find each scenario's best dispatch in the true model, or with `overlap` allowed. Needs `EXACT_SEGMENTS`."""
        batch, exclusive, cuts = _Batch(self, plan, scenarios), self.program.exclusive, None
        for row in range(len(scenarios)):
            if not effort.seconds:
                raise TimeLimitError(NO_TIME)
            batch.load(row)
            if batch.solve_exactly(row) and not overlap and exclusive.overlapping(batch.points[row]).any():
                batch.separate(row, cuts := cuts or StorageCuts(self.program), effort)
        return batch.outcome()


def shortfalls(program: Program, plan: Array, scenarios: Index) -> Array:
    """Measure by how much each scenario misses having a dispatch."""
    nothing = Varying(np.zeros(program.size), np.empty(0, np.intp), np.empty((program.scenarios, 0)))
    recourse = Recourse(replace(program, gains=nothing), segments=1)
    for elastic in program.elastics:
        if not elastic.is_row or program.unchained[elastic.position]:
            add_slack(
                recourse.problem,
                elastic,
                program.unchained.cumsum() - 1 if elastic.is_row else recourse.local,
                elastic.penalty,
            )
    batch, missed = _Batch(recourse, plan, scenarios), np.full(len(scenarios), np.inf)
    for row in range(len(scenarios)):
        batch.load(row)
        if batch.solve(row):
            missed[row] = -recourse.problem.highs.getObjectiveValue()
    return missed


class _Batch:
    """The data and results of some scenarios under one plan."""

    def __init__(self, recourse: Recourse, plan: Array, scenarios: Index) -> None:
        self.recourse, self.problem, self.scenarios = recourse, recourse.problem, scenarios
        self.program = program = recourse.program
        rows, linking, squares = program.unchained_rows, recourse.linking, program.squares
        self.lower, self.upper, self.gains = (v.at(scenarios) for v in (program.lower, program.upper, program.gains))
        self.coefficients = rows.body.coefficients.at(scenarios)
        terms = self.coefficients[:, linking] * plan[rows.body.columns[linking]]
        used = sum_by(terms, rows.body.rows[linking], len(rows.body))
        self.row_lower, self.row_upper = rows.lower.at(scenarios) - used, rows.upper.at(scenarios) - used

        self.points = np.zeros((len(scenarios), program.size))
        self.points[:, : program.plan_size] = plan
        self.on, self.curvature = program.running.evaluate(scenarios, self.points), self.gains[:, squares.square]
        self.alike = bool((self.on == self.on[0]).all() and not program.gains.varies[squares.square].any())
        """Whether all scenarios share their segments."""
        self.duals = np.zeros((len(scenarios), len(recourse.rows) + len(recourse.chains)))
        self.feasible = np.zeros(len(scenarios), bool)
        self.relaxed: dict[int, tuple[Array, Array]] = {}
        self.placed = False
        self.problem.bound_rows(recourse.rows, self.row_lower[0], self.row_upper[0])

    def load(self, row: int) -> None:
        """Put a scenario's data into the problem."""
        recourse, problem, body = self.recourse, self.problem, self.program.unchained_rows.body
        if (rows := recourse.moving_rows).size:
            problem.bound_rows(rows, self.row_lower[row, rows], self.row_upper[row, rows])
        if (columns := recourse.moving_bounds).size:
            problem.bound_columns(recourse.local[columns], self.lower[row, columns], self.upper[row, columns])
        if (columns := recourse.moving_gains).size:
            problem.set_gains(recourse.local[columns], self.gains[row, columns])
        for entry in recourse.moving_entries:
            column = recourse.local[body.columns[entry]]
            problem.highs.changeCoeff(body.rows[entry], column, self.coefficients[row, entry])
        if not self.placed:
            least = self.program.squares.lower * self.on[row]
            problem.bound_rows(recourse.chains, least, least)
            self._place(recourse.even, row)
            self.placed = self.alike

    def solve(self, row: int) -> bool:
        """Solve the loaded scenario, and say whether it has a dispatch."""
        self.feasible[row] = feasible = self.problem.run()
        if feasible:
            solution, kept = self.problem.highs.getSolution(), self.recourse.kept
            self.points[row, kept] = solution.col_value[: len(kept)]
            self.duals[row] = solution.row_dual
        return feasible

    def solve_exactly(self, row: int) -> bool:
        """Solve the loaded scenario, and move the segments' points until the squares are exact."""
        squares, knots = self.program.squares, self.recourse.even.copy()
        for _ in range(40):
            if not self.solve(row):
                return False
            if not squares.base.size:
                break
            wanted, _, slack = self._squares(row, self.points[row], self.duals[row])
            tolerance = self.recourse.precision * max(1, abs(self.gains[row] @ self.points[row]))
            if slack.sum() <= tolerance:
                break
            loose = slack > tolerance / len(slack)
            lower, upper, now = (
                squares.lower[loose],
                squares.upper[loose],
                self.points[row, squares.base[loose]],
            )
            near = now[:, None] + (wanted[loose] - now)[:, None] * _ZOOM
            far = np.linspace(lower, upper, _COARSE, axis=1)
            knots[loose] = np.sort(np.hstack([near.clip(lower[:, None], upper[:, None]), far]))
            self._place(knots, row, loose)
            self.placed = False
        return True

    def separate(self, row: int, cuts: StorageCuts, effort: Effort) -> None:
        """Choose one side of each exclusive pair, and solve the loaded scenario again."""
        self.relaxed[row] = self.points[row].copy(), self.duals[row].copy()
        local, upper, point = self.recourse.local, self.upper[row], self.points[row].copy()
        (dispatch,) = cuts.dispatches(self.scenarios[[row]], point[None], fixed_plan=True)
        point[self.program.squares.square] = self.program.squares.true_values(point)
        profit = self.gains[row] @ point + self.program.fixed_gain[self.scenarios[row]]
        closed = Sides(self.problem, local, cuts, dispatch).unused(effort.gap * abs(profit), effort.deadline)
        if closed is None:
            if not effort.seconds:
                raise TimeLimitError(NO_TIME)
            self.feasible[row] = False
            return
        self.problem.bound_columns(local[closed], 0, 0)
        self._place(self.recourse.even, row)
        self.solve_exactly(row)
        self.problem.bound_columns(local[closed], self.lower[row, closed], upper[closed])
        self.placed = False

    def outcome(self) -> Outcome:
        """Price the results in the true model."""
        program, linking, body = self.program, self.recourse.linking, self.program.unchained_rows.body
        squares, relaxed = program.squares, self.points.copy()
        for row, (point, duals) in self.relaxed.items():
            relaxed[row], self.duals[row] = point, duals
        overlaps = program.cancelling.overlaps(self.points)
        for side in program.cancelling:
            self.points[:, side] -= overlaps
        for points in (self.points, relaxed):
            points[:, squares.square] = squares.true_values(points)

        _, margins, slack = self._squares(slice(None), relaxed, self.duals)
        terms = self.duals[:, body.rows[linking]] * self.coefficients[:, linking]
        slopes = self.gains[:, : program.plan_size] - sum_by(terms, body.columns[linking], program.plan_size)
        running = program.running
        slopes += sum_by(
            margins[:, running.rows] * running.coefficients.at(self.scenarios), running.columns, program.plan_size
        )
        profits = np.where(self.feasible, program.profits(self.scenarios, self.points), -np.inf)
        bounds = np.where(self.feasible, program.profits(self.scenarios, relaxed) + slack.sum(axis=1), np.inf)
        return Outcome(self.points, profits, bounds, slopes)

    def _place(self, knots: Array, row: int, which: Mask | slice = slice(None)) -> None:
        segments, knots = self.recourse.segments[which], knots[which]
        if segments.size:
            self.problem.bound_columns(segments, 0, np.diff(knots) * self.on[row, which, None])
            self.problem.set_gains(segments, self.curvature[row, which, None] * (knots[:, 1:] + knots[:, :-1]))

    def _squares(self, rows: int | slice, points: Array, duals: Array) -> tuple[Array, Array, Array]:
        """Give the output that each chain's dual price asks for, its margin, and what the points miss of that."""
        squares, curvature = self.program.squares, self.curvature[rows]
        price = duals[..., self.recourse.chains]
        wanted = (price / np.maximum(-2 * curvature, TINY)).clip(squares.lower, squares.upper)
        margins = price * wanted + curvature * wanted**2
        earned = price * points[..., squares.base] + curvature * squares.true_values(points)
        return wanted, margins, np.maximum(0, self.on[rows] * margins - earned)
