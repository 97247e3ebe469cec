"""The rows of a file that has issue times, kept apart by run."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from vpp.files.stamps import from_serial, parse_stamps
from vpp.files.tables.cells import CellTable, is_data, plain
from vpp.files.times.axis import Axis
from vpp.files.times.clocks import Hints
from vpp.files.times.issue_times import UNKNOWN, IssueTimes, Kind, has_dates, issue_times, stated_above
from vpp.files.times.layout import Layout
from vpp.files.tracks.track import Raster, Track, Values, differ, infer_lengths, resample
from vpp.files.zones import HOUR, NEVER, Seconds, localize, readings, to_seconds, wall_clock
from vpp.series import Array, Index, Mask
from vpp.timegrid import TimeGrid

_SERIES_NUMBER = re.compile(r"\b(?:site|plant|farm|park|station|location|turbine|asset|meter|member|zone)(?: id| no)?$")
_REMARK = re.compile(r"\b(?:status|quality|file|(?:run|forecast|issue) (?:id|name)|version|revision)")
"""Headings whose labels may differ between the runs of one series."""
_FEWEST = 3
"""The rows that a run needs to show its own resolution and order."""


class Rows(NamedTuple):
    """Rows that have all their values, in MW where they are power or energy."""

    issued: Seconds
    starts: Seconds
    ends: Seconds
    values: Array

    def at(self, places: Index | Mask) -> "Rows":
        """Give some of the rows."""
        return Rows(self.issued[places], self.starts[places], self.ends[places], self.values[places])


@dataclass(frozen=True, eq=False, kw_only=True)
class Runs(Track):
    """The track of the newest row for each time, whenever it was issued, with the rows of all runs."""

    rows: Rows
    times: IssueTimes
    unissued: str | None
    """Where the first row is that has values and no issue time."""


def disagreements(starts: Seconds, issued: Seconds, values: Array) -> tuple[Index, Index]:
    """Pair each row with the next one issued for its time, where their values differ."""
    order = np.lexsort((issued, starts))
    older, newer = order[:-1], order[1:]
    differing = (starts[older] == starts[newer]) & differ(values[older], values[newer]).any(axis=1)
    return older[differing], newer[differing]


def dated_runs(
    table: CellTable, layout: Layout, kinds: dict[int, Kind], hints: Hints, axis: Axis, values: Values, raster: Raster
) -> Runs | None:
    """Read the runs of a table, if it has issue times."""
    in_columns = any(has_dates(table, column) for column in kinds)
    if not (in_columns or table.remarks):
        return None
    offsets = _offsets(table, layout)
    reading = (axis.starts, hints.zone or ("UTC" if offsets == {0} else axis.zone), hints.date_order)
    times = issue_times(table, kinds, *reading) if in_columns else stated_above(table, *reading)
    if times is None:
        return None
    issued, starts = times.instants, axis.starts
    placed = np.flatnonzero(starts != NEVER)
    runs = _overlapping_runs(placed, starts, issued)
    if runs and offsets == {None}:
        starts = _repeated_hour_by_run(starts, runs, axis.zone)
    filled = placed[~np.isnan(values.numbers[placed]).any(axis=1)]
    older, newer = (filled[rows] for rows in disagreements(starts[filled], issued[filled], values.numbers[filled]))
    if len(older):
        rivals = (issued[older] == issued[newer]) | _of_other_series(table, layout, values.names, older, newer)
        # Two rows that no run tells apart are refused as in any other file.
        kept = np.array([older[rivals][0], newer[rivals][0]]) if rivals.any() else _newest(starts, issued)
    else:
        kept = np.arange(len(starts))
    track = resample(replace(axis, starts=starts).at(kept), values.at(kept), raster)
    lengths = (_lengths(starts, placed, runs, raster.step) if axis.lengths is None else axis.lengths)[filled]
    rows = Rows(issued[filled], starts[filled], starts[filled] + lengths, values.at(filled).as_power(lengths))
    unissued = next(map(table.where, filled[rows.issued == UNKNOWN]), None)
    return Runs(**vars(track), rows=rows, times=times, unissued=unissued)


def undated_runs(table: CellTable, kinds: dict[int, Kind], hints: Hints, track: Track, day: TimeGrid) -> Track:
    """Take a table without dates, if it has issue times, for one run that is as new as its newest row."""
    if not any(has_dates(table, column) for column in kinds):
        return track
    starts, values = to_seconds(day.starts), track.on(day)
    zone, near = hints.zone or hints.case_zone, np.full(len(table.lines), starts[0])
    times = issue_times(table, kinds, near, zone, hints.date_order)
    known = times.instants[times.instants != UNKNOWN]
    issued = np.full(len(starts), known.max() if len(known) else UNKNOWN)
    rows = Rows(issued, starts, starts + track.raster.step, values).at(np.flatnonzero(~np.isnan(values).any(axis=1)))
    return Runs(**vars(track), rows=rows, times=times, unissued=table.where(0) if UNKNOWN in rows.issued else None)


def _offsets(table: CellTable, layout: Layout) -> set[int | None]:
    """Give the offsets from UTC that the rows' times carry, with None for a time without one."""
    texts = table.texts(layout.date[0] if layout.clock is None else layout.clock)
    stamps = parse_stamps([from_serial(text) for text in dict.fromkeys(texts)])
    return {kind.start.offset for kind in stamps.kinds}


def _overlapping_runs(placed: Index, starts: Seconds, issued: Seconds) -> list[Index]:
    """Give the rows of each run. Where no time comes twice, the file is one series however it was stamped."""
    if len(np.unique(starts[placed])) == len(placed):
        return []
    order = placed[np.argsort(issued[placed], kind="stable")]
    runs = np.split(order, np.flatnonzero(np.diff(issued[order])) + 1)
    return [run for run in runs if len(run) >= _FEWEST]


def _repeated_hour_by_run(starts: Seconds, runs: list[Index], zone: str) -> Seconds:
    """Tell the repeated hour apart by the order within each run, since that of the whole file says nothing."""
    wall = wall_clock(np.where(starts == NEVER, 0, starts), zone)
    repeated, starts = np.not_equal(*readings(wall, zone)), starts.copy()
    for run in runs:
        if repeated[run].any():
            starts[run] = localize(wall[run], zone)
    return starts


def _newest(starts: Seconds, issued: Seconds) -> Index:
    order = np.lexsort((issued, starts))
    return np.sort(order[np.append(starts[order][1:] != starts[order][:-1], True) | (starts[order] == NEVER)])


def _lengths(starts: Seconds, placed: Index, runs: list[Index], step: int) -> Seconds:
    """Give rows the spacing of their own run, as runs may differ in resolution, or else that of the file."""

    @cache
    def spacing(pattern: bytes) -> Seconds:
        times, place = np.unique(np.frombuffer(pattern, np.int64), return_inverse=True)
        lengths = infer_lengths(times, step)
        lengths[:-1] = np.minimum(lengths[:-1], np.diff(times))
        return lengths[place]

    lengths = np.zeros(len(starts), np.int64)
    lengths[placed] = spacing(starts[placed].tobytes())
    for run in runs:
        if (own := spacing((starts[run] - starts[run[0]]).tobytes())).max() <= HOUR:
            lengths[run] = own
    return lengths


def _of_other_series(table: CellTable, layout: Layout, names: Sequence[str], older: Index, newer: Index) -> Mask:
    """Mark the pairs of rows whose labels differ: they are two farms or zones, and not two runs."""
    others = np.zeros(len(older), np.bool_)
    for column, heading in enumerate(table.header[:40]):
        if column in layout.columns or _REMARK.search(plain(heading)):
            continue
        head = table.sample(column)
        numbered = heading not in names and _SERIES_NUMBER.search(plain(heading)) and all(map(str.isdecimal, head))
        if numbered or (head and not any(map(is_data, head))):
            others |= table.cells[older, column] != table.cells[newer, column]
    return others
