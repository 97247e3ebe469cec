"""The state of a search, which all methods and sizing share: the incumbent, and the best bound."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from bidding.methods.core.patience import DEFAULT_GAP, Patience
from bidding.methods.recourse.dispatcher import Dispatcher
from bidding.methods.recourse.outcomes import Outcomes
from bidding.model.program import Index, Program
from bidding.model.risk import Objective
from bidding.results.progress import Progress, relative_gap
from bidding.solvers.choice import solve_with
from bidding.solvers.problem import Effort, Problem, Solution
from vpp.series import Array
from vpp.tables import DECIMALS
from vpp.tolerances import INTEGRALITY, SMALLEST_GAP

_MOST_SEGMENTS = 48
_SAMPLE, _CHEAP = 10, 0.1
_PRICING_MARGIN = 1.5
"""In passes of pricing: one for the last plan, and some for the step of the search that is under way."""
_EXACT_SOLVES = 8
"""What a scenario's exact dispatch takes, in solves of its relaxation."""


@dataclass(frozen=True)
class Options:
    """How hard, how long and with what to search."""

    gap: float = DEFAULT_GAP
    deadline: float = math.inf
    solver: str = "highs"
    jobs: int = 1
    progress: Callable[[Progress], None] | None = None
    insist: bool = True
    """Whether to pursue the gap however slowly it comes."""
    overtime: float = 0
    """The seconds past the deadline in which a first plan is still worth having."""
    cutoff: float = -math.inf
    """An objective that is to be had elsewhere. The search ends once it is proven to stay below."""
    ranks: int = 1
    """How many share the scenarios."""

    @classmethod
    def aiming(cls, gap: float | None, **others: Any) -> Self:
        """Give the options for a gap that the user has named, or has left to the default."""
        return cls(DEFAULT_GAP if gap is None else gap, insist=gap is not None, **others)


class _Incumbent(Protocol):
    @property
    def objective(self) -> float: ...


Incumbent = TypeVar("Incumbent", bound=_Incumbent)


class BaseSearch(Generic[Incumbent]):
    """A maximisation, in bidding or in sizing: its incumbent, its bound, and when to stop."""

    def __init__(self, options: Options) -> None:
        self.options, self.aim = options, max(options.gap, SMALLEST_GAP)
        self.incumbent: Incumbent | None = None
        self.bound = math.inf
        self.history: list[Progress] = []
        self.patience = Patience()

    @property
    def value(self) -> float:
        """The best objective so far."""
        return -math.inf if self.incumbent is None else self.incumbent.objective

    @property
    def gap(self) -> float:
        """The gap that is proven so far."""
        return relative_gap(self.value, self.bound)

    @property
    def deadline(self) -> float:
        """When the search must end."""
        return self.options.deadline

    @property
    def out_of_time(self) -> bool:
        """Whether the time limit has passed."""
        return time.monotonic() >= self.deadline

    @property
    def done(self) -> bool:
        """Whether to stop."""
        return self.suffices(self.bound) or self.bound < self.options.cutoff or self.out_of_time or self.budget() < 0

    def budget(self, gap: float | None = None) -> float:
        """Give the work that is worth spending on what is left of the gap, or on the gap of a solver's own plan."""
        gap = self.gap if gap is None else gap
        return math.inf if self.options.insist or math.isinf(gap) else self.patience.left(gap)

    def relax(self, problem: Problem) -> Solution:
        """Solve a linear problem within the time that is left, and count the work."""
        solution = problem.relax(self.deadline)
        self.patience.spend(solution.work)
        return solution

    def solve(self, problem: Problem, integers: Index, gap: float, nodes: int | None = None) -> Solution:
        """Solve a small mixed-integer problem within the time that is left, and count the work."""
        return problem.solve(integers, Effort(gap, self.deadline, nodes), spend=self.patience.spend)

    def solve_whole(
        self, problem: Problem, integers: Index, effort: Effort, start: tuple[Index, Array] | None, stage: str
    ) -> Solution:
        """Hand a problem whose bound holds for the true model to the user's solver, and stop it once that suffices."""

        def watch(objective: float, bound: float) -> bool:
            state = self.show(Progress(stage, max(self.value, objective), min(self.bound, bound)))
            return self.suffices(bound) or self.budget(state.gap) < 0 or self.stops_at(objective)

        solver, spend = self.options.solver, self.patience.spend
        return solve_with(solver, problem, integers, effort, start=start, watch=watch, spend=spend)

    def stops_at(self, objective: float) -> bool:
        """Say whether a solver must hand over its solution now, whatever the gap."""
        return False

    def suffices(self, bound: float) -> bool:
        """Say whether the incumbent is within the gap of this bound."""
        return relative_gap(self.value, bound) <= self.aim

    def allowance(self, objective: float) -> float:
        """Give the gap in money, for an objective of about this size."""
        return self.aim * max(1, abs(objective))

    def prove(self, bound: float, stage: str) -> None:
        """Record a bound that holds for the true model."""
        self.bound = min(self.bound, bound)
        self.report(stage)

    def report(self, stage: str) -> None:
        """Record where the search stands, and tell the user."""
        self.history.append(self.show(Progress(stage, self.value, self.bound)))

    def show(self, state: Progress) -> Progress:
        """Tell the user of a state, which may be a solver's own."""
        self.patience.note(state.gap)
        if self.options.progress is not None:
            self.options.progress(state)
        return state


class Candidate(NamedTuple):
    """A plan with every scenario's best dispatch, priced in the true model."""

    plan: Array
    outcome: Outcomes
    objective: float


class Search(BaseSearch[Candidate]):
    """Methods offer plans and prove bounds; this judges them."""

    def __init__(self, program: Program, objective: Objective, options: Options) -> None:
        super().__init__(options)
        self.program, self.objective, self.patience = program, objective, Patience(coarse=program.is_coarse)
        self.dispatcher = Dispatcher(program, options.jobs, options.gap, options.ranks)
        self.fallback: Array | None = None
        """A plan to price if the time limit leaves no other."""
        self._offered: dict[bytes, float] = {}
        self._pricing_seconds = 0.0

    @property
    def deadline(self) -> float:
        """When the search must end, to leave the time for pricing what it has found."""
        if self.incumbent is None and self.fallback is None:
            return self.options.deadline + self.options.overtime
        return self.options.deadline - _PRICING_MARGIN * self._pricing_seconds

    def estimate(self, plan: Array, segments: int | None, dispatcher: Dispatcher | None = None) -> Outcomes:
        """Solve every scenario's relaxation, and count the work."""
        dispatcher = dispatcher or self.dispatcher
        self.patience.spend(dispatcher.work * (_EXACT_SOLVES if segments is None else 1))
        return dispatcher.estimate(plan, segments)

    def segments_for(self, outcome: Outcomes, segments: int | None) -> int | None:
        """Give the segments that the gap needs, judged by an estimate with these. None stands for exact squares."""
        if segments is None:
            return None
        # The error of the segments falls with the square of their number.
        error = float(self.objective.shares(outcome.bounds) @ (outcome.bounds - outcome.profits))
        needed = segments * math.sqrt(max(0, error) / (0.6 * self.allowance(self.objective(outcome.bounds))))
        if needed <= segments:
            return segments
        return math.ceil(1.2 * needed) if needed <= _MOST_SEGMENTS else None

    def offer(self, values: Array) -> float:
        """Round a plan, price it on every scenario, keep it if it is the best, and give its objective."""
        plan = self.rounded(values)
        if (key := plan.tobytes()) not in self._offered:
            candidate = self.price(plan)
            self._offered[key] = candidate.objective
            if candidate.objective > self.value:
                self.incumbent = candidate
                self.prove(self._cut_bound(candidate), "pricing a plan")
        return self._offered[key]

    def fall_back_on(self, values: Array) -> None:
        """Take a first plan for the time limit. Where pricing it would use much of the time, keep it unpriced."""
        started, count = time.monotonic(), self.program.scenarios
        if count > 4 * _SAMPLE:
            sample = np.arange(_SAMPLE) * (count // _SAMPLE)
            self._pricing_seconds = self.dispatcher.seconds_for(self.rounded(values), sample, self.deadline)
        if self._pricing_seconds > _CHEAP * (self.options.deadline - started):
            self.fallback = values
        else:
            self.offer(values)

    def price(self, plan: Array) -> Candidate:
        """Dispatch every scenario for a rounded plan. Raises `TimeLimitError` if the deadline comes first."""
        started, deadline = time.monotonic(), self.options.deadline + self.options.overtime * (self.incumbent is None)
        outcome = self.dispatcher.dispatch(plan, deadline)
        self._pricing_seconds = max(time.monotonic() - started, self._pricing_seconds * (self.incumbent is not None))
        self.patience.spend(self.dispatcher.work * _EXACT_SOLVES)
        feasible = np.isfinite(outcome.profits).all() and self.program.allows(plan)
        return Candidate(plan, outcome, self.objective(outcome.profits) if feasible else -math.inf)

    def rounded(self, values: Array) -> Array:
        """Clear a solver's tolerances out of a plan, and put its bids on their ticks."""
        program, size = self.program, self.program.plan_size
        plan = values[:size].round(DECIMALS)
        not_bids = np.ones(size, bool)
        not_bids[program.bids] = False
        whole = program.integer[:size] | (not_bids & (np.abs(plan - plan.round()) < INTEGRALITY))
        plan = np.where(whole, plan.round(), plan).clip(program.lower.base[:size], program.upper.base[:size])
        for columns in program.curves:
            plan[columns] = np.maximum.accumulate(plan[columns])
        return plan + 0.0

    def _cut_bound(self, candidate: Candidate) -> float:
        """Give a weak but free bound: the highest point of the optimality cut at this plan."""
        outcome, size = candidate.outcome, self.program.plan_size
        shares = self.objective.shares(outcome.bounds)
        slope = outcome.slope(shares)
        corner = np.where(slope > 0, self.program.upper.base[:size], self.program.lower.base[:size])
        return float(shares @ outcome.bounds + slope @ (corner - candidate.plan))
