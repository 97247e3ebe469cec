"""What a plan earned on other scenarios."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from scenarios import ScenarioSet
from vpp.case import Case

Interval = tuple[float, float]


@dataclass(frozen=True, eq=False)
class EvaluationData:
    """The content of a `bidding.Evaluation`, which documents it."""

    expected_profit: float
    interval: Interval
    cvar: float
    objective: float
    mean_value_profit: float | None
    vss: float | None
    vss_interval: Interval | None
    perfect_information_profit: float
    evpi: float
    evpi_interval: Interval
    co2_t: float
    fresh: bool
    breakdown: Mapping[str, float] = field(repr=False)
    profits: pd.DataFrame = field(repr=False)
    warnings: tuple[str, ...] = field(repr=False)
    case: Case = field(repr=False)
    paths: ScenarioSet = field(repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)
