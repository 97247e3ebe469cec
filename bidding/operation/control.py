"""One step of predictive control: plan the rest of the day with the bid's own asset blocks."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from bidding.methods.diagnosis import Breach, diagnose, least_breaches
from bidding.methods.extensive import NoPlanError, solve_extensive
from bidding.methods.search import Candidate, Options, Search
from bidding.model.instance import Instance, Results
from bidding.model.program import Blame, Pairs, Program, Varying
from bidding.studies.holding import plan_of
from bidding.tables import tidy
from scenarios import ScenarioSet
from vpp.assets.base import State
from vpp.case import Case
from vpp.errors import InfeasibleError
from vpp.series import Array, Known
from vpp.settings import Bids, Risk
from vpp.timegrid import TimeGrid

States: TypeAlias = Mapping[str, State]
"""By the asset's name."""
_ONLY = np.zeros(1, np.intp)


def states_of(case: Case) -> States:
    """Give the states that a case starts in."""
    return {name: state for name, asset in case.assets.items() if (state := asset.state())}


def resumed(case: Case, states: States) -> Case:
    """Give a case whose assets start in these states."""
    assets = {name: asset.resumed(states[name]) if name in states else asset for name, asset in case.assets.items()}
    return replace(case, assets=assets)


def with_values(case: Case, time: TimeGrid, values: Mapping[str, Array]) -> tuple[Case, ScenarioSet]:
    """Give a case in which every series is known, and its one scenario."""
    series = {path: replace(one, source=Known(values[path])) for path, one in case.series.items()}
    certain = replace(case, time=time, series=series, risk=Risk())
    return certain, ScenarioSet(time, np.ones(1), {}, np.ones(1, np.int64))


@dataclass(frozen=True, eq=False)
class Schedule:
    """A plan for the periods that are left. Each array has one value a period."""

    case: Case
    columns: Mapping[str, Array]
    """Those of the dispatch, and `NAME.on` for each unit."""
    money: Mapping[str, Array]
    co2_t: Array
    fallbacks: tuple[str, ...] = ()

    @classmethod
    def of(cls, case: Case, results: Results, on: Mapping[str, Array], fallbacks: tuple[str, ...] = ()) -> "Schedule":
        """Take the one scenario of some results."""
        columns = {name: tidy(values[0]) for name, values in results.columns.items()}
        columns |= {f"{name}.on": values for name, values in on.items()}
        return cls(case, columns, {item: each[0] for item, each in results.money.items()}, results.co2_t[0], fallbacks)

    def states_after(self, periods: int) -> States:
        """Follow the schedule for some periods."""
        states = {}
        for name, state in states_of(self.case).items():
            asset = self.case.assets[name]
            own = {key.rpartition(".")[2]: v for key, v in self.columns.items() if key.rpartition(".")[0] == name}
            for t in range(periods):
                setpoints = {key: float(values[t]) for key, values in own.items()}
                state = asset.resumed(state).state_after(setpoints, self.case.time.rest(t))
            states[name] = state
        return states


@dataclass(frozen=True, eq=False)
class Controller:
    """Plans from any period of one day, against positions that have cleared."""

    case: Case
    positions: Array
    commitment: pd.DataFrame | None
    """What to hold the units to; None decides their hours anew."""
    window: int
    options: Options

    def plan(self, period: int, states: States, forecasts: Mapping[str, Array]) -> Schedule:
        """Give the best schedule, or the safest where none keeps every limit."""
        case, paths = with_values(resumed(self.case, states), self.case.time.rest(period), forecasts)
        instance = Instance.of(replace(case, bids=Bids()), paths, positions=self.positions[None, period:])
        program, held, fallbacks = self._windowed(instance.program), None, []
        if self.commitment is not None:
            with suppress(InfeasibleError):
                held = plan_of(instance, self.commitment.iloc[period:])
        best = None if self.commitment is not None and held is None else self._solve(instance, program, held)
        if best is None:
            breaches = least_breaches(program, _ONLY, held, _harm) if held is not None else []
            if not breaches or not all(breach.blame.target for breach in breaches):
                fallbacks += ["The units' hours were decided anew."] * (
                    self.commitment is not None and bool(program.commitments)
                )
                held, breaches = None, least_breaches(program, _ONLY, None, _harm)
            fallbacks += [breach.describe(lambda _, t: case.time.name(t)) for breach in breaches[:3]]
            if (best := self._solve(instance, _loosened(program, breaches), held)) is None:
                raise diagnose(program, _ONLY, instance.name)
        on = {name: best.plan[columns] for name, columns in program.commitments.items()}
        return Schedule.of(case, instance.results(best.outcome.points), on, tuple(fallbacks))

    def _windowed(self, program: Program) -> Program:
        """Beyond the window, nothing need be whole: that part only prices what the window leaves behind."""
        integer = program.integer.copy()
        for columns in program.commitments.values():
            integer[columns[self.window :]] = False
        near = program.exclusive_periods < self.window
        pairs = Pairs(*(side[near] for side in program.exclusive))
        return replace(program, integer=integer, exclusive=pairs, exclusive_periods=program.exclusive_periods[near])

    def _solve(self, instance: Instance, program: Program, held: Array | None) -> Candidate | None:
        search = Search(program, instance.objective, self.options)
        if held is None:
            with suppress(NoPlanError):
                solve_extensive(search)
        else:
            search.offer(held)
        return search.best


def _harm(blame: Blame) -> float:
    """Give up targets first, and break a limit later rather than now: the forecast may yet be wrong."""
    return (1e-3 if blame.target else blame.reluctance) * (1 + 0.1 / (1 + blame.period))


def _loosened(program: Program, breaches: list[Breach]) -> Program:
    def moved(bounds: Varying, is_row: bool, side: str) -> Varying:
        base = bounds.base.copy()
        for _, blame, amount in breaches:
            if (blame.is_row, blame.side) == (is_row, side):
                base[blame.position] += (amount + 1e-8) * (1 if side == "upper" else -1)
        return replace(bounds, base=base)

    rows = program.dispatch_rows
    rows = replace(rows, lower=moved(rows.lower, True, "lower"), upper=moved(rows.upper, True, "upper"))
    lower, upper = moved(program.lower, False, "lower"), moved(program.upper, False, "upper")
    return replace(program, lower=lower, upper=upper, dispatch_rows=rows)
