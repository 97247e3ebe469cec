"""Bids, operates and settles day after day, and compares the strategies."""

import datetime as dt
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import scenarios
from bidding.methods.recourse.dispatcher import available_cores
from bidding.operation.control import states_of
from bidding.operation.replay import check_window
from bidding.planning.solving import check_arguments
from bidding.runtime import ranks
from bidding.studies.agenda import Agenda
from bidding.studies.batch import BatchProgress, Journal, fingerprint
from bidding.studies.strategies import STRATEGIES, Day, from_format_1
from bidding.studies.workers import Record, run_tasks
from vpp.case import Case
from vpp.errors import InputError, count
from vpp.series import Array, Given
from vpp.settings import days_between

_FIGURES = ["profit", "imbalance_mwh", "imbalance_cost", "promised_profit", "storage_value", "co2_t", "fallbacks"]
_WARNING_COLUMNS = ["day", "strategy", "warning"]
_BLOCK_DAYS = 7
_RESAMPLES = 5000


@dataclass(frozen=True, eq=False)
class Backtest:
    """What each strategy earned, on the days that all could run."""

    days: pd.DataFrame = field(repr=False)
    """As in `days.csv`."""
    skipped: pd.DataFrame = field(repr=False)
    """`day,strategy,status,reason`; the status is `skipped` where data is missing."""
    case: Case = field(repr=False)
    warnings: pd.DataFrame = field(repr=False, default_factory=lambda: pd.DataFrame(columns=_WARNING_COLUMNS))
    """`day,strategy,warning`, from the bids and the operation of the days that count."""

    @property
    def failed(self) -> int:
        """The number of runs that had their data and still gave no result."""
        return int((self.skipped["status"] != "skipped").sum())

    @property
    def distinct_warnings(self) -> list[str]:
        """Each warning once, after where it arose. Those of days with a fallback come first."""
        table = self.warnings.merge(self.days[["day", "strategy", "fallbacks"]])
        table = table.sort_values("fallbacks", key=lambda periods: periods == 0, kind="stable")
        lines = []
        for text, rows in table.groupby("warning", sort=False):
            more = rows["day"].nunique() - 1
            when = rows["day"].min() + (f" and {count(more, 'more day')}" if more else "")
            lines.append(f"{when} ({', '.join(rows['strategy'].unique())}): {text}")
        return lines

    @property
    def profits(self) -> pd.DataFrame:
        """A row a day and a column a strategy."""
        return self.days.pivot(index="day", columns="strategy", values="profit").reindex(columns=list(STRATEGIES))

    @property
    def totals(self) -> pd.DataFrame:
        """A row a strategy, with its `share_of_perfect`."""
        totals = self.days.groupby("strategy")[_FIGURES].sum().reindex(list(STRATEGIES), fill_value=0)
        perfect = totals["profit"]["perfect"]
        return totals.assign(share_of_perfect=totals["profit"] / perfect if perfect > 0 else np.nan)

    @property
    def gain(self) -> float:
        """What `stochastic` earned more than `point`."""
        return float((self.profits["stochastic"] - self.profits["point"]).sum())

    @property
    def gain_interval(self) -> tuple[float, float] | None:
        """Its 95% interval; None for less than two weeks."""
        return bootstrap_interval(np.array(self.profits["stochastic"] - self.profits["point"], float))

    @property
    def share_of_distance(self) -> float | None:
        """The gain as a share of what `perfect` earned more than `point`."""
        distance = float((self.profits["perfect"] - self.profits["point"]).sum())
        return self.gain / distance if distance > 0.005 else None


def bootstrap_interval(values: Array) -> tuple[float, float] | None:
    """Resample whole weeks, in a circle, since neighbouring days share their weather."""
    if len(values) < 2 * _BLOCK_DAYS:
        return None
    starts = np.random.default_rng(0).integers(len(values), size=(_RESAMPLES, -(-len(values) // _BLOCK_DAYS), 1))
    days = (starts + np.arange(_BLOCK_DAYS)).reshape(_RESAMPLES, -1)[:, : len(values)] % len(values)
    low, high = np.quantile(values[days].sum(axis=1), [0.025, 0.975])
    return float(low), float(high)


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
    """Run every day from `first` to `last`, on local processes or on the ranks that the program was started on.

    With `out`, each day is saved there as it ends, days already there are not repeated, and the results are
    written. The other arguments are those of `operate` and `solve`.
    """

    def run() -> Backtest:
        from bidding.output.backtest_files import backtest_folder, write_backtest

        days = days_between(first, last)
        check_arguments(method, gap, time_limit, solver, jobs)
        check_window(window)
        _check_case(case)
        folder = None if out is None else backtest_folder(Path(out))
        settings = {"method": method, "gap": gap, "time_limit": time_limit, "solver": solver}
        start = states_of(case)
        template = Day(case.tables, case.folder, days[0], "", start, start, window, recommit, settings)
        result = _compare(case, _walk(case, template, days, folder, jobs or available_cores(), progress))
        if folder is not None:
            write_backtest(result, folder, report=report)
        return result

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
    table = pd.DataFrame(rows).reindex(columns=["day", "strategy", *_FIGURES, "status", "reason"])
    missing = table["profit"].isna()
    skipped = table.loc[missing, ["day", "strategy", "status", "reason"]].reset_index(drop=True)
    days = table[~table["day"].isin(skipped["day"])].drop(columns="reason").reset_index(drop=True)
    if days.empty and (skipped["status"] == "skipped").all():
        raise InputError(f"No day of these can be run. On {skipped['day'][0]}: {skipped['reason'][0]}")
    counted = set(days["day"])
    warnings = [(r["day"], r["strategy"], text) for r in rows if r["day"] in counted for text in r["warnings"]]
    days = days.round(6).astype({"fallbacks": int})
    return Backtest(days, skipped, case, pd.DataFrame(warnings, columns=_WARNING_COLUMNS))
