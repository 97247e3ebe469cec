"""Batteries."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pyomo.core import Constraint

from vpp.assets.base import Reaction, Situation
from vpp.assets.headroom import Headroom
from vpp.assets.recovery import levels
from vpp.assets.storage import Storage
from vpp.assets.traits import Flow, Measure
from vpp.ledger import Block, Ledger, Relation
from vpp.series import Array


class Battery(Storage):
    """A store of electric energy."""

    kind = "battery"
    measure = Measure("discharge_mw", "discharge_mw", generates=True)
    flows = Flow("discharge_mw", +1, "#7d68b5", " out", from_store=True), Flow("charge_mw", -1, "#b3a5dc", " in")
    reserve_sides = ("up", "down")

    def trade_range(self, values: Mapping[str, Array]) -> tuple[float, float]:
        """Trade up to the converter's power."""
        return self.charge_mw, self.discharge_mw

    def dispatch(self, block: Block, plan: Block, ledger: Ledger) -> None:
        """Store energy, and keep the power and the energy that its reserves need."""
        super().dispatch(block, plan, ledger)
        headroom = Headroom.add(self, block, ledger, self.charge_mw + self.discharge_mw)
        for side in filter(headroom.serves, self.reserve_sides):
            self._keep_ready(block, ledger, headroom, side)

    def level_for_calls(self, up_mwh: Any, down_mwh: Any) -> tuple[Any, Any]:
        """Count the losses."""
        return up_mwh / self.discharge_efficiency, down_mwh * self.charge_efficiency

    def _keep_ready(self, block: Block, ledger: Ledger, headroom: Headroom, side: str) -> None:
        """Keep the energy at each period's start (0) and end (1). Beyond a limit, a store has none for that side."""
        time, (out, back) = ledger.time, self.level_for_calls(1, 1)
        if side == "up":
            sign, most_mw, soc, factor, back_mw = 1, self.discharge_mw, self.soc_min, out, back * self.charge_mw
        else:
            sign, most_mw, soc, factor, back_mw = -1, self.charge_mw, self.soc_max, back, -out * self.discharge_mw
        start, limit = self.soc_initial * self.capacity_mwh, soc * self.capacity_mwh
        fastest = levels(start, np.full((1, time.size), back_mw * time.step_h), (1 - self.loss_per_h) ** time.step_h)
        beyond = np.logical_and.accumulate(sign * (np.append(start, fastest) - limit) < 0)

        def power(b: Block, t: int) -> Relation:
            return sign * (b.discharge[t] - b.charge[t]) + headroom.mw(side, t) <= most_mw

        def energy(b: Block, end: int, t: int) -> Relation:
            level = b.energy[t + end - 1] if t + end else start
            return factor * headroom.mwh(side, t) - (0 if beyond[t + end] else sign * (level - limit)) <= 0

        block.add_component(f"power_{side}", Constraint(time.periods, rule=power))
        if any(reserve.sustain_h for reserve, _ in headroom.shares if side in reserve.sides):
            block.add_component(f"energy_{side}", Constraint((0, 1), time.periods, rule=energy))

    def reactions(self, situation: Situation) -> list[Reaction]:
        """Stand still at an absurd price. Doing more than planned could need energy or room that is not there.

        A store that holds a reserve keeps to its plan, since the reserve needs the level.
        """
        free = not np.any(situation.columns.get(f"{self.name}.reserve_mw", 0))
        charge, discharge = (free * situation.columns[f"{self.name}.{key}"] for key in ("charge_mw", "discharge_mw"))
        prices = situation.values["market.price"]
        return [Reaction(min(0, prices.min()), less_mw=discharge), Reaction(max(0, prices.max()), more_mw=charge)]

    def stored_mwh(self) -> float:
        """Give what could be delivered."""
        return self.soc_initial * self.capacity_mwh * self.discharge_efficiency
