"""Scenarios as quantile bands, whose size on the page does not grow with their number."""

from collections.abc import Sequence

import numpy as np

from bidding.output.report import charts
from bidding.output.report.charts import Chart, Key, Trace
from bidding.output.report.page import Section, side_by_side
from bidding.output.report.words import clock, power_unit, unit_of
from scenarios import ScenarioSet
from vpp.case import Case
from vpp.errors import count
from vpp.series import Array
from vpp.tolerances import EPSILON, ROUNDING

_MOST_PATHS = 40


def quantiles(values: Array, probabilities: Array, levels: Sequence[float]) -> Array:
    """Give, along the first axis, the least value at which the probability up to it reaches each level."""
    order = np.argsort(values, axis=0)
    reached = probabilities[order].cumsum(axis=0)
    # Without the tolerance, twenty probabilities of 0.05 would reach a level a scenario late.
    ranks = np.array([(reached < level - ROUNDING).sum(axis=0) for level in levels]).clip(max=len(values) - 1)
    return np.take_along_axis(values, np.take_along_axis(order, ranks, axis=0), axis=0)


def bands(x: Sequence[str], values: Array, probabilities: Array, colour: str, shape: str = "linear") -> list[Trace]:
    """Shade the middle 90% and the middle half of each period's values."""
    lowest, low, high, highest = quantiles(values, probabilities, (0.05, 0.25, 0.75, 0.95))
    return [
        *charts.band("5 to 95%", x, lowest, highest, charts.tint(colour, 0.16), shape),
        *charts.band("25 to 75%", x, low, high, charts.tint(colour, 0.34), shape),
    ]


def fan_section(case: Case, paths: ScenarioSet) -> Section:
    """Show each uncertain series: bands of the whole sample, and the kept paths over them."""
    sample = paths.sample or paths
    fans = [_fan(case, paths, path) for path in paths.values] if len(sample) > 1 else []
    weighted = np.ptp(paths.probabilities) > EPSILON
    lead = f"The bands and the mean are those of all {len(sample):,} scenarios. Thin lines are "
    if len(paths) > _MOST_PATHS:
        lead += f"the {_MOST_PATHS} likeliest of " if weighted else f"the first {_MOST_PATHS} of "
    lead += f"the {count(len(paths), 'path')} that the bids rest on{'; the likelier, the bolder' if weighted else ''}."
    return Section("Scenarios", lead, side_by_side(fans))


def _fan(case: Case, paths: ScenarioSet, path: str) -> Chart:
    sample, x = paths.sample or paths, clock(paths.time)
    colour = charts.series_colour(path)
    unit, factor = unit_of(case, path), 1.0
    if unit == "MW":
        unit, factor = power_unit(sample.values[path].max())
    traces = bands(x, factor * sample.values[path], sample.probabilities, colour)
    opacity = 0.7 if len(paths) <= 10 else 0.4
    for rank, row in enumerate(np.argsort(-paths.probabilities, kind="stable")[:_MOST_PATHS]):
        width = 0.5 + 0.4 * paths.probabilities[row] / paths.probabilities.max()
        key = None if rank else Key("Kept paths" if paths.sample else "Paths", colour, "solid")
        name, values = f"Scenario {paths.numbers[row]}", factor * paths.values[path][row]
        traces.append(charts.line(name, x, values, colour, width=width, opacity=opacity, hoverinfo="skip", key=key))
    traces.append(charts.line("Mean", x, factor * sample.probabilities @ sample.values[path]))
    return Chart(path, traces, unit, {"xaxis": charts.time_axis(paths.time)}, height=240)
