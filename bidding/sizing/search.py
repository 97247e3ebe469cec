"""Minimises one expression of the sizing problem, to a gap that is proven for the true model."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bidding.methods.core.search import BaseSearch, Options
from bidding.model.program import Index
from bidding.results.progress import Progress
from bidding.sizing.cutting import LevelModel
from bidding.sizing.linear import Linear
from bidding.sizing.tightening import Tightener
from bidding.sizing.timing import TimeBudget
from bidding.solvers.problem import Effort
from vpp.series import Array
from vpp.tolerances import FEASIBILITY, ROUNDING

_ROUGH_GAP = 0.01
_LONG_PERIODS, _FEW_CHOICES, _MOST_TRIALS = 1500, 40, 400


class NoFleetError(Exception):
    """The problem has no solution."""


class Found(NamedTuple):
    """A true point, and minus its goal."""

    point: Array
    objective: float


class FleetSearch(BaseSearch[Found]):
    """One minimisation, as the maximisation of minus the goal. It may take a `share` of the time that is left."""

    def __init__(
        self, tightener: Tightener, goal: Linear, options: Options, timing: TimeBudget, stage: str, share: float
    ) -> None:
        super().__init__(options)
        self.tightener, self.operations, self.problem = tightener, tightener.operations, tightener.problem
        self.goal, self.timing, self.stage, self.choices = goal, timing, stage, tightener.accounts.choices
        self.started, self.share = time.monotonic(), share
        self.stopped = False
        """Whether the solver ended for lack of time."""

    @property
    def deadline(self) -> float:
        """When to stop looking, so that the last solution can still be repaired, if at half the speed."""
        end = self.timing.end - 2 * (self.timing.repair_s or 0)
        return min(end, self.started + self.share * (end - self.started))

    def stops_at(self, objective: float) -> bool:
        """Say whether to stop at a solution: until a repair has been timed, it gets half of the time."""
        untimed = self.timing.repair_s is None and math.isfinite(objective)
        return untimed and time.monotonic() >= (self.started + self.timing.end) / 2

    def run(self, start: Array | None) -> None:
        """Search from a true point that is known to be allowed, or from none."""
        operations, goal = self.operations, self.goal
        self.problem.set_gains(np.arange(len(operations.lower)), 0)
        self.problem.set_gains(goal.columns, -goal.factors)
        self.report(self.stage)
        if start is not None:
            self._keep(start)
        elif math.isfinite(self.options.deadline):
            # So that there is a fleet whatever the time limit then cuts short.
            for sizes in (operations.lower, operations.upper):
                if self.incumbent is None:
                    self._try(self.choices, sizes[self.choices], _ROUGH_GAP)
        if self._is_long and not self.done:
            self._cut()
        self._relax()
        while not self.done:
            rows, effort = self.problem.highs.getNumRow(), Effort(0.9 * self.aim, self.deadline)
            solution = self.solve_whole(self.problem, operations.integers, effort, self._start(), self.stage)
            if solution.status == "infeasible":
                raise NoFleetError
            self.prove(solution.bound, self.stage)
            if solution.values.size:
                self._add_tangents(solution.values)
                self._repair(self.tightener.add_binaries(solution.values))
            self.stopped = solution.status == "stopped" and math.isfinite(self.deadline)
            if solution.status == "stopped" or self.problem.highs.getNumRow() == rows:
                break

    def _start(self) -> tuple[Index, Array] | None:
        """Give the incumbent's whole numbers. The solver completes them, also by the binaries that were added since."""
        best = np.empty(0) if self.incumbent is None else self.incumbent.point
        known = self.operations.integers[self.operations.integers < len(best)]
        return (known, best[known]) if known.size else None

    def _keep(self, point: Array) -> None:
        point = self.tightener.true_point(point)
        if (value := -self.goal(point)) > self.value:
            self.incumbent = Found(point, value)
            self.report(self.stage)
            self.timing.expect(point, int(np.count_nonzero(point[: self.operations.one + 1])))

    def _add_tangents(self, point: Array) -> bool:
        """Make the squares accurate in the goal, and in every criterion, since any of them may be capped."""
        tightener, accounts, added = self.tightener, self.tightener.accounts, False
        shares = [(each, 0.05 * self.aim) for each in (self.goal, *accounts.criteria.values())]
        if accounts.size.max_co2_t is not None:
            # A limit must hold whatever the gap.
            shares.append((accounts.criteria["co2"], FEASIBILITY))
        for each, share in shares:
            costs = each.dense(len(point))[tightener.squares.square]
            added |= tightener.add_tangents(point, costs, share * max(1, abs(each(point))))
        return added

    def _relax(self) -> None:
        """Tighten the linear problem before any branching. Without whole numbers, that solves it."""
        while not self.done:
            solution = self.relax(self.problem)
            if solution.status == "infeasible":
                raise NoFleetError
            if solution.status == "stopped":
                return
            self.prove(solution.bound, self.stage)
            if self._add_tangents(solution.values):
                continue
            point = self.tightener.add_binaries(solution.values)
            if not self.operations.integers.size:
                if self.options.solver == "highs":
                    self._keep(point)
                return
            if len(point) == len(solution.values):
                self._try_shortlist(point)
                return

    def _repair(self, point: Array, fixed: ArrayLike = ()) -> None:
        with self.timing.repairing():
            repaired = self._repaired(point, fixed)
        if repaired is not None:
            self._keep(repaired)

    def _repaired(self, point: Array, fixed: ArrayLike) -> Array | None:
        """Fix a solution's whole numbers, and solve again until the rest is true."""
        # A point that only underrates its squares is a fleet too, unless they count towards a limit.
        any_will_do = self.incumbent is None and self.tightener.accounts.size.max_co2_t is None
        rough = None
        while time.monotonic() < self.timing.end:
            integers = self.operations.integers
            point[integers] = point[integers].round()
            columns = np.union1d(integers, fixed).astype(np.intp)
            with self._fixing(columns, point[columns]):
                solution = self.problem.relax(self.timing.end)
            if solution.status == "infeasible":
                return None
            if solution.status == "stopped":
                break
            tangents = self._add_tangents(solution.values)
            point = self.tightener.add_binaries(solution.values)
            if len(point) == len(solution.values):
                if not tangents:
                    return point
                rough = point.copy()
        return rough if any_will_do else None

    def _try_shortlist(self, relaxed: Array) -> None:
        """Choose among the candidates that the linear problem uses. With a good fleet, the solver rules many out."""
        unused = self.choices[relaxed[self.choices] < ROUNDING]
        if 2 * unused.size > self.choices.size:
            self._try(unused, np.zeros(unused.size), self.aim)

    def _try(self, fixed: Index, sizes: Array, gap: float) -> None:
        """Solve with some sizes fixed."""
        if self.done:
            return
        with self._fixing(fixed, sizes):
            solution = self.problem.solve(
                self.operations.integers, Effort(gap, self.deadline), watch=lambda best, _: self.stops_at(best)
            )
        if solution.values.size:
            self._repair(self.tightener.add_binaries(solution.values), fixed)

    @property
    def _is_long(self) -> bool:
        """Whether there are so many periods, and so few choices, that trying sizes beats solving for them."""
        free = (self.operations.lower < self.operations.upper)[self.choices].sum()
        periods = self.operations.year.hours.size
        return self.options.solver == "highs" and 0 < free <= _FEW_CHOICES and periods >= _LONG_PERIODS

    def _cut(self) -> None:
        """Try sizes on the linear problem until their cuts prove the gap. What it leaves open is solved for."""
        operations, choices = self.operations, self.choices
        only_sizes_whole = np.isin(operations.integers, choices).all()
        # Sizes are no fleet until the other whole numbers are found for them, which gets half of the time.
        deadline = self.deadline if only_sizes_whole else (time.monotonic() + self.deadline) / 2
        model = LevelModel(operations, choices, self.tightener.accounts.criteria["cost"], deadline)
        sizes = centre = (operations.upper if self.incumbent is None else self.incumbent.point)[choices]
        best = Found(np.empty(0), -math.inf)
        for _ in range(_MOST_TRIALS):
            if time.monotonic() >= deadline:
                break
            with self._fixing(choices, sizes), self.timing.repairing():
                solution = self.problem.relax(deadline)
                if solution.status == "solved":
                    model.add_optimality_cut(sizes, -solution.objective)
                elif solution.status == "stopped" or not model.add_feasibility_cut(sizes):
                    break
            if solution.status == "solved":
                if self._add_tangents(solution.values):
                    continue
                if solution.objective > best.objective:
                    best, centre = Found(solution.values, solution.objective), sizes
            self.bound = min(self.bound, -model.lowest())
            gap = self.show(Progress(self.stage, best.objective, self.bound)).gap
            if gap <= 0.9 * self.aim or not (sizes := model.nearest(centre, -best.objective, -self.bound)).size:
                break
        if not best.point.size:
            return
        if not only_sizes_whole:
            self._try(choices, centre, 0.1 * self.aim)
            return
        point = self.tightener.add_binaries(best.point)
        if len(point) == len(best.point) and time.monotonic() >= deadline:
            self._keep(point)
        else:
            self._repair(point, choices)

    @contextmanager
    def _fixing(self, columns: Index, values: Array) -> Iterator[None]:
        self.problem.bound_columns(columns, values, values)
        try:
            yield
        finally:
            self.problem.bound_columns(columns, self.operations.lower[columns], self.operations.upper[columns])
