"""The day's schedule for what was traded, from its beginning or from a measured state."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

import scenarios
from bidding.operation.control import Controller, Forecast
from bidding.operation.live import measurement_problems, prices_of, seen_values
from bidding.operation.outlook import Outlook
from bidding.operation.replay import make_controller, settled
from bidding.operation.traded import TradeSource, traded
from bidding.output import contents
from bidding.output.writer import write
from bidding.planning.plan import Plan
from bidding.planning.states import States, StateSource, read_state
from bidding.planning.stored import read_plan
from bidding.results.operation import ScheduleData, state_file
from vpp.case import Case
from vpp.errors import InputError, count
from vpp.loading import blamed_on
from vpp.markets import FirstStage
from vpp.series import Array
from vpp.timegrid import day_minutes
from vpp.tolerances import INTEGRALITY

_AT_ANY_COST = 10_000
"""A cost of deviating, per MWh, at which the plant delivers whatever it can."""


@dataclass(frozen=True, eq=False)
class Schedule(ScheduleData):
    """What each asset is expected to do, audited. The figures are of the periods that are left.

    Attributes:
        expected_profit: What they earn if the forecasts come true, in the case's currency.
        imbalance_mwh: The expected shortfalls and surpluses, added up without their signs.
        imbalance_cost: What those cost, against trading the same energy at the day-ahead price.
        undeliverable_mwh: The least imbalance that the plant's limits and end-of-day targets allow.
        co2_t: The expected emissions.
        breakdown: Signed items that add up to `expected_profit`.
        table: As in `schedule.csv`.
        end_state: As in `end-state.json`, for the `state` of the next day's `solve`.
        warnings: What you should act on, such as a limit that gave way.
        notes: What is routine, such as how the forecasts were made.
        case: The plant and its market, from the first period that is planned.
    """

    def write(self, folder: str | os.PathLike[str], *, report: bool = True) -> list[Path]:
        """Write `schedule.csv`, `end-state.json` and `summary.json`.

        Args:
            folder: Where to write; if it holds a plan, its subfolder `schedule`.
            report: Whether to add the workbook and the page.

        Returns:
            The files written.

        Raises:
            InputError: The folder cannot be written to, or an input would be overwritten.
        """
        return write(contents.of_schedule(self), folder, report=report)


def schedule(
    case: Case,
    bids: Plan | str | os.PathLike[str],
    trades: TradeSource,
    *,
    state: StateSource | None = None,
    recommit: bool = False,
    gap: float = 1e-4,
) -> Schedule:
    """Plan the day for what was traded. It needs none of the day's actual values.

    Args:
        case: The plant and its history.
        bids: A plan, or the folder of one.
        trades: A file or a table with `period` or `start`, `quantity_mw`, `price`, and optionally `group` and `block`.
        state: A state file, or its content, from whose period to plan; by default the plan's own start.
        recommit: Whether units may leave the plan's commitment.
        gap: For the commitment.

    Returns:
        Each asset's schedule, and the state expected at the day's end.

    Raises:
        InputError: The plan, the trades or the state do not fit the case, or an argument is wrong.
        AuditError: The schedule failed its independent check.
    """
    stored = read_plan(bids, case, committed=not recommit)
    with blamed_on("The state"):
        given = read_state(state_file(case, 0, {}) if state is None else state, stored.case)
        if problems := list(measurement_problems(case, given, complete=False)):
            raise InputError(*problems)
        on_record = prices_of(case, given, complete=False)
    case, first_stage, prices, warnings = traded(stored, trades, on_record)
    first, states, time = given.period - 1, given.states(case), case.time
    seen = seen_values(case, given, complete=False)
    sample = scenarios.draw(case)
    forecast = Outlook(case, sample, prices).forecast(seen, first, time.size)
    controller = make_controller(case, first_stage, prices, None, recommit, gap)
    planned = controller.plan(first, states, forecast)
    rest = planned.case
    day = settled(rest, _from_period(first_stage, first), forecast, [(planned, rest.time.size)], warnings)

    off = _deviations(planned.columns)
    unavoidable = _least_deviations(controller, first, states, forecast) if off.any() else off
    undeliverable, alerts = float(unavoidable.sum() * time.step_h), []
    if (periods := np.flatnonzero(unavoidable)).size:
        short, long = (planned.columns[f"market.{side}_mw"].sum() * time.step_h for side in ("shortfall", "surplus"))
        alerts.append(
            f"market: the trades cannot be delivered in full. At least {undeliverable:,.3f} MWh are off, in "
            f"{count(len(periods), 'period')}, from {rest.time.name(int(periods[0]))}. The schedule is "
            f"{short:,.3f} MWh short and {long:,.3f} MWh long, at an expected cost of {day.imbalance_cost:,.2f} "
            f"{case.currency}. Trade the difference, or accept that cost."
        )
    midnight = day_minutes(time.day, time.zone) // time.step_minutes
    end = midnight if first < midnight < time.size else time.size
    table = pd.concat([day.dispatch.iloc[:, 2:], day.commitment.iloc[:, 2:].add_suffix(".on")], axis=1)
    return Schedule(
        expected_profit=day.profit,
        imbalance_mwh=day.imbalance_mwh,
        imbalance_cost=day.imbalance_cost,
        undeliverable_mwh=undeliverable,
        co2_t=day.co2_t,
        breakdown=day.breakdown,
        table=table.assign(period=table["period"] + first),
        end_state=state_file(case, end, planned.states_after(end - first)),
        warnings=(*alerts, *given.warnings(case), *day.warnings, *sample.warnings),
        notes=sample.notes,
        case=rest,
    )


def _from_period(first_stage: FirstStage, first: int) -> FirstStage:
    """Drop the rows of the periods that are over, and count the others from 1."""
    left = {name: table[~(table["period"] <= first)] for name, table in first_stage.items()}
    return {name: table.assign(period=table["period"] - first) for name, table in left.items()}


def _deviations(columns: Forecast) -> Array:
    mw = columns["market.shortfall_mw"] + columns["market.surplus_mw"]
    return np.where(mw > INTEGRALITY, mw, 0)


def _least_deviations(controller: Controller, first: int, states: States, forecast: Forecast) -> Array:
    """Tell what cannot be delivered from what is only cheaper to settle as imbalance."""
    rule = controller.case.imbalance
    strict = rule.model_copy(update={"deviation_cost": rule.deviation_cost + _AT_ANY_COST})
    obliged = replace(controller, case=replace(controller.case, imbalance=strict))
    return _deviations(obliged.plan(first, states, forecast).columns)
