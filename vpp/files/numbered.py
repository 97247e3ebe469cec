"""Rows that are numbered within their day, or have a date alone."""

import re
from dataclasses import replace

import numpy as np

from vpp.errors import InputError, count
from vpp.files.axis import Axis, settle_repeats
from vpp.files.clocks import Hints
from vpp.files.layout import Layout
from vpp.files.stamps import DAY, HOUR
from vpp.files.table import Table
from vpp.files.zones import NEVER, Seconds, after_skip, localize


def whole_numbers(table: Table, column: int) -> Seconds:
    """Read a column that counts hours, periods or the parts of a date."""
    numbers = []
    for row, text in enumerate(table.texts(column)):
        # Some exchanges write the repeated hour as 3A and 3B, or as 02 and 02X.
        if not (match := re.fullmatch(r"[HhQq]?(\d{1,6})(?:[.,]0+|[ABXabx*])?", text)):
            raise InputError(f"{table.where(row, column)}: {text[:40]!r} is not a whole number. Correct it.")
        numbers.append(int(match[1]))
    return np.array(numbers, dtype=np.int64)


def day_bounds(midnights: Seconds, zone: str) -> tuple[Seconds, Seconds]:
    """Give the first instant of each day and its length, also where the clocks skip midnight."""
    starts = after_skip(midnights, zone)
    return starts, after_skip(midnights + DAY, zone) - starts


def whole_days(table: Table, layout: Layout, hints: Hints, midnights: Seconds, clock: tuple[str, str]) -> Axis:
    """Place rows that have a date alone: one for the whole day, or one a period in their order."""
    zone, why = clock
    if len(np.unique(midnights)) == len(midnights):
        if hints.stamps == "end":
            raise InputError(f"{table.name} has dates alone, and each stands for its whole day. Remove stamps.")
        return Axis(*day_bounds(midnights, zone), (f"whole days {why}",), zone, form="spans")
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
    return numbered(table, layout, hints, midnights, numbers, clock)


def first_number(table: Table, layout: Layout, hints: Hints, numbers: Seconds) -> int:
    """Give the number of a day's first hour or period: an hour is numbered by its start from 0, by its end from 1."""
    base = 0 if numbers.min() == 0 else 1
    said = hints.stamps or (layout.stamps[0] if layout.stamps else None)
    if not layout.hourly:
        return base
    if base == 0 or numbers.max() >= 24:
        if hints.stamps == ("end", "start")[base]:
            raise InputError(f"{table.name} counts its hours from {base}, so they are not {said}s. Remove stamps.")
        return base
    if said is None and numbers.min() > 1:
        raise InputError(
            f"{table.name} does not show whether its hours count from 0 or 1. "
            'Set stamps = "start" for 0, or "end" for 1.'
        )
    return 0 if said == "start" and layout.date else 1


def numbered(
    table: Table, layout: Layout, hints: Hints, midnights: Seconds, numbers: Seconds, clock: tuple[str, str]
) -> Axis:
    """Place rows that are numbered within their day, by time elapsed or by the clock."""
    zone, why = clock
    base = first_number(table, layout, hints, numbers)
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
    note = f"{'hours' if layout.hourly else 'periods'} count from {base} {why}"
    axis = Axis(instants, lengths, (note,), zone, midnights + places * lengths, "numbers")
    # Numbers that count the time elapsed need no flag.
    return axis if (elapsed & (spans > DAY)).any() else settle_repeats(table, layout, axis, np.zeros(len(places), bool))


def quartered(hours: Axis, quarters: Seconds) -> Axis:
    """Place the quarters that count within each hour."""
    starts = np.where(hours.starts == NEVER, NEVER, hours.starts + (quarters - quarters.min()) * 900)
    notes = (*hours.notes, "quarters count within their hour")
    return replace(hours, starts=starts, lengths=np.full(len(starts), 900), notes=notes)
