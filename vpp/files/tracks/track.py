"""Rows of any length in time, brought to the case's step."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from vpp.errors import InputError, count
from vpp.files.times.axis import Axis
from vpp.files.times.moments import ASSUMED, BY_SPAN
from vpp.files.tracks.fillers import check_skipped, widen
from vpp.files.zones import DAY, HOUR, NEVER, Seconds, after_skip, show, to_seconds, usual_step, wall_clock
from vpp.limits import MAX_HISTORY_PERIODS, MAX_SERIES_VALUES
from vpp.series import Array, Index, Mask, Revisions
from vpp.timegrid import TimeGrid
from vpp.tolerances import ROUNDING

_SHORTEST_RUN = 4 * HOUR
"""How long evenly spaced rows must go on to count as a resolution rather than as gaps."""


class Values(NamedTuple):
    """Named columns of numbers, with a row for each of an axis."""

    numbers: Array
    names: tuple[str, ...]
    source: str
    where: Callable[[int], str]
    """Names a row in a message."""
    energy: Sequence[bool] = ()
    """Which columns hold energy a row, and become power."""
    advise: Callable[[], str | None] = lambda: None
    """Says what to do about rows that disagree, if the source shows why they do."""

    def at(self, rows: Index) -> "Values":
        """Give some of the rows."""
        return self._replace(numbers=self.numbers[rows], where=lambda row: self.where(rows[row]))

    def as_power(self, lengths: Seconds) -> Array:
        """Give the numbers, with the energy of each row spread over its length."""
        if not any(self.energy):
            return self.numbers
        return np.where(self.energy, self.numbers * (HOUR / lengths[:, None]), self.numbers)


class Raster(NamedTuple):
    """The periods of a case, continued without end. It is the same for all its delivery days."""

    step: int
    phase: int
    zone: str

    @classmethod
    def of(cls, time: TimeGrid) -> "Raster":
        """Give the raster on which a day's periods lie."""
        step = time.step_minutes * 60
        return cls(step, int(to_seconds(time.starts)[0]) % step, time.zone)


@dataclass(frozen=True, eq=False)
class Track:
    """Named columns on consecutive periods from the instant `first`, with NaN for gaps."""

    first: int
    raster: Raster
    values: Array
    names: tuple[str, ...]
    source: str
    shortest: int
    longest: int
    """The lengths in seconds of the rows that the values came from."""
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    dated: bool = True
    files: dict[Path, str] = field(default_factory=dict)
    revisions: Revisions | None = None
    refusal: str | None = None
    """Why the delivery day has gaps, where it is for runs that came too late."""

    def on(self, time: TimeGrid) -> Array:
        """Give the rows of a delivery day."""
        return self.at(to_seconds(time.starts))

    def at(self, instants: Seconds) -> Array:
        """Give the rows in which some instants lie."""
        rows = (instants - self.first) // self.raster.step
        inside = (rows >= 0) & (rows < len(self.values))
        return np.where(inside[:, None], self.values.take(rows, axis=0, mode="clip"), np.nan)

    def filled(self, column: int = 0) -> Index:
        """Give the rows in which a column has a value."""
        return np.flatnonzero(~np.isnan(self.values[:, column]))

    def index(self) -> pd.DatetimeIndex:
        """Give the periods' starts in UTC."""
        first = pd.Timestamp(self.first, unit="s", tz="UTC")
        step = pd.Timedelta(seconds=self.raster.step)
        return pd.date_range(first, periods=len(self.values), freq=step, unit="us")

    def time(self, row: int) -> str:
        """Spell the start of a row on the case's clock."""
        return show(self.first + row * self.raster.step, self.raster.zone)


def resample(axis: Axis, values: Values, raster: Raster) -> Track:
    """Average finer rows and hold coarser ones; a period that rows cover only in part is a gap."""
    (fillers, warnings), written = check_skipped(axis, values.numbers, values.where), axis.starts
    axis = widen(axis, values.numbers)
    rows, merged = _one_row_a_time(axis, values, raster.zone)
    starts = axis.starts[rows]
    lengths = _lengths_by_clock(axis, rows, raster) if axis.lengths is None else axis.lengths[rows]
    lengths[:-1] = np.minimum(lengths[:-1], np.diff(starts))
    power = values._replace(numbers=merged).as_power(lengths)
    step, names, source = raster.step, values.names, values.source
    first = int(starts[0] - (starts[0] - raster.phase) % step)
    begin, end = starts - first, starts - first + lengths
    size = int(-(-end[-1] // step))
    _refuse_span(size, len(names), f"{source} runs from {show(first, raster.zone)} ({values.where(rows[0])})")
    row, period = cut_rows(begin // step, (end - 1) // step - begin // step + 1)
    overlap = np.minimum(end[row], (period + 1) * step) - np.maximum(begin[row], period * step)
    periods, heads = np.unique(period, return_index=True)
    covered = np.add.reduceat(overlap, heads) == step
    result = np.full((size, len(names)), np.nan)
    result[periods[covered]] = np.add.reduceat(power[row] * (overlap / step)[:, None], heads)[covered]
    notes = [*axis.notes, *fillers]
    for verb, found in (("averaged", lengths[lengths < step]), ("held", lengths[lengths > step])):
        if len(found):
            notes.append(f"rows of {np.median(found) / 60:g} minutes {verb}")
    if repeats := len(placed := written[written != NEVER]) - len(np.unique(placed)):
        notes.append(f"{count(repeats, 'repeated row')} merged, all in agreement")
    shortest, longest = int(lengths.min()), int(lengths.max())
    return Track(first, raster, result, names, source, shortest, longest, tuple(notes), tuple(warnings))


def cut_rows(first: Index, pieces: Index) -> tuple[Index, Index]:
    """List the pieces of rows that each cover some from their `first`: the row of each, and its place."""
    row = np.repeat(np.arange(len(pieces)), pieces)
    return row, first[row] + np.arange(len(row)) - (np.cumsum(pieces) - pieces)[row]


def join(tracks: Sequence[Track]) -> Track:
    """Join the tracks of several files in time. Where they overlap they must agree."""
    if len(tracks) == 1:
        return tracks[0]
    ending, unknown = (next((one for one in tracks if note in one.notes), None) for note in (BY_SPAN, ASSUMED))
    if ending and unknown:
        raise InputError(
            f"The times of {ending.source} run from one step after midnight to midnight, as ends do, but those of "
            f'{unknown.source} do not. Set stamps = "start" or "end" if both files are of one kind.'
        )
    head, step = tracks[0], tracks[0].raster.step
    first = min(track.first for track in tracks)
    size = max((track.first - first) // step + len(track.values) for track in tracks)
    _refuse_span(size, len(head.names), f"The files run from {show(first, head.raster.zone)}")
    values = np.full((size, len(head.names)), np.nan)
    owners = np.zeros(values.shape, dtype=np.int32)
    for number, track in enumerate(tracks):
        if not track.dated:
            raise InputError(f"{track.source} has no dates, so it cannot be joined in time. Add them.")
        start = (track.first - first) // step
        span = slice(start, start + len(track.values))
        if (clash := differ(values[span], track.values)).any():
            row, column = np.argwhere(clash)[0]
            raise InputError(
                f"{tracks[owners[span][row, column]].source} and {track.source} disagree at "
                f"{track.time(row)} in column {track.names[column]}: {values[span][row, column]:.15g} and "
                f"{track.values[row, column]:.15g}. Remove the overlap from one of them."
            )
        filled = ~np.isnan(track.values)
        values[span][filled] = track.values[filled]
        owners[span][filled] = number
    sources = [track.source for track in tracks]
    return replace(
        head,
        first=first,
        values=values,
        shortest=min(track.shortest for track in tracks),
        longest=max(track.longest for track in tracks),
        source=" + ".join(sources) if len(sources) < 4 else f"{sources[0]} to {sources[-1]} ({len(sources):,} files)",
        notes=tuple(note for track in tracks for note in track.notes),
        warnings=tuple(warning for track in tracks for warning in track.warnings),
        files={path: digest for track in tracks for path, digest in track.files.items()},
    )


def _refuse_span(size: int, width: int, subject: str) -> None:
    if size > MAX_HISTORY_PERIODS or size * width > MAX_SERIES_VALUES:
        raise InputError(f"{subject} over {size:,} periods, which is too many. Look for a mistyped year.")


def differ(one: Array, other: Array) -> Mask:
    """Mark the values that are both there and differ by more than binary rounding."""
    return np.abs(one - other) > ROUNDING * np.maximum(1, np.abs(one))


def _one_row_a_time(axis: Axis, values: Values, zone: str) -> tuple[Index, Array]:
    """Sort the rows by time, drop those of a skipped hour, and merge repeats that agree."""
    order = np.flatnonzero(axis.starts != NEVER)
    order = order[np.argsort(axis.starts[order], kind="stable")]
    times, heads, group = np.unique(axis.starts[order], return_index=True, return_inverse=True)
    numbers = values.numbers[order]
    if len(times) == len(order):
        return order, numbers
    merged = np.fmax.reduceat(numbers, heads)
    if (clash := differ(merged[group], numbers)).any():
        row, column = np.argwhere(clash)[0]
        rival = np.flatnonzero((group == group[row]) & (numbers[:, column] == merged[group[row], column]))[0]
        one, other = sorted((row, rival))
        advice = values.advise() or (
            "Keep one row for each time; where the clocks go back, keep the rows in order or give their offsets. "
            f"If they go back then on another clock than that of {axis.zone}, set zone."
        )
        raise InputError(
            f"{values.where(order[other])} gives {numbers[other, column]:.15g} for {show(times[group[row]], zone)}, "
            f"but {values.where(order[one])} gives {numbers[one, column]:.15g}. {advice}"
        )
    return order[heads], merged


def _lengths_by_clock(axis: Axis, rows: Seconds, raster: Raster) -> Seconds:
    """Infer the rows' lengths on the clock that spaces them most evenly: one of four hours may last three or five."""
    starts = axis.starts[rows]
    if usual_step(starts) <= HOUR:
        return infer_lengths(starts, raster.step)
    clocks = [(wall_clock(starts, zone), zone) for zone in (axis.zone, raster.zone, "UTC")]
    if axis.wall is not None:
        clocks.append((axis.wall[rows], axis.zone))
    clocks = [clock for clock in clocks if (np.diff(clock[0]) > 0).all()]
    wall, zone = min(clocks, key=lambda clock: (len(np.unique(np.diff(clock[0]))), clock[0][0] % DAY > 0))
    lengths = infer_lengths(wall, raster.step)
    own = np.where(after_skip(wall, zone) == starts, after_skip(wall + lengths, zone) - starts, lengths)
    own[:-1] = np.where(np.diff(wall) == lengths[:-1], np.diff(starts), own[:-1])
    return np.where(lengths > HOUR, own, lengths)


def infer_lengths(starts: Seconds, step: int) -> Seconds:
    """Give each row the spacing of the even run that it is in or follows, so that a gap stays a gap."""
    gaps = np.diff(starts)
    if not len(gaps):
        return np.array([step])
    heads = np.flatnonzero(np.diff(gaps, prepend=0))
    spacing, sizes = gaps[heads], np.diff(heads, append=len(gaps))
    steady = (sizes >= 3) & ((spacing * sizes >= _SHORTEST_RUN) | (spacing == gaps.min()))
    if gaps.min() <= HOUR:
        steady &= spacing <= HOUR
    elif steady.any():
        steady &= spacing == spacing[steady].min()
    if not steady.any():
        return np.full(len(starts), min(gaps.min(), HOUR))
    run = np.maximum(np.searchsorted(heads[steady], np.arange(len(starts)), side="right") - 1, 0)
    lengths: Seconds = spacing[steady][run]
    # A row can be no longer than its start is round: one at a quarter past does not last an hour.
    aligned = np.gcd(starts - starts[heads[steady]][run], lengths)
    return np.where(lengths <= HOUR, aligned, lengths)
