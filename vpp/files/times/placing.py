"""From a table's time columns to its axis."""

from dataclasses import replace

import numpy as np

from vpp.errors import InputError, count
from vpp.files.stamps import (
    ABBREVIATIONS,
    DATE_ORDERS,
    UNREAD,
    Stamps,
    from_serial,
    lacks_year,
    parse_date,
    parse_stamp,
    parse_stamps,
    split_product,
)
from vpp.files.tables.cells import CellTable
from vpp.files.tables.numbers import whole_numbers
from vpp.files.times.axis import Axis, first_number, from_ends, long_rows, numbered, settle_repeats, whole_days
from vpp.files.times.clocks import Claim, Hints, choose_clock, with_offsets, zone_named
from vpp.files.times.layout import Layout
from vpp.files.times.moments import Times, choose_moment, compare_columns
from vpp.files.zones import DAY, HOUR, NEVER, Seconds, localize, midnight, to_seconds, wall_clock
from vpp.timegrid import TimeGrid, day_minutes


def dated_axis(table: CellTable, layout: Layout, hints: Hints) -> Axis:
    """Place the rows of a table that has dates."""
    stamps = _dates(table, layout.date)
    ends = None if layout.end is None else _stamps(table, layout.end)
    order = "mdy" if len(layout.date) == 2 else hints.date_order
    order, notes = _date_order(table, [stamps, ends] if ends else [stamps], order, hints.year)
    midnights = stamps.midnights(order, hints.year)
    if lacks_year(stamps.dates[0]):
        notes.append(f"dates in {hints.year}, assumed: the file names no year")
        # The midnight that closes a year belongs to the next one.
        if len(midnights) > 2 and midnights[-2] - midnights[-1] >= 364 * DAY:
            midnights[-1] = midnights[-2] + DAY
    if layout.clock is not None:
        stamps = _stamps(table, layout.clock)
    axis = _place(table, layout, hints, midnights, stamps, ends, order)
    return replace(axis, notes=(*notes, *axis.notes), certain=hints.zone is not None)


def undated_axis(table: CellTable, layout: Layout, hints: Hints, time: TimeGrid) -> Axis:
    """Place the rows of a table without dates on the delivery day."""
    rows = len(table.lines)
    midnights = np.full(rows, midnight(time.day))
    if (layout.clock, layout.minute, layout.quarter) != (None, None, None):
        return _place(table, layout, hints, midnights, *_times(table, layout))
    numbers = np.arange(rows) if layout.counter is None else whole_numbers(table, layout.counter)
    step = HOUR if layout.hourly else time.step_minutes * 60
    span = time.size * time.step_minutes * 60
    whole_day = span == day_minutes(time.day, time.zone) * 60
    consecutive = numbers.min() <= 1 and np.array_equal(np.sort(numbers), numbers.min() + np.arange(rows))
    fits = rows * step == -(-span // step) * step
    zone, why = choose_clock(table, layout.claims, hints, midnights[:1])
    elsewhere = zone != time.zone
    # Hours by the clock skip or repeat one when the clocks change, and a skipped one may be an empty row.
    by_clock = not consecutive if fits else span == 23 * HOUR and rows == 24 and _has_empty_row(table, layout)
    if layout.hourly and (elsewhere or (whole_day and span != DAY and by_clock)):
        return _place(table, layout, hints, midnights, *_times(table, layout))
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
    note = f"rows are the day's periods in order, from midnight in {time.zone}"
    if layout.hourly:
        note = f"hours count from {first_number(table, layout, hints, numbers)} {why}"
    return Axis(to_seconds(time.starts)[0] + (numbers - numbers.min()) * step, np.full(rows, step), (note,))


def profile_axis(table: CellTable, layout: Layout, hints: Hints) -> Axis | None:
    """Place times of day on a day of 24 hours, from 0. Offsets, or a time given twice, describe one day: no axis."""
    stamps, ends = _times(table, layout)
    if (layout.clock, layout.minute) == (None, None) or not stamps.local.all():
        return None
    in_utc = Hints("UTC", "UTC", stamps=hints.stamps)
    axis = _place(table, layout, in_utc, np.zeros(len(table.lines), np.int64), stamps, ends)
    if len(np.unique(axis.starts)) < len(axis.starts):
        return None
    return replace(axis, notes=tuple(note for note in axis.notes if " in UTC" not in note))


def _times(table: CellTable, layout: Layout) -> tuple[Stamps, Stamps | None]:
    """Read the starts and the ends of rows without dates."""
    stamps = parse_stamps([""] * len(table.lines)) if layout.clock is None else _stamps(table, layout.clock)
    return stamps, None if layout.end is None else _stamps(table, layout.end)


def _has_empty_row(table: CellTable, layout: Layout) -> bool:
    values = (column for column in range(len(table.header)) if column not in layout.columns)
    return any(not any(map(str.isdigit, text)) for column in values for text in table.texts(column, 4))


def _place(
    table: CellTable,
    layout: Layout,
    hints: Hints,
    midnights: Seconds,
    stamps: Stamps,
    ends: Stamps | None,
    order: str | None = None,
) -> Axis:
    """Place rows on their days, by their numbers or their times. Only a table with dates has an `order` of them."""
    claims = layout.claims
    if layout.zones:
        stamps = with_offsets(stamps, table.texts(layout.zones[0]))
        ends = with_offsets(ends, table.texts(layout.zones[1])) if ends and layout.zones[1:] else ends
    ends, absolute = ends or stamps.ends(), not stamps.local.any()
    if named := next((kind.start.abbreviation for kind in stamps.kinds if kind.start.abbreviation), None):
        claims = (Claim(ABBREVIATIONS[named][0], f"{named} beside them"),)
    # Where UTC stands beside a column that names no clock, the user's zone can only mean the latter.
    unnamed = any(not zone_named(table.header[column]) for column in layout.others if column != layout.end)
    own = replace(hints, zone=None) if claims and claims[0].zone == "UTC" and unnamed else hints
    zone, why = choose_clock(table, () if absolute and not named else claims, own, midnights)
    notes = ["times by their own offsets from UTC" if absolute else f"times {why}"]
    if layout.counter is None:
        seconds = stamps.seconds
    elif layout.minute is None:
        return numbered(table, layout, hints, midnights, whole_numbers(table, layout.counter), (zone, why))
    else:
        seconds = whole_numbers(table, layout.counter) * HOUR + whole_numbers(table, layout.minute) * 60
        seconds -= HOUR * (seconds.min() >= HOUR and seconds.max() > DAY)
        stamps = parse_stamps(["00:00"] * len(seconds))
    lengths = None if ends is None else _lengths(midnights, seconds, ends, order, hints.year)
    timed = layout.clock is not None or seconds.any() or (len(seconds) == 1 and stamps.kinds[0].clock)
    if lengths is None and not timed and not absolute:
        return whole_days(table, layout, hints, midnights, (zone, why))
    wall = midnights + (seconds if lengths is not None else _late_midnights(table, midnights, seconds))
    starts = _instants(table, wall, stamps, zone, hints)
    times = Times(wall, starts, zone, absolute or bool(claims or hints.zone))
    said = compare_columns(table, layout, hints, times)
    # A column of ends that repeats the main one shows that both are ends.
    if lengths is not None and (layout.end is None or ("end", f"column {table.label(layout.end)}") not in said):
        axis = Axis(starts, lengths, (*notes, "rows give their own start and end"), zone, wall, "spans")
    else:
        ending, note = choose_moment(table, layout, hints, times, said)
        axis = Axis(starts, None, (*notes, note), zone, wall)
        axis = from_ends(table, axis, wall, stamps) if ending else axis
    axis = settle_repeats(table, layout, axis, stamps.each(lambda kind: kind.start.marked), absolute=absolute)
    return long_rows(axis, wall if axis.wall is None else axis.wall, stamps, ends)


def _stamps(table: CellTable, column: int) -> Stamps:
    texts = table.texts(column)
    if from_serial(texts[0]) != texts[0]:
        texts = [from_serial(text) for text in texts]
    elif split_product(texts[0])[1] and not parse_stamp(texts[0]).clock:
        texts = [split_product(text)[1] for text in texts]
    stamps = parse_stamps(texts)
    if (unread := stamps.each(lambda kind: kind == UNREAD)).any():
        raise _not_a_time(table, int(unread.argmax()), column)
    return stamps


def _not_a_time(table: CellTable, row: int, column: int) -> InputError:
    text = table.texts(column)[row][:60]
    return InputError(f"{table.where(row, column)}: {text!r} is not a date or time. Write it like 2026-03-31 14:00.")


def _dates(table: CellTable, columns: tuple[int, ...]) -> Stamps:
    if len(columns) > 1:
        parts = zip(*(whole_numbers(table, column) for column in columns), strict=True)
        dates = [("{:04}-{}-{}" if len(columns) == 3 else "{}/{}").format(*part) for part in parts]
        return parse_stamps([""] * len(dates))._replace(dates=dates)
    stamps = _stamps(table, columns[0])
    if "" in stamps.dates:
        raise _not_a_time(table, stamps.dates.index(""), columns[0])
    return stamps


def _date_order(table: CellTable, columns: list[Stamps], order: str | None, year: int) -> tuple[str, list[str]]:
    """Give the one order of day and month that fits the whole file, and a note if it was inferred."""
    dates = [date for stamps in columns for date in stamps.dates]
    end_dates = [date for stamps in columns for date in stamps.end_dates]
    texts = list(filter(None, dict.fromkeys(dates + end_dates)))

    def refuse(text: str, problem: str) -> InputError:
        row = next(row for row, both in enumerate(zip(dates, end_dates, strict=True)) if text in both)
        return InputError(f"{table.where(row % len(table.lines))}: {text!r} {problem}")

    orders = [order] if order else list(DATE_ORDERS)
    read = {name: {text: day for text in texts if (day := parse_date(text, name, year)) is not None} for name in orders}
    best = max(read.values(), key=len)
    if len(best) < len(texts):
        wrong = next(text for text in texts if text not in best)
        if lacks_year(wrong) and any(parse_date(wrong, name, 2000) for name in orders):
            raise refuse(wrong, f"is not a date in {year}, the year of the delivery day. Add the year to the dates.")
        raise refuse(wrong, "is not a date in the file's order of day and month. Correct it, or set date_order.")
    orders = [name for name in orders if len(read[name]) == len(texts)]
    if len(orders) == 2:
        doubtful = [text for text in texts if read["dmy"][text] != read["mdy"][text]]
        if not doubtful:
            return orders[0], []
        runs = [name for name in orders if _is_run(set(read[name].values()))]
        # Nobody puts the month first between dots.
        orders = runs if len(runs) == 1 else ["dmy"] * all("." in text for text in doubtful)
        if not orders:
            raise refuse(doubtful[0], 'may be day or month first. Set date_order = "dmy" or "mdy".')
    return orders[0], [] if order else [{"dmy": "day first", "mdy": "month first"}[orders[0]]]


def _is_run(days: set[int]) -> bool:
    return len(days) > 1 and max(days) - min(days) == (len(days) - 1) * DAY


def _lengths(midnights: Seconds, seconds: Seconds, ends: Stamps, order: str | None, year: int) -> Seconds | None:
    """Give the lengths that intervals or a column of ends state, as the wall clock shows them."""
    lengths = ends.seconds - seconds
    if order and NEVER not in (days := ends.midnights(order, year)):
        lengths += days - midnights
    else:
        lengths[lengths < -HOUR] += DAY
    # An end may name the last second or minute inside the row, and the clocks may go back within it.
    lengths[lengths % 60 == 59] += 1
    lengths[lengths % 300 == 240] += 60
    lengths[lengths <= 0] += HOUR
    return lengths if lengths.min() > 0 else None


def _late_midnights(table: CellTable, midnights: Seconds, seconds: Seconds) -> Seconds:
    """Read 00:00 as 24:00 where it comes last in its day: sorting would move it to the front."""
    same_day = midnights[1:] == midnights[:-1]
    late = (seconds[1:] == 0) & (seconds[:-1] >= 23 * HOUR) & same_day
    if not (late.any() and 0 < seconds[0] <= HOUR):
        return seconds
    if ((seconds[:-1] == 0) & (seconds[1:] > 0) & same_day).any() and midnights.min() < midnights.max():
        raise InputError(
            f"{table.where(int(late.argmax()) + 1)}: 00:00 comes last in its day here, and first elsewhere. "
            "Where it closes a day, write it as 24:00."
        )
    return np.where(seconds == 0, DAY, seconds)


def _instants(table: CellTable, wall: Seconds, stamps: Stamps, zone: str, hints: Hints) -> Seconds:
    local, instants = stamps.local, wall - stamps.offsets
    names = stamps.each(lambda kind: kind.start.abbreviation)
    for name in sorted({kind.start.abbreviation for kind in stamps.kinds} - {""}):
        rows = np.flatnonzero(names == name)
        if name == "CST" and hints.zone is None and hints.case_zone.startswith("Asia/"):
            raise InputError(f"{table.where(rows[0])}: CST may be China's time or Chicago's. Set zone.")
        home = hints.zone or ABBREVIATIONS[name][0]
        # At the instant of a change, either clock may be named.
        fits = [wall_clock(instants[rows] - back, home) + back == wall[rows] for back in (0, 1)]
        odd = rows[~(fits[0] | fits[1])]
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
