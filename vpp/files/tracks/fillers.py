"""Rows that only fill a table's grid: those in the hour that the clocks skip, and empty ones between the values."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from vpp.errors import InputError, count
from vpp.files.times.axis import Axis
from vpp.files.zones import DAY, HOUR, NEVER, Seconds, readings, usual_step, wall_clock
from vpp.series import Array, Mask

_FEWEST = 6
"""How many values must alternate with empty rows to be a resolution rather than gaps."""


def check_skipped(axis: Axis, values: Array, where: Callable[[int], str]) -> tuple[list[str], list[str]]:
    """Give a note, or in doubt a warning, on values in a skipped hour. Refuse them if rows may be misplaced."""
    skipped = axis.starts == NEVER
    rows = np.flatnonzero(skipped & (skipped.all() | ~np.isnan(values).all(axis=1)))
    if not len(rows):
        return [], []
    problem = f"{where(int(rows[0]))}: that time does not exist in {axis.zone}, where the clocks go forward"
    if skipped.all():
        raise InputError(f"{problem}. Set zone to the clock that the times follow.")
    runs = np.split(rows, np.flatnonzero(np.diff(rows) > 2) + 1)
    made_up = all(_is_made_up(axis, values, run) for run in runs)
    passes = _passes(axis)
    steady = (
        f'If the file keeps one offset all year, set zone to it: "{_winter_zone(axis)}" is winter time in {axis.zone}'
    )
    if not made_up and axis.form in ("numbers", "ends"):
        raise InputError(f"{problem}, and any row of that day may be the spare one. Remove the spare row. {steady}.")
    if any(_is_packed(axis, values, run) for run in runs):
        raise InputError(
            f"{problem}, and that day's last hour has no value. If its 23 hours are written without a break, move "
            f"those from the skipped one on an hour later. Otherwise empty the skipped hour. {steady}."
        )
    if not made_up and passes == 1 and not axis.certain:
        raise InputError(
            f"{problem}, and no hour is repeated where they go back. {steady}. "
            f'If it does follow the clock changes, set zone = "{axis.zone}".'
        )
    note = f"{count(len(rows), 'row')} left out as filler in the hour that the clocks skip ({where(int(rows[0]))})"
    if made_up or passes == 2 or axis.certain:
        return [note], []
    doubt = f"{problem}. If the file follows another clock, all its times are misread: set zone to the one it follows."
    return [f"{note}, assumed. {steady}"], [doubt]


def _is_packed(axis: Axis, values: Array, run: Seconds) -> bool:
    """Tell a day that is written through its skipped hour, and so leaves its last one empty or drops to 0 in it."""
    if axis.wall is None:
        return False
    hours = (axis.wall - axis.wall[run[0]] // DAY * DAY) // HOUR
    last, before = values[hours == 23], np.nan_to_num(values[hours == 22])
    ended = np.isnan(last).all() and not np.isnan(values[hours == 22]).all()
    dropped = not np.nan_to_num(last).any() and before.any() and np.nan_to_num(values[run]).any()
    return bool(last.size and (ended or dropped))


def _is_made_up(axis: Axis, values: Array, run: Seconds) -> bool:
    """Tell zeros, copies and interpolations from measurements, where the rows around them can show it."""
    real = np.flatnonzero((axis.starts != NEVER) & ~np.isnan(values).all(axis=1))
    place, size = int(np.searchsorted(real, run[0])), len(run)
    if not size <= place <= len(real) - size:
        return False
    if axis.form == "numbers" and axis.wall is not None:
        # A day that counts its 23 hours through has its spare row last.
        day = np.flatnonzero(axis.wall // DAY == axis.wall[run[0]] // DAY)
        last = day[np.argsort(axis.wall[day])[-2:]]
        if not np.nan_to_num(values[last[1]]).any() or np.array_equal(*values[last]):
            return False
    around = values[real]
    # Smooth or flat data looks made up at this hour on other days too, and then the likeness shows nothing.
    daily = max(DAY // (usual_step(axis.starts[real]) or DAY), 1)
    others = [at for at in range(place - 1 - 100 * daily, place + 100 * daily, daily) if abs(at - place) > 2 * size]
    usual = [
        _resembles(around[at - size : at], around[at : at + size], around[at + size : at + 2 * size])
        for at in others
        if size <= at <= len(real) - 2 * size
    ]
    alike = _resembles(around[place - size : place], values[run], around[place : place + size])
    rare = np.sum(usual, axis=0) <= len(usual) / 30
    return bool((alike & rare).any() and (around[place - 1] != around[place]).any())


def _resembles(before: Array, rows: Array, after: Array) -> Mask:
    """Tell, for each way of making rows up, whether it gives these."""
    line = np.linspace(before[-1], after[0], len(rows) + 2)[1:-1]
    close = np.abs(after[0] - before[-1]) / 100
    return np.array([(np.abs(rows - guess) <= close).all() for guess in (0, before, after, before[-1], after[0], line)])


def _passes(axis: Axis) -> int:
    """Count how often the rows pass through an hour that the clocks repeat: 0 if they do not reach one."""
    starts = np.unique(axis.starts[axis.starts != NEVER])
    early, late = readings(wall_clock(starts, axis.zone), axis.zone)
    return int((early != late).any()) + int((starts > early).any())


def _winter_zone(axis: Axis) -> str:
    """Name the fixed offset of a zone's winter. The database counts its sign westwards."""
    year = axis.starts.max() - np.arange(12) * 30 * DAY
    offset = int((wall_clock(year, axis.zone) - year).min())
    return f"Etc/GMT{-offset // HOUR:+}" if offset % HOUR == 0 else f"UTC{offset / HOUR:+g}"


def widen(axis: Axis, values: Array) -> Axis:
    """Let values that stand only on the hour or half hour, with all rows between them empty, hold for that long."""
    filled = ~np.isnan(values).all(axis=1) & (axis.starts != NEVER)
    if axis.form not in ("starts", "ends") or not _FEWEST <= filled.sum() <= len(filled) / 2 + 1:
        return axis
    step, wide = usual_step(axis.starts[axis.starts != NEVER]), usual_step(axis.starts[filled])
    back = wide - step if axis.form == "ends" else 0
    if not step < wide <= HOUR or HOUR % wide or ((axis.starts[filled] - back) % wide).any():
        return axis
    starts = np.where(axis.starts == NEVER, NEVER, axis.starts - axis.starts % wide)
    note = f"values stand every {wide / 60:g} minutes with empty rows between, and are taken to last that long"
    return replace(axis, starts=starts, lengths=np.full(len(starts), wide), notes=(*axis.notes, note))
