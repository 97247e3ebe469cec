"""What the batch commands print."""

from pathlib import Path

import pandas as pd

from bidding.cli.text import aligned, money, notes, warnings
from bidding.results.backtest import Backtest
from bidding.results.sweep import SweepResult
from vpp.errors import count

_MOST_ROWS = 60


def sweep_lines(result: SweepResult, folder: Path) -> list[str]:
    """List the runs, each with its difference from the base."""
    runs, case = result.runs, result.study.base
    rows = [("sweep", "profit", "change", "", "variant")]
    for _, run in runs.head(_MOST_ROWS).iterrows():
        profit = run["status"] if pd.isna(run["expected_profit"]) else money(run["expected_profit"])
        change = "" if pd.isna(run["within_gaps"]) else f"{run['difference']:+,.2f}"
        rows.append((run["sweep"], profit, change, "~" if run["within_gaps"] is True else "", run["variant"]))
    remarks = _taken_over(result)
    if len(runs) > _MOST_ROWS:
        remarks.append(f"These are the first {_MOST_ROWS} runs; runs.csv has all.")
    if runs["within_gaps"].eq(True).any():
        remarks.append("~ marks a change that is smaller than the two runs' gaps, and so may be none.")
    heading = f"{case.name}: {count(len(runs), 'run')}, {result.failed} failed. Expected profit in {case.currency}."
    lines = [heading, "", *aligned(rows, right=(1, 2)), *notes(remarks)]
    return [*lines, "", f"The results are in {folder}.", *_sweep_warnings(result)]


def part_lines(result: SweepResult, folder: Path, part: str) -> list[str]:
    """Say what a part of a sweep has done, and how to gather the parts."""
    share = f"{len(result.runs):,} of {count(len(result.study.variants), 'run')}"
    heading = f"{result.study.base.name}, part {part}: {share}, {result.failed} failed."
    advice = f"Once all parts have ended, run the same command without --part to write the results to {folder}."
    return [heading, *notes(_taken_over(result)), "", advice, *_sweep_warnings(result)]


def _taken_over(result: SweepResult) -> list[str]:
    new = len(result.runs) - result.resumed
    return [f"Took over {count(result.resumed, 'run')} from before, and solved {new:,}."] if result.resumed else []


def _sweep_warnings(result: SweepResult) -> list[str]:
    failed = result.runs.dropna(subset="reason").head(5)
    return warnings([*result.warnings, *(f"{r['sweep']}, {r['variant']}: {r['reason']}" for _, r in failed.iterrows())])


def backtest_lines(result: Backtest, folder: Path) -> list[str]:
    """Compare the strategies."""
    case = result.case
    rows = [("strategy", "profit", "of perfect", "promised", "imbalance, MWh", "its cost")]
    for name, total in result.totals.iterrows():
        share = "" if pd.isna(total["share_of_perfect"]) else f"{total['share_of_perfect']:.2%}"
        amounts = (money(total[key]) for key in ("promised_profit", "imbalance_mwh", "imbalance_cost"))
        rows.append((str(name), money(total["profit"]), share, *amounts))  # type: ignore[arg-type]
    gain = f"Gain over point: {money(result.gain)} {case.currency}"
    if interval := result.gain_interval:
        gain += f", 95% interval {money(interval[0])} to {money(interval[1])}"
    if (share_closed := result.share_of_distance) is not None:
        gain += f"; {share_closed:.0%} of the distance to perfect"
    left_out = result.skipped.drop_duplicates("day")
    remarks = [f"{row['day']} is left out: {row['reason']}" for _, row in left_out.head(5).iterrows()]
    if len(left_out) > 5:
        remarks.append(f"{count(len(left_out), 'day')} are left out in all; skipped.csv lists them.")
    distinct = result.distinct_warnings
    remarks += distinct[:5]
    if len(distinct) > 5:
        remarks.append(f"{count(result.warnings['day'].nunique(), 'day')} had warnings; warnings.csv lists them all.")
    heading = f"{case.name}: {count(len(result.profits), 'day')}, in {case.currency}"
    lines = [heading, "", *aligned(rows, right=(1, 2, 3, 4, 5)), "", gain]
    return [*lines, "", f"The results are in {folder}.", *warnings(remarks)]
