"""Checks of series against their limits and against each other."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from vpp import limits
from vpp.errors import count
from vpp.schema import SeriesKey, show
from vpp.series import Given, History, Series
from vpp.settings import Scenarios
from vpp.timegrid import TimeGrid
from vpp.tolerances import ROUNDING

_OUTLIER_SHARE = 0.05
"""Meters overshoot and idle turbines draw power, so a history may stray by this share of its range."""


class KnownKey(SeriesKey):
    """Marks a series that limits decisions made before the gate, and so cannot be uncertain."""


def out_of_range(series: Series, time: TimeGrid, fix: str) -> Iterator[str]:
    """Name the worst value of the delivery day on each side of the series' limits."""
    source = series.source
    if isinstance(source, History):
        yield from _history_out_of_range(series, source, fix)
        stated = source.quantiles if source.forecast is None else source.forecast
        if stated is None:
            return
        values = np.atleast_2d(stated.reindex(time.starts.tz_convert("UTC")).to_numpy().T)
    else:
        values = np.atleast_2d(source.values)
    for excess, words, advice in (
        (series.lower - values, f"below {show(series.lower)}", fix if series.lower else "Check the sign."),
        (values - series.upper, f"above the {_top(series)}", fix),
    ):
        if (wrong := excess > ROUNDING * np.maximum(1, np.abs(values))).any():
            row, period = np.unravel_index(np.nanargmax(excess), excess.shape)
            where = time.name(int(period)) + (f" of scenario {row + 1}" if isinstance(source, Given) else "")
            others = f", as are {count(int(wrong.sum()) - 1, 'other value')}" if wrong.sum() > 1 else ""
            yield f"{series.path}: {show(values[row, period])} in {where} is {words}{others}. {advice}"


def _top(series: Series) -> str:
    if series.path.endswith("_mw"):
        return f"capacity of {show(series.upper)} MW"
    return f"{'cap' if series.role == 'price' else 'limit'} of {show(series.upper)}"


def _history_out_of_range(series: Series, history: History, fix: str) -> Iterator[str]:
    """Catch a history in the wrong unit or of another farm, which would put every path at the capacity."""
    if history.actual is None or series.role == "price":
        return
    above: pd.Series[float] = history.actual[history.actual > series.upper * (1 + _OUTLIER_SHARE)]
    if len(above) > 0.01 * history.actual.count():
        yield (
            f"{series.path}: {count(len(above), 'actual value')} lie well above the {_top(series)}, "
            f"up to {above.max():g} at {above.idxmax()}. {fix}"
        )


def scenario_conflicts(series: Mapping[str, Series], settings: Scenarios, time: TimeGrid) -> Iterator[str]:
    """Check that given scenarios and probabilities belong together, and that the whole has a sane size."""
    given = {path: len(one.source.values) for path, one in series.items() if isinstance(one.source, Given)}
    generated = sum(isinstance(one.source, History) for one in series.values())
    first, size = next(iter(given.items()), ("", 1))
    for path, number in given.items():
        if number != size:
            yield f"{path}: {count(number, 'scenario')}, but {first} has {size:,}. Give each the same number."
    if settings.probabilities is not None and len(settings.probabilities) != size:
        have = f"{first} has {count(size, 'scenario')}" if given else "no series has given scenarios"
        yield f"scenarios.probabilities: {count(len(settings.probabilities), 'value')}, but {have}. Give one for each."
    if size > limits.MAX_SCENARIOS:
        yield f"{first}: {size:,} scenarios are more than the limit of {limits.MAX_SCENARIOS:,}. Give fewer."
    values = max(size, settings.sample if generated else 1) * time.size * (len(given) + generated)
    if values > limits.MAX_SERIES_VALUES:
        yield (
            f"scenarios: scenarios × periods × uncertain series is {values:,}, more than the limit of "
            f"{limits.MAX_SERIES_VALUES:,}. Use fewer scenarios."
        )
