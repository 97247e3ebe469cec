"""What `vpp scenarios` prints."""

import math

from bidding.cli.text import aligned, notes, scenario_line, title
from scenarios import ScenarioSet, Scores
from scenarios.probability import mean_and_spread
from vpp.case import Case
from vpp.errors import count

_MOST_SKIPPED = 5
_COLUMNS = {
    "days": ("days", ",.0f"),
    "crps": ("CRPS", ",.2f"),
    "point_mae": ("MAE", ",.2f"),
    "crps_to_point": ("ratio", ".3f"),
    "coverage_50": ("in 50%", ".1%"),
    "coverage_80": ("in 80%", ".1%"),
    "coverage_90": ("in 90%", ".1%"),
    "energy_to_independent": ("energy", ".3f"),
    "variogram_to_independent": ("variogram", ".3f"),
}


def path_lines(case: Case, paths: ScenarioSet) -> list[str]:
    """Compare the kept paths with the sample that they stand for."""
    rows = [["series", "mean", "spread", "sample's mean", "sample's spread"]]
    for path in paths.values:
        sets = paths, paths.sample or paths
        figures = (x for each in sets for x in mean_and_spread(each.values[path], each.probabilities))
        rows.append([path, *(f"{figure:,.2f}" for figure in figures)])
    table = aligned(rows, right=(1, 2, 3, 4)) if paths.values else []
    return [title(case), scenario_line(paths), *table, *notes(paths.notes)]


def score_lines(scores: Scores) -> list[str]:
    """Give each series' scores beside its rivals', and the days that were left out."""
    rows = [["series", *(heading for heading, _ in _COLUMNS.values())]]
    legend = ["MAE is the point forecast's error. Energy and variogram scores are shares of independent noise's."]
    for path, row in scores.summary.iterrows():
        cells = ("-" if math.isnan(row[name]) else format(row[name], form) for name, (_, form) in _COLUMNS.items())
        rows.append([str(path), *cells])
        if not math.isnan(share := row["median_to_yesterday"]):
            legend.append(f"The median of {path} has {share:.3f} of the error of yesterday's prices.")
    if medians := [path for path, point in scores.points.items() if point == "median"]:
        legend.insert(1, f"The paths' median is the point forecast of {', '.join(medians)}.")
    heading = f"{scores.case.name}: {scores.first} to {scores.last}, {count(scores.sample, 'path')} a day"
    table = aligned(rows, right=range(1, len(_COLUMNS) + 1))
    return [heading, "", *table, "", *legend, *_skipped_lines(scores), *notes(scores.notes)]


def _skipped_lines(scores: Scores) -> list[str]:
    days = scores.skipped.drop_duplicates("day")
    if days.empty:
        return []
    rows = [(str(day), reason) for day, _, reason in days.head(_MOST_SKIPPED).to_numpy()]
    return ["", f"{count(len(days), 'day')} not scored for every series; summary.json lists all:", *aligned(rows)]
