"""Solves many scenarios for one plan, on several threads and ranks."""

import math
import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from dataclasses import dataclass, field, replace
from functools import partial
from operator import attrgetter
from typing import Any, Self, TypeVar

import numpy as np

from bidding.methods.recourse.outcomes import Outcomes
from bidding.methods.recourse.subproblem import EXACT_SEGMENTS, Outcome, Recourse, shortfalls
from bidding.model.program import Index, Program
from bidding.runtime.distributed import Distributed
from bidding.solvers.problem import Effort, work_of
from vpp.series import Array, Mask
from vpp.tolerances import TANGENT_ERROR

T = TypeVar("T")
_BATCH, _FEW = 50, 8
_PIVOTS = 20
"""About what one scenario takes from the basis of its last solve."""


def available_cores() -> int:
    """Count the cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_batches(solve: Callable[[Index], T], scenarios: Index, jobs: int) -> Iterator[T]:
    """Solve batches of scenarios on threads."""
    return _on_threads(solve, _batches(scenarios, few=1), jobs)


def _batches(scenarios: Index, few: int, ranks: int = 1) -> list[Index]:
    """Cut scenarios into batches, as many for each rank. A `few` are one batch.

    Each batch starts from a fresh problem, and they are the same for any number of threads, and of ranks that divides
    their number. So the results are the same too, even where the best dispatch is a tie.
    """
    count = ranks * -(-2 * -(-len(scenarios) // (2 * _BATCH)) // ranks)
    return np.array_split(scenarios, min(count, len(scenarios)) if len(scenarios) > few else 1)


def _on_threads(solve: Callable[[Index], T], batches: list[Index], jobs: int) -> Iterator[T]:
    """Use threads, which suffice since HiGHS releases Python's lock."""
    pool = ThreadPoolExecutor(jobs)
    try:
        yield from pool.map(solve, batches)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


@dataclass(frozen=True, eq=False)
class _Share:
    """One rank's scenarios, numbered from 0, and their bases from one estimate to the next."""

    program: Program
    batches: list[Index]
    jobs: int
    precision: float
    gap: float
    bases: dict[int, dict[int, Any]] = field(default_factory=dict)

    def dispatch(self, plan: Array, seconds: float) -> Outcome:
        # The deadline comes as the time that is left, since each machine has its own clock.
        effort = Effort(self.gap, time.monotonic() + seconds)
        return self._each(lambda batch: self._exact().dispatch(plan, batch, effort))

    def estimate(self, plan: Array, segments: int | None) -> Outcome:
        def solve(batch: Index) -> Outcome:
            if segments is None:
                outcome = self._exact().dispatch(plan, batch, Effort(0), overlap=True)
            else:
                outcome = Recourse(self.program, segments).estimate(plan, batch, self.bases.setdefault(segments, {}))
            return replace(outcome, points=np.empty((len(batch), 0)))

        return self._each(solve)

    def shortfalls(self, plan: Array, failed: Mask) -> Array:
        batches = [batch[failed[batch]] for batch in self.batches if failed[batch].any()]
        return np.concatenate([[], *_on_threads(partial(shortfalls, self.program, plan), batches, self.jobs)])

    def changed(self, change: Callable[..., Program], rows: Array, earlier: "_Share | None") -> "_Share":
        return replace(self, program=change(self.program, rows), bases={} if earlier is None else earlier.bases)

    def _exact(self) -> Recourse:
        return Recourse(self.program, EXACT_SEGMENTS, self.precision)

    def _each(self, solve: Callable[[Index], Outcome]) -> Outcome:
        return Outcome.joined(list(_on_threads(solve, self.batches, self.jobs)))


class Dispatcher:
    """Solves the second stage of a program. Each of the `ranks` is sent its share of the scenarios, once."""

    def __init__(self, program: Program, jobs: int, gap: float = 0, ranks: int = 1) -> None:
        # Few scenarios can afford exact squares. For many, a thousandth of the gap saves half the solves.
        precision = max(TANGENT_ERROR, 1e-3 * gap if program.scenarios >= _BATCH else 0)
        batches = _batches(np.arange(program.scenarios), _FEW, ranks)
        self._whole = _Share(program, batches, jobs, precision, 0.1 * gap)
        each = -(-len(batches) // ranks)
        dealt = [batches[first : first + each] for first in range(0, len(batches), each)]
        shares = [slice(int(own[0][0]), int(own[-1][-1]) + 1) for own in dealt]
        self._shares = Distributed.of(shares, [self._share(own) for own in dealt] if len(dealt) > 1 else [self._whole])

    @property
    def work(self) -> float:
        """That of solving every scenario once."""
        return self._whole.program.scenarios * work_of(_PIVOTS, len(self._shares.first.program.dispatch_rows.body.rows))

    @property
    def programs(self) -> Distributed[Program]:
        """The program of each rank's scenarios."""
        return self._shares.map(attrgetter("program"))

    def dispatch(self, plan: Array, deadline: float = math.inf) -> Outcomes:
        """Find each scenario's best dispatch in the true model, unless the deadline comes first."""
        return Outcomes(self._shares.map(_Share.dispatch, plan, deadline - time.monotonic()))

    def estimate(self, plan: Array, segments: int | None) -> Outcomes:
        """Find the cut of each scenario's relaxation at a plan that may be fractional: exactly without `segments`."""
        return Outcomes(self._shares.map(_Share.estimate, plan, segments))

    def shortfalls(self, plan: Array, failed: Mask) -> Array:
        """Measure by how much each of the failed scenarios misses having a dispatch."""
        return np.concatenate(self._shares.gather(_Share.shortfalls, plan, self._shares.split(failed)))

    def seconds_for(self, plan: Array, sample: Index, deadline: float) -> float:
        """Guess how long `dispatch` takes, from a sample on this rank."""
        started, whole = time.monotonic(), self._whole
        replace(whole, batches=_batches(sample, _FEW)).dispatch(plan, deadline - started)
        return (time.monotonic() - started) * self._shares.first.program.scenarios / len(sample)

    def changed(self, change: Callable[[Program, Array], Program], rows: Array, earlier: Self | None) -> Self:
        """Give a dispatcher for estimates of `change(program, rows)`, which goes on from an earlier one's bases."""
        other = copy(self)
        other._shares = self._shares.map(_Share.changed, change, self._shares.split(rows), earlier and earlier._shares)
        return other

    def _share(self, batches: list[Index]) -> _Share:
        program = self._whole.program.select(np.concatenate(batches))
        return replace(self._whole, program=program, batches=[batch - batches[0][0] for batch in batches], bases={})
