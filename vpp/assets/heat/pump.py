"""Heat pumps, electric heaters and electric chillers."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import numpy as np
from pyomo.core import Var

from vpp.assets.base import Prices, Rating, Reaction, Situation
from vpp.assets.heat.leeway import Room, take
from vpp.assets.heat.member import Source, balance_of
from vpp.assets.traits import Flow, Measure
from vpp.ledger import POWER, Block, Ledger, Term
from vpp.schema import Amount, Number, SeriesKey, Table, show
from vpp.series import Array

COP = SeriesKey("other", lower=0.1)
COP_RATING = Rating(fix="Give the output for each unit of input, such as 3.2.")


class CopCurve(Table):
    """The COP as a function of the lift in kelvin. The defaults are from Kilis, Panaras and Ploskas."""

    quadratic: Amount = 0.001
    linear: Number = -0.1534
    constant: Number = 7.3775

    def at(self, lift: Array) -> Array:
        """Level the COP off where the parabola would rise again, and at that of an electric heater."""
        if self.quadratic:
            lift = np.minimum(lift, -self.linear / (2 * self.quadratic))
        return np.maximum(1, self.quadratic * lift**2 + self.linear * lift + self.constant)


class HeatPump(Source):
    """Turns power into heat, or into cold on a network that carries it."""

    kind = "heat_pump"
    measure = Measure("max_heat_mw", "heat_mw")
    flows = Flow("demand_mw", -1, "#d9a3a3"), Flow("heat_mw", +1, "#d9a3a3", network="heat")
    stack_order = 6
    consumes = True
    max_heat_mw: Amount
    cop: Annotated[Any, COP] = None
    outside_temperature_c: Annotated[Any, SeriesKey("other", lower=-90)] = None
    supply_temperature_c: Number = 50
    cop_curve: CopCurve = CopCurve.model_construct()

    def conflicts(self) -> Iterator[str]:
        """Take the COP from one place."""
        yield from super().conflicts()
        if self.cop is not None:
            for key in ("outside_temperature_c", "supply_temperature_c", "cop_curve"):
                if key in self.model_fields_set and getattr(self, key) is not None:
                    yield f"{key}: it serves to compute the COP, but cop is given. Remove one of them."
        elif self.outside_temperature_c is None:
            yield "cop: this key is required. Add it, or outside_temperature_c to compute it from."
        elif self.cop_curve.linear >= 0:
            slope = show(self.cop_curve.linear)
            yield f"cop_curve.linear: with {slope}, the COP does not fall with the lift. Negate it."

    def rating(self, key: str) -> Rating:
        """Refuse a lift below zero, which is also what temperatures in kelvin or Fahrenheit give."""
        if key == "cop":
            return COP_RATING
        return Rating(1, self.supply_temperature_c, "Give °C, up to supply_temperature_c. For cooling, give cop.")

    def describe(self) -> str:
        """Sum the asset up in a line."""
        line = f"{self.max_heat_mw:g} MW for {self.heat}"
        return line if self.cop is not None else f"{line}, COP from the lift to {self.supply_temperature_c:g} °C"

    def cops(self, values: Mapping[str, Array]) -> Array:
        """Give the COP, as given or computed."""
        if self.cop is not None:
            return self.series(values, "cop")
        return self.cop_curve.at(self.supply_temperature_c - self.series(values, "outside_temperature_c"))

    def trade_range(self, values: Mapping[str, Array]) -> tuple[Array, float]:
        """Buy up to what full output takes at each period's worst COP."""
        return self.max_heat_mw / self.cops(values).min(axis=0), 0

    def dispatch(self, block: Block, plan: Block, ledger: Ledger) -> None:
        """Make heat, and draw the power for it."""
        power_per_heat = ledger.parameter(block, "power_per_heat", 1 / self.cops(ledger.values))
        block.heat = Var(ledger.time.periods, bounds=(0, self.max_heat_mw))

        def demand(t: int) -> Term:
            return power_per_heat[t] * block.heat[t]

        ledger.flow(balance_of(self.heat), lambda t: block.heat[t])
        ledger.flow(POWER, lambda t: -demand(t))
        ledger.report(self.name, heat_mw=lambda t: block.heat[t], demand_mw=demand)

    def reactions_within(self, absorb: list[Room], replace: list[Room], situation: Situation) -> list[Reaction]:
        """Stop where power costs more than the heat is worth, and run where it costs less."""
        cop, heat = self.cops(situation.values), situation.columns[f"{self.name}.heat_mw"]
        stops, runs = take(replace, heat), take(absorb, self.max_heat_mw - heat)
        reactions = [Reaction((cop * worth).max(axis=0), more_mw=mw / cop) for worth, mw in stops]
        return reactions + [Reaction((cop * worth).min(axis=0), less_mw=mw / cop) for worth, mw in runs]

    def offer(self, prices: Prices) -> tuple[Array, float]:
        """Cost its power."""
        return prices.power(self) / self.cops(prices.values), self.max_heat_mw

    def equivalent(self, key: str, values: Mapping[str, Array], co2_price_per_t: float) -> tuple[Array, str]:
        """Take a COP or a temperature for the power that full output draws."""
        return self.max_heat_mw / self.cops(values), "dispatchable"
