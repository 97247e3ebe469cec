"""Boilers."""

from collections.abc import Mapping

import numpy as np
from pyomo.core import Var

from vpp.assets.base import Prices, Situation
from vpp.assets.heat.leeway import Room
from vpp.assets.heat.member import Source, balance_of
from vpp.assets.traits import Flow, Measure
from vpp.ledger import Block, Ledger, Term
from vpp.schema import Amount, Efficiency, Tariff
from vpp.series import Array


class Boiler(Source):
    """Burns fuel for heat, at any output up to its maximum."""

    kind = "boiler"
    measure = Measure("max_heat_mw", "heat_mw")
    flows = (Flow("heat_mw", +1, "#c8613c", network="heat"),)
    max_heat_mw: Amount
    efficiency: Efficiency
    fuel_price: Tariff
    co2_kg_per_mwh: Amount = 0

    def describe(self) -> str:
        """Sum the asset up in a line."""
        return f"{self.max_heat_mw:g} MW of heat for {self.heat}, {self.efficiency:.0%} efficient"

    def heat_cost(self, values: Mapping[str, Array], co2_price_per_t: float) -> Array:
        """Give the cost of a MWh of heat."""
        return (self.series(values, "fuel_price") + co2_price_per_t * self.co2_kg_per_mwh / 1000) / self.efficiency

    def offer(self, prices: Prices) -> tuple[Array, float]:
        """Cost its fuel."""
        return self.heat_cost(prices.values, prices.co2_price_per_t), self.max_heat_mw

    def rooms(self, situation: Situation) -> list[tuple[Room, Room]]:
        """Go down to nothing, or up to the maximum."""
        heat = situation.columns[f"{self.name}.heat_mw"]
        cost = np.zeros(heat.shape) + self.heat_cost(situation.values, situation.co2_price_per_t)
        return [(Room(cost, heat), Room(cost, self.max_heat_mw - heat))]

    def dispatch(self, block: Block, plan: Block, ledger: Ledger) -> None:
        """Make heat, and pay for the fuel."""
        step_h = ledger.time.step_h
        price = ledger.parameter(block, "fuel_price", self.series(ledger.values, "fuel_price"))
        block.heat = Var(ledger.time.periods, bounds=(0, self.max_heat_mw))

        def fuel(t: int) -> Term:
            return block.heat[t] / self.efficiency

        ledger.flow(balance_of(self.heat), lambda t: block.heat[t])
        ledger.pay("fuel", lambda t: price[t] * step_h * fuel(t))
        if self.co2_kg_per_mwh:
            ledger.emit(lambda t: self.co2_kg_per_mwh / 1000 * step_h * fuel(t))
        ledger.report(self.name, heat_mw=lambda t: block.heat[t], fuel_mw=fuel)
