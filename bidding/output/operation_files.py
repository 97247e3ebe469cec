"""The files of an operated day, and of one live step."""

from pathlib import Path

import pandas as pd

from bidding.operation.live import Step, state_file
from bidding.operation.replay import Operation
from bidding.output.folder import beside_plan, write_files
from bidding.output.formats import csv_file, json_file, summary_sheet, text_file, workbook_file
from bidding.output.provenance import heading, provenance

OPERATION_FORMAT = 1


def write_operation(day: Operation, folder: Path, *, report: bool) -> list[Path]:
    """Write what was done and what it earned."""
    case = day.case
    summary = {
        "format": OPERATION_FORMAT,
        **heading(case),
        **{key: getattr(day, key) for key in ("profit", "imbalance_mwh", "imbalance_cost", "co2_t")},
        "breakdown": dict(day.breakdown),
        "periods": case.time.size,
        "fallbacks": {str(period): " ".join(reasons) for period, reasons in day.fallbacks.items()},
        "warnings": list(day.warnings),
        **provenance(case),
    }
    tables = {"Settlement": day.settlement, "Dispatch": day.dispatch, "Commitment": day.commitment}
    writers = {f"{name.lower()}.csv": csv_file(table) for name, table in tables.items()}
    writers["state.json"] = json_file(state_file(case, case.time.size, day.states))
    if report:
        from bidding.output.report.operation_page import operation_page

        writers["results.xlsx"] = workbook_file({"Summary": summary_sheet(summary), **tables})
        writers["report.html"] = text_file(operation_page(day))
    writers["summary.json"] = json_file(summary)
    return write_files(beside_plan(folder, "operation"), writers, case, after="settlement.csv")


def write_step(step: Step, folder: Path) -> list[Path]:
    """Write the set-points, and the state last."""
    row = pd.DataFrame([{"period": step.period, "start": step.start, **step.setpoints}])
    writers = {"setpoints.csv": csv_file(row), "state.json": json_file(step.state)}
    return write_files(beside_plan(folder, "operation"), writers)
