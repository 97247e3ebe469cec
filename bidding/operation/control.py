"""Predictive control: in each period, plan the rest of the day with the bid's own asset blocks."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from bidding.methods.core.search import Options, Search
from bidding.methods.diagnosis import Breach, diagnose, least_breaches, loosened
from bidding.methods.extensive.method import NoPlanError, solve_extensive
from bidding.model.instance import Results
from bidding.model.program import Elastic, Pairs, Program
from bidding.model.risk import Objective
from bidding.operation.horizon import ONLY, Horizon
from bidding.operation.outlook import PRICE
from bidding.planning.fixing import plan_of
from bidding.planning.states import States, resumed, states_of
from scenarios import ScenarioSet
from vpp.case import Case
from vpp.errors import InfeasibleError
from vpp.markets import FirstStage
from vpp.series import Array, Known
from vpp.settings import Risk
from vpp.tables import tidy
from vpp.timegrid import TimeGrid

Forecast: TypeAlias = Mapping[str, Array]
"""Every series by its path, from some period on."""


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
    breaches: Sequence[Breach] = ()
    """Each limit that gives way, now or later."""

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


class _Choice(NamedTuple):
    """A step's best point, and what gave way for it."""

    point: Array
    held: bool
    """Whether the units keep the plan's commitment."""
    breaches: Sequence[Breach] = ()


@dataclass(frozen=True, eq=False)
class Controller:
    """Plans from any period of one day, against orders that have cleared."""

    case: Case
    first_stage: FirstStage
    sold: Mapping[str, Array]
    commitment: pd.DataFrame | None
    """What to hold the units to; None decides their hours anew."""
    window: int
    options: Options
    prices: Array
    """The whole day's, as they cleared."""

    def plan(self, period: int, states: States, forecast: Forecast) -> Schedule:
        """Give the best schedule, or the safest where none keeps every limit."""
        return next(self.run(period, states, [forecast]))

    def run(self, first: int, states: States, forecasts: Sequence[Forecast]) -> Iterator[Schedule]:
        """Plan one period after another, each on its own forecast, and let each schedule's first step happen."""
        horizon, choice, steady = None, None, True
        for step, period in enumerate(range(first, first + len(forecasts))):
            case = self._rest_of_day(period, states)
            if horizon is not None and choice is not None and steady and horizon.advance():
                foreseen = _is_foreseen(forecasts[step], forecasts[step - 1]) and case.time.size < self.window
                choice = self._continued(horizon, choice, foreseen)
            else:
                choice = None
            if horizon is None or choice is None:
                # A model for many forecasts takes longer to compile, which pays only if it is used again.
                horizon = Horizon(case, self.sold, self.first_stage, forecasts[step : None if steady else step + 1])
                choice = self._afresh(case, horizon)
            schedule = self._schedule(case, horizon, choice)
            yield schedule
            states = schedule.states_after(1)
            # An asset may resume from another state than a broken limit left it in.
            steady = _only_targets(choice.breaches) and (
                choice.held or (self.commitment is None and not horizon.looks_ahead)
            )

    def _rest_of_day(self, period: int, states: States) -> Case:
        case, passed, price = resumed(self.case, states), self.prices[:period], self.case.series[PRICE]
        assets = {name: asset.after_prices(passed) for name, asset in case.assets.items()}
        series = {**case.series, PRICE: replace(price, earlier=(*price.earlier, *passed.tolist()))}
        return replace(case, assets=assets, series=series, time=case.time.rest(period))

    def _continued(self, horizon: Horizon, last: _Choice, foreseen: bool) -> _Choice | None:
        """Plan in the model of the step before. Gives None if more than a target must give way."""
        # The tail of an optimum is optimal. That of a commitment within the gap need not be within it.
        if foreseen and not last.breaches and (last.held or not horizon.plan.size):
            return last._replace(point=horizon.point)
        program = self._windowed(horizon.program())
        if last.held:
            return self._holding(program, horizon.plan)
        return self._solve(program, None) or self._giving_way(program, None, only_targets=True)

    def _afresh(self, case: Case, horizon: Horizon) -> _Choice:
        program, choice = self._windowed(horizon.program()), None
        if self.commitment is None:
            choice = self._solve(program, None)
        else:
            with suppress(InfeasibleError):
                choice = self._holding(program, plan_of(case, program, self.commitment.iloc[-case.time.size :]))
        if (choice := choice or self._giving_way(program, None, only_targets=False)) is None:
            raise diagnose(program, ONLY, lambda _, t: case.time.name(t))
        return choice

    def _holding(self, program: Program, plan: Array) -> _Choice | None:
        return self._solve(program, plan) or self._giving_way(program, plan, only_targets=True)

    def _giving_way(self, program: Program, plan: Array | None, only_targets: bool) -> _Choice | None:
        breaches = least_breaches(program, ONLY, plan, _harm)
        if only_targets and not (breaches and _only_targets(breaches)):
            return None
        choice = self._solve(loosened(program, breaches), plan)
        return choice and choice._replace(breaches=breaches)

    def _schedule(self, case: Case, horizon: Horizon, choice: _Choice) -> Schedule:
        results, on = horizon.follow(choice.point), horizon.commitment
        fallbacks = ["The units' hours were decided anew."] * (
            self.commitment is not None and not choice.held and bool(on)
        )
        fallbacks += [breach.describe(lambda _, t: case.time.name(t)) for breach in choice.breaches[:3]]
        return replace(Schedule.of(case, results, on, tuple(fallbacks)), breaches=choice.breaches)

    def _windowed(self, program: Program) -> Program:
        """Beyond the window, nothing need be whole: that part only prices what the window leaves behind."""
        integer = program.integer.copy()
        for columns in program.commitments.values():
            integer[columns[self.window :]] = False
        near = program.exclusive_periods < self.window
        pairs = Pairs(*(side[near] for side in program.exclusive))
        return replace(program, integer=integer, exclusive=pairs, exclusive_periods=program.exclusive_periods[near])

    def _solve(self, program: Program, plan: Array | None) -> _Choice | None:
        search = Search(program, Objective(np.ones(1)), self.options)
        if plan is None:
            with suppress(NoPlanError):
                solve_extensive(search)
        else:
            search.offer(plan)
        return None if search.incumbent is None else _Choice(search.incumbent.outcome.points[0], held=plan is not None)


def _is_foreseen(forecast: Forecast, before: Forecast) -> bool:
    return all(np.array_equal(values, before[path][1:]) for path, values in forecast.items())


def _only_targets(breaches: Sequence[Breach]) -> bool:
    return all(breach.elastic.target for breach in breaches)


def _harm(elastic: Elastic) -> float:
    """Give up targets first, and break a limit later rather than now: the forecast may yet be wrong."""
    return (1e-3 if elastic.target else elastic.penalty) * (1 + 0.1 / (1 + elastic.period))
