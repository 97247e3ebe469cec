"""The problem that a bundle of scenarios solves."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from bidding.methods.core.search import Options
from bidding.methods.hedging.dealing import Hand
from bidding.methods.hedging.lazy import LazyMaster, Slack
from bidding.methods.lagrangian.method import Prices
from bidding.methods.lagrangian.positions import Positions
from bidding.model.program import Index, Program
from bidding.model.risk import Objective
from bidding.solvers.choice import solve_with
from bidding.solvers.problem import Effort, Solution
from vpp.series import Array

_FINEST_GAP = 1e-5
"""A bundle gets no more tangents than this gap needs."""
_KNOTS = np.append(0, 3.0 ** np.arange(-5, 2))
"""Where the pieces of the proximal parabola meet, in units of the distance that a bundle is expected to keep."""
_NODES = 50


@dataclass(frozen=True, eq=False)
class _Part(Objective):
    """A bundle's part of an objective, per unit of its probability. The tail is that of all scenarios."""

    own_tail: Array = field(default_factory=lambda: np.empty(0))

    @cached_property
    def tail(self) -> Array:
        return self.own_tail


@dataclass
class _Precedent:
    """What a rank's bundles pass on from one first solve to the next. They are alike, and so are their solutions."""

    slack: Slack | None = None
    """That of the first bundle."""
    bases: dict[int, Any] = field(default_factory=dict)
    """The latest optimal basis, for each number of scenarios."""


def bundles_of(hand: Hand) -> list["Bundle"]:
    """Build the problems of a rank."""
    precedent = _Precedent()
    return [Bundle(hand, places, precedent) for places in hand.bundled()]


def _hedged(program: Program) -> Index:
    """List the plan's columns without those that follow from others, as a unit's starts do from its commitment."""
    decided = np.fromiter(program.decisions.values(), np.intp)
    named = (*program.commitments.values(), *program.offers.values())
    return np.unique(np.concatenate([program.bids, program.switches, decided, *named]))


class Bundle:
    """The extensive form of a few scenarios, warm in HiGHS, with dual weights and a proximal term on what all share.

    The shared columns are the plan's `hedged` ones and, with CVaR, its threshold. HiGHS is far faster on linear
    problems than on quadratic ones, so the proximal term is a chain of pieces on either side of the consensus.
    """

    def __init__(self, hand: Hand, places: Index, precedent: _Precedent) -> None:
        self.places, self.scenarios = places, hand.scenarios[places]
        """As the hand numbers them, and as the case does."""
        self.probability = mass = float(hand.probabilities[places].sum())
        objective = _Part(hand.probabilities[places] / mass, hand.weight, own_tail=hand.tail[places] / mass)
        self.master = master = LazyMaster(hand.program.select(places), objective)
        self.problem = problem = master.problem
        self.hedged = _hedged(hand.program)
        self.shared = np.append(self.hedged, master.threshold) if objective.weight else self.hedged
        self.gains = np.array(problem.highs.getLp().col_cost_)[self.shared]
        self.pieces = problem.add_columns(np.zeros((len(self.shared), 2 * len(_KNOTS))), 0, np.inf)
        signs = np.repeat([1, -1, 1], [1, len(_KNOTS), len(_KNOTS)])
        self.links = problem.add_rows(0, 0, np.column_stack([self.shared, self.pieces]), signs)
        self.reach = np.ones(len(self.shared))
        """The distance from the consensus within which the proximal term is most exact."""
        self.plan, self.point, self.turnover = np.zeros(len(master.plan)), np.zeros(len(self.shared)), 0.0
        """The plan and the shared columns in the latest solution, and the money that it moves."""
        self.infeasible, self.work = False, 0.0
        self.failure: Exception | None = None
        self._precedent: _Precedent | None = precedent

    def slope(self, prices: Prices) -> Array:
        """Give what each hedged column adds to the objective through this bundle, at its hand's prices."""
        terms = prices.shares[self.places, None] * prices.slopes[self.places]
        return Positions(self.master.program).total(terms)[self.hedged]

    def set_dual_weights(self, dual_weights: Array) -> None:
        """Charge these for each unit of the shared columns."""
        self.problem.set_gains(self.shared, self.gains - dual_weights)

    def set_proximal_term(self, centre: Array, rho: Array) -> None:
        """Charge rho / 2 × (x − centre)²."""
        knots = self.reach[:, None] * np.append(_KNOTS, 10 * _KNOTS[-1])
        lengths, slopes = np.diff(knots), rho[:, None] * (knots[:, 1:] + knots[:, :-1]) / 2
        # The threshold has no limits of its own, so a dual weight steeper than an endless piece would leave no optimum.
        lengths[: len(self.hedged), -1] = np.inf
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
        if whole:
            self.master.restore()
        solution = self._solve_first(options, self._precedent) if self._precedent else self._solve(options, whole)
        if whole and solution.values.size and self.master.forbid_overlaps(solution.values):
            tighter = self._solve(options, whole)
            return replace(tighter, bound=min(tighter.bound, solution.bound))
        if solution.values.size:
            tolerance = 0.2 * max(options.gap, _FINEST_GAP) * max(1, abs(solution.objective))
            self.master.restore(solution.values)
            self.master.refine_squares(solution.values, tolerance)
            self.master.add_storage_cuts(solution.values)
        return solution

    def _solve_first(self, options: Options, precedent: _Precedent) -> Solution:
        """Learn from the bundles before this one, and pass on what it adds."""
        highs, size, self._precedent = self.problem.highs, len(self.scenarios), None
        if precedent.slack is not None:
            self._leave_out(precedent.slack)
        if size in precedent.bases:
            highs.setBasis(precedent.bases[size])
        solution = self._solve(options, whole=False)
        if solution.status == "solved" and highs.getBasis().valid:
            if precedent.slack is None:
                precedent.slack = self.master.slack()
                self._leave_out(precedent.slack)
            precedent.bases[size] = highs.getBasis()
        return solution

    def _leave_out(self, slack: Slack) -> None:
        self.links = self.links - self.master.leave_out(slack)

    def _solve(self, options: Options, whole: bool) -> Solution:
        integers = self.master.integers(ticks=False) if whole else np.empty(0, np.intp)
        effort = Effort(max(options.gap / 2, 1e-4), options.deadline, _NODES)
        solution = solve_with(options.solver, self.problem, integers, effort) if effort.seconds else Solution("stopped")
        self.work += solution.work
        self.infeasible = solution.status == "infeasible"
        if solution.values.size:
            master = self.master
            self.plan, self.point = solution.values[master.plan], solution.values[self.shared]
            moved = np.abs(master.program.gains.at(master.scenarios) * solution.values[master.columns])
            self.turnover = float(master.objective.probabilities @ moved.sum(axis=1))
        return solution
