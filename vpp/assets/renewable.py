"""Wind farms and solar parks."""

from collections.abc import Mapping
from typing import Annotated, Any

from pyomo.core import Var

from vpp.assets.base import Asset, Rating, Reaction, Situation
from vpp.ledger import POWER, Block, Ledger, Limit
from vpp.schema import Amount, Flag, Number, Positive, SeriesKey
from vpp.series import Array


class Renewable(Asset):
    """Output that the weather sets and that can at most be curtailed."""

    capacity_mw: Amount
    output_basis_mw: Positive | None = None
    curtailable: Flag = True
    curtail_cost: Number = 0

    def rating(self, key: str) -> Rating:
        """Rescale the output from the capacity that it was recorded at."""
        if self.output_basis_mw is None:
            fix = "Check the unit, or set `output_basis_mw` to the capacity that the series belongs to."
            return Rating(1, self.capacity_mw, fix)
        fix = f"It is scaled from `output_basis_mw` = {self.output_basis_mw:g}: check that, and the unit."
        return Rating(self.capacity_mw / self.output_basis_mw, self.capacity_mw, fix)

    def describe(self) -> str:
        """Sum the asset up in a line."""
        return f"{self.capacity_mw:g} MW, {'curtailable' if self.curtailable else 'not curtailable'}"

    def trade_range(self, values: Mapping[str, Array]) -> tuple[float, float]:
        """Sell up to the capacity."""
        return 0, self.capacity_mw

    def dispatch(self, block: Block, plan: Block, ledger: Ledger) -> None:
        """Deliver what is available, less what is curtailed."""
        available = ledger.parameter(block, "available", self.series(ledger.values, "output_mw"))
        block.output = Var(
            ledger.time.periods, bounds=lambda _, t: (0 if self.curtailable else available[t], available[t])
        )

        def curtailed(t: int) -> Any:
            return available[t] - block.output[t]

        ledger.flow(POWER, lambda t: block.output[t])
        ledger.pay("curtailment", lambda t: self.curtail_cost * ledger.time.step_h * curtailed(t))
        ledger.report(self.name, output_mw=lambda t: block.output[t], curtailed_mw=curtailed)
        if not self.curtailable:
            complaint = "{} MW of its output can be neither used, exported nor curtailed"
            ledger.limits.append(Limit(block.output, "lower", self.path, complaint, reluctance=1))

    def reactions(self, situation: Situation) -> list[Reaction]:
        """Curtail where selling costs more than curtailing."""
        output, curtailed = (situation.columns[f"{self.name}.{key}"] for key in ("output_mw", "curtailed_mw"))
        return [Reaction(-self.curtail_cost, output, curtailed)] if self.curtailable else []


class Wind(Renewable):
    """A wind farm."""

    kind = "wind"
    output_mw: Annotated[Any, SeriesKey("wind", power=True, lower=0)]


class Solar(Renewable):
    """A solar park."""

    kind = "solar"
    output_mw: Annotated[Any, SeriesKey("solar", power=True, lower=0)]
