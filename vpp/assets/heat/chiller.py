"""Absorption chillers."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from pyomo.core import Var

from vpp.assets.base import Asset, Link, Prices, Rating
from vpp.assets.heat.member import Source, balance_of
from vpp.assets.heat.pump import COP, COP_RATING
from vpp.assets.traits import Flow, Measure
from vpp.ledger import Block, Ledger, Term
from vpp.schema import Amount, Text
from vpp.series import Array
from vpp.timegrid import TimeGrid


class Chiller(Source):
    """Draws heat from one network to make cold for another."""

    kind = "chiller"
    measure = Measure("max_cold_mw", "cold_mw")
    flows = Flow("cold_mw", +1, "#2f6fa7", network="cold"), Flow("drawn_mw", -1, "#2f6fa7", network="heat")
    stack_order = 7
    column = "cold_mw"
    cold: Text
    max_cold_mw: Amount
    cop: Annotated[Any, COP]

    def links(self) -> Iterator[Link]:
        """Name both networks."""
        yield from super().links()
        yield Link("cold", self.cold, ("heat",))

    def conflicts_with(self, assets: Mapping[str, Asset], time: TimeGrid) -> Iterator[str]:
        """Refuse a loop, in which energy would appear or vanish."""
        yield from super().conflicts_with(assets, time)
        if any(isinstance(other, Chiller) and other.cold == self.heat for other in assets.values()):
            yield f"heat: {self.heat} carries a chiller's cold, which cannot drive one. Name a network that is hot."

    def rating(self, key: str) -> Rating:
        """Say what a COP is."""
        return COP_RATING

    def describe(self) -> str:
        """Sum the asset up in a line."""
        return f"{self.max_cold_mw:g} MW of cold for {self.cold}, driven by {self.heat}"

    @property
    def feeds(self) -> str:
        """The cold network."""
        return self.cold

    def offer(self, prices: Prices) -> tuple[Array, float]:
        """Cost the heat that drives it."""
        return prices.assets[self.heat].marginal_cost(prices) / self.series(prices.values, "cop"), self.max_cold_mw

    def dispatch(self, block: Block, plan: Block, ledger: Ledger) -> None:
        """Make cold, and draw the heat for it."""
        heat_per_cold = ledger.parameter(block, "heat_per_cold", 1 / self.series(ledger.values, "cop"))
        block.cold = Var(ledger.time.periods, bounds=(0, self.max_cold_mw))

        def drawn(t: int) -> Term:
            return heat_per_cold[t] * block.cold[t]

        ledger.flow(balance_of(self.cold), lambda t: block.cold[t])
        ledger.flow(balance_of(self.heat), lambda t: -drawn(t))
        ledger.report(self.name, cold_mw=lambda t: block.cold[t], drawn_mw=drawn)
