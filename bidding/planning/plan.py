"""The result of every method."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import pandas as pd

from bidding.methods.core.search import Progress, relative_gap
from bidding.runtime import ranks
from scenarios import ScenarioSet
from vpp.case import Case


@dataclass(frozen=True, eq=False)
class Plan:
    """Audited bids and commitment, with each scenario's best dispatch. Money is in the case's currency."""

    status: Literal["optimal", "feasible"]
    objective: float
    expected_profit: float
    cvar: float
    bound: float
    co2_t: float
    method: str
    seconds: float
    breakdown: Mapping[str, float] = field(repr=False)
    """Signed items that add up to `expected_profit`."""
    bids: pd.DataFrame = field(repr=False)
    commitment: pd.DataFrame = field(repr=False)
    dispatch: pd.DataFrame = field(repr=False)
    profits: "pd.Series[float]" = field(repr=False)
    """By scenario."""
    warnings: tuple[str, ...] = field(repr=False)
    history: tuple[Progress, ...] = field(repr=False)
    """How the objective and the bound came together."""
    settings: Mapping[str, object] = field(repr=False)
    """The solve's arguments, for a rerun."""
    case: Case = field(repr=False)
    paths: ScenarioSet = field(repr=False)
    shared: bool = field(default=False, repr=False)
    """Whether every rank of a script holds this plan."""
    held_back: tuple[str, ...] = field(default=(), repr=False)
    """The paths of stores that start outside their limits, and cannot return at full power."""

    @property
    def gap(self) -> float:
        """The most that a better plan could add, as a share of the objective."""
        return relative_gap(self.objective, self.bound)

    def write(self, folder: str | os.PathLike[str], *, report: bool = True) -> list[Path]:
        """Audit the plan again and write its files; without `report`, only those for programs.

        Where all ranks of a script found the plan together, the first one alone writes.
        """
        from bidding.output.plan_files import write_plan

        if self.shared and ranks.launch().rank > 0:
            return []
        return write_plan(self, Path(folder), report=report)
