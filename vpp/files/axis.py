"""When each row of a table begins, and how long it lasts."""

import re
from dataclasses import dataclass, replace

import numpy as np

from vpp.errors import InputError, count
from vpp.files.layout import Layout
from vpp.files.stamps import (
    ABBREVIATIONS,
    DAY,
    EPOCH,
    HOUR,
    Clock,
    Stamp,
    Stamps,
    from_serial,
    parse_date,
    parse_stamps,
)
from vpp.files.table import Table
from vpp.files.zones import NEVER, Seconds, localize, readings, to_seconds
from vpp.timegrid import TimeGrid, day_minutes

_MIDNIGHT = Clock(0)


@dataclass(frozen=True, eq=False)
class Axis:
    """Each row's start, and its length where the file gives one."""

    starts: Seconds
    lengths: Seconds | None = None
    notes: tuple[str, ...] = ()
    zone: str = "UTC"


@dataclass(frozen=True)
class Hints:
    """What the user says of a file's times, and the case's zone for when nobody does."""

    case_zone: str
    zone: str | None = None
    date_order: str | None = None
    stamps: str | None = None


def dated_axis(table: Table, layout: Layout, hints: Hints) -> Axis:
    """Place the rows of a table that has dates."""
    stamps = _dates(table, layout.date)
    ends = None if layout.end is None else _stamps(table, layout.end)
    days, notes = _days(table, [stamps, ends] if ends else [stamps], hints.date_order)
    midnights = np.array([days[date] for date in stamps.dates], dtype=np.int64) * DAY
    if layout.clock is not None:
        stamps = _stamps(table, layout.clock)
    axis = _place(table, layout, hints, midnights, stamps, ends, days)
    return Axis(axis.starts, axis.lengths, (*notes, *axis.notes), axis.zone)


def undated_axis(table: Table, layout: Layout, hints: Hints, time: TimeGrid) -> Axis:
    """Place the rows of a table without dates on the delivery day."""
    rows = len(table.lines)
    midnights = np.full(rows, (time.day - EPOCH).days * DAY)
    if (layout.clock, layout.minute, layout.quarter) != (None, None, None):
        return _place(table, layout, hints, midnights, *_times(table, layout), {})
    numbers = np.arange(rows) if layout.counter is None else whole_numbers(table, layout.counter)
    step = HOUR if layout.hourly else time.step_minutes * 60
    span = time.size * time.step_minutes * 60
    whole_day = span == day_minutes(time.day, time.zone) * 60
    consecutive = numbers.min() <= 1 and np.array_equal(np.sort(numbers), numbers.min() + np.arange(rows))
    fits = rows * step == -(-span // step) * step
    elsewhere = (hints.zone or layout.zone or time.zone) != time.zone
    # Hours by the clock skip or repeat one when the clocks change, and a skipped one may be an empty row.
    by_clock = not consecutive if fits else span == 23 * HOUR and rows == 24 and _has_empty_row(table, layout)
    if layout.hourly and (elsewhere or (whole_day and span != DAY and by_clock)):
        return _place(table, layout, hints, midnights, parse_stamps([]), None, {})
    if not fits:
        hourly = not layout.hourly and rows * HOUR == span
        advice = "Give one row for each, or a column of dates and times."
        if hourly:
            advice = "If they are hours, number them in a column named hour."
        elif whole_day and rows * step == DAY:
            advice += " If the rows hold on every day, as a tariff does, give their times of day, like 18:00."
        size = count(rows, "hourly row" if step > time.step_minutes * 60 else "row")
        raise InputError(f"{table.name} has {size}, but {time.explain_size()}. {advice}")
    if not consecutive:
        base = min(int(numbers.min()), 1)
        absent = np.setdiff1d(base + np.arange(rows), numbers)[0]
        raise InputError(
            f"{table.name} has no row numbered {absent} in column {table.label(layout.counter or 0)}. "
            "Number the rows from 0 or 1, each once."
        )
    return Axis(to_seconds(time.starts)[0] + (numbers - numbers.min()) * step, np.full(rows, step))


def profile_axis(table: Table, layout: Layout) -> Axis | None:
    """Place times of day on a day of 24 hours, from 0. Offsets, or a time given twice, describe one day: no axis."""
    stamps, ends = _times(table, layout)
    if (layout.clock, layout.minute) == (None, None) or any(_start(kind).offset is not None for kind in stamps.kinds):
        return None
    axis = _place(table, layout, Hints("UTC", "UTC"), np.zeros(len(table.lines), np.int64), stamps, ends, {})
    if len(np.unique(axis.starts)) < len(axis.starts):
        return None
    return replace(axis, notes=tuple(note for note in axis.notes if not note.endswith(" in UTC")))


def _times(table: Table, layout: Layout) -> tuple[Stamps, Stamps | None]:
    """Read the starts and the ends of rows without dates."""
    stamps = parse_stamps([]) if layout.clock is None else _stamps(table, layout.clock)
    return stamps, None if layout.end is None else _stamps(table, layout.end)


def _has_empty_row(table: Table, layout: Layout) -> bool:
    values = (column for column in range(len(table.header)) if column not in layout.columns)
    return any(not any(map(str.isdigit, text)) for column in values for text in table.texts(column, 4))


def _place(
    table: Table,
    layout: Layout,
    hints: Hints,
    midnights: Seconds,
    stamps: Stamps,
    ends: Stamps | None,
    days: dict[str, int],
) -> Axis:
    clocks = [_start(kind) for kind in stamps.kinds]
    named = next((ABBREVIATIONS[clock.abbreviation][0] for clock in clocks if clock.abbreviation), None)
    zone = hints.zone or layout.zone or named or hints.case_zone
    notes = [f"times in {zone}"]
    if layout.counter is not None and layout.minute is not None:
        minutes = whole_numbers(table, layout.counter) * 60 + whole_numbers(table, layout.minute)
        if minutes.min() >= 60 and minutes.max() > 24 * 60:
            minutes -= 60
        return Axis(localize(midnights + minutes * 60, zone), None, tuple(notes), zone)
    if layout.counter is not None:
        axis = _numbered(table, layout, midnights, whole_numbers(table, layout.counter), zone)
        return axis if layout.quarter is None else _quartered(axis, whole_numbers(table, layout.quarter))
    seconds = stamps.each(lambda kind: _start(kind).seconds)
    lengths = _lengths(midnights, seconds, stamps, ends, days)
    timed = layout.clock is not None or seconds.any() or (len(seconds) == 1 and stamps.kinds[0].clock)
    if lengths is None and not timed and clocks[0].offset is None:
        return _whole_days(table, layout, midnights, zone)
    wall = midnights + seconds
    if lengths is None and (layout.ending or (seconds.max() == DAY and seconds.min() > 0)):
        lengths = np.full(len(wall), _ending_step(table, wall))
        wall = wall - lengths
        notes.append("times are the ends of their rows")
    elif lengths is None:
        _refuse_late_midnight(table, midnights, seconds)
    if all(clock.offset is not None for clock in clocks):
        notes = notes[1:]
    starts = _instants(table, wall, stamps, zone, hints)
    if lengths is not None and lengths.max() > HOUR and all(clock.offset is None for clock in clocks):
        lengths = _elapsed(wall, starts, lengths, zone)
    return Axis(starts, lengths, tuple(notes), zone)


def _elapsed(wall: Seconds, starts: Seconds, lengths: Seconds, zone: str) -> Seconds:
    """Give the true lengths of rows of several hours, within which the clocks may change."""
    ends = readings(wall + lengths, zone).early
    spanning = (lengths > HOUR) & (starts != NEVER) & (ends > starts)
    return np.where(spanning, ends - starts, lengths)


def _start(stamp: Stamp) -> Clock:
    return stamp.clock or _MIDNIGHT


def _quartered(hours: Axis, quarters: Seconds) -> Axis:
    starts = np.where(hours.starts == NEVER, NEVER, hours.starts + (quarters - quarters.min()) * 900)
    return Axis(starts, np.full(len(starts), 900), (*hours.notes, "quarters count within their hour"), hours.zone)


def _stamps(table: Table, column: int) -> Stamps:
    texts = table.texts(column)
    if from_serial(texts[0]) != texts[0]:
        texts = [from_serial(text) for text in texts]
    stamps = parse_stamps(texts)
    if (unread := stamps.each(lambda kind: not (kind.date or kind.clock))).any():
        raise _not_a_time(table, int(unread.argmax()), column)
    return stamps


def _not_a_time(table: Table, row: int, column: int) -> InputError:
    text = table.texts(column)[row][:60]
    return InputError(f"{table.where(row, column)}: {text!r} is not a date or time. Write it like 2026-03-31 14:00.")


def _dates(table: Table, columns: tuple[int, ...]) -> Stamps:
    if len(columns) == 3:
        parts = zip(*(whole_numbers(table, column) for column in columns), strict=True)
        dates = [f"{year:04}-{month}-{day}" for year, month, day in parts]
        return Stamps(dates, [""] * len(dates), [Stamp(dates[0], None)], np.zeros(len(dates), dtype=np.intp))
    stamps = _stamps(table, columns[0])
    if "" in stamps.dates:
        raise _not_a_time(table, stamps.dates.index(""), columns[0])
    return stamps


def whole_numbers(table: Table, column: int) -> Seconds:
    """Read a column that counts hours, periods or the parts of a date."""
    numbers = []
    for row, text in enumerate(table.texts(column)):
        # Some exchanges write the repeated hour as 3A and 3B.
        if not (match := re.fullmatch(r"[HhQq]?(\d{1,6})(?:[.,]0+|[ABab*])?", text)):
            raise InputError(f"{table.where(row, column)}: {text[:40]!r} is not a whole number. Correct it.")
        numbers.append(int(match[1]))
    return np.array(numbers, dtype=np.int64)


def _days(table: Table, columns: list[Stamps], order: str | None) -> tuple[dict[str, int], list[str]]:
    """Give the day of each date, in the one order of day and month that fits the whole file."""
    dates = [date for stamps in columns for date in stamps.dates]
    end_dates = [date for stamps in columns for date in stamps.end_dates]
    texts = list(filter(None, dict.fromkeys(dates + end_dates)))

    def refuse(text: str, problem: str) -> InputError:
        row = next(row for row, both in enumerate(zip(dates, end_dates, strict=True)) if text in both)
        return InputError(f"{table.where(row % len(table.lines))}: {text!r} {problem}")

    orders = [order] if order else ["dmy", "mdy"]
    read = {name: {text: day for text in texts if (day := parse_date(text, name)) is not None} for name in orders}
    best = max(read.values(), key=len)
    if len(best) < len(texts):
        wrong = next(text for text in texts if text not in best)
        raise refuse(wrong, "is not a date in the file's order of day and month. Correct it, or set date_order.")
    orders = [name for name in orders if len(read[name]) == len(texts)]
    if len(orders) == 2:
        doubtful = [text for text in texts if read["dmy"][text] != read["mdy"][text]]
        if not doubtful:
            return best, []
        runs = [name for name in orders if _is_run(set(read[name].values()))]
        # Nobody puts the month first between dots.
        orders = runs if len(runs) == 1 else ["dmy"] * all("." in text for text in doubtful)
        if not orders:
            raise refuse(doubtful[0], 'may be day or month first. Set date_order = "dmy" or "mdy".')
    return read[orders[0]], [] if order else [{"dmy": "day first", "mdy": "month first"}[orders[0]]]


def _is_run(days: set[int]) -> bool:
    return len(days) > 1 and max(days) - min(days) == len(days) - 1


def _lengths(
    midnights: Seconds, seconds: Seconds, stamps: Stamps, ends: Stamps | None, days: dict[str, int]
) -> Seconds | None:
    """Give the lengths that intervals or a column of ends state, as the wall clock shows them."""
    if ends is not None:
        dates, finishes = ends.dates, ends.each(lambda kind: _start(kind).seconds)
    elif all(kind.end_clock for kind in stamps.kinds):
        dates, finishes = stamps.end_dates, stamps.each(lambda kind: (kind.end_clock or _MIDNIGHT).seconds)
    else:
        return None
    lengths: Seconds = finishes - seconds
    if days.keys() >= set(dates):
        lengths += np.array([days[date] for date in dates]) * DAY - midnights
    else:
        lengths[lengths < -HOUR] += DAY
    # An end may name the last second or minute inside the row, and the clocks may go back within it.
    lengths[lengths % 60 == 59] += 1
    lengths[lengths % 300 == 240] += 60
    lengths[lengths <= 0] += HOUR
    return lengths if lengths.min() > 0 else None


def _ending_step(table: Table, wall: Seconds) -> int:
    steps, counts = np.unique(np.diff(np.unique(wall)), return_counts=True)
    if not len(steps) or (counts[steps <= HOUR] > 20).sum() > 1:
        raise InputError(f"{table.name} gives only the ends of rows of unclear length. Add their starts.")
    return int(steps[counts.argmax()])


def _refuse_late_midnight(table: Table, midnights: Seconds, seconds: Seconds) -> None:
    """Refuse a day that runs from 01:00 to 00:00: sorting would move its last row to the front."""
    late = (seconds[1:] == 0) & (seconds[:-1] >= 23 * HOUR) & (midnights[1:] == midnights[:-1])
    if late.any() and 0 < seconds[0] <= HOUR:
        raise InputError(
            f"{table.where(int(late.argmax()) + 1)}: 00:00 comes last in its day. "
            "If the times are the ends of their rows, write it as 24:00."
        )


def _instants(table: Table, wall: Seconds, stamps: Stamps, zone: str, hints: Hints) -> Seconds:
    local = stamps.each(lambda kind: _start(kind).offset is None)
    instants: Seconds = wall - stamps.each(lambda kind: _start(kind).offset or 0)
    names = stamps.each(lambda kind: _start(kind).abbreviation)
    for name in sorted({_start(kind).abbreviation for kind in stamps.kinds} - {""}):
        rows = np.flatnonzero(names == name)
        early, late = readings(wall[rows], hints.zone or ABBREVIATIONS[name][0])
        odd = rows[(instants[rows] != early) & (instants[rows] != late)]
        if len(odd) and hints.zone is None:
            raise InputError(
                f"{table.where(odd[0])}: {name} is not in force on that date. Set zone = "
                f'"{ABBREVIATIONS[name][0]}" if the times follow the clock changes, '
                f'or zone = "Etc/GMT{-ABBREVIATIONS[name][1]:+}" if they do not.'
            )
        local[odd] = True
    if local.any():
        instants[local] = localize(wall[local], zone)
    return instants


def day_bounds(midnights: Seconds, zone: str) -> tuple[Seconds, Seconds]:
    """Give the first instant of each day and its length, also where the clocks skip midnight."""

    def first(wall: Seconds) -> Seconds:
        early = readings(wall, zone).early
        return np.where(early == NEVER, readings(wall + HOUR, zone).early, early)

    starts = first(midnights)
    return starts, first(midnights + DAY) - starts


def _whole_days(table: Table, layout: Layout, midnights: Seconds, zone: str) -> Axis:
    """Place rows that have a date alone: one for the whole day, or one a period in their order."""
    if len(np.unique(midnights)) == len(midnights):
        return Axis(*day_bounds(midnights, zone), (f"days in {zone}",), zone)
    if (np.diff(midnights) < 0).any():
        raise InputError(f"{table.name} has dates out of order and no time of day. Add a column of times.")
    numbers = np.arange(len(midnights)) - np.searchsorted(midnights, midnights) + 1
    days, sizes = np.unique(midnights, return_counts=True)
    odd = ~np.isin(day_bounds(days, zone)[1] / sizes, (900, 1800, HOUR))
    if odd.any():
        raise InputError(
            f"{table.where(int(np.searchsorted(midnights, days[odd][0])))}: the date has "
            f"{count(int(sizes[odd][0]), 'row')}, which do not fill its day. Add a column of times."
        )
    return _numbered(table, layout, midnights, numbers, zone)


def _numbered(table: Table, layout: Layout, midnights: Seconds, numbers: Seconds, zone: str) -> Axis:
    """Place rows that are numbered within their day, by time elapsed or by the clock."""
    base = 0 if numbers.min() == 0 else 1
    if layout.hourly and numbers.min() > 1 and numbers.max() < 24:
        raise InputError(f"{table.name} does not show whether its hours count from 0 or 1. Give whole days.")
    places = numbers - base
    days, day_of = np.unique(midnights, return_inverse=True)
    starts, spans = day_bounds(days, zone)
    sizes = np.zeros(len(days), dtype=np.int64)
    np.maximum.at(sizes, day_of, places + 1)
    steps = np.full(len(days), HOUR)
    if not layout.hourly:
        whole = np.isin(spans / sizes, (300, 900, 1800, HOUR))
        if not whole.any():
            raise InputError(
                f"{table.name} has no day with all its periods, so their length is unknown. "
                "Give whole days, or a column of times."
            )
        # Markets only ever shorten their periods: a later day with fewer of them is incomplete.
        steps = np.minimum.accumulate(np.where(whole, spans // sizes, (spans // sizes)[whole][0]))
    lengths = steps[day_of]
    distinct = np.bincount(np.unique(day_of * 10**7 + places) // 10**7)
    elapsed = (spans == DAY) | ((sizes * steps == spans) & (distinct == sizes)) | (sizes * steps > DAY)
    if (beyond := places * lengths >= np.where(elapsed, spans, DAY)[day_of]).any():
        row = int(beyond.argmax())
        raise InputError(
            f"{table.where(row)}: number {numbers[row]} lies past the end of its day in {zone}, "
            f"counting from {base}. Correct it, or set zone."
        )
    by_clock = localize(midnights + places * lengths, zone)
    instants = np.where(elapsed[day_of], starts[day_of] + places * lengths, by_clock)
    note = f"{'hours' if layout.hourly else 'periods'} count from {base} in {zone}"
    return Axis(instants, lengths, (note,), zone)
