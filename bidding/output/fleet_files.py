"""The files of a sizing run."""

import math
from pathlib import Path
from typing import Any

import pandas as pd

from bidding.output.fleet_case import SERIES_FILE, fleet_case
from bidding.output.folder import beside_plan, write_files
from bidding.output.formats import csv_file, json_file, summary_sheet, text_file, workbook_file
from bidding.output.provenance import heading, provenance
from bidding.sizing.fleet import Fleet

FLEET_FORMAT = 1
_FIGURES = ("annual_cost", "co2_t", "environmental_cost", "investment", "gap")
_WORKBOOK_CELLS = 100_000


def write_fleet(fleet: Fleet, folder: Path, *, report: bool) -> list[Path]:
    """Write the figures and tables, and the fleet's case last."""
    text, series = fleet_case(fleet)
    facts, frontier = summary(fleet), _frontier(fleet)
    writers = {"assets.csv": csv_file(fleet.assets), "dispatch.csv": csv_file(fleet.dispatch)}
    if report:
        from bidding.output.report.fleet_page import fleet_page

        sheets = {"Summary": summary_sheet(facts), "Assets": fleet.assets}
        if frontier:
            sheets["Frontier"] = pd.json_normalize(frontier).fillna(0.0)
        if fleet.dispatch.size <= _WORKBOOK_CELLS:
            sheets["Dispatch"] = fleet.dispatch
        writers |= {"results.xlsx": workbook_file(sheets), "report.html": text_file(fleet_page(fleet))}
    writers["summary.json"] = json_file({**facts, "frontier": frontier})
    writers |= {SERIES_FILE: csv_file(series), "fleet.toml": text_file(text)}
    return write_files(beside_plan(folder, "size"), writers, fleet.case, after="fleet.toml")


def _figures(fleet: Fleet, *keys: str) -> dict[str, Any]:
    """JSON has no infinity, which a bound is until one is proven."""
    return {key: value if math.isfinite(value := getattr(fleet, key)) else None for key in keys}


def _frontier(fleet: Fleet) -> list[dict[str, Any]]:
    return [{**_figures(each, *_FIGURES), "built": dict(each.built)} for each in fleet.frontier]


def summary(fleet: Fleet) -> dict[str, Any]:
    """Give the content of `summary.json`, but for the frontier."""
    sizing, year, _, _ = fleet._basis
    return {
        "format": FLEET_FORMAT,
        **heading(fleet.case),
        "status": fleet.status,
        "built": dict(fleet.built),
        **_figures(fleet, *_FIGURES),
        "breakdown": dict(fleet.breakdown),
        "minimised": sizing.size.objective,
        **_figures(fleet, "objective", "bound"),
        "goals": dict(fleet.goals),
        "days": dict(zip(year.labels, year.weights.tolist(), strict=True)),
        "periods": year.hours.size,
        "seconds": round(fleet.seconds, 3),
        "warnings": list(fleet.warnings),
        "settings": dict(fleet.settings),
        **provenance(fleet.case),
    }
