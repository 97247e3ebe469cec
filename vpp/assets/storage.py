"""What all stores of energy have in common."""

from collections.abc import Iterator, Mapping
from typing import Self

import numpy as np
from pyomo.core import Var

from vpp.assets.base import Asset, State
from vpp.ledger import POWER, Block, ByPeriod, Either, Ledger, Limit, Relation, Term
from vpp.schema import Amount, Efficiency, Share, show
from vpp.timegrid import TimeGrid


class Storage(Asset):
    """Storage that never charges and discharges at once. Powers are measured at the grid side."""

    capacity_mwh: Amount
    charge_mw: Amount
    discharge_mw: Amount
    charge_efficiency: Efficiency = 1
    discharge_efficiency: Efficiency = 1
    soc_min: Share = 0
    soc_max: Share = 1
    soc_initial: Share = 0.5
    soc_final: Share | None = None
    loss_per_h: Share = 0
    wear_cost: Amount = 0
    holding_cost: Amount = 0

    def conflicts(self) -> Iterator[str]:
        """Keep the levels in order."""
        if self.soc_min > self.soc_max:
            yield f"soc_min: {show(self.soc_min)} is above soc_max ({show(self.soc_max)}). Lower it."
        elif not self.soc_min <= self.soc_initial <= self.soc_max:
            limits = f"soc_min ({show(self.soc_min)}) and soc_max ({show(self.soc_max)})"
            yield f"soc_initial: {show(self.soc_initial)} is not between {limits}. Set it within them."
        if self.soc_final is not None and self.soc_final > self.soc_max:
            yield f"soc_final: {show(self.soc_final)} is above soc_max ({show(self.soc_max)}). Lower it."

    def describe(self) -> str:
        """Sum the asset up in a line."""
        return (
            f"{self.capacity_mwh:g} MWh, {self.charge_mw:g} MW in, {self.discharge_mw:g} MW out, "
            f"{self.charge_efficiency * self.discharge_efficiency:.0%} round trip"
        )

    @property
    def balance(self) -> str:
        """The balance that the store draws from and feeds."""
        return POWER

    def inflow(self, block: Block, ledger: Ledger) -> ByPeriod:
        """Add whatever else changes the level, and give it in MW."""
        return lambda t: 0

    @property
    def _soc_final(self) -> float:
        return self.soc_initial if self.soc_final is None else self.soc_final

    def dispatch(self, block: Block, plan: Block, ledger: Ledger) -> None:
        """Carry energy from period to period."""
        time = ledger.time
        retention = (1 - self.loss_per_h) ** time.step_h
        # A measured level may lie above soc_max, and need not be forced down.
        lowest, highest = self.soc_min * self.capacity_mwh, max(self.soc_max, self.soc_initial) * self.capacity_mwh
        lossless = self.charge_efficiency * self.discharge_efficiency == 1

        block.charge = Var(time.periods, bounds=(0, self.charge_mw))
        block.discharge = Var(time.periods, bounds=(0, self.discharge_mw))
        block.energy = Var(time.periods, bounds=(lowest, highest))

        inflow = self.inflow(block, ledger)

        def kept(t: int) -> Term:
            return retention * (block.energy[t - 1] if t else self.soc_initial * self.capacity_mwh)

        @block.Constraint(time.periods)
        def energy_balance(b: Block, t: int) -> Relation:
            stored = b.charge[t] * self.charge_efficiency - b.discharge[t] / self.discharge_efficiency
            return b.energy[t] == kept(t) + (stored + inflow(t)) * time.step_h

        @block.Constraint(time.periods[-1:])
        def final_level(b: Block, t: int) -> Relation:
            return b.energy[t] >= self._soc_final * self.capacity_mwh

        if not lossless and self.charge_mw and self.discharge_mw:
            self._tighten(block, ledger, kept, inflow, highest)
        cancels = lossless and not self.is_paid_by_source(ledger.assets)
        ledger.eithers += [Either(block.charge[t], block.discharge[t], cancels) for t in time.periods]
        ledger.flow(self.balance, lambda t: block.discharge[t] - block.charge[t])
        ledger.pay("wear", lambda t: self.wear_cost * time.step_h * block.discharge[t])
        if self.holding_cost:
            ledger.pay("holding", lambda t: self.holding_cost * time.step_h * block.energy[t])
        ledger.report(
            self.name,
            charge_mw=lambda t: block.charge[t],
            discharge_mw=lambda t: block.discharge[t],
            energy_mwh=lambda t: block.energy[t],
        )
        ledger.limits += [
            Limit(block.energy, "lower", self.path, "its level stays {} MWh below soc_min", 100),
            Limit(block.final_level, "lower", self.path, "its level stays {} MWh below soc_final", 100, target=True),
        ]

    def _tighten(self, block: Block, ledger: Ledger, kept: ByPeriod, inflow: ByPeriod, highest: float) -> None:
        """Add rows that hold anyway for a store that does one thing at a time.

        At a negative price the relaxation would waste energy by doing both, and leave the solver much to branch on.
        """
        time = ledger.time
        periods = np.flatnonzero((ledger.values["market.price"] < 0).any(axis=0)).tolist()

        @block.Constraint(periods)
        def converter_is_shared(b: Block, t: int) -> Relation:
            return b.charge[t] / self.charge_mw + b.discharge[t] / self.discharge_mw <= 1

        @block.Constraint(periods)
        def discharge_is_in_stock(b: Block, t: int) -> Relation:
            return kept(t) + (inflow(t) - b.discharge[t] / self.discharge_efficiency) * time.step_h >= 0

        @block.Constraint(periods)
        def charge_has_room(b: Block, t: int) -> Relation:
            return kept(t) + b.charge[t] * self.charge_efficiency * time.step_h <= highest

    def state(self) -> State:
        """Give the level at the start."""
        return {"energy_mwh": self.soc_initial * self.capacity_mwh}

    def resumed(self, state: State) -> Self:
        """Start at another level, with the same target."""
        if not -1e-6 <= (energy := state["energy_mwh"]) <= self.capacity_mwh + 1e-6:
            raise ValueError(
                f"energy_mwh: {show(energy)} is not between 0 and the capacity of {show(self.capacity_mwh)}."
            )
        soc = energy / self.capacity_mwh if self.capacity_mwh else self.soc_initial
        return self.model_copy(update={"soc_initial": soc, "soc_final": self._soc_final})

    def state_after(self, setpoints: Mapping[str, float], time: TimeGrid) -> State:
        """Give the level at the period's end."""
        return {"energy_mwh": setpoints["energy_mwh"]}
