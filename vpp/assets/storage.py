"""What all stores of energy have in common."""

from collections.abc import Iterator, Mapping
from typing import Self

import numpy as np
from pyomo.core import Var

from vpp.assets.base import Asset, State
from vpp.assets.recovery import bring_back, levels, measured_mwh
from vpp.assets.traits import LevelChart
from vpp.ledger import POWER, Block, ByPeriod, Ledger, Limit, Relation, Rule, Term
from vpp.schema import Amount, Efficiency, Share, show
from vpp.series import Array
from vpp.timegrid import TimeGrid
from vpp.tolerances import SOLVER_NOISE, WRITTEN_ROUNDING


class Storage(Asset):
    """Storage that never charges and discharges at once. Powers are measured at the grid side."""

    stack_order = 9
    level_chart = LevelChart()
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
        elif "soc_initial" not in self.model_fields_set and self.starts_outside:
            yield f"soc_initial: its default of {show(self.soc_initial)} is not between {self._limits}. Give the level."
        if self.soc_final is not None and self.soc_final > self.soc_max:
            yield f"soc_final: {show(self.soc_final)} is above soc_max ({show(self.soc_max)}). Lower it."

    @property
    def starts_outside(self) -> bool:
        """Whether the level at the start lies outside the limits."""
        return not self.soc_min <= self.soc_initial <= self.soc_max

    @property
    def _limits(self) -> str:
        return f"soc_min ({show(self.soc_min)}) and soc_max ({show(self.soc_max)})"

    def warnings(self) -> Iterator[str]:
        """Name a measured level outside the limits."""
        if max(self.soc_min - self.soc_initial, self.soc_initial - self.soc_max) * self.capacity_mwh > SOLVER_NOISE:
            yield (
                f"its level at the start (soc_initial = {self.soc_initial:.12g}) is outside {self._limits}. "
                "It is brought back as fast as the plant allows."
            )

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

    def most_inflow_mw(self, values: Mapping[str, Array]) -> Array | float:
        """Give the most that `inflow` can add."""
        return 0

    @property
    def _soc_final(self) -> float:
        if self.soc_final is not None:
            return self.soc_final
        # One that starts too low has no target but its way back, which may take longer than the day.
        return 0 if self.soc_initial < self.soc_min else min(self.soc_initial, self.soc_max)

    def dispatch(self, block: Block, plan: Block, ledger: Ledger) -> None:
        """Carry energy from period to period."""
        time = ledger.time
        retention = (1 - self.loss_per_h) ** time.step_h
        start, lowest = self.soc_initial * self.capacity_mwh, np.full(time.size, self.soc_min * self.capacity_mwh)
        highest = max(self.soc_max, self.soc_initial) * self.capacity_mwh
        if self.soc_initial < self.soc_min:
            lowest = levels(start, np.zeros((1, time.size)), retention)[0]
        lossless = self.charge_efficiency * self.discharge_efficiency == 1

        block.charge = Var(time.periods, bounds=(0, self.charge_mw))
        block.discharge = Var(time.periods, bounds=(0, self.discharge_mw))
        block.energy = Var(time.periods, bounds=lambda _, t: (float(lowest[t]), highest))
        if self.starts_outside and self.capacity_mwh:
            self._bring_back(block, ledger, start, retention)

        inflow = self.inflow(block, ledger)

        def kept(t: int) -> Term:
            return retention * (block.energy[t - 1] if t else start)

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
        ledger.never_both(block.charge, block.discharge, cancels=cancels)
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
        refill = f"or let it fill faster (charge_mw){' or lose less (loss_per_h)' * bool(self.loss_per_h)}."
        low, short = (f"Lower {self.path}.{key}, {refill}" for key in ("soc_min", "soc_final"))
        below = "its level stays {} MWh below"
        ledger.limits += [
            Limit(block.energy, "lower", self.path, f"{below} soc_min", low, 100, excuses=(Rule("level", "lower"),)),
            Limit(block.final_level, "lower", self.path, f"{below} soc_final", short, 100, target=True),
        ]

    def _bring_back(self, block: Block, ledger: Ledger, start_mwh: float, retention: float) -> None:
        time = ledger.time
        hours = np.full((1, time.size), time.step_h)
        if self.soc_initial < self.soc_min:
            mw = self.charge_mw * self.charge_efficiency + self.most_inflow_mw(ledger.values)
        else:
            mw = -self.discharge_mw / self.discharge_efficiency
        limit_mwh = min(max(self.soc_initial, self.soc_min), self.soc_max) * self.capacity_mwh
        bring_back(block, ledger, self.path, start_mwh, limit_mwh, mw * hours, retention)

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
        energy = measured_mwh(state["energy_mwh"], self.capacity_mwh)
        soc = energy / self.capacity_mwh if self.capacity_mwh else self.soc_initial
        if abs((within := min(max(soc, self.soc_min), self.soc_max)) - soc) * self.capacity_mwh < WRITTEN_ROUNDING:
            soc = within
        return self.model_copy(update={"soc_initial": soc, "soc_final": self._soc_final})

    def state_after(self, setpoints: Mapping[str, float], time: TimeGrid) -> State:
        """Give the level at the period's end."""
        return {"energy_mwh": setpoints["energy_mwh"]}

    def may_end_emptier(self) -> bool:
        """Compare the target with the start."""
        return self.soc_final is not None and self.soc_final < self.soc_initial

    def sizing_conflicts(self) -> Iterator[str]:
        """Refuse a start outside the limits."""
        if self.starts_outside:
            yield (
                f"soc_initial: {show(self.soc_initial)} is not between soc_min and soc_max, "
                "and sizing would start every day there. Set it within them."
            )
