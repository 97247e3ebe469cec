"""Batteries."""

from collections.abc import Mapping

from vpp.assets.base import Reaction, Situation
from vpp.assets.storage import Storage
from vpp.assets.traits import Flow, Measure
from vpp.series import Array


class Battery(Storage):
    """A store of electric energy."""

    kind = "battery"
    measure = Measure("discharge_mw", "discharge_mw", generates=True)
    flows = Flow("discharge_mw", +1, "#7d68b5", " out", from_store=True), Flow("charge_mw", -1, "#b3a5dc", " in")

    def trade_range(self, values: Mapping[str, Array]) -> tuple[float, float]:
        """Trade up to the converter's power."""
        return self.charge_mw, self.discharge_mw

    def reactions(self, situation: Situation) -> list[Reaction]:
        """Stand still at an absurd price. Doing more than planned could need energy or room that is not there."""
        charge, discharge = (situation.columns[f"{self.name}.{key}"] for key in ("charge_mw", "discharge_mw"))
        prices = situation.values["market.price"]
        return [Reaction(min(0, prices.min()), less_mw=discharge), Reaction(max(0, prices.max()), more_mw=charge)]

    def stored_mwh(self) -> float:
        """Give what could be delivered."""
        return self.soc_initial * self.capacity_mwh * self.discharge_efficiency
