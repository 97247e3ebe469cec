"""Reservoirs and pumped hydro."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pyomo.core import Var

from vpp.assets.base import Reaction, Situation
from vpp.assets.battery import Battery
from vpp.assets.headroom import Headroom
from vpp.assets.traits import Flow, Measure
from vpp.ledger import Block, ByPeriod, Ledger
from vpp.schema import Amount, SeriesKey
from vpp.series import Array


class Hydro(Battery):
    """A store of electric energy that a river fills too. Water is measured by the energy that it adds to the level."""

    kind = "hydro"
    measure = Measure("discharge_mw", "discharge_mw", generates=True, firm=True)
    flows = Flow("discharge_mw", +1, "#2f6fa7"), Flow("charge_mw", -1, "#9dbcd9", " pumping")
    stack_order = 5
    charge_mw: Amount = 0
    inflow_mw: Annotated[Any, SeriesKey("other", power=True, lower=0)] = 0
    spill_cost: Amount = 0

    def describe(self) -> str:
        """Sum the asset up in a line."""
        return super().describe() if self.charge_mw else f"{self.capacity_mwh:g} MWh, {self.discharge_mw:g} MW, no pump"

    def inflow(self, block: Block, ledger: Ledger) -> ByPeriod:
        """Keep what flows in, less what is let past."""
        inflow = ledger.parameter(block, "inflow", self.series(ledger.values, "inflow_mw"))
        block.spill = Var(ledger.time.periods, bounds=lambda _, t: (0, inflow[t]))
        if self.spill_cost:
            ledger.pay("spill", lambda t: self.spill_cost * ledger.time.step_h * block.spill[t])
        ledger.report(self.name, inflow_mw=lambda t: inflow[t], spill_mw=lambda t: block.spill[t])
        return lambda t: inflow[t] - block.spill[t]

    def most_inflow_mw(self, values: Mapping[str, Array]) -> Array:
        """Spill nothing."""
        return self.series(values, "inflow_mw")

    def reactions(self, situation: Situation) -> list[Reaction]:
        """Stand still at an absurd price, and run water that would be spilt through the turbine where that pays."""
        discharge, spill = (situation.columns[f"{self.name}.{key}"] for key in ("discharge_mw", "spill_mw"))
        cost = self.wear_cost - self.spill_cost / self.discharge_efficiency
        unused = np.minimum(spill * self.discharge_efficiency, self.discharge_mw - discharge)
        unused = (unused - Headroom.of(self, situation.assets, situation.columns).mw("up")).clip(min=0)
        stop_selling, stop_pumping = super().reactions(situation)
        return [
            Reaction(min(cost, situation.values["market.price"].min()), less_mw=stop_selling.less_mw),
            stop_pumping,
            Reaction(cost, more_mw=unused),
        ]
