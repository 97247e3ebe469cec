"""Solar collectors."""

from typing import Annotated, Any

from pyomo.core import Var

from vpp.assets.base import Prices, Rating
from vpp.assets.heat.member import Member, balance_of
from vpp.assets.traits import Flow, Measure
from vpp.ledger import Block, Ledger
from vpp.schema import Amount, Positive, SeriesKey


class SolarHeat(Member):
    """Heat that the sun sets. What the network cannot take is left uncollected, at no cost."""

    kind = "solar_heat"
    measure = Measure("capacity_mw", "heat_mw")
    flows = (Flow("heat_mw", +1, "#e0a52e", network="heat"),)
    stack_order = 2
    capacity_mw: Amount
    output_mw: Annotated[Any, SeriesKey("solar", power=True, lower=0)]
    output_basis_mw: Positive | None = None
    co2_kg_per_mwh: Amount = 0

    def rating(self, key: str) -> Rating:
        """Rescale the output from the capacity that it was recorded at."""
        factor = 1 if self.output_basis_mw is None else self.capacity_mw / self.output_basis_mw
        fix = "Check the unit, and that `output_basis_mw` is the capacity that the series belongs to."
        return Rating(factor, self.capacity_mw, fix)

    def describe(self) -> str:
        """Sum the asset up in a line."""
        return f"{self.capacity_mw:g} MW of heat for {self.heat}"

    def offer(self, prices: Prices) -> tuple[float, float]:
        """Give the day's mean output for nothing."""
        return 0, float(self.series(prices.values, "output_mw").mean())

    def dispatch(self, block: Block, plan: Block, ledger: Ledger) -> None:
        """Collect up to what is available."""
        available = ledger.parameter(block, "available", self.series(ledger.values, "output_mw"))
        block.heat = Var(ledger.time.periods, bounds=lambda _, t: (0, available[t]))
        ledger.flow(balance_of(self.heat), lambda t: block.heat[t])
        if self.co2_kg_per_mwh:
            ledger.emit(lambda t: self.co2_kg_per_mwh / 1000 * ledger.time.step_h * block.heat[t])
        ledger.report(self.name, heat_mw=lambda t: block.heat[t], curtailed_mw=lambda t: available[t] - block.heat[t])
