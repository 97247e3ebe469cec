"""Batteries."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pydantic import PrivateAttr
from pyomo.core import Constraint, quicksum

from vpp.assets.base import Reaction, Situation, State
from vpp.assets.headroom import Headroom
from vpp.assets.recovery import levels
from vpp.assets.storage import Storage
from vpp.assets.traits import Flow, Measure
from vpp.ledger import Block, Ledger, Relation
from vpp.schema import Amount, show
from vpp.series import Array
from vpp.timegrid import TimeGrid
from vpp.tolerances import WRITTEN_ROUNDING


class Battery(Storage):
    """A store of electric energy."""

    kind = "battery"
    measure = Measure("discharge_mw", "discharge_mw", generates=True)
    flows = Flow("discharge_mw", +1, "#7d68b5", " out", from_store=True), Flow("charge_mw", -1, "#b3a5dc", " in")
    reserve_sides = ("up", "down")
    cycles_per_day: Amount | None = None
    _cycles: float = PrivateAttr(0.0)

    def trade_range(self, values: Mapping[str, Array]) -> tuple[float, float]:
        """Trade up to the converter's power."""
        return self.charge_mw, self.discharge_mw

    def dispatch(self, block: Block, plan: Block, ledger: Ledger) -> None:
        """Store energy, and keep the power and the energy that its reserves need."""
        super().dispatch(block, plan, ledger)
        headroom = Headroom.add(self, block, ledger, self.charge_mw + self.discharge_mw)
        for side in filter(headroom.serves, self.reserve_sides):
            self._keep_ready(block, ledger, headroom, side)
        if self.cycles_per_day is not None:
            self._limit_cycles(block, ledger.time, self.cycles_per_day)

    def _limit_cycles(self, block: Block, time: TimeGrid, most: float) -> None:
        """Add a row for each local day, under its last period."""
        dates = time.starts.date
        days = {int(day[-1]): day.tolist() for day in (np.flatnonzero(dates == date) for date in np.unique(dates))}

        @block.Constraint(list(days))
        def cycles(b: Block, last: int) -> Relation:
            left = max(0, most - self._cycles_before(time.rest(days[last][0])))
            return time.step_h * quicksum(b.discharge[t] for t in days[last]) <= left * self.capacity_mwh

    def _cycles_before(self, time: TimeGrid) -> float:
        return 0.0 if time.starts_a_day else self._cycles

    def state(self) -> State:
        """Add the cycles that were used since midnight, if they are limited."""
        return {**super().state(), **({} if self.cycles_per_day is None else {"cycles": self._cycles})}

    def resumed(self, state: State) -> Self:
        """Start with some of the day's cycles used."""
        battery = super().resumed(state)
        battery._cycles = state.get("cycles", 0.0)
        if battery._cycles < 0:
            raise ValueError(f"cycles is {show(battery._cycles)}. Give those used since midnight, from 0.")
        return battery

    def state_after(self, setpoints: Mapping[str, float], time: TimeGrid) -> State:
        """Count what the period delivers, and start anew at midnight."""
        state = super().state_after(setpoints, time)
        if self.cycles_per_day is None:
            return state
        used = self._cycles_before(time) + setpoints["discharge_mw"] * time.step_h / (self.capacity_mwh or np.inf)
        return {**state, "cycles": 0.0 if time.rest(1).starts_a_day else round(max(used, 0.0), 12)}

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
            # A state that was rounded from just enough must not miss by a hair: HiGHS then proves false bounds.
            level = b.energy[t + end - 1] if t + end else start + sign * WRITTEN_ROUNDING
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
