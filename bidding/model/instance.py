"""A case and its scenarios, compiled: the link between the user's names and the solver's columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from bidding.model.build import build_cleared, build_model, series_values
from bidding.model.compiler import compile_model
from bidding.model.own_constraints import OwnConstraints
from bidding.model.program import Program
from bidding.model.risk import Objective
from scenarios import ScenarioSet
from vpp.case import Case
from vpp.markets import FirstStage, Product, cleared, offered
from vpp.markets.base import Solved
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
    products: Sequence[Product]
    """Those whose orders are to be chosen."""
    program: Program

    @classmethod
    def of(
        cls,
        case: Case,
        paths: ScenarioSet,
        products: Sequence[Product] | None = None,
        constraints: OwnConstraints | None = None,
    ) -> Self:
        """Build and compile the model, for the case's own products or for others."""
        values = series_values(case, paths)
        products = offered(case, values, paths.probabilities) if products is None else products
        model = build_model(case, values, products, constraints)
        return cls(case, paths, values, products, compile_model(model, len(paths)))

    @classmethod
    def fixed(
        cls,
        case: Case,
        paths: ScenarioSet,
        first_stage: FirstStage,
        constraints: OwnConstraints | None = None,
        sold: Mapping[str, Array] | None = None,
    ) -> Self:
        """Build and compile the model for orders that stand, and have cleared by their rule unless `sold` is given."""
        values = series_values(case, paths)
        sold = cleared(case, first_stage, values) if sold is None else sold
        model = build_cleared(case, values, sold, first_stage, constraints)
        return cls(case, paths, values, (), compile_model(model, len(paths)))

    @cached_property
    def objective(self) -> Objective:
        """How the scenarios' profits are weighed."""
        return Objective(self.paths.probabilities, self.case.risk.cvar_weight, self.case.risk.cvar_level)

    def solved(self, plan: Array, columns: Mapping[str, Array]) -> Solved:
        """Give a plan's dispatch as the products see it."""
        on = {name: plan[columns] for name, columns in self.program.commitments.items()}
        return Solved(self.case, self.values, self.paths.probabilities, columns, on)

    def name(self, scenario: int, period: int) -> str:
        """Name a period of a scenario, both given by index, in a message."""
        return f"{self.case.time.name(period)}, scenario {self.paths.numbers[scenario]}"

    def results(self, points: Array) -> Results:
        """Give what every scenario's dispatch amounts to."""
        return Results.of(self.program, points)
