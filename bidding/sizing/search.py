"""Minimises one expression of the sizing problem, to a gap that is proven for the true model."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from bidding.methods.core.search import SMALLEST_GAP
from bidding.model.program import Index
from bidding.results.progress import relative_gap
from bidding.sizing.cutting import LevelModel
from bidding.sizing.linear import Linear
from bidding.sizing.tightening import Tightener
from bidding.sizing.timing import TimeBudget
from bidding.solvers.problem import Effort, Solution
from bidding.words import describe_search
from vpp.series import Array

_ROUGH_GAP = 0.01
_CAP_ERROR = 1e-7
"""The share by which tangents may underrate capped CO2. A limit must hold whatever the gap."""
_LONG_PERIODS, _FEW_CHOICES, _MOST_TRIALS = 1500, 40, 400


class NoFleetError(Exception):
    """The problem has no solution."""


@dataclass(frozen=True)
class Found:
    """The best true point so far, its value, and what no fleet can undercut."""

    point: Array | None = None
    value: float = math.inf
    bound: float = -math.inf

    @property
    def gap(self) -> float:
        """The most that a better fleet could save, as a share of the value."""
        return relative_gap(-self.value, -self.bound)


@dataclass(frozen=True)
class Options:
    """How hard, how long and with what to search."""

    gap: float
    deadline: float
    solver: str
    progress: Callable[[str], None]
    budget: TimeBudget = field(default_factory=TimeBudget)

    @property
    def end(self) -> float:
        """When the last solve must be over."""
        return self.deadline - self.budget.seconds


class Search:
    """One minimisation. `convex` lists the expressions whose squares must be accurate: the goal's, and any cap's.

    It may take a `share` of the time that is left.
    """

    def __init__(
        self,
        tightener: Tightener,
        goal: Linear,
        convex: Sequence[Linear],
        options: Options,
        stage: str,
        share: float = 1,
    ) -> None:
        self.tightener, self.operations, self.problem = tightener, tightener.operations, tightener.operations.problem
        self.goal, self.convex, self.options, self.stage = goal, convex, options, stage
        self.gap = max(options.gap, SMALLEST_GAP)
        self.found, self.choices = Found(), tightener.accounts.choices
        self.started, self.share = time.monotonic(), share
        self._stopped = False

    @property
    def deadline(self) -> float:
        """When to stop looking, so that the last solution can still be repaired, if at half the speed."""
        end = self.options.end - 2 * (self.options.budget.repair_s or 0)
        return min(end, self.started + self.share * (end - self.started))

    @property
    def cut_short(self) -> bool:
        """Whether the search ended for lack of time."""
        return self._stopped or time.monotonic() >= self.deadline

    def run(self, start: Array | None) -> Found:
        """Search from a true point that is known to be allowed, or from none."""
        operations, goal = self.operations, self.goal
        self.problem.set_gains(np.arange(len(operations.lower)), 0)
        self.problem.set_gains(goal.columns, -goal.factors)
        self._report(self.found)
        if start is not None:
            self._keep(start)
        elif math.isfinite(self.options.deadline):
            # So that there is a fleet whatever the time limit then cuts short.
            for sizes in (operations.lower, operations.upper):
                if self.found.point is None:
                    self._try(self.choices, sizes[self.choices], _ROUGH_GAP)
        if self._is_long and not self._done(self.found):
            self._cut()
        self._relax()
        while not self._done(self.found):
            rows, solution = self.problem.highs.getNumRow(), self._solve_whole(0.9 * self.gap)
            if solution.status == "infeasible":
                raise NoFleetError
            self._prove(-solution.bound)
            if solution.values.size:
                self._add_tangents(solution.values)
                self._repair(self.tightener.add_binaries(solution.values))
            self._stopped = solution.status == "stopped" and math.isfinite(self.deadline)
            if solution.status == "stopped" or self.problem.highs.getNumRow() == rows:
                break
        return self.found

    def _done(self, found: Found) -> bool:
        return found.gap <= self.gap or time.monotonic() >= self.deadline

    def _report(self, found: Found) -> None:
        self.options.progress(describe_search(self.stage, found.value, found.bound, found.gap))

    def _prove(self, bound: float) -> None:
        self.found = replace(self.found, bound=max(self.found.bound, bound))
        self._report(self.found)

    def _keep(self, point: Array) -> None:
        point = self.tightener.true_point(point)
        if (value := self.goal(point)) < self.found.value:
            self.found = replace(self.found, point=point, value=value)
            self._report(self.found)
            assets = np.count_nonzero(point[: self.operations.one + 1])
            self.options.budget.expect(point, int(assets), self.options.deadline)

    def _add_tangents(self, point: Array) -> bool:
        shares = [(each, 0.05 * self.gap) for each in self.convex]
        if (accounts := self.tightener.accounts).size.max_co2_t is not None:
            shares.append((accounts.criteria["co2"], _CAP_ERROR))
        added = [self.tightener.add_tangents(point, each, share * max(1, abs(each(point)))) for each, share in shares]
        return any(added)

    def _relax(self) -> None:
        """Tighten the linear problem before any branching. Without whole numbers, that solves it."""
        while not self._done(self.found):
            solution = self.problem.relax(self.deadline)
            if solution.status == "infeasible":
                raise NoFleetError
            if solution.status == "stopped":
                return
            self._prove(-solution.bound)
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

    def _solve_whole(self, gap: float) -> Solution:
        integers, effort = self.operations.integers, Effort(gap, self.deadline)
        if self.options.solver != "highs":
            return self._solve_externally(effort)

        def watch(objective: float, bound: float) -> bool:
            state = replace(self.found, bound=max(self.found.bound, -bound))
            self._report(replace(state, value=min(state.value, -objective)))
            return state.gap <= self.gap or self._must_repair(objective)

        best = self.found.point
        # The solver completes the start, also for the binaries that were added since.
        known = integers[integers < (0 if best is None else len(best))]
        start = (known, best[known]) if best is not None and known.size else None
        return self.problem.solve(integers, effort, start, watch)

    def _solve_externally(self, effort: Effort) -> Solution:
        from bidding.solvers.external import solve_externally

        # Pyomo handles every day's rows on the way there, outside the solver's limit, as it did one day's in building.
        operations = self.operations
        handover_s = operations.day_s * len(operations.year)
        effort = replace(effort, deadline=effort.deadline - handover_s)
        if effort.seconds <= handover_s:
            return Solution("stopped")
        return solve_externally(self.problem, operations.integers, effort, self.options.solver)

    def _must_repair(self, objective: float) -> bool:
        """Say whether to stop at a solution: until a repair has been timed, it gets half of the time."""
        untimed = self.options.budget.repair_s is None and math.isfinite(objective)
        return untimed and time.monotonic() >= (self.started + self.options.end) / 2

    def _repair(self, point: Array, fixed: ArrayLike = ()) -> None:
        with self.options.budget.repairing():
            repaired = self._repaired(point, fixed)
        if repaired is not None:
            self._keep(repaired)

    def _repaired(self, point: Array, fixed: ArrayLike) -> Array | None:
        """Fix a solution's whole numbers, and solve again until the rest is true."""
        # A point that only underrates its squares is a fleet too, unless they count towards a limit.
        any_will_do = self.found.point is None and self.tightener.accounts.size.max_co2_t is None
        rough = None
        while time.monotonic() < self.options.end:
            integers = self.operations.integers
            point[integers] = point[integers].round()
            columns = np.union1d(integers, fixed).astype(np.intp)
            with self._fixing(columns, point[columns]):
                solution = self.problem.relax(self.options.end)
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
        unused = self.choices[relaxed[self.choices] < 1e-9]
        if 2 * unused.size > self.choices.size:
            self._try(unused, np.zeros(unused.size), self.gap)

    def _try(self, fixed: Index, sizes: Array, gap: float) -> None:
        """Solve with some sizes fixed."""
        if self._done(self.found):
            return
        with self._fixing(fixed, sizes):
            solution = self.problem.solve(
                self.operations.integers, Effort(gap, self.deadline), watch=lambda best, _: self._must_repair(best)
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
        sizes = centre = (operations.upper if self.found.point is None else self.found.point)[choices]
        best = Found(bound=self.found.bound)
        for _ in range(_MOST_TRIALS):
            if time.monotonic() >= deadline:
                break
            with self._fixing(choices, sizes), self.options.budget.repairing():
                solution = self.problem.relax(deadline)
                if solution.status == "solved":
                    model.add_optimality_cut(sizes, -solution.objective)
                elif solution.status == "stopped" or not model.add_feasibility_cut(sizes):
                    break
            if solution.status == "solved":
                if self._add_tangents(solution.values):
                    continue
                if -solution.objective < best.value:
                    best, centre = Found(solution.values, -solution.objective), sizes
            best = replace(best, bound=max(self.found.bound, model.lowest()))
            self.found = replace(self.found, bound=best.bound)
            self._report(best)
            if best.gap <= 0.9 * self.gap or not (sizes := model.nearest(centre, best.value, best.bound)).size:
                break
        if best.point is None:
            return
        if not only_sizes_whole:
            self._try(choices, centre, 0.1 * self.gap)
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
