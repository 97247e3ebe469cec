"""What the batch commands print."""

from typing import TYPE_CHECKING

import pandas as pd

from bidding.cli.text import aligned, money, notes
from vpp.errors import count

if TYPE_CHECKING:
    from bidding.studies.sweeping import SweepResult

_MOST_ROWS = 60


def sweep_lines(result: "SweepResult") -> list[str]:
    """List the runs, each with its difference from the base."""
    runs, case = result.runs, result.study.base
    rows = [("sweep", "profit", "change", "", "variant")]
    for _, run in runs.head(_MOST_ROWS).iterrows():
        profit = run["status"] if pd.isna(run["expected_profit"]) else money(run["expected_profit"])
        change = "" if pd.isna(run["within_gaps"]) else f"{run['difference']:+,.2f}"
        rows.append((run["sweep"], profit, change, "~" if run["within_gaps"] is True else "", run["variant"]))
    remarks = [*result.warnings]
    if len(runs) > _MOST_ROWS:
        remarks.append(f"These are the first {_MOST_ROWS} runs; runs.csv has all.")
    if runs["within_gaps"].eq(True).any():
        remarks.append("~ marks a change that is smaller than the two runs' gaps, and so may be none.")
    remarks += [
        f"{r['sweep']}, {r['variant']}: {r['reason']}" for _, r in runs.dropna(subset="reason").head(5).iterrows()
    ]
    heading = f"{case.name}: {count(len(runs), 'run')}, {result.failed} failed. Expected profit in {case.currency}."
    return [heading, "", *aligned(rows, right=(1, 2)), *notes(remarks)]
