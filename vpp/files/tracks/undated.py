"""A file without dates. One by time of day, such as a tariff, holds on days of any length."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Literal, TypeAlias

import numpy as np

from vpp.errors import InputError
from vpp.files.tables.cells import CellTable
from vpp.files.times.axis import Axis
from vpp.files.times.clocks import Hints, choose_clock
from vpp.files.times.layout import Layout
from vpp.files.times.placing import profile_axis, undated_axis
from vpp.files.tracks.track import Raster, Track, Values, resample
from vpp.files.zones import DAY, midnight, to_seconds, wall_clock
from vpp.timegrid import TimeGrid, day_minutes

Repeat: TypeAlias = Literal["by_clock", "in_blocks"] | None
"""How a day's values go on over a longer span: by the local clock, in blocks of 24 hours, or not at all."""

_QUARTER = 900


def undated_track(
    table: CellTable, layout: Layout, hints: Hints, values: Values, time: TimeGrid, repeat: Repeat
) -> Track:
    """Take the rows as times of day that hold on any day, or else as those of the delivery day alone."""
    zone, why = choose_clock(table, layout.claims, hints, np.array([midnight(time.day)]))
    changes = day_minutes(time.day, zone) * 60 != DAY
    may_follow = zone == time.zone if repeat == "in_blocks" else changes or repeat is not None
    profile = profile_axis(table, layout, hints) if may_follow else None

    def as_written() -> Track:
        return resample(undated_axis(table, layout, hints, time), values, Raster.of(time))

    if profile is None:
        return as_written()
    profile = replace(profile, notes=(f"times of day {why}", *profile.notes))
    follow = partial(_follow_clock, profile, values, zone, time, repeat)
    # As written, a row that is skipped only in part would pass for a filler. So that comes second.
    for read in (follow, as_written):
        with suppress(InputError):
            if not np.isnan((track := read()).on(time)).any():
                return track
    return follow()


def _follow_clock(axis: Axis, values: Values, zone: str, time: TimeGrid, repeat: Repeat) -> Track:
    """Give each period the value of the time that the clock then shows."""
    raster, starts = Raster.of(time), to_seconds(time.starts)
    quarters = (starts[:, None] + np.arange(0, raster.step, _QUARTER)).ravel()
    shown = quarters - starts[0] if repeat == "in_blocks" else wall_clock(quarters, zone) - midnight(time.day)
    # A change by half an hour, or within a period, leaves periods that are not those of the clock.
    slots = shown.reshape(time.size, -1) // raster.step
    part = raster.step if (slots == slots[:, :1]).all() else _QUARTER
    shown = shown[:: part // _QUARTER]
    day = resample(axis, values, Raster(part, 0, "UTC"))
    means = day.at(shown % DAY if repeat else shown).reshape(time.size, -1, len(day.names)).mean(axis=1)
    note = "repeated each day" if repeat else "followed through the clock change"
    notes = (*day.notes, f"times of day {note}")
    return replace(day, first=int(starts[0]), raster=raster, values=means, notes=notes)
