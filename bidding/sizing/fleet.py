"""The result of sizing."""

import os
from dataclasses import dataclass
from pathlib import Path

from bidding.output import contents
from bidding.output.writer import write
from bidding.results.fleet import FleetData


@dataclass(frozen=True, eq=False)
class Fleet(FleetData):
    """What to build, and how it runs, audited. Money is a year's, in the case's currency, and costs are positive.

    Attributes:
        annual_cost: That of building, keeping and running the fleet, less what it earns.
        built: The units of each candidate that has any.
        co2_t: A year's emissions.
        environmental_cost: What the case's `size.environmental_cost` charges. It is no part of the annual cost.
        investment: What must be paid at the outset.
        status: "optimal" if the gap that was asked for is proven, else "feasible".
        objective: The value of what the case's `size.objective` minimises.
        bound: An objective that no fleet can go below.
        gap: The most that a better fleet could save, as a share of the objective.
        breakdown: Signed items that add up to `annual_cost`.
        assets: Each asset's size, cost and running hours, as in `assets.csv`.
        dispatch: As in `dispatch.csv`.
        case: The sizing case.
        goals: Each criterion's goal, where the objective is an excess over goals.
        frontier: From the cheapest fleet to the cleanest. Each has the annual cost as its objective.
        warnings: What you should act on.
        notes: What is routine, such as days with gaps that were passed over.
        settings: The arguments of `size`, for a rerun.
        seconds: How long the search took.
    """

    def write(self, folder: str | os.PathLike[str], *, report: bool = True) -> list[Path]:
        """Write the figures, and the fleet as a case to bid with.

        Args:
            folder: Where to write; if it holds a plan, its subfolder `size`.
            report: Whether to add the workbook and the page to the files for programs.

        Returns:
            The files written, with the fleet's case last.

        Raises:
            InputError: The folder cannot be written to, or an input would be overwritten.
        """
        return write(contents.of_fleet(self), folder, report=report)
