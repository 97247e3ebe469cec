"""One period of a day that is under way: from a state with measured values to set-points and the next state."""

import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import scenarios
from bidding.operation.outcome import recorded
from bidding.operation.outlook import PRICE, Outlook, is_measured
from bidding.operation.replay import make_controller
from bidding.operation.traded import TradeSource, traded
from bidding.output import contents
from bidding.output.writer import write
from bidding.planning.plan import Plan
from bidding.planning.states import StateFile, read_state
from bidding.planning.stored import read_plan
from bidding.results.operation import StepData, state_file
from vpp.case import Case
from vpp.errors import InputError, suggest
from vpp.loading import blamed_on
from vpp.schema import show
from vpp.series import Array, Known


@dataclass(frozen=True, eq=False)
class Step(StepData):
    """What to do in one period.

    Attributes:
        period: Its number, from 1.
        start: Its start, in ISO 8601 with the offset.
        setpoints: The dispatch's columns, and `NAME.on` for each unit.
        fallbacks: What gave way, if no solution kept every limit.
        state: The content of the state file for the next period, which still lacks its measured values.
        warnings: What you should act on, such as a limit that gave way.
        notes: What is routine, such as how the forecasts were made.
    """

    def write(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write `setpoints.csv` and `state.json`.

        Args:
            folder: Where to write; if it holds a plan, its subfolder `operation`.

        Returns:
            The files written.

        Raises:
            InputError: The folder cannot be written to.
        """
        return write(contents.of_step(self), folder)


def operate_step(
    case: Case,
    bids: Plan | str | os.PathLike[str],
    state: Mapping[str, Any] | str | os.PathLike[str],
    *,
    trades: TradeSource | None = None,
    window: int | None = None,
    recommit: bool = False,
    gap: float = 1e-4,
) -> Step:
    """Plan one period of a day that is under way.

    Args:
        case: The plant and its history.
        bids: A plan, or the folder of one.
        state: A state file, or its content: the period, the assets' states and the measured values.
        trades: What was really traded, as for `schedule`; by default the bids clear at the day's prices.
        window: The periods for which forecasts are updated and commitments are whole; by default all that are left.
        recommit: Whether units may leave the plan's commitment.
        gap: For the step's commitment.

    Returns:
        The period's set-points, and the state for the next.

    Raises:
        InputError: The plan, the trades or the state do not fit the case, or an argument is wrong.
    """
    stored = read_plan(bids, case, committed=not recommit)
    with blamed_on("The state"):
        given = read_state(state, stored.case)
        if problems := list(measurement_problems(case, given)):
            raise InputError(*problems)
        on_record = prices_of(case, given, complete=trades is None)
    case, first_stage, prices, doubts = traded(stored, trades, on_record)
    period, seen = given.period - 1, seen_values(case, given)
    controller = make_controller(case, first_stage, prices, window, recommit, gap)
    sample = scenarios.draw(case)
    forecasts = Outlook(case, sample, prices).forecast(seen, period, controller.window)
    schedule = controller.plan(period, given.states(case), forecasts)
    following = {
        **state_file(case, period + 1, schedule.states_after(1)),
        "prices": prices.tolist(),
        "measured": dict.fromkeys(_to_measure(case)),
        "earlier": {path: [None if math.isnan(v) else v for v in seen[path].tolist()] for path in _to_measure(case)},
    }
    setpoints = {name: float(values[0]) for name, values in schedule.columns.items()}
    warnings = (*schedule.case.warnings, *given.warnings(case), *doubts, *sample.warnings)
    return Step(
        given.period, case.time.labels[period], setpoints, schedule.fallbacks, following, warnings, sample.notes
    )


def _to_measure(case: Case) -> list[str]:
    return [path for path, one in case.series.items() if is_measured(case, path) and not isinstance(one.source, Known)]


def seen_values(case: Case, given: StateFile, *, complete: bool = True) -> dict[str, Array]:
    """Give each measured series up to the state's period."""
    return {path: _seen(case, given, path, complete) for path in {*_to_measure(case), *given.measured}}


def _seen(case: Case, given: StateFile, path: str, complete: bool) -> Array:
    """Take measured values from the state, and where it has none, from the case's own records.

    Unless they must be `complete`, the records of the state's own period still lie in the future.
    """
    earlier = given.earlier.get(path, [None] * (given.period - 1))
    stated, records = np.array([*earlier, given.measured.get(path)], float), recorded(case, path)[: given.period]
    return np.where(np.isnan(stated), records if complete else np.append(records[:-1], np.nan), stated)


def prices_of(case: Case, given: StateFile, *, complete: bool) -> Array:
    """Give the state's prices, or else the case's records, which may have gaps unless they must be `complete`."""
    prices = recorded(case, PRICE) if given.prices is None else np.array(given.prices, float)
    if len(prices) != case.time.size:
        raise InputError(f"prices: {len(prices)} values, but {case.time.explain_size()}.")
    if complete and np.isnan(prices).any():
        raise InputError("prices: the case has no cleared prices for the day. List one a period, or give --trades.")
    return prices


def measurement_problems(case: Case, given: StateFile, *, complete: bool = True) -> Iterator[str]:
    """Name values that cannot have been measured, and missing ones if they must be `complete`."""
    measurable = [path for path in case.series if is_measured(case, path)]
    for path in dict.fromkeys([*given.measured, *given.earlier, *_to_measure(case)]):
        if path not in measurable:
            yield f"measured: {path} is not a series that is measured. {suggest(path, measurable)}"
        elif path in given.earlier and len(given.earlier[path]) != given.period - 1:
            yield f"earlier: {path} needs a value for each of the {given.period - 1} periods before. Or remove it."
        elif math.isnan(value := _seen(case, given, path, complete)[-1]):
            if complete:
                yield f"measured: {path} has no value for period {given.period}. Add it."
        else:
            series = case.series[path]
            slack = 0.05 * series.upper if math.isfinite(series.upper) else 0
            if not series.lower - slack <= value <= series.upper + slack:
                limits = f"{show(series.lower)} to {show(series.upper)}"
                yield f"measured: {path} is {show(value)}, not {limits}. Check the unit."
