"""A day as it was run, as it is scheduled, and one step of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from vpp.assets.base import State
from vpp.case import Case

STATE_FORMAT = 2
SINCE_FORMAT_2 = ("cycles", "due_mwh")
"""The keys of an asset's state that format 1 lacks. A state without them is still written in that format."""


@dataclass(frozen=True, eq=False)
class OperationData:
    """The content of a `bidding.Operation`, which documents it."""

    profit: float
    imbalance_mwh: float
    imbalance_cost: float
    co2_t: float
    breakdown: Mapping[str, float] = field(repr=False)
    dispatch: pd.DataFrame = field(repr=False)
    commitment: pd.DataFrame = field(repr=False)
    settlement: pd.DataFrame = field(repr=False)
    fallbacks: Mapping[int, tuple[str, ...]] = field(repr=False)
    states: Mapping[str, State] = field(repr=False)
    warnings: tuple[str, ...] = field(repr=False)
    case: Case = field(repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)


@dataclass(frozen=True, eq=False)
class ScheduleData:
    """The content of a `bidding.Schedule`, which documents it."""

    expected_profit: float
    imbalance_mwh: float
    imbalance_cost: float
    undeliverable_mwh: float
    co2_t: float
    breakdown: Mapping[str, float] = field(repr=False)
    table: pd.DataFrame = field(repr=False)
    end_state: Mapping[str, Any] = field(repr=False)
    warnings: tuple[str, ...] = field(repr=False)
    case: Case = field(repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)


@dataclass(frozen=True, eq=False)
class StepData:
    """The content of a `bidding.Step`, which documents it."""

    period: int
    start: str
    setpoints: Mapping[str, float]
    fallbacks: tuple[str, ...]
    state: Mapping[str, Any] = field(repr=False)
    warnings: tuple[str, ...] = field(default=(), repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)


def state_file(case: Case, done: int, states: Mapping[str, State]) -> dict[str, Any]:
    """Give the state after some periods of a day."""
    number = STATE_FORMAT if any(key in state for state in states.values() for key in SINCE_FORMAT_2) else 1
    return {"format": number, "day": case.time.day.isoformat(), "period": done + 1, "assets": states}
