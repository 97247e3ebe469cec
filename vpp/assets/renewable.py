"""Wind farms and solar parks."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import numpy as np
from pyomo.core import Var

from vpp.assets.base import Rating, Reaction, Situation
from vpp.assets.headroom import Headroom
from vpp.assets.points import Points, pairs_of
from vpp.assets.support import Supported
from vpp.assets.traits import Flow, Measure
from vpp.ledger import POWER, Block, Ledger, Limit, Relation, Rule
from vpp.schema import Amount, Flag, Number, Positive, SeriesKey, Share, show
from vpp.series import Array
from vpp.timegrid import TimeGrid


class Renewable(Supported):
    """Output that the weather sets and that can at most be curtailed."""

    measure = Measure("capacity_mw", "output_mw", generates=True)
    reserve_sides = ("down",)
    capacity_mw: Amount
    output_basis_mw: Positive | None = None
    curtailable: Flag = True
    curtail_cost: Number = 0

    def rating(self, key: str) -> Rating:
        """Rescale the output from the capacity that it was recorded at."""
        if self.output_basis_mw is None:
            fix = "Check the unit, or set `output_basis_mw` to the capacity that the series belongs to."
            return Rating(1, self.capacity_mw, fix)
        fix = f"It is scaled from `output_basis_mw` = {show(self.output_basis_mw)}: check that, and the unit."
        return Rating(self.capacity_mw / self.output_basis_mw, self.capacity_mw, fix)

    def describe(self) -> str:
        """Sum the asset up in a line."""
        return f"{self.capacity_mw:g} MW, {'curtailable' if self.curtailable else 'not curtailable'}"

    def trade_range(self, values: Mapping[str, Array]) -> tuple[float, float]:
        """Sell up to the capacity."""
        return 0, self.capacity_mw

    def available(self, values: Mapping[str, Array]) -> Array:
        """Give what the weather allows."""
        return self.series(values, "output_mw")

    def dispatch(self, block: Block, plan: Block, ledger: Ledger) -> None:
        """Deliver what is available, less what is curtailed."""
        available = ledger.parameter(block, "available", self.available(ledger.values))
        block.output = Var(
            ledger.time.periods, bounds=lambda _, t: (0 if self.curtailable else available[t], available[t])
        )

        def curtailed(t: int) -> Any:
            return available[t] - block.output[t]

        ledger.flow(POWER, lambda t: block.output[t])
        ledger.pay("curtailment", lambda t: self.curtail_cost * ledger.time.step_h * curtailed(t))
        if self.is_supported:
            support = ledger.parameter(block, "support", self.support(ledger.time, ledger.values))
            ledger.earn("support", lambda t: support[t] * ledger.time.step_h * block.output[t])
        ledger.report(self.name, output_mw=lambda t: block.output[t], curtailed_mw=curtailed)
        if (headroom := Headroom.add(self, block, ledger, self.capacity_mw)).shares:

            @block.Constraint(ledger.time.periods)
            def reserve_is_produced(b: Block, t: int) -> Relation:
                return headroom.mw("down", t) <= b.output[t]

        if not self.curtailable:
            complaint = "{} MW of its output can be neither used, exported nor curtailed"
            advice = f"Allow curtailment with {self.path}.curtailable = true."
            rules = (Rule("output", "lower"),)
            ledger.limits.append(Limit(block.output, "lower", self.path, complaint, advice, 1, excuses=rules))

    def reserve_obstacle(self, sides: tuple[str, ...]) -> str | None:
        """Calling a reserve curtails the output."""
        if self.curtailable:
            return super().reserve_obstacle(sides)
        return "cannot be curtailed. Leave it out, or set curtailable = true."

    def withdrawal_prices(self) -> list[float]:
        """Curtail where selling costs more than curtailing."""
        return [-self.curtail_cost] if self.curtailable else []

    def withdrawals(self, time: TimeGrid, values: Mapping[str, Array], fee: float) -> list[Array]:
        """Go on below that price for as long as the support makes up for it."""
        if not self.is_supported:
            return super().withdrawals(time, values, fee)
        return [self.break_even(time, values, price + fee) for price in self.withdrawal_prices()]

    def reactions(self, situation: Situation) -> list[Reaction]:
        """Deliver all, or only what a reserve needs."""
        output, curtailed = (situation.columns[f"{self.name}.{key}"] for key in ("output_mw", "curtailed_mw"))
        spare = output - Headroom.of(self, situation.assets, situation.columns).mw("down")
        reactions = []
        for prices in self.withdrawals(situation.time, situation.values, situation.fee):
            # A scenario has one of two prices: that with its support, and that without.
            low, high = prices.min(axis=0), prices.max(axis=0)
            for price, here in ((low, prices == low), (high, prices > low)):
                if here.any():
                    reactions.append(Reaction(price - situation.fee, spare * here, curtailed * here))
        return reactions


class Wind(Renewable):
    """A wind farm, with a series of its output or of the wind's speed."""

    kind = "wind"
    flows = (Flow("output_mw", +1, "#2a9384"),)
    stack_order = 1
    output_mw: Annotated[Any, SeriesKey("wind", power=True, lower=0)] = None
    # The role "wind" would have scenarios take the speeds for megawatts.
    speed_m_per_s: Annotated[Any, SeriesKey("other", lower=0)] = None
    power_curve: Annotated[Points, pairs_of(Amount, Share, "[[m/s, share of capacity], ...]")] = ()
    cut_out_m_per_s: Positive | None = None

    def conflicts(self) -> Iterator[str]:
        """Take the output from one source alone."""
        yield from super().conflicts()
        turbine = {"power_curve": self.power_curve, "cut_out_m_per_s": self.cut_out_m_per_s}
        if self.speed_m_per_s is None:
            if self.output_mw is None:
                yield "output_mw: this key is required. Add it, or give speed_m_per_s."
            yield from (f"{key}: it needs speed_m_per_s. Add that, or remove it." for key in turbine if turbine[key])
            return
        for key in ("output_mw", "output_basis_mw"):
            if getattr(self, key) is not None:
                yield f"{key}: the output follows from speed_m_per_s and capacity_mw. Remove this key or the speeds."
        yield from (f"{key}: speed_m_per_s needs it. Add it." for key in turbine if not turbine[key])
        if self.power_curve and self.cut_out_m_per_s and (last := self.power_curve[-1][0]) > self.cut_out_m_per_s:
            cut_out = show(self.cut_out_m_per_s)
            yield f"power_curve: {show(last)} m/s is beyond the cut-out at {cut_out}. End the curve there."

    def rating(self, key: str) -> Rating:
        """Leave speeds as they are."""
        return super().rating(key) if key == "output_mw" else Rating()

    def available(self, values: Mapping[str, Array]) -> Array:
        """Read speeds off the power curve."""
        if self.cut_out_m_per_s is None:
            return super().available(values)
        speed, (speeds, shares) = self.series(values, "speed_m_per_s"), np.transpose(self.power_curve)
        return np.where(speed < self.cut_out_m_per_s, self.capacity_mw * np.interp(speed, speeds, shares, left=0), 0)

    def equivalent(self, key: str, values: Mapping[str, Array], co2_price_per_t: float) -> tuple[Array, str]:
        """Take speeds for the output that they give."""
        return self.available(values), "wind"


class Solar(Renewable):
    """A solar park."""

    kind = "solar"
    flows = (Flow("output_mw", +1, "#e0a52e"),)
    stack_order = 2
    output_mw: Annotated[Any, SeriesKey("solar", power=True, lower=0)]
