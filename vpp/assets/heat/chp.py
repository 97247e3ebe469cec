"""Combined heat and power."""

from collections.abc import Iterator, Mapping
from typing import Self

from pyomo.core import Binary, Var, quicksum

from vpp.assets.base import Asset, Link, Prices, Reaction, Situation, State
from vpp.assets.heat.leeway import Room, take
from vpp.assets.heat.member import Source, balance_of
from vpp.assets.thermal import Thermal
from vpp.assets.traits import Flow
from vpp.ledger import Block, Ledger, Relation, Term
from vpp.schema import Amount, Positive, Share, Text, show
from vpp.series import Array
from vpp.timegrid import TimeGrid

_WARM_UP_KEYS = ("warm_up_cost_per_h", "warm_up_co2_kg_per_h", "initial_warm_up_h")


class Chp(Thermal, Source):
    """A thermal unit whose heat is a fixed multiple of its power."""

    kind = "chp"
    measure = Thermal.measure._replace(grows=(*Thermal.measure.grows, "warm_up_cost_per_h", "warm_up_co2_kg_per_h"))
    flows = Flow("output_mw", +1, "#8c4a2f"), Flow("heat_mw", +1, "#8c4a2f", network="heat")
    stack_order = 4
    heat_ratio: Positive
    warm_up_h: Amount = 0
    warm_up_cost_per_h: Amount = 0
    warm_up_co2_kg_per_h: Amount = 0
    initial_warm_up_h: Amount = 0
    stand_in: Text | None = None
    stand_in_share: Share = 1

    def links(self) -> Iterator[Link]:
        """Name the network, and the boiler that stands in."""
        yield from super().links()
        yield from (Link("stand_in", name, ("boiler",)) for name in self.stand_ins)

    def conflicts(self) -> Iterator[str]:
        """Refuse keys that would have no effect."""
        yield from Thermal.conflicts(self)
        yield from Source.conflicts(self)
        if not self.warm_up_h:
            for key in (key for key in _WARM_UP_KEYS if getattr(self, key)):
                yield f"{key}: the unit has no warm-up. Set warm_up_h, or remove the key."
        elif self.initial_on and self.initial_warm_up_h:
            yield "initial_warm_up_h: a unit that is on is not warming up. Remove it, or initial_on."
        elif self.must_run and not (self.initial_on and self.available_mw is None):
            yield "warm_up_h: must_run would start the unit with no time to warm up. Remove one of them."
        if self.stand_in is None and self.stand_in_share < 1:
            yield "stand_in_share: no boiler stands in. Name one as stand_in, or remove the key."

    def conflicts_with(self, assets: Mapping[str, Asset], time: TimeGrid) -> Iterator[str]:
        """Have the stand-in on the same network, and for this unit alone."""
        yield from super().conflicts_with(assets, time)
        for name in self.stand_ins:
            if isinstance(boiler := assets[name], Source) and boiler.heat != self.heat:
                yield f"stand_in: {name} feeds {boiler.heat}. Name a boiler on {self.heat}."
            if sum(isinstance(other, Chp) and other.stand_in == name for other in assets.values()) > 1:
                yield f"stand_in: {name} also stands in for another unit. Give each a boiler of its own."

    def describe(self) -> str:
        """Sum the asset up in a line."""
        line = f"{super().describe()}; up to {self.heat_ratio * self.max_mw:g} MW of heat for {self.heat}"
        return f"{line}; warms up for {self.warm_up_h:g} h" if self.warm_up_h else line

    @property
    def stand_ins(self) -> tuple[str, ...]:
        """The boiler that stands in, if there is one."""
        return () if self.stand_in is None else (self.stand_in,)

    def commit(self, plan: Block, ledger: Ledger) -> None:
        """Decide when the unit runs. The warm-ups follow from the starts, so a running unit cannot claim one."""
        super().commit(plan, ledger)
        if not self.warm_up_h:
            return
        time = ledger.time
        length = time.periods_in(self.warm_up_h)
        plan.warming = Var(time.periods, bounds=(0, 1))
        ledger.derived.append(plan.warming)
        # Operation acts on the first period, whose warm-up may be for a start beyond its window of whole commitments.
        plan.warming[0].domain = Binary
        for t in time.periods[: time.periods_in(self.warm_up_h - self.initial_warm_up_h)]:
            plan.start[t].setub(0)

        @plan.Constraint(time.periods)
        def warm_up_precedes_each_start(b: Block, t: int) -> Relation:
            return b.warming[t] == quicksum(b.start[k] for k in time.periods[t + 1 : t + 1 + length])

        @plan.Constraint(time.periods)
        def off_while_warming_up(b: Block, t: int) -> Relation:
            return b.warming[t] + b.on[t] <= 1

    def dispatch(self, block: Block, plan: Block, ledger: Ledger) -> None:
        """Run as a thermal unit, and feed the network."""
        super().dispatch(block, plan, ledger)

        def heat(t: int) -> Term:
            return self.heat_ratio * block.output[t]

        ledger.flow(balance_of(self.heat), heat)
        ledger.report(self.name, heat_mw=heat)
        if self.warm_up_h:
            self._pay_warm_up(block, plan, ledger)
        if self.stand_in is not None:
            boiler, capacity = ledger.columns[f"{self.stand_in}.heat_mw"], self.heat_ratio * self.max_mw

            @block.Constraint(ledger.time.periods)
            def stand_in_limit(_: Block, t: int) -> Relation:
                return boiler[t] <= self.stand_in_share * capacity

            @block.Constraint(ledger.time.periods)
            def stand_in_only_replaces(_: Block, t: int) -> Relation:
                return heat(t) + boiler[t] <= capacity

    def _pay_warm_up(self, block: Block, plan: Block, ledger: Ledger) -> None:
        def hours(t: int) -> Term:
            return ledger.time.step_h * plan.warming[t]

        ledger.pay("fuel", lambda t: self.warm_up_cost_per_h * hours(t))
        ledger.emit(lambda t: self.warm_up_co2_kg_per_h / 1000 * hours(t))
        ledger.report(self.name, warming=lambda t: plan.warming[t])

    def reactions(self, situation: Situation) -> list[Reaction]:
        """Leave it to the network, which knows how much heat it can take or spare."""
        return []

    def reactions_within(self, absorb: list[Room], replace: list[Room], situation: Situation) -> list[Reaction]:
        """React as a thermal unit whose heat has a worth."""
        ratio, reactions = self.heat_ratio, []
        for price, less_mw, more_mw in super().reactions(situation):
            # Its stand-in may already use the capacity that more output would need.
            for worth, mw in take(absorb, 0 if self.stand_ins else ratio * more_mw):
                reactions.append(Reaction((price - ratio * worth).max(axis=0), more_mw=mw / ratio))
            for worth, mw in take(replace, ratio * less_mw):
                reactions.append(Reaction((price - ratio * worth).min(axis=0), less_mw=mw / ratio))
        return reactions

    def offer(self, prices: Prices) -> tuple[float | Array, float]:
        """Cost its fuel, less what its power earns."""
        money, fuel_mw, co2_kg = (shape.at(self.max_mw) for shape in self._shapes)
        fuel_price = 0 if self.fuel_price is None else self.series(prices.values, "fuel_price")
        hourly = money + fuel_price * fuel_mw + prices.co2_price_per_t * co2_kg / 1000
        mw = self.heat_ratio * self.max_mw
        return (hourly - prices.power(self) * self.max_mw) / mw if mw else 0, mw

    def is_switched(self) -> bool:
        """A warm-up makes it so."""
        return super().is_switched() or self.warm_up_h > 0

    def state(self) -> State:
        """Add for how long the unit has been warming up."""
        return {**super().state(), **({"warm_up_h": self.initial_warm_up_h} if self.warm_up_h else {})}

    def resumed(self, state: State) -> Self:
        """Start part of the way through a warm-up."""
        if (hours := state.get("warm_up_h", 0)) < 0 or (hours and state["on"]):
            raise ValueError(f"warm_up_h: {show(hours)} cannot be. Give 0 for a unit that is on, and else 0 or more.")
        return super().resumed(state).model_copy(update={"initial_warm_up_h": hours})

    def state_after(self, setpoints: Mapping[str, float], time: TimeGrid) -> State:
        """Run the warm-up's clock on. A warm-up that is broken off is lost."""
        state = super().state_after(setpoints, time)
        if not self.warm_up_h:
            return state
        return {**state, "warm_up_h": self.initial_warm_up_h + time.step_h if setpoints["warming"] > 0.5 else 0.0}
