"""The files of a sweep."""

from pathlib import Path

from bidding.output.folder import beside_plan, check_folder, write_files
from bidding.output.formats import csv_file, json_file, text_file, workbook_file
from bidding.output.provenance import heading, provenance
from bidding.studies.margins import marginal_values
from bidding.studies.sweeping import SweepResult

SWEEP_FORMAT = 1


def sweep_folder(out: Path) -> Path:
    """Give the folder that a sweep writes to, once it is known to be writable."""
    check_folder(out)
    return beside_plan(out, "sweep")


def write_sweep(result: SweepResult, folder: Path, *, report: bool) -> list[Path]:
    """Write the runs, and what they show."""
    base, margins = result.study.base, marginal_values(result)
    counts = {"runs": len(result.runs), "failed": result.failed, "warnings": result.warnings}
    writers = {"summary.json": json_file({"format": SWEEP_FORMAT, **heading(base), **counts, **provenance(base)})}
    if report:
        from bidding.output.report.sweep_page import sweep_page

        writers["results.xlsx"] = workbook_file({"Runs": result.runs, "Marginal values": margins})
        writers["report.html"] = text_file(sweep_page(result, margins))
    writers["runs.csv"] = csv_file(result.runs)
    return write_files(folder, writers, base, after="runs.csv")
