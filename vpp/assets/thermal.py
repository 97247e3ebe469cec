"""Thermal units, with commitment and quadratic fuel and CO2 curves."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Self

import numpy as np
from pyomo.core import Binary, Constraint, Var, quicksum

from vpp.assets.base import Asset, Reaction, Situation, State
from vpp.ledger import POWER, Block, Ledger, Limit, Relation, Square, Term
from vpp.schema import Amount, Flag, Number, Table
from vpp.series import Array
from vpp.timegrid import TimeGrid


class Curve(Table):
    """An hourly amount as a convex function of output."""

    quadratic: Amount = 0
    linear: Number = 0
    no_load: Number = 0


class Thermal(Asset):
    """A unit whose hours are fixed before the gate, and whose output follows the scenario."""

    kind = "thermal"
    max_mw: Amount
    min_mw: Amount = 0
    cost: Curve = Curve.model_construct()
    co2_kg: Curve = Curve.model_construct()
    start_cost: Amount = 0
    stop_cost: Amount = 0
    ramp_up_mw_per_h: Amount | None = None
    ramp_down_mw_per_h: Amount | None = None
    startup_limit_mw: Amount | None = None
    shutdown_limit_mw: Amount | None = None
    min_up_h: Amount = 0
    min_down_h: Amount = 0
    initial_on: Flag = False
    initial_mw: Amount | None = None
    initial_hours: Amount | None = None

    def conflicts(self) -> Iterator[str]:
        """Keep the limits in order, and the initial output within them."""
        if self.min_mw > self.max_mw:
            yield f"min_mw: {self.min_mw:g} is above max_mw ({self.max_mw:g}). Lower it."
        elif self.initial_on and not self.min_mw <= self._initial_mw <= self.max_mw:
            limits = f"min_mw ({self.min_mw:g}) and max_mw ({self.max_mw:g})"
            yield f"initial_mw: {self.initial_mw:g} is not between {limits}. Set it within them."
        if not self.initial_on and self.initial_mw:
            yield f"initial_mw: {self.initial_mw:g} from a unit that is off. Set initial_on = true, or remove it."

    def describe(self) -> str:
        """Sum the asset up in a line."""
        line = f"{self.min_mw:g} to {self.max_mw:g} MW, {'on' if self.initial_on else 'off'} at the start"
        for verb, limit in (("start", self._startup_mw), ("stop", self._shutdown_mw)):
            if limit < self.min_mw:
                line += f"; can never {verb}, as its limit for that is below min_mw"
        return line

    def trade_range(self, values: Mapping[str, Array]) -> tuple[float, float]:
        """Sell up to the maximum."""
        return 0, self.max_mw

    @property
    def _initial_mw(self) -> float:
        return self.min_mw * self.initial_on if self.initial_mw is None else self.initial_mw

    @property
    def _startup_mw(self) -> float:
        return self.max_mw if self.startup_limit_mw is None else min(self.startup_limit_mw, self.max_mw)

    @property
    def _shutdown_mw(self) -> float:
        return self.max_mw if self.shutdown_limit_mw is None else min(self.shutdown_limit_mw, self.max_mw)

    def _was_on(self, plan: Block, t: int) -> Term:
        return plan.on[t - 1] if t else int(self.initial_on)

    def commit(self, plan: Block, ledger: Ledger) -> None:
        """Decide when the unit runs, with minimum times as sums of starts (Rajan and Takriti)."""
        time = ledger.time
        min_up, min_down = (max(1, time.periods_in(hours)) for hours in (self.min_up_h, self.min_down_h))
        plan.on = Var(time.periods, domain=Binary)
        # The rows below make these whole wherever `on` is.
        plan.start = Var(time.periods, bounds=(0, 1))
        plan.stop = Var(time.periods, bounds=(0, 1))

        if self.initial_hours is not None:
            owed_h = (self.min_up_h if self.initial_on else self.min_down_h) - self.initial_hours
            for t in time.periods[: time.periods_in(owed_h)]:
                plan.on[t].bounds = (int(self.initial_on), int(self.initial_on))
        if self._initial_mw > self._shutdown_mw + 1e-8:
            plan.stop[0].setub(0)

        @plan.Constraint(time.periods)
        def switching(b: Block, t: int) -> Relation:
            return b.on[t] - self._was_on(b, t) == b.start[t] - b.stop[t]

        @plan.Constraint(time.periods)
        def minimum_up_time(b: Block, t: int) -> Relation:
            return quicksum(b.start[k] for k in range(max(0, t - min_up + 1), t + 1)) <= b.on[t]

        @plan.Constraint(time.periods)
        def minimum_down_time(b: Block, t: int) -> Relation:
            return quicksum(b.stop[k] for k in range(max(0, t - min_down + 1), t + 1)) <= 1 - b.on[t]

        ledger.commitments[self.name] = plan.on
        ledger.pay("start_stop", lambda t: self.start_cost * plan.start[t] + self.stop_cost * plan.stop[t])

    def dispatch(self, block: Block, plan: Block, ledger: Ledger) -> None:
        """Set the output within the limits and ramps, and pay for it."""
        time = ledger.time
        block.output = Var(time.periods, bounds=(0, self.max_mw))
        self._limit_output(block, plan, time)
        self._limit_ramps(block, plan, time)

        curved = self.min_mw < self.max_mw and (self.cost.quadratic or self.co2_kg.quadratic)
        if curved:
            block.square = Var(time.periods, bounds=(0, self.max_mw**2))
            ledger.squares += [
                Square(block.square[t], block.output[t], plan.on[t], self.min_mw, self.max_mw) for t in time.periods
            ]

        def amount(curve: Curve, t: int) -> Term:
            square = block.square[t] if curved else self.max_mw**2 * plan.on[t]
            hourly = curve.quadratic * square + curve.linear * block.output[t] + curve.no_load * plan.on[t]
            return hourly * time.step_h

        ledger.flow(POWER, lambda t: block.output[t])
        ledger.pay("fuel", lambda t: amount(self.cost, t))
        ledger.emit(lambda t: amount(self.co2_kg, t) / 1000)
        ledger.report(self.name, output_mw=lambda t: block.output[t])
        ledger.limits += [
            Limit(block.minimum_output, "lower", self.path, "it must run, and {} MW have nowhere to go", 10),
            Limit(block.ramp_down, "upper", self.path, "it would have to ramp down {} MW faster", 20),
        ]

    def reactions(self, situation: Situation) -> list[Reaction]:
        """Follow the marginal cost, in a few blocks, as far as the commitment and the ramps allow."""
        output, carbon = situation.columns[f"{self.name}.output_mw"], situation.co2_price_per_t / 1000
        lowest, highest = self._reach(situation.commitment[self.name], situation.time.step_h)
        quadratic = self.cost.quadratic + carbon * self.co2_kg.quadratic
        linear = self.cost.linear + carbon * self.co2_kg.linear
        return [
            Reaction(
                linear + quadratic * (bottom + top),
                less_mw=np.maximum(0, np.minimum(output, top) - np.maximum(lowest, bottom)),
                more_mw=np.maximum(0, np.minimum(highest, top) - np.maximum(output, bottom)),
            )
            for bottom, top in pairwise(np.linspace(self.min_mw, self.max_mw, 4 if quadratic else 2))
        ]

    def state(self) -> State:
        """Give whether the unit runs, for how long it has or has not, and its output."""
        hours = max(self.min_up_h, self.min_down_h) if self.initial_hours is None else self.initial_hours
        return {"on": self.initial_on, "hours": hours, "output_mw": self._initial_mw}

    def resumed(self, state: State) -> Self:
        """Start from a measured state. An output outside the unit's range counts as the nearest one within."""
        if state["hours"] < 0 or not -1e-6 <= state["output_mw"] <= 1.1 * self.max_mw * state["on"] + 1e-6:
            raise ValueError(f"the unit cannot be in the state {dict(state)}.")
        output = min(max(state["output_mw"], self.min_mw), self.max_mw) * state["on"]
        return self.model_copy(
            update={"initial_on": state["on"], "initial_hours": state["hours"], "initial_mw": output}
        )

    def state_after(self, setpoints: Mapping[str, float], time: TimeGrid) -> State:
        """Run the unit's clock on, or start it anew."""
        on = setpoints["on"] > 0.5
        hours = time.step_h + (self.state()["hours"] if on == self.initial_on else 0)
        return {"on": on, "hours": hours, "output_mw": setpoints["output_mw"] * on}

    def _reach(self, on: Array, step_h: float) -> tuple[Array, Array]:
        """Give the least and the most output that a commitment leaves possible in each period."""
        rise, fall = (
            self.max_mw if rate is None else rate * step_h for rate in (self.ramp_up_mw_per_h, self.ramp_down_mw_per_h)
        )
        on = np.append(float(self.initial_on), on)
        lowest, highest = self.min_mw * on, self.max_mw * on
        lowest[0] = highest[0] = self._initial_mw
        for t in np.flatnonzero(on[1:]) + 1:
            lowest[t] = max(lowest[t], lowest[t - 1] - fall)
            highest[t] = min(highest[t], highest[t - 1] + rise if on[t - 1] else self._startup_mw)
        for t in np.flatnonzero(on[:-1])[::-1]:
            highest[t] = min(highest[t], highest[t + 1] + fall if on[t + 1] else self._shutdown_mw)
        return lowest[1:], highest[1:]

    def _limit_output(self, block: Block, plan: Block, time: TimeGrid) -> None:
        """Put the start-up and shut-down limits into the upper bound (Gentile, Morales-España and Ramos)."""
        at_start, at_stop = self.max_mw - self._startup_mw, self.max_mw - self._shutdown_mw
        # A unit that may run for a single period starts and stops around it, and loses only the larger cut.
        if time.periods_in(self.min_up_h) >= 2 or not (at_start and at_stop):
            cuts = [(at_start, at_stop)]
        else:
            cuts = [(at_start, max(0, at_stop - at_start)), (max(0, at_start - at_stop), at_stop)]

        @block.Constraint(time.periods)
        def minimum_output(b: Block, t: int) -> Relation:
            return b.output[t] - self.min_mw * plan.on[t] >= 0

        @block.Constraint(time.periods, range(len(cuts)))
        def maximum_output(b: Block, t: int, k: int) -> Relation:
            stops_next = plan.stop[t + 1] if t + 1 < time.size else 0
            return b.output[t] <= self.max_mw * plan.on[t] - cuts[k][0] * plan.start[t] - cuts[k][1] * stops_next

    def _limit_ramps(self, block: Block, plan: Block, time: TimeGrid) -> None:
        """Write the ramps as the two-period facets of Damci-Kurt and others."""

        def previous(t: int) -> Term:
            return block.output[t - 1] if t else self._initial_mw

        def ramp(rate: float | None, rise: Term, on: Term, on_before: Term, switch: Term, mw: float) -> Relation:
            if rate is None or (step := rate * time.step_h) >= self.max_mw - self.min_mw:
                return Constraint.Skip
            allowed = (mw - self.min_mw - step) * switch + (self.min_mw + step) * on - self.min_mw * on_before
            return rise - allowed <= 0

        @block.Constraint(time.periods)
        def ramp_up(b: Block, t: int) -> Relation:
            states = plan.on[t], self._was_on(plan, t), plan.start[t]
            return ramp(self.ramp_up_mw_per_h, b.output[t] - previous(t), *states, self._startup_mw)

        # Ramping down is ramping up with time reversed.
        @block.Constraint(time.periods)
        def ramp_down(b: Block, t: int) -> Relation:
            states = self._was_on(plan, t), plan.on[t], plan.stop[t]
            return ramp(self.ramp_down_mw_per_h, previous(t) - b.output[t], *states, self._shutdown_mw)
