"""Solves many scenarios for one plan, on several threads."""

import math
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from bidding.methods.recourse.subproblem import EXACT_SEGMENTS, Outcome, Recourse
from bidding.model.program import Index, Program
from bidding.solvers.problem import Effort, work_of
from vpp.series import Array
from vpp.tolerances import TANGENT_ERROR

T = TypeVar("T")
_BATCH = 50
_PIVOTS = 20
"""About what one scenario takes from the basis of its last solve."""


def available_cores() -> int:
    """Count the cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_batches(solve: Callable[[Index], T], scenarios: Index, jobs: int, few: int = 1) -> Iterator[T]:
    """Solve batches of scenarios on threads, which suffice since HiGHS releases Python's lock. A `few` are one batch.

    The batches do not depend on the number of threads, and each starts from a fresh problem. So the results do not
    depend on it either, even where the best dispatch is a tie.
    """
    batches = np.array_split(scenarios, 2 * -(-len(scenarios) // (2 * _BATCH)) if len(scenarios) > few else 1)
    pool = ThreadPoolExecutor(jobs)
    try:
        yield from pool.map(solve, batches)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


class Dispatcher:
    """Solves the second stage of a program, and keeps each scenario's basis from one estimate to the next."""

    def __init__(self, program: Program, jobs: int, gap: float = 0) -> None:
        self.program = program
        self.jobs = jobs
        # Few scenarios can afford exact squares. For many, a thousandth of the gap saves half the solves.
        self.precision = max(TANGENT_ERROR, 1e-3 * gap if program.scenarios >= _BATCH else 0)
        self.gap = 0.1 * gap
        self.work = program.scenarios * work_of(_PIVOTS, len(program.dispatch_rows.body.rows))
        """That of solving every scenario once."""
        self.bases: dict[int, dict[int, Any]] = {}

    def dispatch(self, plan: Array, scenarios: Index | None = None, deadline: float = math.inf) -> Outcome:
        """Find each scenario's best dispatch in the true model, unless the deadline comes first."""
        return self._each(lambda batch: self._exact().dispatch(plan, batch, Effort(self.gap, deadline)), scenarios)

    def estimate(self, plan: Array, segments: int | None) -> Outcome:
        """Solve each scenario's relaxation for a plan that may be fractional: once, or exactly without `segments`."""
        if segments is None:
            return self._each(lambda batch: self._exact().dispatch(plan, batch, Effort(0), overlap=True))
        bases = self.bases.setdefault(segments, {})
        return self._each(lambda batch: Recourse(self.program, segments).estimate(plan, batch, bases))

    def _exact(self) -> Recourse:
        return Recourse(self.program, EXACT_SEGMENTS, self.precision)

    def _each(self, solve: Callable[[Index], Outcome], scenarios: Index | None = None) -> Outcome:
        scenarios = np.arange(self.program.scenarios) if scenarios is None else scenarios
        return Outcome.joined(list(in_batches(solve, scenarios, self.jobs, few=8)))
