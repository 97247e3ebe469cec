"""Bids and commitment, with each scenario's best dispatch."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from bidding.results.dispatch import DispatchTable
from bidding.results.progress import Progress, relative_gap
from bidding.runtime.distributed import Distributed
from scenarios import ScenarioSet
from vpp.assets.base import State
from vpp.case import Case

PLAN_FORMAT = 2
"""Format 1 has no tables but the bids and the commitment. Such plans are still marked so, for the first release."""
START_STATE = "start-state.json"
"""The state that a plan was made from, if that is not the case's own."""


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
    other_tables: Mapping[str, pd.DataFrame] = field(default_factory=dict, repr=False)
    foresight_bound: float | None = field(default=None, repr=False)
    rejection_costs: Mapping[int, float] = field(default_factory=dict, repr=False)
    start_states: Mapping[str, State] | None = field(default=None, repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)
    _parts: Distributed[pd.DataFrame] | None = field(default=None, repr=False)
    """The dispatch, where a command leaves it on its ranks. `dispatch` is then empty."""

    @property
    def first_stage(self) -> Mapping[str, pd.DataFrame]:
        """All that is decided before the gate, by the names of its files: `bids`, `commitment` and `other_tables`."""
        return {"bids": self.bids, "commitment": self.commitment, **self.other_tables}

    @property
    def gap(self) -> float:
        """The most that a better plan could add, as a share of the objective."""
        return relative_gap(self.objective, self.bound)


def dispatch_of(plan: PlanData) -> DispatchTable:
    """Give a plan's dispatch, wherever it is."""
    return DispatchTable(plan._parts or Distributed.of([slice(len(plan.paths))], [plan.dispatch]), plan.paths)
