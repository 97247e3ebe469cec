"""The files of a plan."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bidding.audit import audit
from bidding.output.folder import write_files
from bidding.output.formats import csv_file, json_file, summary_sheet, text_file, workbook_file
from bidding.output.orders import ORDERS_FILE, is_withheld, nordpool_orders
from bidding.output.provenance import heading, provenance
from bidding.results.plan import PLAN_FORMAT, PlanData
from vpp.tables import period_frame

_WORKBOOK_CELLS = 40_000


def write_plan(plan: PlanData, folder: Path, *, report: bool) -> list[Path]:
    """Write a plan, with the bids last. Its tables can be edited in Python, so it is audited again first."""
    audit(plan)
    writers = {
        "scenarios.csv": csv_file(plan.paths.to_frame()),
        "dispatch.csv": csv_file(plan.dispatch),
        "commitment.csv": csv_file(plan.commitment),
    }
    if report:
        from bidding.output.report.plan_page import plan_page

        writers["results.xlsx"] = workbook_file(_sheets(plan))
        writers["report.html"] = text_file(plan_page(plan))
    if not is_withheld(plan.case, plan.bids):
        writers[ORDERS_FILE] = json_file(nordpool_orders(plan.case, plan.bids))
    writers |= {"summary.json": json_file(summary(plan)), "bids.csv": csv_file(plan.bids)}
    return write_files(folder, writers, plan.case, after="bids.csv", optional=[ORDERS_FILE])


def summary(plan: PlanData) -> dict[str, Any]:
    """Give the content of `summary.json`."""
    return {
        "format": PLAN_FORMAT,
        **heading(plan.case),
        **{key: getattr(plan, key) for key in ("status", "objective", "expected_profit", "bound", "gap", "cvar")},
        "breakdown": dict(plan.breakdown),
        "co2_t": plan.co2_t,
        "method": plan.method,
        "scenarios": len(plan.paths),
        "periods": plan.case.time.size,
        "seconds": round(plan.seconds, 3),
        "warnings": list(plan.warnings),
        "settings": dict(plan.settings),
        **provenance(plan.case),
    }


def expected_dispatch(plan: PlanData) -> pd.DataFrame:
    """Give the mean of each dispatch column in each period."""
    values = plan.dispatch.iloc[:, 4:]
    means = np.tensordot(plan.paths.probabilities, values.to_numpy().reshape(len(plan.paths), -1, values.shape[1]), 1)
    return pd.concat([period_frame(plan.case.time), pd.DataFrame(means, columns=values.columns)], axis=1)


def _sheets(plan: PlanData) -> dict[str, pd.DataFrame]:
    facts = summary(plan)
    periods = plan.case.time.size
    shown = max(1, _WORKBOOK_CELLS // (periods * plan.dispatch.shape[1]))
    if shown < len(plan.paths):
        facts["warnings"].append(f"Dispatch and Scenarios show the first {shown} scenarios; the CSV files hold all.")
    profits = plan.profits.reset_index()
    profits.insert(1, "probability", plan.paths.probabilities)
    return {
        "Summary": summary_sheet(facts),
        "Bids": plan.bids,
        "Commitment": plan.commitment,
        "Expected dispatch": expected_dispatch(plan),
        "Profits": profits,
        "Dispatch": plan.dispatch.head(shown * periods),
        "Scenarios": plan.paths.to_frame().head(shown * periods),
    }
