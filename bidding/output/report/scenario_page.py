"""The report of `vpp scenarios`."""

import numpy as np

from bidding.output.report.fans import fan_section
from bidding.output.report.page import Block, Headline, Note, Page, PageTable, Section
from bidding.output.report.words import day_facts, number, percent, unit_of
from scenarios import ScenarioSet
from scenarios.probability import mean_and_spread
from vpp.case import Case

_MOST_ROWS = 100


def scenario_page(case: Case, paths: ScenarioSet) -> str:
    """Give the HTML page that shows a case's scenarios, and how well the kept ones stand for the sample."""
    headlines = [Headline("Scenarios", f"{len(paths):,}"), Headline("Uncertain series", f"{len(paths.values)}")]
    if paths.sample:
        headlines += [
            Headline("Reduced from", f"{len(paths.sample):,}"),
            Headline("Distance lost", f"{paths.distance:.0%}", remark="of what a single path would lose"),
        ]
    sections = [fan_section(case, paths), _figures(case, paths)]
    warnings = (*case.warnings, *paths.warnings)
    return Page("Scenarios", case.name, day_facts(case, paths), warnings, headlines, sections, paths.notes).html()


def _figures(case: Case, paths: ScenarioSet) -> Section:
    if not paths.values:
        return Section("Figures", "", [Note("Every series of this case is known, so there is a single scenario.")])
    header = ["Series", "Unit", "Mean", "Spread", *(["Sample's mean", "Sample's spread"] if paths.sample else [])]
    sets = [paths, paths.sample] if paths.sample else [paths]
    rows = []
    for path in paths.values:
        figures = (x for each in sets for x in mean_and_spread(each.values[path], each.probabilities))
        rows.append([path, unit_of(case, path), *map(number, figures)])
    likeliest = np.argsort(-paths.probabilities, kind="stable")[:_MOST_ROWS]
    means = [
        [str(paths.numbers[row]), percent(paths.probabilities[row])]
        + [number(values[row].mean()) for values in paths.values.values()]
        for row in likeliest
    ]
    which = "each scenario" if len(paths) <= _MOST_ROWS else f"the {_MOST_ROWS} likeliest scenarios"
    blocks: list[Block] = [
        PageTable("Mean and spread", header, rows, text_columns=2),
        PageTable(f"The day's mean in {which}", ["Scenario", "Probability", *paths.values], means, folded=True),
    ]
    return Section("Figures", "The spread is a period's standard deviation, averaged over the day.", blocks)
