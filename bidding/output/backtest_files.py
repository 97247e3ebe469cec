"""The files of a backtest."""

import json
from pathlib import Path

from bidding.output.folder import beside_plan, check_folder, write_files
from bidding.output.formats import csv_file, json_file, summary_sheet, text_file, workbook_file
from bidding.output.provenance import provenance
from bidding.studies.backtesting import Backtest

BACKTEST_FORMAT = 1


def backtest_folder(out: Path) -> Path:
    """Give the folder that a backtest writes to, once it is known to be writable."""
    check_folder(out)
    return beside_plan(out, "backtest")


def write_backtest(result: Backtest, folder: Path, *, report: bool) -> list[Path]:
    """Write the days, those left out, the warnings, and the comparison."""
    case = result.case
    summary = {
        "format": BACKTEST_FORMAT,
        "name": case.name,
        "currency": case.currency,
        "days": len(result.profits),
        "skipped_days": list(dict.fromkeys(result.skipped["day"])),
        **{key: getattr(result, key) for key in ("gain", "gain_interval", "share_of_distance")},
        **provenance(case),
    }
    totals = json.loads(result.totals.to_json(orient="index"))
    writers = {"summary.json": json_file({**summary, "strategies": totals}), "skipped.csv": csv_file(result.skipped)}
    writers["warnings.csv"] = csv_file(result.warnings)
    if report:
        from bidding.output.report.backtest_page import backtest_page

        sheets = {"Summary": summary_sheet(summary), "Strategies": result.totals.reset_index()}
        sheets |= {"Days": result.days, "Left out": result.skipped, "Warnings": result.warnings}
        writers["results.xlsx"] = workbook_file(sheets)
        writers["report.html"] = text_file(backtest_page(result))
    writers["days.csv"] = csv_file(result.days)
    return write_files(folder, writers, case, after="days.csv")
