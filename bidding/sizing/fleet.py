"""The result of sizing."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

import pandas as pd

from bidding.sizing.offer import Option
from scenarios.year import Year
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
class Fleet:
    """What to build, and how it runs, audited. Money is a year's, in the case's currency, and costs are positive."""

    annual_cost: float
    built: Mapping[str, float]
    """The units of each candidate that has any."""
    co2_t: float
    environmental_cost: float
    investment: float
    """What must be paid at the outset."""
    status: Literal["optimal", "feasible"]
    objective: float
    bound: float
    gap: float
    breakdown: Mapping[str, float] = field(repr=False)
    """Signed items that add up to `annual_cost`."""
    assets: pd.DataFrame = field(repr=False)
    """Each asset's size, cost and running hours."""
    dispatch: pd.DataFrame = field(repr=False)
    case: Case = field(repr=False)
    _basis: Basis = field(repr=False)
    goals: Mapping[str, float] = field(repr=False, default_factory=dict)
    frontier: "tuple[Fleet, ...]" = field(repr=False, default=())
    """From the cheapest fleet to the cleanest. Each has the annual cost as its objective."""
    warnings: tuple[str, ...] = field(repr=False, default=())
    settings: Mapping[str, object] = field(repr=False, default_factory=dict)
    seconds: float = field(repr=False, default=0)

    def write(self, folder: str | os.PathLike[str], *, report: bool = True) -> list[Path]:
        """Write the figures, and the fleet as a case to bid with; without `report`, only the files for programs."""
        from bidding.output.fleet_files import write_fleet

        return write_fleet(self, Path(folder), report=report)
