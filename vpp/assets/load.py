"""Loads that may be shifted within the day or shed."""

from collections.abc import Iterator, Mapping
from typing import Literal, Self

from pyomo.core import Var, quicksum

from vpp.assets.base import Asset, Reaction, Situation, State
from vpp.assets.traits import Flow, Measure
from vpp.ledger import POWER, Block, Ledger, Limit, Relation, Rule, Term
from vpp.schema import Amount, Number, Power, Share, Tariff
from vpp.series import Array
from vpp.timegrid import TimeGrid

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

    def conflicts(self) -> Iterator[str]:
        """Refuse shifted energy that could never return."""
        if self.initial_shifted_mwh and not self.shifts:
            yield "initial_shifted_mwh: this load cannot shift. Remove the key, or set flex_up and flex_down."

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
            ledger.never_both(block.up, block.down, cancels=True)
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
        complaint = "{} MW of its demand cannot be served"
        advice = f"Add supply, or allow shedding with {self.path}.lost_load_cost."
        rules = (Rule("shedding"),)
        ledger.limits.append(Limit(block.demand_is_served, "lower", self.path, complaint, advice, 1, excuses=rules))

    def reactions(self, situation: Situation) -> list[Reaction]:
        """Shed where buying costs more than shedding."""
        if self.lost_load_cost is None:
            return []
        served, shed = (situation.columns[f"{self.name}.{key}"] for key in ("demand_mw", "shed_mw"))
        worth = self.lost_load_cost + self.series(situation.values, "retail_price").mean(axis=0)
        return [Reaction(worth, shed, served)]

    def state(self) -> State:
        """Give the energy served ahead of the demand; negative if behind."""
        return {"shifted_mwh": self.initial_shifted_mwh} if self.shifts else {}

    def resumed(self, state: State) -> Self:
        """Start with shifted energy that must still return."""
        return self.model_copy(update={"initial_shifted_mwh": state.get("shifted_mwh", 0)})

    def state_after(self, setpoints: Mapping[str, float], time: TimeGrid) -> State:
        """Add the period's shift."""
        return {key: round(mwh + setpoints["shifted_mw"] * time.step_h, 9) for key, mwh in self.state().items()}

    def stored_mwh(self) -> float:
        """Energy served early need not be bought later."""
        return self.initial_shifted_mwh
