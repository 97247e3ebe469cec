"""When each row begins and how long it lasts, by its time or its number, made true across the clock changes."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from vpp.errors import InputError, count
from vpp.files.stamps import Stamps
from vpp.files.tables.cells import CellTable
from vpp.files.tables.numbers import whole_numbers
from vpp.files.times.clocks import Hints
from vpp.files.times.layout import YES, Layout
from vpp.files.zones import DAY, HOUR, NEVER, Seconds, after_skip, day_bounds, localize, readings, usual_step
from vpp.series import Index, Mask


@dataclass(frozen=True, eq=False)
class Axis:
    """Each row's start, and its length where the file gives one."""

    starts: Seconds
    lengths: Seconds | None = None
    notes: tuple[str, ...] = ()
    zone: str = "UTC"
    wall: Seconds | None = None
    """The starts as the file's clock shows them."""
    form: Literal["starts", "ends", "spans", "numbers"] = "starts"
    """How the file gives its times."""
    certain: bool = False
    """Whether the user named the zone."""

    def at(self, rows: Index) -> "Axis":
        """Give some of the rows."""
        lengths, wall = (None if part is None else part[rows] for part in (self.lengths, self.wall))
        return replace(self, starts=self.starts[rows], lengths=lengths, wall=wall)


def from_ends(table: CellTable, axis: Axis, wall: Seconds, stamps: Stamps) -> Axis:
    """Turn ends into starts. Where the clocks change, some files spell an end on the old clock and some on the new."""
    step = usual_step(wall)
    steps, counts = np.unique(np.diff(np.unique(wall)), return_counts=True)
    if not step or (counts[steps <= HOUR] > 20).sum() > 1:
        raise InputError(f"{table.name} gives only the ends of rows of unclear length. Add their starts.")
    on_new = np.where(axis.starts == NEVER, NEVER, axis.starts - step)
    on_old = np.where(stamps.local, localize(wall - step, axis.zone), on_new)
    starts = max(on_old, on_new, key=lambda starts: len(np.unique(starts[starts != NEVER])))
    return replace(axis, starts=starts, lengths=np.full(len(wall), step), wall=wall - step, form="ends")


def settle_repeats(table: CellTable, layout: Layout, axis: Axis, marked: Mask, *, absolute: bool = False) -> Axis:
    """Let a column of flags, or DST after a time, say which pass through the repeated hour a row is."""
    flagged = layout.flag is not None and not marked.any()
    if layout.flag is not None and flagged:
        marked = np.array([text.lower() in YES for text in table.texts(layout.flag)])
    if absolute or axis.wall is None or not marked.any():
        return axis
    early, late = readings(axis.wall, axis.zone)
    repeated, twins = early != late, marked & np.isin(axis.wall, axis.wall[~marked])
    near = np.not_equal(*readings(axis.wall + HOUR, axis.zone))
    if (stray := twins & ~repeated & ~near).any():
        raise InputError(
            f"{table.where(int(stray.argmax()))} is marked as the repeated hour, but the clocks do not go back then in "
            f"{axis.zone}. Set zone to the local clock that the times follow."
        )
    if not (twins & repeated).any() or (not flagged and marked[repeated.argmax()]):
        return replace(axis, notes=(*axis.notes, "marks of summer time ignored: the rows' order places them"))
    # Marks on other rows too stand for summer time, which is the first pass.
    summer = bool((marked & ~repeated).any())
    source = f"column {table.label(layout.flag or 0)}" if flagged else "DST or a star after a time"
    note = f"{source} marks the {'first' if summer else 'second'} pass through the repeated hour"
    starts = np.where(repeated, np.where(marked == summer, early, late), axis.starts)
    return replace(axis, starts=starts, notes=(*axis.notes, note))


def long_rows(axis: Axis, wall: Seconds, stamps: Stamps, ends: Stamps | None) -> Axis:
    """Give the true starts and lengths of rows of several hours, within which the clocks may change."""
    lengths, starts = axis.lengths, axis.starts
    if (skipped := starts == NEVER).any():
        long = usual_step(wall) > HOUR if lengths is None else lengths > HOUR
        starts = np.where(skipped & long, after_skip(wall, axis.zone), starts)
    if lengths is None or lengths.max() <= HOUR:
        return replace(axis, starts=starts)
    finishes = after_skip(wall + lengths, axis.zone)
    if (own := ~stamps.local).any():
        finishes = np.where(own, starts + lengths, finishes)
        # The row that follows shows the offset at the end, if the end does not.
        order = np.argsort(wall)
        following = order[np.searchsorted(wall[order], wall + lengths).clip(max=len(wall) - 1)]
        finishes = np.where(wall[following] == wall + lengths, starts[following], finishes)
        if axis.form == "spans" and ends and not ends.local.any():
            finishes = wall + lengths - ends.offsets
        elif axis.form == "ends":
            return _between_ends(axis, wall, lengths)
    spanning = (lengths > HOUR) & (starts != NEVER) & (finishes > starts)
    return replace(axis, starts=starts, lengths=np.where(spanning, finishes - starts, lengths))


def _between_ends(axis: Axis, wall: Seconds, lengths: Seconds) -> Axis:
    """Begin each row where the one before it ends, if only a clock change lies between them."""
    finishes = axis.starts + lengths
    times = np.unique(finishes)
    before = times[(np.searchsorted(times, finishes) - 1).clip(min=0)]
    starts = np.where(np.abs(before - axis.starts) == HOUR, before, axis.starts)
    starts = np.where(after_skip(wall + lengths, axis.zone) == finishes, after_skip(wall, axis.zone), starts)
    return replace(axis, starts=starts, lengths=finishes - starts)


def whole_days(table: CellTable, layout: Layout, hints: Hints, midnights: Seconds, clock: tuple[str, str]) -> Axis:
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


def first_number(table: CellTable, layout: Layout, hints: Hints, numbers: Seconds) -> int:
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
    table: CellTable, layout: Layout, hints: Hints, midnights: Seconds, numbers: Seconds, clock: tuple[str, str]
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
    if not (elapsed & (spans > DAY)).any():
        axis = settle_repeats(table, layout, axis, np.zeros(len(places), bool))
    if layout.quarter is None:
        return axis
    quarters = whole_numbers(table, layout.quarter)
    starts = np.where(axis.starts == NEVER, NEVER, axis.starts + (quarters - quarters.min()) * 900)
    notes = (*axis.notes, "quarters count within their hour")
    return replace(axis, starts=starts, lengths=np.full(len(starts), 900), notes=notes)
