"""When a thermal unit runs: minimum times, outages, must-run and the cost of switching."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from pyomo.core import Binary, Var, quicksum

from vpp.assets.base import Asset, Rating, State
from vpp.assets.points import Points, pairs_of
from vpp.checks import KnownKey
from vpp.ledger import Block, Ledger, Relation, Term
from vpp.schema import Amount, Flag, Positive, show
from vpp.series import Array
from vpp.timegrid import TimeGrid
from vpp.tolerances import RESOLUTION, ROUNDING, WRITTEN_ROUNDING

_METER_SHARE = 0.1
"""How far outside its range a unit's measured output may lie. More than that is taken for a mistake."""


class Committed(Asset):
    """A unit whose hours are fixed before the gate."""

    has_commitment = True
    max_mw: Amount
    min_mw: Amount = 0
    available_mw: Annotated[Any, KnownKey("other", power=True, lower=0)] = None
    must_run: Flag = False
    start_cost: Amount = 0
    cold_start_costs: Annotated[Points, pairs_of(Positive, Amount, "[[hours off, cost], ...]")] = ()
    stop_cost: Amount = 0
    startup_limit_mw: Amount | None = None
    shutdown_limit_mw: Amount | None = None
    min_up_h: Amount = 0
    min_down_h: Amount = 0
    initial_on: Flag = False
    initial_mw: Amount | None = None
    initial_hours: Amount | None = None

    def conflicts(self) -> Iterator[str]:
        """Keep the limits and the start costs in order, and the initial output within the limits."""
        if self.min_mw > self.max_mw:
            yield f"min_mw: {show(self.min_mw)} is above max_mw ({show(self.max_mw)}). Lower it."
        elif self.initial_on and self.initial_mw is not None and self._is_far_off(self.initial_mw):
            limits = f"min_mw ({show(self.min_mw)}) and max_mw ({show(self.max_mw)})"
            yield f"initial_mw: {show(self.initial_mw)} is not between {limits}, nor near them. Check its unit."
        elif self.must_run and self._startup_mw < self.min_mw and not (self.initial_on and self.available_mw is None):
            yield "must_run: the unit cannot start, as startup_limit_mw is below min_mw. Raise that limit."
        if not self.initial_on and self.initial_mw:
            yield f"initial_mw: {show(self.initial_mw)} from a unit that is off. Set initial_on = true, or remove it."
        for hours, extra in self._surcharges:
            if extra < 0:
                yield (
                    f"cold_start_costs: a start after {show(hours)} h costs {-extra:.12g} less than a warmer one. "
                    "Give the whole cost of each start, rising from start_cost."
                )

    def _is_far_off(self, mw: float) -> bool:
        return not (1 - _METER_SHARE) * self.min_mw <= mw <= (1 + _METER_SHARE) * self.max_mw

    def warnings(self) -> Iterator[str]:
        """Name a switch that can never happen, and a measured output outside the unit's range."""
        for verb, key, mw in (("start", "startup", self._startup_mw), ("stop", "shutdown", self._shutdown_mw)):
            if mw < self.min_mw:
                yield (
                    f"it can never {verb}, as {key}_limit_mw ({show(mw)}) is below min_mw ({show(self.min_mw)}). "
                    "Raise that limit."
                )
        if self.initial_mw is not None and abs(self.initial_mw - self._initial_mw) > RESOLUTION:
            nearest = show(self._initial_mw)
            yield f"its output at the start, {show(self.initial_mw)} MW, is outside its range and counts as {nearest}."

    def rating(self, key: str) -> Rating:
        """Let no derating exceed the maximum."""
        return Rating(1, self.max_mw, "Check the unit, or raise max_mw.") if key == "available_mw" else Rating()

    def trade_range(self, values: Mapping[str, Array]) -> tuple[float, float | Array]:
        """Sell up to what is available."""
        return 0, self.max_mw if self.available_mw is None else self._available(values, 0)

    @property
    def _initial_mw(self) -> float:
        return min(max(self.initial_mw or 0, self.min_mw), self.max_mw) * self.initial_on

    @property
    def _startup_mw(self) -> float:
        return self.max_mw if self.startup_limit_mw is None else min(self.startup_limit_mw, self.max_mw)

    @property
    def _shutdown_mw(self) -> float:
        return self.max_mw if self.shutdown_limit_mw is None else min(self.shutdown_limit_mw, self.max_mw)

    @property
    def _surcharges(self) -> list[tuple[float, float]]:
        """The hours off from which a start costs more, and how much more than just before."""
        tiers = pairwise([(0, self.start_cost), *self.cold_start_costs])
        return [(hours, cost - warmer) for (_, warmer), (hours, cost) in tiers if cost != warmer]

    def _available(self, values: Mapping[str, Array], periods: int) -> Array:
        """Give each period's highest output, which is 0 in an outage."""
        if self.available_mw is None:
            return np.full(periods, self.max_mw)
        available = self.series(values, "available_mw")[0]
        return np.where(available < self.min_mw - ROUNDING, 0, available.clip(self.min_mw, self.max_mw))

    def _outages(self, values: Mapping[str, Array], periods: int) -> list[bool]:
        return [self.available_mw is not None and mw == 0 for mw in self._available(values, periods).tolist()]

    def _was_on(self, plan: Block, t: int) -> Term:
        return plan.on[t - 1] if t else int(self.initial_on)

    def commit(self, plan: Block, ledger: Ledger) -> None:
        """Decide when the unit runs, with minimum times as sums of starts (Rajan and Takriti)."""
        time = ledger.time
        min_up, min_down = (max(1, time.periods_in(hours)) for hours in (self.min_up_h, self.min_down_h))
        out = self._outages(ledger.values, time.size)
        plan.on = Var(time.periods, domain=Binary)
        # The rows below make these whole wherever `on` is.
        plan.start = Var(time.periods, bounds=(0, 1))
        plan.stop = Var(time.periods, bounds=(0, 1))

        for t, on in self._settled_hours(time, out, min_up, min_down).items():
            plan.on[t].bounds = (int(on), int(on))
        if self._initial_mw > self._shutdown_mw + WRITTEN_ROUNDING and not out[0]:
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
        ledger.derived += [plan.start, plan.stop]
        ledger.pay("start_stop", lambda t: self.start_cost * plan.start[t] + self.stop_cost * plan.stop[t])
        if self._surcharges:
            self._pay_cold_starts(plan, ledger, min_up, min_down)

    def _settled_hours(self, time: TimeGrid, out: list[bool], min_up: int, min_down: int) -> dict[int, bool]:
        """Give the periods that leave no choice: by the time owed from before, by an outage, or by must-run."""
        minimum_h = self.min_up_h if self.initial_on else self.min_down_h
        owed = 0 if self.initial_hours is None else time.periods_in(minimum_h - self.initial_hours)
        if self.initial_on and True in out:
            owed = min(owed, out.index(True))
        settled = dict.fromkeys(time.periods[:owed], self.initial_on) | {t: False for t in time.periods if out[t]}
        if self.must_run:
            on, rested = self.initial_on, 0
            for t in time.periods:
                if on and out[t]:
                    rested = t + min_down
                on = settled.setdefault(t, on or (t >= rested and not any(out[t : t + min_up])))
        return settled

    def _pay_cold_starts(self, plan: Block, ledger: Ledger, min_up: int, min_down: int) -> None:
        """Add each surcharge to the starts that follow no recent stop (Morales-España, Latorre and Ramos)."""
        time, surcharges = ledger.time, self._surcharges
        recent_stops = {}
        for tier, (hours, _) in enumerate(surcharges):
            warm_until = 0 if self.initial_on else time.periods_in(hours - self.state()["hours"])
            for t in time.periods[warm_until:]:
                recent_stops[tier, t] = range(max(0, t - time.periods_in(hours) + 1), t - min_down + 1)
        plan.cold = Var(list(recent_stops), bounds=(0, 1))
        ledger.derived.append(plan.cold)

        @plan.Constraint(list(recent_stops))
        def cold_unless_just_stopped(b: Block, tier: int, t: int) -> Relation:
            return b.cold[tier, t] >= b.start[t] - quicksum(b.stop[k] for k in recent_stops[tier, t])

        # The best plan keeps the next two anyway. They make the cost of every other plan exact too.
        @plan.Constraint(list(recent_stops))
        def cold_only_at_a_start(b: Block, tier: int, t: int) -> Relation:
            return b.cold[tier, t] <= b.start[t]

        cycle = min_up + min_down

        @plan.Constraint([(tier, first, t) for (tier, t), stops in recent_stops.items() for first in stops[::cycle]])
        def warm_if_just_stopped(b: Block, tier: int, first: int, t: int) -> Relation:
            one_cycle = range(first, min(first + cycle, recent_stops[tier, t].stop))
            return b.cold[tier, t] + quicksum(b.stop[k] for k in one_cycle) <= 1

        def surcharge(t: int) -> Term:
            return sum(extra * plan.cold[k, t] for k, (_, extra) in enumerate(surcharges) if (k, t) in recent_stops)

        ledger.pay("start_stop", surcharge)

    @property
    def _memory_h(self) -> float:
        """The hours after a switch from which the unit's clock no longer matters."""
        return max(self.min_up_h, self.min_down_h, *(hours for hours, _ in self.cold_start_costs))

    def essence(self, state: State) -> State:
        """Stop the clock where it no longer matters."""
        return {**state, "hours": float(min(state["hours"], self._memory_h))}

    def state(self) -> State:
        """Give whether the unit runs, for how long it has or has not, and its output."""
        hours = self._memory_h if self.initial_hours is None else self.initial_hours
        return {"on": self.initial_on, "hours": hours, "output_mw": self._initial_mw}

    def resumed(self, state: State) -> Self:
        """Start from a measured state. An output outside the unit's range counts as the nearest one within."""
        if (
            state["hours"] < 0
            or not -RESOLUTION <= state["output_mw"] <= (1 + _METER_SHARE) * self.max_mw * state["on"] + RESOLUTION
        ):
            raise ValueError(f"the unit cannot be in the state {dict(state)}.")
        output = max(state["output_mw"], 0) * state["on"]
        return self.model_copy(
            update={"initial_on": state["on"], "initial_hours": state["hours"], "initial_mw": output}
        )

    def state_after(self, setpoints: Mapping[str, float], time: TimeGrid) -> State:
        """Run the unit's clock on, or start it anew."""
        on = setpoints["on"] > 0.5
        hours = time.step_h + (self.state()["hours"] if on == self.initial_on else 0)
        return {"on": on, "hours": hours, "output_mw": setpoints["output_mw"] * on}
