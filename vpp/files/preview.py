"""One column of a file, read as a case would read it but without one."""

import datetime as dt
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from vpp.errors import InputError, count
from vpp.files.columns import is_dated, read_columns
from vpp.files.formats.disk import find_files
from vpp.files.keys import OPTION_KEYS, Options, table_problems
from vpp.files.reading import count_gaps, day_values
from vpp.files.tracks.track import Track
from vpp.files.zones import MARKET_ZONE
from vpp.schema import validate
from vpp.settings import Time, dated
from vpp.timegrid import TimeGrid

_STEPS = (15, 30, 60)
_ANY_DAY = dt.date(2026, 1, 1)
"""Stands in for the delivery day where only the raster of its periods matters."""


@dataclass(frozen=True, eq=False)
class Preview:
    """A column's values, and how they were come by."""

    values: "pd.Series[float]"
    """Indexed by the periods' starts on the market's clock, with NaN for gaps."""
    notes: tuple[str, ...]
    """What was inferred rather than stated."""


def preview_series(
    file: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    column: str | None = None,
    *,
    day: dt.date | str | None = None,
    zone: str | None = None,
    step_minutes: int | None = None,
    file_zone: str | None = None,
    **keys: str | float | None,
) -> Preview:
    """Read one column of a file, or of several joined in time. Power and energy become MW; prices stay.

    Args:
        file: A path, a wildcard such as `prices/*.json`, or a list of them.
        column: Its name or a part of it; by default the only column of numbers.
        day: The day to give, which must have no gap; by default all from the first value to the last.
        zone: The market's clock, as `time.zone` in a case; by default the coupled auction's.
        step_minutes: 60, 30 or 15; by default the longest that averages no rows.
        file_zone: The clock of times without an offset, as `zone` in a series.
        **keys: `series`, `sheet`, `unit`, `scale`, `decimal`, `date_order`, `time_column`, `stamps` or
            `issue_column`, as in a series.

    Returns:
        The `values` by the starts of their periods, and `notes` on all that was inferred rather than stated.

    Raises:
        InputError: If the file cannot be read, can be read in several ways, or has a gap on `day`.

    Example:
        A meter that counts 250 kWh in each quarter-hour gives 1 MW:

        ```python
        preview = vpp.preview_series("meter.csv", "load", day="2026-06-15", unit="kWh")
        print(preview.values.mean(), *preview.notes)
        ```
    """
    files = [file] if isinstance(file, str | os.PathLike) else list(file)
    stated = {"file": files, "column": column, "zone": file_zone, **keys}
    table = {key: value for key, value in stated.items() if value is not None}
    if problems := list(table_problems(table, power=True)):
        raise InputError(*problems)
    if others := sorted(set(keys) - set(OPTION_KEYS)):
        raise InputError(f"{others[0]} is for a case: a preview shows one column. Remove it.")
    options, paths = Options.of(table, power=None), find_files(files, Path())
    date = dated(day, zone or MARKET_ZONE)

    def grid(step: int) -> TimeGrid:
        keys = {"day": date or _ANY_DAY, "zone": zone or MARKET_ZONE, "step_minutes": step}
        return validate(Time, keys, "").grid()

    names = () if column is None else (column,)

    def read(step: int) -> Track:
        return read_columns(paths, names, options, grid(step))

    step = _STEPS[0] if step_minutes is None else step_minutes
    grid(step)
    undated = next((path for path in paths if not is_dated(path, names, options, grid(step))), None)
    if undated and day is None:
        raise InputError(f'{undated.name} has no dates. Say which day it describes, such as day = "2026-06-15".')
    if step_minutes is None:
        # Without dates, a row a period fits only one step.
        for step in _STEPS:
            try:
                shortest = read(step).shortest
                break
            except InputError:
                if not undated or step == _STEPS[-1]:
                    raise
        step = max(minutes for minutes in _STEPS if minutes * 60 <= shortest or minutes == _STEPS[0])
    track, time = read(step), grid(step)
    notes = [f"column {track.names[0]}", *dict.fromkeys(track.notes)]
    notes += [f"shown in {time.zone}"] * (zone is None) + [f"steps of {step} minutes"] * (step_minutes is None)
    if day is not None:
        values = pd.Series(day_values(track, time)[:, 0], time.starts)
    else:
        filled = track.filled()
        if not len(filled):
            raise InputError(f"{track.source}, column {track.names[0]} has no values. Choose another column.")
        values = pd.Series(track.values[:, 0], track.index().tz_convert(time.zone)).iloc[filled[0] : filled[-1] + 1]
        notes += [count(gaps, "gap")] if (gaps := count_gaps(track)) else []
    notes += [f"warning: {warning}" for warning in dict.fromkeys(track.warnings)]
    scale = 1 if options.scale is None else options.scale
    return Preview((values * scale).rename("value").rename_axis("start"), tuple(notes))
