"""A case and its scenarios, compiled: the link between the user's names and the solver's columns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from bidding.model.build import build_model, series_values
from bidding.model.compiler import compile_model
from bidding.model.program import Program
from bidding.model.risk import Objective
from bidding.model.steps import BidSpace
from scenarios import ScenarioSet
from vpp.case import Case
from vpp.series import Array

_CHUNK = 500


class Results(NamedTuple):
    """What a dispatch amounts to. Each array has a row a scenario and a column a period."""

    columns: dict[str, Array]
    money: dict[str, Array]
    co2_t: Array

    @classmethod
    def of(cls, program: Program, points: Array) -> Self:
        """Read the result columns, the money and the CO2 off every scenario's dispatch."""
        chunks = np.array_split(np.arange(len(points)), -(-len(points) // _CHUNK))
        values = np.vstack([program.results.evaluate(chunk, points[chunk]) for chunk in chunks])
        tables = iter(values.reshape(len(points), len(program.columns) + len(program.items) + 1, -1).swapaxes(0, 1))
        columns = {name: next(tables) for name in program.columns}
        return cls(columns, {item: next(tables) for item in program.items}, next(tables))

    def since(self, period: int) -> "Results":
        """Give the periods from this one on."""
        columns, money = ({key: each[:, period:] for key, each in part.items()} for part in (self.columns, self.money))
        return Results(columns, money, self.co2_t[:, period:])


@dataclass(frozen=True, eq=False)
class Instance:
    """One problem to solve."""

    case: Case
    paths: ScenarioSet
    values: Mapping[str, Array]
    space: BidSpace
    program: Program
    objective: Objective

    @classmethod
    def of(cls, case: Case, paths: ScenarioSet, space: BidSpace | None = None, positions: Array | None = None) -> Self:
        """Build and compile the model; for other bids than the case's own, or for positions that are settled."""
        values = series_values(case, paths)
        space = space or BidSpace.of(case, values, paths.probabilities)
        program = compile_model(build_model(case, values, space if positions is None else positions), len(paths))
        objective = Objective(paths.probabilities, case.risk.cvar_weight, case.risk.cvar_level)
        return cls(case, paths, values, space, program, objective)

    def name(self, scenario: int, period: int) -> str:
        """Name a period of a scenario, both given by index, in a message."""
        return f"{self.case.time.name(period)}, scenario {self.paths.numbers[scenario]}"

    def results(self, points: Array) -> Results:
        """Give what every scenario's dispatch amounts to."""
        return Results.of(self.program, points)
