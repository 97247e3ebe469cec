"""The files of an evaluation."""

from dataclasses import fields
from pathlib import Path

from bidding.output.folder import beside_plan, write_files
from bidding.output.formats import csv_file, json_file, summary_sheet, workbook_file
from bidding.output.provenance import heading, provenance
from bidding.studies.evaluation import Evaluation

EVALUATION_FORMAT = 1


def write_evaluation(result: Evaluation, folder: Path, *, report: bool) -> list[Path]:
    """Write the figures and each scenario's profits."""
    summary = {
        "format": EVALUATION_FORMAT,
        **heading(result.case),
        **{field.name: getattr(result, field.name) for field in fields(result) if field.repr},
        "breakdown": dict(result.breakdown),
        "scenarios": len(result.paths),
        "periods": result.case.time.size,
        "warnings": list(result.warnings),
        **provenance(result.case),
    }
    writers = {"profits.csv": csv_file(result.profits), "summary.json": json_file(summary)}
    if report:
        writers["results.xlsx"] = workbook_file({"Summary": summary_sheet(summary), "Profits": result.profits})
    return write_files(beside_plan(folder, "evaluation"), writers, result.case, after="profits.csv")
