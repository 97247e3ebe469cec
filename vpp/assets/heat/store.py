"""Heat stores."""

from vpp.assets.base import Prices
from vpp.assets.heat.member import Member, balance_of
from vpp.assets.storage import Storage
from vpp.assets.traits import Flow, Measure


class HeatStore(Member, Storage):
    """A tank on a network."""

    kind = "heat_store"
    measure = Measure("discharge_mw", "discharge_mw")
    flows = Flow("discharge_mw", +1, "#7d68b5", " out", "heat", True), Flow("charge_mw", -1, "#b8acd6", " in", "heat")

    @property
    def balance(self) -> str:
        """The network's balance."""
        return balance_of(self.heat)

    def stored_value(self, prices: Prices) -> float:
        """Value what could be delivered at the cost of making it."""
        cost: float = prices.assets[self.heat].marginal_cost(prices)
        return self.soc_initial * self.capacity_mwh * self.discharge_efficiency * cost
