"""Loads that may be shifted within the day or shed."""

from collections.abc import Iterator, Mapping
from typing import Literal, Self

import numpy as np
from pydantic import PrivateAttr
from pyomo.core import Var, quicksum

from vpp.assets.base import Asset, Reaction, Situation, State
from vpp.assets.traits import Flow, Measure
from vpp.ledger import POWER, Block, Component, Ledger, Limit, Relation, Rule, Term
from vpp.schema import Amount, Number, Positive, Power, Share, Tariff
from vpp.series import Array
from vpp.timegrid import TimeGrid
from vpp.tolerances import ROUNDING

_UNRETURNED: tuple[tuple[Literal["lower", "upper"], str, str], ...] = (
    ("lower", "{} MWh taken out cannot be made up", "flex_up"),
    ("upper", "{} MWh served early cannot be taken out", "flex_down"),
)


class Load(Asset):
    """Demand that the plant serves."""

    kind = "load"
    measure = Measure(column="demand_mw")
    flows = (Flow("demand_mw", -1, "#a3b0bb"),)
    consumes = True
    demand_mw: Power
    retail_price: Tariff = 0
    flex_up: Share = 0
    flex_down: Share = 0
    shift_cost: Amount = 0
    lost_load_cost: Amount | None = None
    initial_shifted_mwh: Number = 0
    shift_within_h: Positive | None = None
    _due_mwh: tuple[float, ...] = PrivateAttr(())
    """How much of the energy shifted so far must be undone in each coming period. The rest has the whole window."""

    def conflicts(self) -> Iterator[str]:
        """Refuse terms of shifting for a load that cannot."""
        for key in ("initial_shifted_mwh", "shift_within_h"):
            if getattr(self, key) and not self.shifts:
                yield f"{key}: this load cannot shift. Remove the key, or set flex_up and flex_down."

    @property
    def shifts(self) -> bool:
        """Whether it may go both up and down."""
        return self.flex_up > 0 and self.flex_down > 0

    @property
    def is_flexible_load(self) -> bool:
        """Whether it shifts or may be shed."""
        return self.shifts or self.lost_load_cost is not None

    def describe(self) -> str:
        """Sum the asset up in a line."""
        shifting = f"shifts +{self.flex_up:.0%} / −{self.flex_down:.0%}" if self.shifts else "does not shift"
        return f"{shifting}, {'must be served' if self.lost_load_cost is None else 'may be shed'}"

    def trade_range(self, values: Mapping[str, Array]) -> tuple[Array, float]:
        """Buy up to each period's largest flexed demand."""
        return self.series(values, "demand_mw").max(axis=0) * (1 + self.flex_up), 0

    def dispatch(self, block: Block, plan: Block, ledger: Ledger) -> None:
        """Serve the demand, after shifting and shedding."""
        periods, step_h = ledger.time.periods, ledger.time.step_h
        demand = ledger.parameter(block, "demand", self.series(ledger.values, "demand_mw"))
        retail_price = ledger.parameter(block, "retail_price", self.series(ledger.values, "retail_price"))
        flexible, sheddable = self.shifts, self.lost_load_cost is not None

        block.served = Var(periods, bounds=lambda _, t: (0, (1 + self.flex_up) * demand[t]))
        if flexible:
            block.up = Var(periods, bounds=lambda _, t: (0, self.flex_up * demand[t]))
            block.down = Var(periods, bounds=lambda _, t: (0, self.flex_down * demand[t]))
            if self.shift_within_h is None:
                ledger.never_both(block.up, block.down, cancels=True)
            else:
                self._keep_window(block, ledger)
            ledger.pay("shifting", lambda t: self.shift_cost * step_h * block.down[t])

            @block.Constraint(periods[-1:])
            def shifted_energy_returns(b: Block, _: int) -> Relation:
                return step_h * quicksum(b.up[t] - b.down[t] for t in periods) + self.initial_shifted_mwh == 0

            for side, complaint, key in _UNRETURNED:
                advice = f"Check {self.path}.initial_shifted_mwh, or raise its {key}."
                limit = Limit(block.shifted_energy_returns, side, self.path, complaint, advice, 100, target=True)
                ledger.limits.append(limit._replace(excuses=(Rule("shifted energy over the day", side, None),)))

        if (lost_load_cost := self.lost_load_cost) is not None:
            block.shed = Var(periods, bounds=(0, None))
            ledger.pay("lost_load", lambda t: lost_load_cost * step_h * block.shed[t])

        def shifted(t: int) -> Term:
            return block.up[t] - block.down[t] if flexible else 0

        def shed(t: int) -> Term:
            return block.shed[t] if sheddable else 0

        @block.Constraint(periods)
        def demand_is_served(b: Block, t: int) -> Relation:
            return b.served[t] - shifted(t) + shed(t) - demand[t] == 0

        ledger.flow(POWER, lambda t: -block.served[t])
        ledger.earn("retail", lambda t: retail_price[t] * step_h * block.served[t])
        ledger.report(
            self.name,
            demand_mw=lambda t: block.served[t],
            baseline_mw=lambda t: demand[t],
            shifted_mw=shifted,
            shed_mw=lambda t: demand[t] + shifted(t) - block.served[t],
        )
        if self.shift_within_h is not None:
            ledger.report(self.name, taken_out_mw=lambda t: block.down[t])
        complaint = "{} MW of its demand cannot be served"
        advice = f"Add supply, or allow shedding with {self.path}.lost_load_cost."
        rules = (Rule("shedding"),)
        ledger.limits.append(Limit(block.demand_is_served, "lower", self.path, complaint, advice, 1, excuses=rules))

    def _keep_window(self, block: Block, ledger: Ledger) -> None:
        """Be behind by no more than was taken out within the window, and ahead by no more than was added in it.

        A period may serve another's energy and pass on its own, so `up` and `down` do not cancel.
        """
        time, window = ledger.time, self._window(ledger.time)
        block.ahead = Var(time.periods)

        def recent(moved: Component, side: int) -> list[Term]:
            older = self._not_yet_due(time, side, time.size).tolist()
            spans = (range(max(0, t - window + 1), t + 1) for t in time.periods)
            return [
                mwh + time.step_h * quicksum(moved[k] for k in span) for mwh, span in zip(older, spans, strict=True)
            ]

        taken_out, added = recent(block.down, -1), recent(block.up, +1)

        @block.Constraint(time.periods)
        def shifts_add_up(b: Block, t: int) -> Relation:
            before = b.ahead[t - 1] if t else self.initial_shifted_mwh
            return b.ahead[t] == before + time.step_h * (b.up[t] - b.down[t])

        @block.Constraint(time.periods)
        def served_in_time(b: Block, t: int) -> Relation:
            return b.ahead[t] + taken_out[t] >= 0

        @block.Constraint(time.periods)
        def taken_out_in_time(b: Block, t: int) -> Relation:
            return b.ahead[t] - added[t] <= 0

        for row, (side, complaint, key) in zip(
            (block.served_in_time, block.taken_out_in_time), _UNRETURNED, strict=True
        ):
            advice, rules = f"Raise {self.path}.shift_within_h, or its {key}.", (Rule("shifting window", side),)
            ledger.limits.append(
                Limit(row, side, self.path, f"{complaint} in time", advice, 100, target=True, excuses=rules)
            )

    def _window(self, time: TimeGrid) -> int:
        """Give the most periods by which energy may move."""
        return int((self.shift_within_h or 0) / time.step_h + ROUNDING)

    def _not_yet_due(self, time: TimeGrid, side: float, periods: int) -> Array:
        """Give how much of the initial lead (+1) or lag (−1) may be left after each of so many periods."""
        due = np.cumsum([*self._due_mwh, *[0.0] * periods][:periods])
        left: Array = (side * self.initial_shifted_mwh - due).clip(min=0)
        left[max(0, self._window(time) - 1) :] = 0
        return left

    def reactions(self, situation: Situation) -> list[Reaction]:
        """Shed where buying costs more than shedding."""
        if self.lost_load_cost is None:
            return []
        served, shed = (situation.columns[f"{self.name}.{key}"] for key in ("demand_mw", "shed_mw"))
        worth = self.lost_load_cost + self.series(situation.values, "retail_price").mean(axis=0)
        return [Reaction(worth, shed, served)]

    def state(self) -> State:
        """Give the energy served ahead of the demand; negative if behind. With a window, add when it falls due."""
        due = {} if self.shift_within_h is None else {"due_mwh": list(self._due_mwh)}
        return {"shifted_mwh": self.initial_shifted_mwh, **due} if self.shifts else {}

    def resumed(self, state: State) -> Self:
        """Start with shifted energy that must still return."""
        load = self.model_copy(update={"initial_shifted_mwh": state.get("shifted_mwh", 0)})
        load._due_mwh = tuple(state.get("due_mwh", ()))
        if min(load._due_mwh, default=0) < 0:
            raise ValueError("due_mwh has a negative value. Give amounts: shifted_mwh has the sign.")
        return load

    def state_after(self, setpoints: Mapping[str, float], time: TimeGrid) -> State:
        """Add the period's shift. What was shifted first is undone first."""
        if not self.shifts:
            return {}
        ahead = round(self.initial_shifted_mwh + setpoints["shifted_mw"] * time.step_h, 9)
        if self.shift_within_h is None:
            return {"shifted_mwh": ahead}
        moved_mw = max(0, setpoints["taken_out_mw"] + setpoints["shifted_mw"] * (ahead > 0))
        left = self._not_yet_due(time, np.sign(ahead), min(self._window(time), time.size))[1:] + moved_mw * time.step_h
        due = 0.0 - np.diff([abs(ahead), *left.clip(max=abs(ahead)), 0]).round(9)
        return {"shifted_mwh": ahead, "due_mwh": np.trim_zeros(due, "b").tolist()}

    def stored_mwh(self) -> float:
        """Energy served early need not be bought later."""
        return self.initial_shifted_mwh
