"""What to build, and how it runs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Self

import pandas as pd

from scenarios.year import Year
from vpp.candidates import Option
from vpp.case import Case
from vpp.sizing.tables import Sizing


class Basis(NamedTuple):
    """What a fleet's audit and files need besides its figures."""

    sizing: Sizing
    year: Year
    options: Mapping[str, Option]
    units: Mapping[str, float]
    """Of every asset in the fleet, the existing ones too."""


@dataclass(frozen=True, eq=False)
class FleetData:
    """The content of a `bidding.Fleet`, which documents it."""

    annual_cost: float
    built: Mapping[str, float]
    co2_t: float
    environmental_cost: float
    investment: float
    status: Literal["optimal", "feasible"]
    objective: float
    bound: float
    gap: float
    breakdown: Mapping[str, float] = field(repr=False)
    assets: pd.DataFrame = field(repr=False)
    dispatch: pd.DataFrame = field(repr=False)
    case: Case = field(repr=False)
    _basis: Basis = field(repr=False)
    goals: Mapping[str, float] = field(repr=False, default_factory=dict)
    frontier: tuple[Self, ...] = field(repr=False, default=())
    warnings: tuple[str, ...] = field(repr=False, default=())
    settings: Mapping[str, object] = field(repr=False, default_factory=dict)
    seconds: float = field(repr=False, default=0)
    notes: tuple[str, ...] = field(default=(), repr=False)
