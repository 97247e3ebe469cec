"""Bids and commitment, with each scenario's best dispatch."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from bidding.results.progress import Progress, relative_gap
from scenarios import ScenarioSet
from vpp.case import Case

PLAN_FORMAT = 1


@dataclass(frozen=True, eq=False)
class PlanData:
    """The content of a `bidding.Plan`, which documents it."""

    status: Literal["optimal", "feasible"]
    objective: float
    expected_profit: float
    cvar: float
    bound: float
    co2_t: float
    method: str
    seconds: float
    breakdown: Mapping[str, float] = field(repr=False)
    bids: pd.DataFrame = field(repr=False)
    commitment: pd.DataFrame = field(repr=False)
    dispatch: pd.DataFrame = field(repr=False)
    profits: "pd.Series[float]" = field(repr=False)
    warnings: tuple[str, ...] = field(repr=False)
    history: tuple[Progress, ...] = field(repr=False)
    settings: Mapping[str, object] = field(repr=False)
    case: Case = field(repr=False)
    paths: ScenarioSet = field(repr=False)
    shared: bool = field(default=False, repr=False)
    held_back: tuple[str, ...] = field(default=(), repr=False)

    @property
    def gap(self) -> float:
        """The most that a better plan could add, as a share of the objective."""
        return relative_gap(self.objective, self.bound)
