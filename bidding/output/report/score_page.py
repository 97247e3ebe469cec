"""The report of `vpp scenarios --score`."""

import math
from typing import Any

import numpy as np

from bidding.output.report import charts
from bidding.output.report.charts import Chart
from bidding.output.report.page import Block, Headline, Note, Page, PageTable, Section, side_by_side
from bidding.output.report.words import number, unit_of
from scenarios import Scores
from scenarios.scoring.scores import BANDS, RANK_BINS
from vpp.errors import count

_MOST_ROWS = 200
_POINTS = {"forecast": "The file's", "median": "The paths' median"}


def score_page(scores: Scores) -> str:
    """Give the HTML page that shows how the generator did on past days."""
    facts = [f"{scores.first} to {scores.last}", f"{count(scores.sample, 'path')} a day, before reduction"]
    warnings = list(scores.warnings)
    if left_out := scores.skipped["day"].nunique():
        warnings.append(f"{count(left_out, 'day')} could not be scored for every series; the reasons are at the end.")
    headlines = [Headline("Days scored", f"{scores.days['day'].nunique():,}"), *_headlines(scores)[:3]]
    sections = [_accuracy(scores), _calibration(scores), _dependence(scores), _skipped(scores)]
    return Page("Scenario scores", scores.case.name, facts, warnings, headlines, sections, scores.notes).html()


def _headlines(scores: Scores) -> list[Headline]:
    """Lead with the series that have a rival from outside: the paths' own median says little of their worth."""
    outside, own = [], []
    for path, row in _rows(scores):
        if scores.points[path] == "forecast":
            outside.append(Headline(path, _cell(row["crps_to_point"]), remark="CRPS over the forecast's error"))
        elif not math.isnan(share := row["median_to_yesterday"]):
            outside.append(Headline(path, _cell(share), remark="median's error over yesterday's"))
        else:
            own.append(Headline(path, _cell(row["crps_to_point"]), remark="CRPS over the median's error"))
    return outside + own


def _accuracy(scores: Scores) -> Section:
    columns = {"crps": "CRPS", "point_mae": "Point's error", "crps_to_point": "Ratio", "median_mae": "Median's error"}
    if scores.summary["yesterday_mae"].notna().any():
        columns["yesterday_mae"] = "Yesterday's error"
    rows = [
        [path, unit_of(scores.case, path), _POINTS[scores.points[path]], f"{row['days']:,}"]
        + [_cell(row[name]) for name in columns]
        for path, row in _rows(scores)
    ]
    table = PageTable(
        "Mean errors", ["Series", "Unit", "Point forecast", "Days", *columns.values()], rows, text_columns=3
    )
    lead = (
        "The CRPS is the mean absolute error of a whole distribution, and lower is better. Where errors are normal, "
        "a true spread around an unbiased point forecast has 0.71 of that forecast's error."
    )
    return Section("Accuracy", lead, [table, *side_by_side([_by_day(scores, path) for path in scores.ranks])])


def _by_day(scores: Scores, path: str) -> Chart:
    days = scores.days[scores.days["series"] == path]
    x = [day.isoformat() for day in days["day"]]
    traces = [
        charts.line("Point forecast's error", x, days["point_mae"].to_numpy(), charts.GREY, width=1),
        charts.line("CRPS", x, days["crps"].to_numpy(), charts.series_colour(path), width=1.5),
    ]
    dates = {"type": "date", "tickformat": "%-d %b", "hoverformat": "%-d %b %Y", "nticks": min(6, len(x))}
    layout = {"xaxis": dates, "yaxis": {"rangemode": "tozero"}}
    return Chart(f"{path} by day", traces, unit_of(scores.case, path), layout, height=220)


def _calibration(scores: Scores) -> Section:
    rows = [
        [path, *("" if math.isnan(share := row[f"coverage_{band}"]) else f"{share:.1%}" for band in BANDS)]
        for path, row in _rows(scores)
    ]
    blocks: list[Block] = [
        PageTable("Outcomes within the bands", ["Series", *(f"{band}% band" for band in BANDS)], rows),
        *side_by_side([_histogram(scores, path) for path, counts in scores.ranks.items() if counts.any()]),
        Note(
            "An outcome on a band's limit is within it, and one that equals some paths is ranked at random among "
            "them. Solar periods without sun in any path or in the outcome are left out of this section."
        ),
    ]
    lead = (
        "Outcomes should fall equally often in each tenth of the paths. High bars at both ends mean paths that are "
        "too narrow, a hump paths that are too wide, and a slope a bias."
    )
    return Section("Calibration", lead, blocks)


def _histogram(scores: Scores, path: str) -> Chart:
    counts, width = scores.ranks[path], 100 / RANK_BINS
    middles = width * (np.arange(RANK_BINS) + 0.5)
    traces = [
        charts.bars("Outcomes", middles, 100 * counts / counts.sum(), charts.tint(charts.series_colour(path), 0.7)),
        charts.line("If calibrated", [0, 100], [width, width], dash="dash", width=1, hoverinfo="skip"),
    ]
    layout = {"xaxis": {"range": [0, 100], "dtick": 20, "title": {"text": "Paths below the outcome, %"}}}
    return Chart(f"{path} ranks", traces, "%", layout, height=220)


def _dependence(scores: Scores) -> Section:
    def table(title: str, name: str) -> PageTable:
        columns = (name, f"{name}_independent", f"{name}_point", f"{name}_to_independent")
        rows = [[path, *(_cell(row[column]) for column in columns)] for path, row in _rows(scores)]
        return PageTable(title, ["Series", "Paths", "Independent noise", "Point forecast", "Paths over noise"], rows)

    lead = (
        "These scores judge whole days, and lower is better. Independent noise is the same paths, shuffled in each "
        "period: a ratio under 1 means that they hang together as real days do, which storage and ramps depend on."
    )
    return Section("Dependence", lead, [table("Variogram score", "variogram"), table("Energy score", "energy")])


def _skipped(scores: Scores) -> Section:
    groups = scores.skipped.groupby(["day", "reason"], sort=False)["series"].agg(", ".join).reset_index()
    rows = [[str(day), series, reason] for day, reason, series in groups.head(_MOST_ROWS).to_numpy()]
    more = f" These are the first {_MOST_ROWS}; summary.json has all." if len(groups) > _MOST_ROWS else ""
    blocks = [PageTable("Days not scored", ["Day", "Series", "Reason"], rows, text_columns=3)] if rows else []
    return Section("Left out", f"These days count in none of the figures of the series named.{more}", blocks)


def _rows(scores: Scores) -> list[tuple[str, dict[Any, Any]]]:
    return [(str(path), row) for path, row in scores.summary.to_dict("index").items()]


def _cell(value: float) -> str:
    return number(value, 3 if value < 1 else 2)
