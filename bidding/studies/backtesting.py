"""Bids, operates and settles day after day, and compares the strategies."""

import datetime as dt
import os
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import scenarios
from bidding.methods.recourse.dispatcher import available_cores
from bidding.operation.replay import check_window
from bidding.output import contents
from bidding.output.folder import batch_folder
from bidding.output.writer import write
from bidding.planning.solving import check_arguments
from bidding.planning.states import states_of
from bidding.results.backtest import FIGURES, STRATEGIES, WARNING_COLUMNS, Backtest
from bidding.runtime import ranks
from bidding.studies.agenda import Agenda
from bidding.studies.batch import BatchProgress, Journal, fingerprint
from bidding.studies.strategies import Day, from_format_1
from bidding.studies.workers import Record, run_tasks
from vpp.case import Case
from vpp.errors import InputError
from vpp.series import Given
from vpp.settings import days_between


def backtest(
    case: Case,
    first: dt.date | str | None,
    last: dt.date | str | None,
    out: str | os.PathLike[str] | None = None,
    *,
    window: int | None = None,
    recommit: bool = False,
    method: str = "auto",
    gap: float | None = None,
    time_limit: float | None = None,
    solver: str = "highs",
    jobs: int | None = None,
    report: bool = True,
    progress: BatchProgress = lambda done, total: None,
) -> Backtest:
    """Bid, operate and settle each day, on local processes or on the ranks that the program was started on.

    Args:
        case: The plant and its history.
        first: The first day, as a date or in ISO 8601.
        last: The last day, which is included.
        out: A folder for the results. Each day is saved there as it ends, and days already there are not repeated.
        window: As for `operate`.
        recommit: As for `operate`.
        method: As for `solve`, in each run.
        gap: As for `solve`, in each run.
        time_limit: Seconds for each solve.
        solver: As for `solve`, in each run.
        jobs: Local processes; by default one a core.
        report: Whether to add the workbook and the page to the files in `out`.
        progress: Called with the runs done, and all.

    Returns:
        What each strategy earned. A day that fails or lacks data is listed with its reason, and stops no other.

    Raises:
        InputError: No day can be run, the case has given scenarios, an argument is wrong, or `out` is not writable.
    """

    def run() -> Backtest:
        days = days_between(first, last)
        check_arguments(method, gap, time_limit, solver, jobs)
        check_window(window)
        _check_case(case)
        folder = None if out is None else batch_folder(out, "backtest")
        settings = {"method": method, "gap": gap, "time_limit": time_limit, "solver": solver}
        start = states_of(case)
        template = Day(case.tables, case.folder, days[0], "", start, start, window, recommit, settings)
        result = _compare(case, _walk(case, template, days, folder, jobs or available_cores(), progress))
        if folder is not None:
            write(contents.of_backtest(result), folder, report=report)
        return result

    ranks.check_same(fingerprint(case, first, last, window, recommit, method, gap, time_limit, solver))
    return ranks.lead(run)


def _check_case(case: Case) -> None:
    case.refuse_unlimited_curves()
    if given := [path for path, one in case.series.items() if isinstance(one.source, Given)]:
        raise InputError(f"{given[0]} has given scenarios, which are of one day. A backtest needs its history.")
    # Workers inherit whatever this loads. A day with too little history is listed later, with its reason.
    with suppress(InputError):
        scenarios.draw(case, size=1)


def _walk(
    case: Case, template: Day, days: list[dt.date], folder: Path | None, jobs: int, progress: BatchProgress
) -> dict[tuple[dt.date, str], Record]:
    total, named_gap = len(days) * len(STRATEGIES), template.settings["gap"] is not None
    journal = Journal(folder, total, progress, named_gap=named_gap, migrations=[partial(from_format_1, case)])
    agenda = Agenda(template, days, fingerprint(case, dict(case.hashes)), journal)
    agenda.report()
    run_tasks(agenda.take, jobs, agenda.collect)
    return agenda.records


def _compare(case: Case, records: Mapping[tuple[dt.date, str], Record]) -> Backtest:
    order = sorted(records, key=lambda key: (key[0], STRATEGIES.index(key[1])))
    rows: list[dict[str, Any]] = [{"day": day.isoformat(), "strategy": s, **records[day, s]} for day, s in order]
    table = pd.DataFrame(rows).reindex(columns=["day", "strategy", *FIGURES, "status", "reason"])
    missing = table["profit"].isna()
    skipped = table.loc[missing, ["day", "strategy", "status", "reason"]].reset_index(drop=True)
    days = table[~table["day"].isin(skipped["day"])].drop(columns="reason").reset_index(drop=True)
    if days.empty and (skipped["status"] == "skipped").all():
        raise InputError(f"No day of these can be run. On {skipped['day'][0]}: {skipped['reason'][0]}")
    counted = set(days["day"])
    warnings = [(r["day"], r["strategy"], text) for r in rows if r["day"] in counted for text in r["warnings"]]
    days = days.round(6).astype({"fallbacks": int})
    return Backtest(days, skipped, case, pd.DataFrame(warnings, columns=WARNING_COLUMNS))
