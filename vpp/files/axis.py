"""When each row of a table begins and how long it lasts, made true across the clock changes."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from vpp.errors import InputError
from vpp.files.layout import Layout, flags
from vpp.files.stamps import HOUR, MIDNIGHT, Stamps
from vpp.files.table import Table
from vpp.files.zones import NEVER, Seconds, after_skip, localize, readings, usual_step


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

    def at(self, rows: NDArray[np.intp]) -> "Axis":
        """Give some of the rows."""
        lengths, wall = (None if part is None else part[rows] for part in (self.lengths, self.wall))
        return replace(self, starts=self.starts[rows], lengths=lengths, wall=wall)


def from_ends(table: Table, axis: Axis, wall: Seconds, stamps: Stamps) -> Axis:
    """Turn ends into starts. Where the clocks change, some files spell an end on the old clock and some on the new."""
    step = usual_step(wall)
    steps, counts = np.unique(np.diff(np.unique(wall)), return_counts=True)
    if not step or (counts[steps <= HOUR] > 20).sum() > 1:
        raise InputError(f"{table.name} gives only the ends of rows of unclear length. Add their starts.")
    on_new = np.where(axis.starts == NEVER, NEVER, axis.starts - step)
    on_old = np.where(stamps.each(lambda kind: kind.start.offset is None), localize(wall - step, axis.zone), on_new)
    starts = max(on_old, on_new, key=lambda starts: len(np.unique(starts[starts != NEVER])))
    return replace(axis, starts=starts, lengths=np.full(len(wall), step), wall=wall - step, form="ends")


def settle_repeats(
    table: Table, layout: Layout, axis: Axis, marked: NDArray[np.bool_], *, absolute: bool = False
) -> Axis:
    """Let a column of flags, or DST after a time, say which pass through the repeated hour a row is."""
    flagged = layout.flag is not None and not marked.any()
    if layout.flag is not None and flagged:
        marked = np.array(flags(table, layout.flag))
    if absolute or axis.wall is None or not marked.any():
        return axis
    early, late = readings(axis.wall, axis.zone)
    repeated, twins = early != late, marked & np.isin(axis.wall, axis.wall[~marked])
    near = readings(axis.wall + HOUR, axis.zone)
    if (stray := twins & ~repeated & (near.early == near.late)).any():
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
    if (own := stamps.each(lambda kind: kind.start.offset is not None)).any():
        finishes = np.where(own, starts + lengths, finishes)
        # The row that follows shows the offset at the end, if the end does not.
        order = np.argsort(wall)
        following = order[np.searchsorted(wall[order], wall + lengths).clip(max=len(wall) - 1)]
        finishes = np.where(wall[following] == wall + lengths, starts[following], finishes)
        offsets = (
            ends.each(lambda kind: kind.start.offset)
            if ends
            else stamps.each(lambda kind: (kind.end_clock or MIDNIGHT).offset)
        )
        if axis.form == "spans" and None not in offsets:
            finishes = wall + lengths - offsets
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
