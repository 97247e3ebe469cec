"""The files of `vpp scenarios`."""

import math
from pathlib import Path

from bidding.output.folder import beside_plan, write_files
from bidding.output.formats import csv_file, json_file, text_file
from bidding.output.provenance import heading, provenance
from scenarios import ScenarioSet, Scores
from vpp.case import Case

SCORES_FORMAT = 1


def write_scenarios(case: Case, paths: ScenarioSet, folder: Path, *, report: bool) -> list[Path]:
    """Write the kept paths, and a page that shows them in their fans."""
    writers = {"scenarios.csv": csv_file(paths.to_frame())}
    if report:
        from bidding.output.report.scenario_page import scenario_page

        writers["report.html"] = text_file(scenario_page(case, paths))
    return write_files(beside_plan(folder, "scenarios"), writers, case)


def write_scores(scores: Scores, folder: Path, *, report: bool) -> list[Path]:
    """Write each day's scores, their sums with the days left out, and a page that shows both."""
    series = {
        path: {
            "point_forecast": scores.points[str(path)],
            **{name: None if math.isnan(value) else value for name, value in row.items()},
            "ranks": scores.ranks[str(path)].tolist(),
        }
        for path, row in scores.summary.to_dict("index").items()
    }
    summary = {
        "format": SCORES_FORMAT,
        **{key: value for key, value in heading(scores.case).items() if key != "day"},
        "from": scores.first,
        "to": scores.last,
        "sample": scores.sample,
        "series": series,
        "skipped": scores.skipped.to_dict("records"),
        "warnings": list(scores.notes),
        **provenance(scores.case),
    }
    writers = {"scores.csv": csv_file(scores.days), "summary.json": json_file(summary)}
    if report:
        from bidding.output.report.score_page import score_page

        writers["report.html"] = text_file(score_page(scores))
    return write_files(beside_plan(folder, "scores"), writers, scores.case, after="scores.csv")
