"""Bundles of scenarios: how they are dealt, and the problem that each one solves."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bidding.methods.core.master import Master
from bidding.methods.core.search import Options
from bidding.model.program import Index, Program
from bidding.model.risk import Objective
from bidding.solvers.choice import solve_with
from bidding.solvers.problem import Effort, Solution
from vpp.series import Array
from vpp.tolerances import ROUNDING

_FINEST_GAP = 1e-5
"""A bundle gets no more tangents than this gap needs."""

BUNDLE_SIZE = 10
_BUNDLE_PERIODS = 400
"""The most periods of all its scenarios together: a bundle's solve time grows much faster than its size."""
_KNOTS = np.append(0, 3.0 ** np.arange(-5, 2))
"""Where the pieces of the proximal parabola meet, in units of the distance that a bundle is expected to keep."""
_NODES = 50
_POWER_STEPS = 20


@dataclass(frozen=True, eq=False)
class Hand:
    """One rank's bundles, and the data of their scenarios alone, bundle after bundle."""

    dealt: list[Index]
    """Each bundle's scenarios, as the case numbers them."""
    program: Program
    probabilities: Array
    tail: Array
    weight: float

    def bundles(self) -> list["Bundle"]:
        """Build their problems."""
        ends = np.cumsum([len(scenarios) for scenarios in self.dealt])
        return [
            Bundle(self.program.select(own), self.probabilities[own], self.tail[own], self.weight)
            for own in np.split(np.arange(ends[-1]), ends[:-1])
        ]


def deal(program: Program, objective: Objective, ranks: int) -> list[Hand]:
    """Deal the scenarios into bundles that each span their range, and so nearly agree from the start.

    Each rank gets as many. With fewer scenarios than ranks, the last ranks get no hand.
    """
    probabilities = objective.probabilities
    # Scenarios without probability come last, so that every bundle has some.
    order, possible = np.lexsort((_scores(program), probabilities == 0)), int(np.count_nonzero(probabilities))
    size, ranks = min(BUNDLE_SIZE, max(1, _BUNDLE_PERIODS // max(1, len(program.curves)))), min(ranks, possible)
    each = min(max(-(-2 // ranks), -(-program.scenarios // (ranks * size))), possible // ranks)
    lap, seat = np.divmod(np.arange(len(order)), count := each * ranks)
    seat = np.where(lap % 2, count - 1 - seat, seat)
    hands = []
    for first in range(0, count, each):
        own = np.concatenate(dealt := [order[seat == bundle] for bundle in range(first, first + each)])
        hands.append(Hand(dealt, program.select(own), probabilities[own], objective.tail[own], objective.weight))
    return hands


def _scores(program: Program) -> Array:
    """Place each scenario along the first principal component of their data, found by power iteration."""
    rows = program.dispatch_rows
    parts = (program.lower, program.upper, program.gains, rows.lower, rows.upper)
    data = np.nan_to_num(np.hstack([part.values for part in parts]), posinf=0, neginf=0)
    data = (data - data.mean(axis=0)) / np.maximum(data.std(axis=0), ROUNDING)
    scores: Array = data @ data[np.abs(data).sum(axis=1).argmax()]
    for _ in range(_POWER_STEPS):
        scores = data @ (scores @ data) / max(np.abs(scores).max(), ROUNDING)
    return scores


@dataclass(frozen=True, eq=False)
class _Part(Objective):
    """A bundle's part of an objective, per unit of its probability. The tail is that of all scenarios."""

    own_tail: Array = field(default_factory=lambda: np.empty(0))

    @cached_property
    def tail(self) -> Array:
        return self.own_tail


class Bundle:
    """The extensive form of a few scenarios, warm in HiGHS, with dual weights and a proximal term on what all share.

    The shared columns are the plan's and, with CVaR, its threshold. HiGHS is far faster on linear problems than
    on quadratic ones, so the proximal term is a chain of linear pieces on either side of the consensus.
    """

    def __init__(self, program: Program, probabilities: Array, tail: Array, weight: float) -> None:
        self.probability = mass = float(probabilities.sum())
        objective = _Part(probabilities / mass, weight, own_tail=tail / mass)
        self.master = master = Master(program, objective, np.arange(program.scenarios))
        self.problem = problem = master.problem
        self.shared = np.append(master.plan, master.threshold) if objective.weight else master.plan
        self.gains = np.array(problem.highs.getLp().col_cost_)[self.shared]
        self.pieces = problem.add_columns(np.zeros((len(self.shared), 2 * len(_KNOTS))), 0, np.inf)
        signs = np.repeat([1, -1, 1], [1, len(_KNOTS), len(_KNOTS)])
        self.links = problem.add_rows(0, 0, np.column_stack([self.shared, self.pieces]), signs)
        self.reach = np.ones(len(self.shared))
        """The distance from the consensus within which the proximal term is most exact."""
        self.point, self.turnover = np.zeros(len(self.shared)), 0.0
        """The shared columns in the latest solution, and the money that it moves."""
        self.infeasible = False
        self.failure: Exception | None = None

    def set_dual_weights(self, dual_weights: Array) -> None:
        """Charge these for each unit of the shared columns."""
        self.problem.set_gains(self.shared, self.gains - dual_weights)

    def set_proximal_term(self, centre: Array, rho: Array) -> None:
        """Charge rho / 2 × (x − centre)²."""
        knots = self.reach[:, None] * np.append(_KNOTS, 10 * _KNOTS[-1])
        lengths, slopes = np.diff(knots), rho[:, None] * (knots[:, 1:] + knots[:, :-1]) / 2
        lengths[:, -1] = np.inf
        self.problem.bound_rows(self.links, centre, centre)
        self.problem.bound_columns(self.pieces, 0, np.tile(lengths, 2))
        self.problem.set_gains(self.pieces, -np.tile(slopes, 2))

    def drop_proximal_term(self) -> None:
        """Let the shared columns leave the centre for free."""
        free = np.full(len(self.links), np.inf)
        self.problem.bound_rows(self.links, -free, free)
        self.problem.bound_columns(self.pieces, 0, 0)

    def fix(self, plan: Array | None) -> None:
        """Fix the commitment at that of a plan, or free it again."""
        master, switches = self.master, self.master.program.switches
        lower, upper = (master.lower, master.upper) if plan is None else (plan, plan)
        self.problem.bound_columns(switches, lower[switches], upper[switches])

    def solve(self, options: Options, whole: bool) -> Solution:
        """Solve, with whole commitments or without, and tighten the relaxation for the next time."""
        solution = self._solve(options, whole)
        if whole and solution.values.size and self.master.forbid_overlaps(solution.values):
            tighter = self._solve(options, whole)
            return replace(tighter, bound=min(tighter.bound, solution.bound))
        if solution.values.size:
            tolerance = 0.2 * max(options.gap, _FINEST_GAP) * max(1, abs(solution.objective))
            self.master.refine_squares(solution.values, tolerance)
            self.master.add_storage_cuts(solution.values)
        return solution

    def _solve(self, options: Options, whole: bool) -> Solution:
        integers = self.master.integers(ticks=False) if whole else np.empty(0, np.intp)
        effort = Effort(max(options.gap / 2, 1e-4), options.deadline, _NODES)
        solution = solve_with(options.solver, self.problem, integers, effort) if effort.seconds else Solution("stopped")
        self.infeasible = solution.status == "infeasible"
        if solution.values.size:
            master, self.point = self.master, solution.values[self.shared]
            moved = np.abs(master.program.gains.at(master.scenarios) * solution.values[master.columns])
            self.turnover = float(master.objective.probabilities @ moved.sum(axis=1))
        return solution
