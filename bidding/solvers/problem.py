"""A maximisation problem that lives in HiGHS, grows, and is re-solved from its last basis."""

import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from threading import TIMEOUT_MAX
from typing import Any, Literal

import highspy
import numpy as np
from numpy.typing import ArrayLike

from bidding.model.program import Index
from vpp.errors import SolverError
from vpp.series import Array
from vpp.tolerances import FEASIBILITY, SMALLEST_COEFFICIENT

_Status = highspy.HighsModelStatus
_STOPS = (_Status.kTimeLimit, _Status.kInterrupt, _Status.kSolutionLimit, _Status.kIterationLimit)
_INFEASIBLE = (_Status.kInfeasible, _Status.kUnboundedOrInfeasible)
_PIVOTS_TO_START, _PIVOTS_A_POLL, _LEAST_ENTRIES = 30, 20, 8000
_COMPLETION_NODES = 500
_LATE_SECONDS = 0.2
"""HiGHS does not look at the clock while it sets a large search up. This long after its limit, it is left behind."""
WORK_A_SECOND = 4e8
"""Work counts pivots times the entries of the matrix, so that it is the same in every run. One core does about this."""


@dataclass(frozen=True, eq=False)
class Solution:
    """What a solver found. `values` is empty if it found no point."""

    status: Literal["solved", "stopped", "infeasible"]
    values: Array = field(default_factory=lambda: np.empty(0))
    objective: float = -math.inf
    bound: float = math.inf
    duals: Array = field(default_factory=lambda: np.empty(0))
    work: float = 0


@dataclass(frozen=True)
class Effort:
    """When a mixed-integer solve may stop."""

    gap: float
    deadline: float = math.inf
    """On the clock of `time.monotonic`."""
    nodes: int | None = None
    money: float = 0
    """A distance from the bound that is enough, whatever share of the objective it is."""

    @property
    def seconds(self) -> float:
        """The time left."""
        return max(0.0, self.deadline - time.monotonic())


def work_of(pivots: float, entries: int) -> float:
    """Give the work of one solve of a linear problem."""
    return (max(0, pivots) + _PIVOTS_TO_START) * (entries + _LEAST_ENTRIES)


def _spread(values: ArrayLike, size: int) -> Array:
    array = np.asarray(values, float)
    return np.full(size, array) if array.ndim == 0 else array.ravel()


class Problem:
    """Columns are continuous in `relax`; `solve` is told which must be whole."""

    def __init__(self) -> None:
        self.highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self.set_options(output_flag=False, threads=1)
        self.highs.changeObjectiveSense(highspy.ObjSense.kMaximize)

    @property
    def entries(self) -> int:
        """The number of entries in the matrix."""
        return int(self.highs.getNumNz())

    def set_options(self, **options: float | str) -> None:
        """Set options of HiGHS."""
        for name, value in options.items():
            self._check(self.highs.setOptionValue(name, value))

    def expect_few_pivots(self) -> None:
        """Prepare for many short re-solves: exact edge weights would cost more to set up than they save."""
        self.set_options(presolve="off", simplex_dual_edge_weight_strategy=1)

    def copy(self, *, warm: bool = False) -> "Problem":
        """Give an independent problem with the same content; if `warm`, one that goes on from the same basis."""
        other = Problem()
        other.highs.passModel(self.highs.getLp())
        if warm and (basis := self.highs.getBasis()).valid:
            other.expect_few_pivots()
            other.highs.setBasis(basis)
        return other

    def add_columns(self, gains: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> Index:
        """Add a column for each gain, and give their indices in the same shape."""
        first, size, none = self.highs.getNumCol(), np.size(gains), np.empty(0, np.int32)
        vectors = (_spread(vector, size) for vector in (gains, lower, upper))
        self._check(self.highs.addCols(size, *vectors, 0, none, none, np.empty(0)))
        return np.arange(first, first + size).reshape(np.shape(gains))

    def add_sparse_rows(self, lower: Array, upper: ArrayLike, rows: Index, columns: Index, values: Array) -> Index:
        """Add a row for each lower bound, from entries sorted by row."""
        first, size, used = self.highs.getNumRow(), lower.size, np.abs(values) > SMALLEST_COEFFICIENT
        starts = np.searchsorted(rows[used], np.arange(size))
        bounds = lower.ravel(), _spread(upper, size)
        self._check(self.highs.addRows(size, *bounds, used.sum(), starts, columns[used], values[used]))
        return np.arange(first, first + size).reshape(lower.shape)

    def add_rows(self, lower: ArrayLike, upper: ArrayLike, columns: Index, values: ArrayLike) -> Index:
        """Add rows of equal length: a row of `columns` and of `values` for each."""
        rows = np.broadcast_to(np.arange(len(columns))[:, None], columns.shape)
        values = np.broadcast_to(np.asarray(values, float), columns.shape)
        return self.add_sparse_rows(_spread(lower, len(columns)), upper, rows, columns, values)

    def add_inequalities(self, rows: Sequence[tuple[Index, Array, float]]) -> None:
        """Add rows of any length, each as its columns, their values and its upper bound."""
        columns, values, upper = zip(*rows, strict=True)
        owners = np.repeat(np.arange(len(rows)), list(map(len, columns)))
        self.add_sparse_rows(
            np.full(len(rows), -np.inf), upper, owners, np.concatenate(columns), np.concatenate(values)
        )

    def add_complementarity(self, first: Index, second: Index, first_max: Array, second_max: Array) -> Index:
        """Add binaries that allow `first` where they are 1 and `second` where they are 0."""
        side = self.add_columns(np.zeros(len(first)), 0, 1)
        ones = np.ones(len(first))
        self.add_rows(-np.inf, 0, np.column_stack([first, side]), np.column_stack([ones, -first_max]))
        self.add_rows(-np.inf, second_max, np.column_stack([second, side]), np.column_stack([ones, second_max]))
        return side

    def delete_rows(self, rows: Index) -> None:
        """Delete rows, given in rising order. Later rows move up."""
        self._check(self.highs.deleteRows(rows.size, rows))

    def bound_columns(self, columns: Index, lower: ArrayLike, upper: ArrayLike) -> None:
        """Change the bounds of columns."""
        size = columns.size
        self._check(self.highs.changeColsBounds(size, columns.ravel(), _spread(lower, size), _spread(upper, size)))

    def bound_rows(self, rows: Index, lower: Array, upper: Array) -> None:
        """Change the bounds of rows."""
        self._check(self.highs.changeRowsBounds(rows.size, rows, lower, upper))

    def set_gains(self, columns: Index, gains: ArrayLike) -> None:
        """Change the objective's coefficients."""
        self._check(self.highs.changeColsCost(columns.size, columns.ravel(), _spread(gains, columns.size)))

    def set_offset(self, offset: float) -> None:
        """Set the objective's constant, so that relative gaps are those of the profit."""
        self.highs.changeObjectiveOffset(offset)

    def optimum(self) -> tuple[float, Array]:
        """Solve as `run` does, and give the objective and the values. If it is infeasible, they are −∞ and empty."""
        if not self.run():
            return -math.inf, np.empty(0)
        return self.highs.getObjectiveValue(), np.array(self.highs.getSolution().col_value)

    def run(self) -> bool:
        """Solve a small linear problem in this thread, and say whether it is feasible."""
        self.highs.run()
        return self._status(retry=self.highs.run) == "solved"

    def relax(self, deadline: float = math.inf) -> Solution:
        """Solve with all columns continuous."""
        # The limit counts all the runs of an instance.
        self.set_options(time_limit=self.highs.getRunTime() + Effort(0, deadline).seconds)
        self._run_interruptibly()
        status = self._status(retry=self._run_interruptibly)
        work = work_of(self.highs.getInfo().simplex_iteration_count, self.entries)
        if status != "solved":
            return Solution(status, work=work)
        objective = self.highs.getObjectiveValue()
        found = self.highs.getSolution()
        return Solution(status, np.array(found.col_value), objective, objective, np.array(found.row_dual), work)

    def solve(
        self,
        integers: Index,
        effort: Effort,
        start: tuple[Index, Array] | None = None,
        watch: Callable[[float, float], bool] | None = None,
        spend: Callable[[float], None] = lambda _: None,
    ) -> Solution:
        """Solve with some columns whole, perhaps from a `start` that gives some columns' values.

        `watch` sees the objective and the bound, and may say to stop. `spend` is told of the work as it is done.
        """
        if not integers.size:
            spend((solution := self.relax(effort.deadline)).work)
            return solution
        mip = self.copy()
        highs = mip.highs
        highs.changeColsIntegrality(integers.size, integers, np.ones(integers.size, np.uint8))
        if start is not None and (values := self._completed(start, integers, effort)).size:
            highs.setSolution(values.size, np.arange(values.size, dtype=np.int32), values)
        mip.set_options(mip_rel_gap=effort.gap, mip_abs_gap=max(effort.gap, effort.money), time_limit=effort.seconds)
        mip.set_options(mip_feasibility_tolerance=FEASIBILITY, mip_heuristic_run_feasibility_jump=False)
        if effort.nodes is not None:
            mip.set_options(mip_max_nodes=effort.nodes)
        cancelled: list[bool] = []
        latest, step = [Solution("stopped")], work_of(_PIVOTS_A_POLL, self.entries)

        def poll(event: Any) -> None:
            if cancelled:
                event.interrupt(True)
                return
            spend(step)
            latest[0] = replace(latest[0], bound=event.data_out.mip_dual_bound)
            event.interrupt(watch is not None and watch(event.data_out.mip_primal_bound, latest[0].bound))

        def keep(event: Any) -> None:
            found = event.data_out
            latest[0] = replace(
                latest[0], values=np.array(found.mip_solution), objective=found.objective_function_value
            )

        highs.cbMipInterrupt.subscribe(poll)
        if math.isfinite(effort.deadline):
            highs.cbMipImprovingSolution.subscribe(keep)
        if not mip._run_interruptibly(lambda: cancelled.append(True), effort.seconds + _LATE_SECONDS):
            return latest[0]
        status, info = mip._status(), highs.getInfo()
        bound = info.mip_dual_bound if math.isfinite(info.mip_dual_bound) else math.inf
        if info.primal_solution_status != highspy.kSolutionStatusFeasible:
            return Solution(status, bound=bound)
        return Solution(status, np.array(highs.getSolution().col_value), info.objective_function_value, bound)

    def _completed(self, start: tuple[Index, Array], integers: Index, effort: Effort) -> Array:
        """Give all columns for a start. HiGHS would complete it too, but in a time that its limit does not count."""
        (columns, values), problem = start, self.copy(warm=True)
        whole = np.isin(columns, integers)
        problem.bound_columns(columns[whole], values[whole].round(), values[whole].round())
        return problem.solve(np.setdiff1d(integers, columns), replace(effort, nodes=_COMPLETION_NODES)).values

    def _run_interruptibly(self, cancel: Callable[[], None] = lambda: None, seconds: float = math.inf) -> bool:
        """Say whether HiGHS ended in time. This thread stays free for Ctrl-C, which cannot reach one inside HiGHS."""
        pool = ThreadPoolExecutor(1)
        try:
            pool.submit(self.highs.run).result(seconds if seconds < TIMEOUT_MAX else None)
        except TimeoutError:
            cancel()
            return False
        except KeyboardInterrupt:
            cancel()
            self.highs.setOptionValue("time_limit", 0.0)
            raise
        finally:
            pool.shutdown(wait=False)
        return True

    def _status(self, retry: Callable[[], object] | None = None) -> Literal["solved", "stopped", "infeasible"]:
        status = self.highs.getModelStatus()
        if status == _Status.kOptimal:
            return "solved"
        if status in _STOPS:
            return "stopped"
        if status in _INFEASIBLE:
            return "infeasible"
        if retry is None:
            raise SolverError(
                f"HiGHS ended with the status '{self.highs.modelStatusToString(status)}'. "
                "Look for numbers in the case that differ by many orders of magnitude."
            )
        # An old basis can be too ill-conditioned to go on from, and the pricing for few pivots can stall.
        self.highs.clearSolver()
        self.set_options(presolve="choose", simplex_dual_edge_weight_strategy=-1)
        retry()
        return self._status()

    @staticmethod
    def _check(status: Any) -> None:
        if status == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused the model. Look for extremely large or small numbers in the case.")
