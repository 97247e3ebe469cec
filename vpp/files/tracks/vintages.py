"""Choosing among the runs of a forecast: for each day the last one by its gate, and the later ones as it goes."""

import datetime as dt
import hashlib
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Literal, TypeAlias

import numpy as np

from vpp.errors import InputError, count
from vpp.files.tables.cells import plain
from vpp.files.tables.units import is_price
from vpp.files.times.axis import Axis
from vpp.files.times.issue_times import NO_COLUMN, UNKNOWN, Kind
from vpp.files.tracks.runs import Rows, Runs, disagreements
from vpp.files.tracks.track import Track, Values, cut_rows, join, resample
from vpp.files.zones import DAY, EPOCH, NEVER, Seconds, day_bounds, show, to_seconds, wall_clock
from vpp.limits import MAX_SERIES_VALUES
from vpp.series import Array, Revision, Revisions
from vpp.timegrid import TimeGrid, instant

Use: TypeAlias = Literal["forecast", "known", "actual"]
"""What a column is read as. A known one may be either of the others."""

_OUTCOME = re.compile(r"\b(?:actuals?|act|measured|metered|observed|outturn|reali[sz]ed)\b")
_FORECAST = re.compile(r"forecast|prognos|predict")
_POWER = re.compile(r"\b(?:[kmg] ?wh?|power|wind|solar|generation|load)\b")
_NO_ISSUE = f'If the column does not say when the values became known, set issue_column = "{NO_COLUMN}".'


def chosen(files: Sequence[Track], use: Use, power: bool | None, time: TimeGrid, *, one_gate: bool) -> Track:
    """Join files in time. With `one_gate`, all of `time` is bid at its gate, however many days it spans."""
    runs = tuple(file for file in files if isinstance(file, Runs))
    if not runs:
        return join(files)
    rows, track, digest = _archive(runs, use, power, time.daily_gate)
    if digest and one_gate:
        starts = to_seconds(time.starts)
        today = rows.at((rows.ends > starts[0]) & (rows.starts < starts[-1] + track.raster.step))
        track = _on_the_day(track, today, digest, time, runs[0].times.label)
    return join([track, *(file for file in files if not isinstance(file, Runs))])


@lru_cache(maxsize=32)
def _archive(files: tuple[Runs, ...], use: Use, power: bool | None, gate: dt.time) -> tuple[Rows, Track, str]:
    """Give the files' runs, oldest first, the track that they come to, and their digest if the gate chooses."""
    rows = Rows(*map(np.concatenate, zip(*(file.rows for file in files), strict=True)))
    rows = rows.at(np.argsort(rows.issued, kind="stable"))
    whole = join([replace(file, values=np.full_like(file.values, np.nan)) for file in files])
    if not len(rows.issued):
        return rows, whole, ""
    zone, label = whole.raster.zone, files[0].times.label
    older, newer = disagreements(rows.starts, rows.issued, rows.values)
    if len(twins := older[rows.issued[older] == rows.issued[newer]]):
        raise InputError(
            f"{whole.source} give different values for {show(rows.starts[twins[0]], zone)} with the same "
            f"{label}. Remove the overlap from one of them."
        )
    timely, foretold = rows.issued <= _gates(rows.starts, zone, gate), rows.issued < rows.starts
    content, kind = _content(whole.names[0], use, power), max(file.times.kind for file in files)
    # Power that is published before it flows is a forecast. A price is published after the gate, so it is one only if
    # a value from before the gate is replaced.
    early = foretold if content == "power" else timely
    gated = {
        "forecast": kind > Kind.UPDATE or len(older) > 0,
        "price": kind == Kind.ISSUE or early[older].any(),
        "actual": False,
    }.get(content, kind == Kind.ISSUE or early[older].any() or (kind == Kind.PUBLICATION and early.any()))
    if gated:
        digest = hashlib.sha256(b"".join(np.ascontiguousarray(part).tobytes() for part in rows)).hexdigest()
        return rows, _at_gates(files, rows, whole, gate), digest

    track = _latest(rows, whole, UNKNOWN)[0] if len(older) else join(files)
    notes = [f"{count(len(older), 'value')} replaced by a newer one, going by {label}"] * bool(len(older))
    late = ~timely & (rows.issued != UNKNOWN) & (content != "actual")
    if late.any():
        notes.append(f"{count(int(late.sum()), 'row')} with {label} after the gate used, as prices or outcomes are")
    doubtful = late if content == "forecast" else late & foretold & early.any()
    warning = (
        f"{whole.source} has {count(int(doubtful.sum()), 'row')} with {label} after the gate, which may hold what was "
        f'not known then. Set issue_column = "{label}" to leave them out, or "{NO_COLUMN}" if they do not.'
    )
    warnings = track.warnings + (warning,) * bool(doubtful.any())
    return rows, replace(track, notes=(*track.notes, *notes), warnings=warnings), ""


def names_outcome(heading: str) -> bool:
    """Tell whether a column's heading speaks of what happened, and not of a forecast."""
    return _content(heading, "known", None) == "actual"


def _content(heading: str, use: Use, power: bool | None) -> Literal["forecast", "actual", "power", "price", "unknown"]:
    """Say what a column holds, as far as its use and its heading show."""
    if use != "known":
        return use
    if _FORECAST.search(plain(heading)):
        return "forecast"
    if _OUTCOME.search(plain(heading)):
        return "actual"
    if power is False or (power is None and is_price(heading, "")):
        return "price"
    return "power" if power or _POWER.search(plain(heading)) else "unknown"


def _at_gates(files: tuple[Runs, ...], rows: Rows, whole: Track, gate: dt.time) -> Track:
    """Give each day the last run that was issued by its own gate."""
    zone, label = whole.raster.zone, files[0].times.label
    if unissued := next((file.unissued for file in files if file.unissued), None):
        raise InputError(f"{unissued} has a value, but no time in {label}. Write one like 2026-03-30 09:00.")
    track, _ = _latest(rows, whole, gate)
    rule = f"the gate, {gate:%H:%M} in {zone} on the day before"
    read = [note for file in files for note in file.times.notes]
    if np.isnan(track.values).all():
        raise InputError(
            f"{whole.source} has no run that was issued by {rule}: going by {label}, the first is of "
            f"{show(rows.issued[0], zone)}{''.join(f' ({note})' for note in dict.fromkeys(read))}. "
            f"Add an earlier run. {_NO_ISSUE}"
        )
    runs = count(len(np.unique(rows.issued)), "run")
    notes = [*read, f"{runs} by {label}: each day has the last one issued by {rule}"]
    if late := int((np.isnan(track.values) & ~np.isnan(_latest(rows, whole, UNKNOWN)[0].values))[:, 0].sum()):
        notes.append(f"{count(late, 'period')} left empty for having only runs issued after the gate")
    return replace(track, notes=(*track.notes, *notes))


def _on_the_day(track: Track, rows: Rows, digest: str, time: TimeGrid, label: str) -> Track:
    """Hold the periods of delivery to the one gate, and add what later runs say of them."""
    if not len(rows.issued):
        return replace(track, revisions=Revisions(digest))
    starts, gate = to_seconds(time.starts), int(time.gate.timestamp())

    def by(deadline: int) -> tuple[Array, Array]:
        values, issued = _latest(rows, track, deadline)
        return values.on(time), issued.on(time)[:, 0]

    (bid, issued), values = by(gate), track.values.copy()
    places = (starts - track.first) // track.raster.step
    inside = (places >= 0) & (places < len(values))
    values[places[inside]] = bid[inside]
    track = replace(track, values=values)
    if (late := np.isnan(issued) & ~np.isnan(by(UNKNOWN)[1])).any():
        period = int(late.argmax())
        covering = (rows.ends > starts[period]) & (rows.starts < starts[period] + track.raster.step)
        first = rows.issued[covering & (rows.issued > gate)].min()
        refusal = (
            f"{track.source} has only runs issued after the gate ({show(gate, time.zone)}) for "
            f"{count(int(late.sum()), 'period')} of {time.day}, first {time.name(period)}: going by {label}, its "
            f"earliest is of {show(first, time.zone)}. Add an earlier run, or choose another day. {_NO_ISSUE}"
        )
        return replace(track, refusal=refusal)
    used = [show(int(each), time.zone) for each in np.unique(issued[np.isfinite(issued)])]
    notes = [f"{time.day} has the run of {last}" for last in used[-1:]]
    notes += [f"{count(len(used) - 1, 'older run')} used where that has no value"] * (len(used) > 1)
    steps = {}
    for period in np.unique(np.searchsorted(starts, rows.issued[rows.issued > gate])).tolist():
        if period < time.size:
            newer, newer_issued = by(starts[period])
            steps[period] = Revision(np.nan_to_num(newer - bid).T, np.nan_to_num(newer_issued))
    return replace(track, notes=(*track.notes, *notes), revisions=Revisions(digest, steps))


def _gates(instants: Seconds, zone: str, gate: dt.time) -> Seconds:
    """Give the gate of the day in which each instant lies."""
    days, places = np.unique(wall_clock(instants, zone) // DAY, return_inverse=True)
    eves = (EPOCH + dt.timedelta(days=day - 1) for day in days.tolist())
    return np.array([instant(eve, gate, zone).timestamp() for eve in eves], np.int64)[places]


def _latest(rows: Rows, like: Track, deadline: int | dt.time) -> tuple[Track, Track]:
    """Give the values of the last run that was issued by an instant, or by each day's gate, and its issue times."""
    zone = like.raster.zone
    edges = np.union1d(rows.starts, rows.ends)
    if isinstance(deadline, dt.time):
        first, last = wall_clock(edges[[0, -1]], zone) // DAY
        midnights = day_bounds(np.arange(first + 1, last + 1) * DAY, zone)[0]
        edges = np.union1d(edges, midnights[midnights != NEVER])
        deadlines = _gates(edges[:-1], zone, deadline)
    else:
        deadlines = np.full(len(edges) - 1, deadline)
    begin = np.searchsorted(edges, rows.starts)
    pieces = np.searchsorted(edges, rows.ends) - begin
    if pieces.sum() > MAX_SERIES_VALUES:
        raise InputError(f"{like.source} has too many runs that overlap. Keep fewer.")
    row, piece = cut_rows(begin, pieces)
    timely, newest = rows.issued[row] <= deadlines[piece], np.full(len(deadlines), -1)
    np.maximum.at(newest, piece[timely], row[timely])
    table = np.where(newest[:, None] < 0, np.nan, np.column_stack([rows.values[newest], rows.issued[newest]]))
    values = Values(table, (*like.names, ""), like.source, lambda _: like.source)
    both = resample(Axis(edges[:-1], np.diff(edges)), values, like.raster)
    issued = replace(both, values=both.values[:, -1:].round(), names=("",))
    return replace(like, first=both.first, values=both.values[:, :-1]), issued
