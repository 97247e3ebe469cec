"""What the tables of a plan have in common: their rounding, and their columns `period` and `start`."""

import datetime as dt
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from vpp.schema import show
from vpp.series import Array
from vpp.timegrid import TimeGrid
from vpp.tolerances import INTEGRALITY, RESOLUTION

DECIMALS = 9
"""Plans are rounded to this before they are priced, so that what is written is what was priced."""


def tidy(values: Array) -> Array:
    """Round away the solver's noise, and the sign of zero."""
    return values.round(DECIMALS) + 0.0


def period_frame(time: TimeGrid, periods: ArrayLike | None = None) -> pd.DataFrame:
    """Give the columns `period,start`, for all periods or for those with these indices."""
    rows = np.arange(time.size) if periods is None else np.asarray(periods, int)
    return pd.DataFrame({"period": rows + 1, "start": [time.labels[t] for t in rows]})


def snapped(values: "pd.Series[float]", clean: "pd.Series[float]") -> "pd.Series[float]":
    """Take the clean values where only a solver's tolerance is at fault."""
    return values.mask((values - clean).abs() <= INTEGRALITY * (1 + RESOLUTION), clean + 0)


def period_problems(file: str, table: pd.DataFrame, time: TimeGrid, *, complete: bool) -> Iterator[str]:
    """Name the first row that is not of this day, or the first period that a `complete` table lacks."""
    periods, expected = set(table["period"]), set(range(1, time.size + 1))
    if (lacking := expected - periods if complete else set()) or periods - expected:
        word, period = ("lacks", min(lacking)) if lacking else ("has a", min(periods - expected))
        yield f"{file} {word} period {show(period)}, but {time.explain_size()}."
        return
    for period, start in zip(table["period"].astype(int), table["start"], strict=True):
        if start and not _is_start(start, time.starts[period - 1]):
            yield (
                f"{file}: period {period} starts at {start}, but the case's at {time.labels[period - 1]}. "
                "Give the plan's day with --day, or remove the column start."
            )
            return


def _is_start(text: str, start: pd.Timestamp) -> bool:
    try:
        stamp = dt.datetime.fromisoformat(text)
    except ValueError:
        return False
    return bool(stamp.timestamp() == start.timestamp() if stamp.tzinfo else stamp == start.tz_localize(None))
