"""Whether a file's times are the starts or the ends of their rows, on the evidence of all its time columns."""

from typing import NamedTuple

import numpy as np

from vpp.errors import InputError
from vpp.files.stamps import DATE_ORDERS, from_serial, parse_stamps
from vpp.files.tables.cells import CellTable
from vpp.files.times.clocks import Hints, meanings, zone_named
from vpp.files.times.layout import Layout, is_local, moment_named
from vpp.files.zones import DAY, HOUR, NEVER, Seconds, readings, usual_step, wall_clock

ASSUMED = "times are the starts of their rows, assumed: nothing in the file says so"
BY_SPAN = "times are the ends of their rows, as they run from one step after midnight to midnight"
_ASK = 'Set stamps = "start" or "end".'
_COMPARED = 400
"""How many rows, spread over the file, are compared between two time columns."""


class Times(NamedTuple):
    """The main time column, as written and as instants."""

    wall: Seconds
    instants: Seconds
    zone: str
    stated: bool
    """Whether its clock is known rather than assumed."""


def choose_moment(
    table: CellTable, layout: Layout, hints: Hints, times: Times, said: list[tuple[str, str]]
) -> tuple[bool, str]:
    """Tell whether the times are ends, and give the note that says why. `said` is what other columns show."""
    said = [(hints.stamps, "the key stamps")] if hints.stamps else [*filter(None, [layout.stamps]), *said]
    if rival := next((place for moment, place in said if moment != said[0][0]), None):
        raise InputError(f"{table.name}: its times are {said[0][0]}s by {said[0][1]}, but not by {rival}. {_ASK}")
    wall, step = times.wall, usual_step(times.wall)
    known = times.instants[times.instants != NEVER]
    market = wall_clock(np.array([known.min(), known.max()]), hints.case_zone) if len(known) else wall
    # The hours of a Central European day run from 01:00 to 00:00 in Athens.
    whole = wall.min() % DAY == 0 or (market.min() % DAY == 0 and (market.max() + step) % DAY == 0)
    late = not whole and _ends_days(wall, step)
    if said:
        moment, place = said[0]
        if late and moment == "start" and not hints.stamps and not layout.others:
            raise InputError(
                f"{table.name}: its times are starts by {place}, but run from one step after midnight to midnight, "
                f"as ends do. {_ASK}"
            )
        return moment == "end", f"times are the {moment}s of their rows, as {place} says"
    if late or (not whole and step < HOUR and _ends_days(market, step)):
        return True, BY_SPAN
    if not whole and _ends_days(market, step):
        raise InputError(
            f"{table.name}: its times run from one step after midnight to midnight in {hints.case_zone}, so they are "
            f"the ends of their rows, or the starts of another clock's days. {_ASK}"
        )
    if whole:
        return False, "times are the starts of their rows, assumed: the first is at midnight"
    return False, ASSUMED


def _ends_days(wall: Seconds, step: int) -> bool:
    return 0 < step <= 4 * HOUR and wall.min() % DAY == step and wall.max() % DAY == 0


def compare_columns(table: CellTable, layout: Layout, hints: Hints, times: Times) -> list[tuple[str, str]]:
    """Give what the other time columns show the main one to be, and refuse one that does not fit it."""
    rows = np.unique(np.linspace(0, len(times.wall) - 1, _COMPARED).astype(int))
    step = usual_step(times.wall) if layout.others else 0
    said = []
    for column in layout.others:
        heading, main, texts = table.header[column], table.header[layout.date[0]], table.texts(column)
        stamps = parse_stamps([from_serial(texts[row]) for row in rows])
        days = (stamps.midnights(order, hints.year) for order in DATE_ORDERS)
        walls = [midnights + stamps.seconds for midnights in days if NEVER not in midnights]
        named, local, absolute = zone_named(heading), hints.zone or hints.case_zone, not stamps.local.any()
        if not walls or (named and named.startswith("'")):
            continue
        # Of day first and month first, take the order that brings the column nearest to the main one.
        wall = min(walls, key=lambda wall: np.abs(wall - times.wall[rows]).sum())
        zones = meanings(named, hints, wall) if named else (local,) if is_local(heading) else (times.zone, local)
        if absolute:
            wall, zones = wall - stamps.offsets, ("UTC",)
        moment = moment_named(heading)
        leads = [_lead(wall, zone, times, rows) for zone in zones]
        shown = next(filter(None, (_relation(lead, step, moment) for lead in leads)), None)
        if shown and shown != "same":
            said.append((shown, f"column {table.label(column)}"))
        # A column that names no zone may be on any clock, if the main one needs no help from it.
        free = not named and not absolute and (times.stated or is_local(main)) and _is_a_clock(leads[0])
        # A column of ends may give rows of several lengths, but not rows that all overlap.
        fitting = column == layout.end and (not step or ((leads[0] > 0) & (leads[0] <= step)).any())
        if shown or fitting or (free and (moment != "end" or layout.stamps or hints.stamps)):
            continue
        raise InputError(
            f"{table.name} has different times in {table.label(layout.date[0])} and {table.label(column)}. "
            'Choose the time of delivery with time_column = "NAME"'
            + ("." if times.stated else f", and set zone if it is not on the clock of {times.zone}.")
        )
    return said


def _lead(wall: Seconds, zone: str, times: Times, rows: Seconds) -> Seconds:
    """Give how far a column is ahead of the main one, away from the clock changes, which each may spell its own way."""
    calm = np.ones(len(rows), dtype=bool)
    for shown, clock in ((wall, zone), (times.wall[rows], times.zone)):
        before, after = (readings(shown + hours * HOUR, clock)[0] for hours in (-5, 5))
        calm &= after - before == 10 * HOUR
    return (readings(wall, zone)[0] - times.instants[rows])[calm]


def _relation(lead: Seconds, step: int, moment: str | None) -> str | None:
    """Tell what the main column is, from the lead of another and what that one is called."""
    if not len(lead):
        return "same"
    if not lead.any():
        return moment or "same"
    # An end may name the last minute inside its row, and a column of quarters lies within the hours.
    if moment != "start" and ((lead >= step - 60) & (lead <= step)).all():
        return "start"
    if moment == "start" and (lead == -step).all():
        return "end"
    if lead.min() >= 0 and lead.max() <= step and (moment == "end" or lead.max() < step):
        return "start" if moment == "end" else "same"
    return None


def _is_a_clock(lead: Seconds) -> bool:
    """Tell a lead that another zone's clock can have, with its summer time."""
    return bool((np.abs(lead) <= 15 * HOUR).all() and np.diff(np.unique(lead)).tolist() in ([], [HOUR]))
