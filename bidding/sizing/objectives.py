"""Objectives as sequences of minimisations: single criteria, weighted sums, goals, and the frontier."""

import math
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from bidding.methods.core.search import Options
from bidding.sizing.accounts import Accounts
from bidding.sizing.linear import Linear, total
from bidding.sizing.search import FleetSearch, NoFleetError
from bidding.sizing.tightening import Tightener
from bidding.sizing.timing import NO_FLEET, TimeBudget
from vpp.errors import InputError, SolverError, TimeLimitError
from vpp.series import Array
from vpp.sizing.tables import ZERO_GOAL
from vpp.tolerances import EPSILON, RESOLUTION


@dataclass(frozen=True)
class Choice:
    """A true point, and how good it is."""

    point: Array
    value: float
    bound: float
    proven: bool
    """Whether every step towards it reached the gap."""
    goals: Mapping[str, float] = field(default_factory=dict)


class Chooser:
    """Solves the case's objective, and then any other question on the same problem."""

    def __init__(self, accounts: Accounts, options: Options, timing: TimeBudget) -> None:
        self.accounts, self.operations, self.options = accounts, accounts.operations, options
        self.criteria, self.tightener, self.timing = accounts.criteria, Tightener(accounts), timing
        self._optima: dict[str, Choice] = {}

    def choose(self) -> Choice:
        """Minimise the case's objective."""
        size = self.accounts.size
        if size.objective in ("goal", "normalised_goal"):
            return self._nearest_goals(size.criteria, normalised=size.objective != "goal")
        blend, priced = self._blend(size.criteria), "cost" in size.criteria
        share = 1 if priced else 1 / 2
        if size.objective in self.criteria:
            first = self._optimum(size.objective, share=share)
        else:
            first = self._minimise(blend, "least weighted sum", share=share)
        return first if priced else self._cheapest(first, blend)

    def frontier(self, points: int) -> list[Choice]:
        """Give the cheapest fleets under evenly spaced caps on CO2, from the cheapest of all to the cleanest."""
        cost, co2 = self.criteria["cost"], self.criteria["co2"]
        cheapest = self._optimum("cost", share=1 / (points + 1))
        self.timing.audits = 2
        least = self._optimum("co2", cheapest.point, share=1 / points)
        fleets, start, most = [cheapest], least.point, co2(cheapest.point)
        caps = np.linspace(least.value, most, points)[:-1].tolist() if most - least.value > RESOLUTION else []
        for rank, cap in enumerate(caps, start=1):
            if rank > 1 and time.monotonic() >= self.timing.end:
                break
            self.timing.audits = rank + 1
            with self._capped(co2, cap):
                fleets.append(
                    self._minimise(cost, f"frontier {rank} of {points - 1}", start, share=1 / (points - rank))
                )
            start = fleets[-1].point
        kept: list[Choice] = []
        for fleet in sorted(fleets, key=lambda each: (round(each.value, 6), co2(each.point))):
            if not kept or co2(fleet.point) < co2(kept[-1].point) - RESOLUTION:
                kept.append(fleet)
        # A search that was cut short may have left no fleet of its own here.
        proven = len(fleets) > len(caps) and all(each.proven for each in (least, *fleets))
        return [*kept[:-1], replace(kept[-1], proven=proven)]

    def _blend(self, weights: Mapping[str, float]) -> Linear:
        return total(self.criteria[name] * weight for name, weight in weights.items())

    def _optimum(self, name: str, start: Array | None = None, share: float = 1) -> Choice:
        if name not in self._optima:
            if start is None and math.isfinite(self.options.deadline):
                # A fleet from an earlier step must not be lost to a step that has no time to find its own.
                start = next((optimum.point for optimum in self._optima.values()), None)
            self._optima[name] = self._minimise(self.criteria[name], f"least {name}", start, share)
        return self._optima[name]

    def _cheapest(self, first: Choice, goal: Linear) -> Choice:
        """Among the fleets that are as good as the first, find the cheapest. Without that, idle plant is free."""
        with self._capped(goal, first.value):
            second = self._minimise(self.criteria["cost"], "least cost for that", first.point)
        return replace(first, point=second.point, value=goal(second.point), proven=first.proven and second.proven)

    def _nearest_goals(self, weights: Mapping[str, float], *, normalised: bool) -> Choice:
        """Minimise the weighted excess over the goals, which by default are the criteria's own optima."""
        operations, given = self.operations, self.accounts.size.goals
        missing = [name for name in weights if name not in given]
        optima = {name: self._optimum(name, share=1 / (len(missing) - k + 1)) for k, name in enumerate(missing)}
        goals = {name: given[name] if name in given else optima[name].value for name in weights}
        if normalised:
            if zeros := [name for name, goal in goals.items() if abs(goal) <= RESOLUTION]:
                raise InputError(
                    *(f"size.objective: the goal for {name} is its own optimum. {ZERO_GOAL}" for name in zeros)
                )
            weights = {name: weight / abs(goals[name]) for name, weight in weights.items()}
        # Each criterion counts as at least its goal. The gap is then a share of the sum, not of a small excess.
        levels = {name: self.accounts.add_level(self.criteria[name], goal) for name, goal in goals.items()}
        scale = 1 / min(weights.values()) if normalised else 1
        attained = total(levels[name] * (scale * weight) for name, weight in weights.items())
        start = next((optimum.point for optimum in optima.values()), None)
        if start is not None:
            start = np.append(start, np.zeros(len(operations.lower) - len(start)))
        choice = self._minimise(attained, "nearest to the goals", start, share=1 if "cost" in weights else 1 / 2)
        met = [name for name in weights if self.criteria[name](choice.point) < goals[name] + RESOLUTION]
        if met and given:
            # A goal that is met leaves its criterion free, so do as well as the others allow.
            with self._capped(attained, choice.value):
                best = self._minimise(self._blend(weights) * scale, "least sum within the goals", choice.point)
            choice = replace(choice, point=best.point, value=attained(best.point), proven=choice.proven and best.proven)
        if "cost" not in weights:
            choice = self._cheapest(choice, attained)
        proven = choice.proven and all(optimum.proven for optimum in optima.values())
        return Choice(choice.point, choice.value / scale, choice.bound / scale, proven, goals)

    def _minimise(self, goal: Linear, stage: str, start: Array | None = None, share: float = 1) -> Choice:
        """Run one search, within a share of the time that is left, or all of it if that finds no fleet."""
        search = FleetSearch(self.tightener, goal, self.options, self.timing, stage, share)
        try:
            search.run(start)
        except NoFleetError:
            if start is None:
                raise
        if search.incumbent is not None:
            value, bound = -search.value, -max(search.bound, search.value)
            return Choice(search.incumbent.point, value, bound + 0.0, search.suffices(search.bound))
        if not (search.stopped or search.out_of_time):
            raise SolverError("The search ended without a fleet. Look for numbers that differ by many magnitudes.")
        if share < 1:
            return self._minimise(goal, stage)
        raise TimeLimitError(NO_FLEET)

    @contextmanager
    def _capped(self, expression: Linear, cap: float) -> Iterator[None]:
        row = np.array([self.operations.limit(expression, cap + 100 * EPSILON * abs(cap))])
        try:
            yield
        finally:
            self.operations.problem.bound_rows(row, np.array([-np.inf]), np.array([np.inf]))
