"""What a thermal unit delivers while it runs, and what that costs."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np
from pyomo.core import Constraint, Var

from vpp.assets.base import Reaction, Situation
from vpp.assets.headroom import Headroom
from vpp.assets.thermal.commitment import Committed
from vpp.assets.thermal.curve import Curve, Shape, scaled_curve
from vpp.assets.traits import Flow, Measure
from vpp.ledger import POWER, Block, ByPeriod, Ledger, Limit, Relation, Rule, Square, Term
from vpp.schema import Amount, SeriesKey
from vpp.series import Array
from vpp.timegrid import TimeGrid

_CURVES = ("cost", "fuel_mw", "co2_kg")


class _Calls(NamedTuple):
    """The output if all reserves are called in one direction."""

    up: ByPeriod
    down: ByPeriod


class Thermal(Committed):
    """A unit whose hours are fixed before the gate, and whose output follows the scenario."""

    kind = "thermal"
    measure = Measure("max_mw", "output_mw", generates=True, firm=True, grows=("start_cost", "stop_cost"))
    flows: ClassVar[tuple[Flow, ...]] = (Flow("output_mw", +1, "#c8613c"),)
    stack_order = 3
    keeps_reserve = True
    reserve_sides = ("up", "down")
    cost: Curve = Curve.model_construct()
    co2_kg: Curve = Curve.model_construct()
    fuel_mw: Curve = Curve.model_construct()
    # A negative price would make the cost concave.
    fuel_price: Annotated[Any, SeriesKey("tariff", lower=0)] = None
    ramp_up_mw_per_h: Amount | None = None
    ramp_down_mw_per_h: Amount | None = None

    def conflicts(self) -> Iterator[str]:
        """Check the curves, and that fuel has both an amount and a price."""
        yield from super().conflicts()
        for key in _CURVES:
            yield from (f"{key}.{problem}" for problem in getattr(self, key).problems(self.min_mw, self.max_mw))
        burns = any(self._shapes[1])
        if burns and self.fuel_price is None:
            yield "fuel_price: fuel_mw needs it. Add the price per MWh of fuel."
        elif not burns and self.fuel_price is not None:
            yield "fuel_mw: fuel_price needs it. For an efficiency of 40%, write fuel_mw = { linear = 2.5 }."

    def describe(self) -> str:
        """Sum the asset up in a line."""
        line = f"{self.min_mw:g} to {self.max_mw:g} MW, {'on' if self.initial_on else 'off'} at the start"
        return line + "; must run" * self.must_run

    @property
    def _shapes(self) -> list[Shape]:
        return [getattr(self, key).shape(self.min_mw, self.max_mw) for key in _CURVES]

    @property
    def _knees(self) -> list[float]:
        return sorted({knee for shape in self._shapes for knee in shape.bends})

    def dispatch(self, block: Block, plan: Block, ledger: Ledger) -> None:
        """Set the output and the reserve within the limits and ramps, and pay for the output."""
        time = ledger.time
        available, out = self._available(ledger.values, time.size).tolist(), self._outages(ledger.values, time.size)
        block.output = Var(time.periods, bounds=(0, self.max_mw))
        ledger.flow(POWER, lambda t: block.output[t])
        ledger.report(self.name, output_mw=lambda t: block.output[t])
        headroom = Headroom.add(self, block, ledger, self.max_mw - self.min_mw)
        on_call = _Calls(
            lambda t: block.output[t] + headroom.mw("up", t), lambda t: block.output[t] - headroom.mw("down", t)
        )

        def winds_down(t: int) -> Term:
            return plan.stop[t + 1] if t + 1 < time.size and not out[t + 1] else 0

        self._limit_output(block, plan, time, on_call, winds_down, available)
        self._limit_ramps(block, plan, time, on_call, out)
        if self._knees:
            self._split_at_knees(block, plan, ledger, winds_down)
        self._pay_for_output(block, plan, ledger)
        lower = f"Lower {self.path}.min_mw, or check what keeps it on: must_run, min_up_h and its initial state."
        faster = f"Raise {self.path}.ramp_down_mw_per_h, or check its initial_mw."
        surplus, steep = "it must run, and {} MW have nowhere to go", "it would have to ramp down {} MW faster"
        # A unit that ran below its minimum ramps on from that minimum.
        low = Rule("output", "lower"), Rule("ramp up", delay=1)
        # One row limits the fall both of a unit that runs on and of one that stops.
        fall = Rule("ramp down"), Rule("shut-down limit")
        ledger.limits += [
            Limit(block.minimum_output, "lower", self.path, surplus, lower, 10, excuses=low),
            Limit(block.ramp_down, "upper", self.path, steep, faster, 20, excuses=fall),
        ]

    def is_switched(self) -> bool:
        """A unit with no cost or limit of running or switching loses nothing by being on throughout."""
        costs = self.min_mw, self.start_cost, self.stop_cost, self.cold_start_costs, *(s.no_load for s in self._shapes)
        limits = self.ramp_up_mw_per_h, self.ramp_down_mw_per_h, self.startup_limit_mw, self.shutdown_limit_mw
        return any((*costs, self.min_up_h, self.min_down_h, self.must_run, *(limit is not None for limit in limits)))

    def scaled(self, keys: Mapping[str, Any], units: float) -> dict[str, Any]:
        """Grow the curves and the cold starts too. No units cannot be on."""
        curves = {key: scaled_curve(keys[key], units) for key in _CURVES if key in keys}
        table = {**keys, **curves, **super().scaled({key: keys[key] for key in keys if key not in curves}, units)}
        if "cold_start_costs" in keys:
            table["cold_start_costs"] = [(hours, cost * units) for hours, cost in self.cold_start_costs]
        return {key: table[key] for key in table if units or key not in ("must_run", "initial_on", "initial_hours")}

    def reactions(self, situation: Situation) -> list[Reaction]:
        """Follow the marginal cost, in a few blocks, as far as the commitment, the ramps and the reserve allow."""
        output, (cost, fuel, co2_kg) = situation.columns[f"{self.name}.output_mw"], self._shapes
        carbon = situation.co2_price_per_t / 1000
        fuel_price = 0 if self.fuel_price is None else self.series(situation.values, "fuel_price").mean(axis=0)
        lowest, highest = self._reach(situation)
        headroom = Headroom.of(self, situation.assets, situation.columns)
        lowest, highest = lowest + headroom.mw("down"), highest - headroom.mw("up")
        curved = cost.quadratic or fuel.quadratic or carbon * co2_kg.quadratic
        edges = sorted([*np.linspace(self.min_mw, self.max_mw, 4 if curved else 2), *self._knees])

        def marginal_cost(mw: float) -> float | Array:
            return cost.slope(mw) + fuel_price * fuel.slope(mw) + carbon * co2_kg.slope(mw)

        return [
            Reaction(
                marginal_cost((bottom + top) / 2),
                less_mw=np.maximum(0, np.minimum(output, top) - np.maximum(lowest, bottom)),
                more_mw=np.maximum(0, np.minimum(highest, top) - np.maximum(output, bottom)),
            )
            for bottom, top in pairwise(edges)
        ]

    def _reach(self, situation: Situation) -> tuple[Array, Array]:
        """Give the least and the most output that a commitment leaves possible in each period."""
        time, rates = situation.time, (self.ramp_up_mw_per_h, self.ramp_down_mw_per_h)
        rise, fall = (self.max_mw if rate is None else rate * time.step_h for rate in rates)
        on = np.append(float(self.initial_on), situation.commitment[self.name])
        out = [False, *self._outages(situation.values, time.size)]
        lowest, highest = self.min_mw * on, np.append(0, self._available(situation.values, time.size)) * on
        lowest[0] = highest[0] = self._initial_mw
        for t in np.flatnonzero(on[1:]) + 1:
            lowest[t] = max(lowest[t], lowest[t - 1] - fall)
            highest[t] = min(highest[t], highest[t - 1] + rise if on[t - 1] else self._startup_mw)
        for t in np.flatnonzero(on[:-1])[::-1]:
            if not out[t + 1]:
                highest[t] = min(highest[t], highest[t + 1] + fall if on[t + 1] else self._shutdown_mw)
        return lowest[1:], highest[1:]

    def _cuts(self, mw: float, time: TimeGrid) -> list[tuple[float, float]]:
        """Give how far below `mw` a start, and a stop in the next period, keep the output."""
        at_start, at_stop = max(0, mw - self._startup_mw), max(0, mw - self._shutdown_mw)
        # A unit that may run for a single period starts and stops around it, and loses only the larger cut.
        if time.periods_in(self.min_up_h) >= 2 or not (at_start and at_stop):
            return [(at_start, at_stop)]
        return [(at_start, max(0, at_stop - at_start)), (max(0, at_start - at_stop), at_stop)]

    def _limit_output(
        self, block: Block, plan: Block, time: TimeGrid, on_call: _Calls, winds_down: ByPeriod, available: list[float]
    ) -> None:
        """Put the start-up and shut-down limits into the upper bound (Gentile, Morales-España and Ramos)."""
        cuts = [self._cuts(mw, time) for mw in available]

        @block.Constraint(time.periods)
        def minimum_output(_: Block, t: int) -> Relation:
            return on_call.down(t) - self.min_mw * plan.on[t] >= 0

        @block.Constraint([(k, t) for t in time.periods for k in range(len(cuts[t]))])
        def maximum_output(_: Block, k: int, t: int) -> Relation:
            at_start, at_stop = cuts[t][k]
            return on_call.up(t) <= available[t] * plan.on[t] - at_start * plan.start[t] - at_stop * winds_down(t)

    def _limit_ramps(self, block: Block, plan: Block, time: TimeGrid, on_call: _Calls, out: list[bool]) -> None:
        """Write the ramps as the two-period facets of Damci-Kurt and others."""

        def previous(t: int) -> Term:
            return block.output[t - 1] if t else self._initial_mw

        def ramp(rate: float | None, rise: Term, on: Term, on_before: Term, switch: Term, mw: float) -> Relation:
            if rate is None or (step := rate * time.step_h) >= self.max_mw - self.min_mw:
                return Constraint.Skip
            allowed = (mw - self.min_mw - step) * switch + (self.min_mw + step) * on - self.min_mw * on_before
            return rise - allowed <= 0

        @block.Constraint(time.periods)
        def ramp_up(_: Block, t: int) -> Relation:
            states = plan.on[t], self._was_on(plan, t), plan.start[t]
            return ramp(self.ramp_up_mw_per_h, on_call.up(t) - previous(t), *states, self._startup_mw)

        # Ramping down is ramping up with time reversed.
        @block.Constraint([t for t in time.periods if not out[t]])
        def ramp_down(_: Block, t: int) -> Relation:
            states = self._was_on(plan, t), plan.on[t], plan.stop[t]
            return ramp(self.ramp_down_mw_per_h, previous(t) - on_call.down(t), *states, self._shutdown_mw)

    def _split_at_knees(self, block: Block, plan: Block, ledger: Ledger, winds_down: ByPeriod) -> None:
        """Measure the output from each knee.

        Lowering the knee to the start-up and shut-down limits changes no plan's cost, and tightens the relaxation.
        As a pair that cancels, `above` is exact even where nothing is paid for it, as with CO2 that has no price.
        """
        time, knees = ledger.time, self._knees
        index = [(k, t) for k in range(len(knees)) for t in time.periods]
        cuts = [self._cuts(knee, time)[0] for knee in knees]
        block.above = Var(index, bounds=lambda _, k, t: (0, self.max_mw - knees[k]))
        block.below = Var(index, bounds=lambda _, k, t: (0, knees[k]))
        ledger.never_both(block.above, block.below, cancels=True)

        @block.Constraint(index)
        def distance_from_knee(b: Block, k: int, t: int) -> Relation:
            knee = knees[k] * plan.on[t] - cuts[k][0] * plan.start[t] - cuts[k][1] * winds_down(t)
            return b.output[t] - knee == b.above[k, t] - b.below[k, t]

    def _pay_for_output(self, block: Block, plan: Block, ledger: Ledger) -> None:
        time, knees, (cost, fuel, co2_kg) = ledger.time, self._knees, self._shapes
        curved = self.min_mw < self.max_mw and (cost.quadratic or fuel.quadratic or co2_kg.quadratic)
        if curved:
            block.square = Var(time.periods, bounds=(0, self.max_mw**2))
            ledger.squares += [
                Square(block.square[t], block.output[t], plan.on[t], self.min_mw, self.max_mw) for t in time.periods
            ]

        def amount(shape: Shape, t: int) -> Term:
            square = block.square[t] if curved else self.max_mw**2 * plan.on[t]
            hourly = shape.quadratic * square + shape.linear * block.output[t] + shape.no_load * plan.on[t]
            bent = sum(bend * block.above[knees.index(knee), t] for knee, bend in shape.bends.items())
            return (hourly + bent) * time.step_h

        ledger.pay("fuel", lambda t: amount(cost, t))
        ledger.emit(lambda t: amount(co2_kg, t) / 1000)
        if self.fuel_price is not None:
            price = ledger.parameter(block, "fuel_price", self.series(ledger.values, "fuel_price"))
            ledger.pay("fuel", lambda t: price[t] * amount(fuel, t))
