"""The parts of a plant that can trade on their own, and the best schedule of one for any path of prices."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pyomo.core import Var

from bidding.methods.core.master import Master
from bidding.methods.foresight import search_warm
from bidding.model.build import build_plant
from bidding.model.compiler import compile_model, periods_of
from bidding.model.program import Index
from bidding.model.risk import Objective
from vpp.assets import Asset
from vpp.case import Case
from vpp.markets.curves.space import plant_range
from vpp.series import Array
from vpp.settings import Grid

_GAP, _SOLVES = 2e-4, 20
"""A schedule is only a candidate, so it needs no proof."""


class Schedule(NamedTuple):
    """How a part runs. Each array but the point has one value a period."""

    point: Array
    mw: Array
    cost: Array
    on: Mapping[str, Array]


def flexible_parts(case: Case) -> Iterator[dict[str, Asset]]:
    """Give the sets of assets that are tied together, as by a network or a meter, and whose periods are too."""
    sets: list[set[str]] = []
    for name, asset in case.assets.items():
        joined = {name} | asset.ties(case.assets)
        sets = [each for each in sets if not each & joined] + [joined.union(*(each for each in sets if each & joined))]
    for names in sets:
        assets = {name: asset for name, asset in case.assets.items() if name in names}
        if any(asset.is_switched() if asset.has_commitment else asset.state() for asset in assets.values()):
            yield assets


class Part:
    """Some assets at the expected values of their series, in one problem that stays warm while the prices change."""

    def __init__(
        self, case: Case, assets: Mapping[str, Asset], values: Mapping[str, Array], sold: Mapping[str, Array]
    ) -> None:
        self.assets, self.time = assets, case.time
        # The rest of the plant may use up what this part makes, or make what it needs.
        rest = replace(case, grid=Grid(), assets={name: a for name, a in case.assets.items() if name not in assets})
        takes, gives = plant_range(rest, values)
        limits = {"import_limit_mw": gives.max(), "export_limit_mw": -takes.min()}
        wider = {key: limit + float(mw) for key, mw in limits.items() if (limit := getattr(case.grid, key)) is not None}
        own = replace(case, assets=assets, grid=case.grid.model_copy(update=wider))
        self.range = plant_range(own, values)
        model = build_plant(own, values, sold)
        self.program = program = compile_model(model, 1)
        self.periods = periods_of(model, Var)
        """That of each column."""
        self.export = program.column_of("market.export_mw")
        # The master of a single scenario numbers its columns as the program does.
        self.master = Master(program, Objective(np.ones(1)), np.zeros(1, np.intp))
        self.problem = self.master.problem
        self.problem.expect_few_pivots()
        self.limits = np.array([program.lower.base, program.upper.base])

    def bound(self, columns: Index, lower: ArrayLike, upper: ArrayLike) -> None:
        """Change the bounds of columns."""
        self.limits[0, columns], self.limits[1, columns] = lower, upper
        self.problem.bound_columns(columns, lower, upper)

    def add_column(self) -> int:
        """Add a free column without a gain."""
        self.limits = np.column_stack([self.limits, [-np.inf, np.inf]])
        return int(self.problem.add_columns([0.0], -np.inf, np.inf)[0])

    def relaxed(self, prices: Array) -> tuple[float, Array]:
        """Give the relaxation's profit and its export; −∞ and nothing if it is infeasible."""
        self.problem.set_gains(self.export, self.time.step_h * prices)
        profit, point = self.problem.optimum()
        return profit, point[self.export] if point.size else point

    def best(self, prices: Array, whole: ArrayLike = ()) -> Schedule | None:
        """Give a true schedule at or near the optimum, in which the columns `whole` are whole numbers too."""
        program, gains = self.program, self.program.gains.base
        self.problem.set_gains(self.export, self.time.step_h * prices)
        integers = np.append(program.switches, np.array(whole, np.intp))
        found = search_warm(self.master, gains, self.limits, integers, _GAP, _SOLVES)
        if not found.point.size:
            return None
        point = found.point[: program.size]
        point[program.squares.square] = program.squares.true_values(point)
        on = {name: point[columns].round() + 0.0 for name, columns in program.commitments.items()}
        return Schedule(point, point[self.export], -np.bincount(self.periods, gains * point).astype(float), on)
