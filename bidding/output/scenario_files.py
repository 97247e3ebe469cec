"""The files of `vpp scenarios`."""

from pathlib import Path

from bidding.output.folder import beside_plan, write_files
from bidding.output.formats import csv_file, text_file
from scenarios import ScenarioSet
from vpp.case import Case


def write_scenarios(case: Case, paths: ScenarioSet, folder: Path, *, report: bool) -> list[Path]:
    """Write the kept paths, and a page that shows them in their fans."""
    writers = {"scenarios.csv": csv_file(paths.to_frame())}
    if report:
        from bidding.output.report.scenario_page import scenario_page

        writers["report.html"] = text_file(scenario_page(case, paths))
    return write_files(beside_plan(folder, "scenarios"), writers, case)
