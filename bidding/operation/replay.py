"""Operates a past day period by period, and settles it."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

import scenarios
from bidding.audit import Books, Excuse, audit_settlement
from bidding.methods.core.search import Options
from bidding.operation.control import Controller, Schedule, with_values
from bidding.operation.outcome import outcome, recorded
from bidding.operation.outlook import PRICE, Outlook, is_measured
from bidding.operation.traded import TradeSource, traded
from bidding.output import contents
from bidding.output.writer import write
from bidding.planning.plan import Plan
from bidding.planning.solving import check_arguments
from bidding.planning.states import StateSource, resumed, starting_states, states_of
from bidding.planning.stored import read_plan
from bidding.results.operation import OperationData
from vpp.assets.reserve import reserves_in
from vpp.case import Case
from vpp.errors import InputError, count
from vpp.markets import FirstStage, cleared, commitments
from vpp.markets.base import commitment_quantities
from vpp.markets.settlement import imbalance_prices, settle
from vpp.markets.trades import TRADES, income
from vpp.series import Array
from vpp.tables import period_frame, tidy
from vpp.tolerances import INTEGRALITY


@dataclass(frozen=True, eq=False)
class Operation(OperationData):
    """A day as it was run, with its audited settlement. Money is in the case's currency.

    Attributes:
        profit: What the day earned.
        imbalance_mwh: The shortfalls and surpluses, added up without their signs.
        imbalance_cost: What deviating cost, against trading the same energy at the day-ahead price.
        co2_t: The day's emissions.
        breakdown: Signed items that add up to `profit`.
        dispatch: As in `dispatch.csv`.
        commitment: As in `commitment.csv`.
        settlement: Each item of each period, as in `settlement.csv`.
        fallbacks: What gave way in each period, counted from 1, that had no solution.
        states: Each asset's state at the day's end.
        warnings: What you should act on, such as a limit that gave way.
        notes: What is routine, such as how the forecasts were made.
        case: The plant and its market.
    """

    def write(self, folder: str | os.PathLike[str], *, report: bool = True) -> list[Path]:
        """Write the day's files.

        Args:
            folder: Where to write; if it holds a plan, its subfolder `operation`.
            report: Whether to add the workbook and the page to the files for programs.

        Returns:
            The files written.

        Raises:
            InputError: The folder cannot be written to, or an input would be overwritten.
        """
        return write(contents.of_operation(self), folder, report=report)


def operate(
    case: Case,
    bids: Plan | str | os.PathLike[str],
    *,
    trades: TradeSource | None = None,
    start: StateSource | None = None,
    window: int | None = None,
    recommit: bool = False,
    scenario: int | None = None,
    gap: float = 1e-4,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Operation:
    """Replay a day whose actual values the case has on record.

    Args:
        case: The plant and its history.
        bids: A plan, or the folder of one.
        trades: What was really traded, as for `schedule`; by default the bids clear at the recorded prices.
        start: A state file, or its content, for the day's beginning; by default the state that the plan was made from.
        window: The periods for which forecasts are updated and commitments are whole; by default all that are left.
        recommit: Whether units may leave the plan's commitment.
        scenario: Which of the given scenarios came true, from 1.
        gap: For each step's commitment.
        progress: Called with the periods done, and all.

    Returns:
        The day as it was run and settled.

    Raises:
        InputError: The plan, the trades or the state do not fit the case, the day's actual values are missing, or an
            argument is wrong.
        AuditError: The settlement failed its independent check.
    """
    stored = read_plan(bids, case, committed=not recommit)
    case, first_stage, prices, warnings = traded(stored, trades, recorded(case, PRICE, scenario))
    if start is not None:
        case = resumed(case, starting_states(start, case))
    actual, strays = outcome(case, scenario, prices)
    controller = make_controller(case, first_stage, prices, window, recommit, gap)
    sample = scenarios.draw(case)
    schedules = run_day(controller, Outlook(case, sample, prices), actual, progress)
    steps = [(schedule, 1) for schedule in schedules]
    day = settled(case, first_stage, actual, steps, [*strays, *warnings, *sample.warnings])
    return replace(day, notes=sample.notes)


def make_controller(
    case: Case, first_stage: FirstStage, prices: Array, window: int | None, recommit: bool, gap: float
) -> Controller:
    """Clear the bids at the day's prices."""
    check_window(window)
    check_arguments("ef", gap, None, "highs", None)
    sold = cleared(case, first_stage, {PRICE: prices[None]})
    commitment = period_frame(case.time).assign(**{k: on[0] for k, on in commitments(case, first_stage, sold).items()})
    # What the orders set is in that table now, and operation may have to leave it.
    sold = {key: sold[key] for key in sold if not any(key in commitment_quantities(unit) for unit in case.units)}
    return Controller(
        case, first_stage, sold, None if recommit else commitment, window or case.time.size, Options(gap), prices
    )


def check_window(window: int | None) -> None:
    """Refuse a window that holds no period."""
    if window is not None and window < 1:
        raise InputError(f"--window: {window} is below 1. Give the number of periods.")


def run_day(
    controller: Controller,
    outlook: Outlook,
    actual: Mapping[str, Array],
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> list[Schedule]:
    """Give the schedule that was made in each period. Only its first step happens."""
    case = controller.case
    measured = {path: values for path, values in actual.items() if is_measured(case, path)}
    paid = {path: values for path, values in actual.items() if case.series[path].role == "reserve_price"}
    outlook = replace(outlook, reserve_prices=paid)
    forecasts = [
        outlook.forecast({path: values[: period + 1] for path, values in measured.items()}, period, controller.window)
        for period in case.time.periods
    ]
    schedules: list[Schedule] = []
    progress(0, case.time.size)
    for schedule in controller.run(0, states_of(case), forecasts):
        schedules.append(schedule)
        progress(len(schedules), case.time.size)
    return schedules


def settled(
    case: Case,
    first_stage: FirstStage,
    actual: Mapping[str, Array],
    steps: Sequence[tuple[Schedule, int]],
    doubts: Sequence[str] = (),
) -> Operation:
    """Join schedules, each followed for some periods, then settle at the real prices and audit."""
    time, first = case.time, steps[0][0]
    columns = {key: np.concatenate([each.columns[key][:n] for each, n in steps]) for key in first.columns}
    money = {key: np.concatenate([each.money[key][:n] for each, n in steps]) for key in first.money}
    short, long = (columns[f"market.{side}_mw"] * time.step_h for side in ("shortfall", "surplus"))
    money |= settle(case.imbalance, actual, short, long)
    if TRADES in first_stage:
        money |= income(first_stage[TRADES], time)
    on = {key.removesuffix(".on"): columns.pop(key).round().astype(int) for key in list(columns) if key.endswith(".on")}
    real, path = with_values(case, time, actual)
    dispatch = pd.concat([path.index_frame(), pd.DataFrame(columns)], axis=1)
    commitment = pd.concat([period_frame(time), pd.DataFrame(on)], axis=1)
    fallbacks = {each.case.time.skipped + 1: each.fallbacks for each, _ in steps if each.fallbacks}
    excused = [
        Excuse(elastic.owner, elastic.rules, each.case.time.skipped - time.skipped + elastic.period, amount)
        for each, followed in steps
        for _, elastic, amount in each.breaches
        if elastic.period < followed
    ]
    broken = audit_settlement(Books(real, path, first_stage, dispatch, operated=commitment), money, excused)

    warnings = [*case.warnings, *doubts, *(f"A limit gave way. {fault}" for fault in broken)]
    if fallbacks:
        period, reasons = next(iter(fallbacks.items()))
        when = f"{count(len(fallbacks), 'period')}, first in period {period}"
        warnings.insert(
            0, f"No solution kept every limit in {when}, so the safest action was taken. {' '.join(reasons)}"
        )
    warnings[:0] = _unheld_reserves(case, excused)
    cost = actual[PRICE] * (long - short) - money["shortfall"] - money["surplus"] - money["deviation"]
    profit = np.sum(list(money.values()), axis=0)
    paid, earned = imbalance_prices(case.imbalance, actual)
    quantities = {"price": actual[PRICE], "shortfall_price": paid, "surplus_price": earned}
    quantities |= {"position_mwh": columns["market.position_mw"] * time.step_h}
    quantities |= {"shortfall_mwh": short, "surplus_mwh": long, **money, "profit": profit, "imbalance_cost": cost}
    return Operation(
        profit=float(profit.sum()),
        imbalance_mwh=float((short + long).sum()),
        imbalance_cost=float(cost.sum()),
        co2_t=float(sum(each.co2_t[:n].sum() for each, n in steps)),
        breakdown={item: float(each.sum()) + 0.0 for item, each in money.items()},
        dispatch=dispatch,
        commitment=commitment,
        settlement=period_frame(time).assign(**{name: tidy(values) for name, values in quantities.items()}),
        fallbacks=fallbacks,
        states=steps[-1][0].states_after(steps[-1][1]),
        warnings=tuple(warnings),
        case=case,
    )


def _unheld_reserves(case: Case, excused: Sequence[Excuse]) -> Iterator[str]:
    """Name every period in which a reserve fell short, since its buyer will ask."""
    for reserve in reserves_in(case.assets):
        if short := [each for each in excused if each.owner == reserve.path and each.amount > INTEGRALITY]:
            periods = ", ".join(
                f"{each.amount:.3f} MW in period {case.time.skipped + each.period + 1}" for each in short
            )
            yield f"{reserve.path} could not be held in full. It lacked {periods}."
