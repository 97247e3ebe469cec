"""Which columns of a table say when its rows became known, and what they say."""

import re
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import pandas as pd

from vpp.files.stamps import DATE_ORDERS, Stamps, from_serial, is_time, parse_moment, parse_stamp
from vpp.files.tables.cells import MISSING, CellTable, as_text, plain
from vpp.files.times.clocks import latest_meaning, zone_named
from vpp.files.zones import DAY, HOUR, NEVER, Seconds, readings

UNKNOWN = np.iinfo(np.int64).max
"""The issue time of a row that gives none. It lies after every gate."""
NO_COLUMN = "none"
"""The `issue_column` of a file that has none."""


class Kind(IntEnum):
    """How surely a heading marks a forecast: outcomes are published too, and anything is updated."""

    UPDATE = 1
    PUBLICATION = 2
    ISSUE = 3


_HEADINGS = {
    Kind.ISSUE: r"issu|(?:model|forecast)?run(?:time|date\w*)?\b|init(?:time|iali[sz]\w*)?\b|vintage|ausgabe"
    r"|(?:modell|prognose)lauf|emis+ion (?:time|date)|(?:date|fecha|heure) d\w* emis+ion",
    Kind.PUBLICATION: r"pub|creat|posted|released?\b|received|as ?of\b"
    r"|(?:generated|evaluated|made|produced|sent) (?:at|on)\b|erstell|veroffentlich",
    Kind.UPDATE: r"(?:last)?(?:updat|modif|changed)|version|download|revis|retriev|fetched|aktualisier",
}
_TWO_FACED = re.compile(r"\b(?:ref(?:erence)?|base|basis|analysis|calculation) ?(?:time|date)|\b(?:origin|cycle)\b")
"""Names that some publishers give to the issue time, and others to the rows' own."""
_NEVER_OF_ROWS = re.compile(r"\b(?:pub|issue|creat|updat|modif|run\b|init|version|download)")
_FORECAST_TIME = re.compile(r"^(?:forecast|prediction)(?:ed)? ?(?:time|date|at\b)")
_TARGET = re.compile(r"\b(?:valid|target|delivery)")
_OF_A_RUN = re.compile(
    r"^(?:forecast |model )?(?:lead|horizon|(?:hours|steps) ahead|(?:run|version|revision)(?: id| no| number| hour)?$)"
)


class IssueTimes(NamedTuple):
    """When each row became known."""

    instants: Seconds
    kind: Kind
    label: str
    notes: tuple[str, ...]


def named_kinds(table: CellTable) -> dict[int, Kind]:
    """Find the columns that are headed like an issue time, whatever they hold."""
    headings = {column: plain(table.header[column]) for column in table.margins()}
    kinds = {
        column: max(fits)
        for column, heading in headings.items()
        if (fits := [kind for kind, words in _HEADINGS.items() if re.search(rf"\b(?:{words})", heading)])
    }
    targeted = any(map(_TARGET.search, headings.values()))
    for column, heading in headings.items():
        two_faced = _TWO_FACED.search(heading) or (targeted and _FORECAST_TIME.search(heading))
        if two_faced and column not in kinds and _has_shared_moments(table, column):
            kinds[column] = Kind.ISSUE
    if not kinds or any(has_dates(table, column) for column in headings if column not in kinds):
        return kinds
    # Without another date, a logger's "received" or "last changed" is the time of its rows.
    return {column: kind for column, kind in kinds.items() if _NEVER_OF_ROWS.search(headings[column])}


def run_columns(table: CellTable, issues: frozenset[int]) -> set[int]:
    """Give the columns that hold no values but tell of a run: its times, its number and each row's lead time."""
    times = {column for column in issues if has_dates(table, column)}
    return times and times | {column for column, text in enumerate(table.header[:40]) if _OF_A_RUN.search(plain(text))}


def has_dates(table: CellTable, column: int) -> bool:
    """Tell whether a column begins with dates. Plain numbers count only under a heading that speaks of time."""
    text = _first(table, column)
    serial = re.search(r"time|date|issued|\bat\b", plain(table.header[column]))
    return len(text) < 100 and bool(parse_stamp(from_serial(text) if serial else text).date)


def issue_times(
    table: CellTable, kinds: dict[int, Kind], starts: Seconds, zone: str, date_order: str | None
) -> IssueTimes:
    """Read when rows that begin at `starts` became known: of a run's start and its publication, at the later."""
    dated = [column for column in kinds if has_dates(table, column)]
    columns = [column for column in dated if kinds[column] > Kind.UPDATE] or dated
    clock = next((column for column in kinds if column not in dated and _has_clocks(table, column)), None)
    read = [_read(table, column, clock, starts, zone, date_order) for column in columns]
    return IssueTimes(
        np.max([instants for instants, _ in read], axis=0),
        max(kinds[column] for column in columns),
        " and ".join(map(table.label, columns)),
        tuple(note for _, notes in read for note in notes),
    )


def stated_above(table: CellTable, starts: Seconds, zone: str, date_order: str | None) -> IssueTimes | None:
    """Read an issue time from the lines around a table that holds one run."""
    placed = starts[starts != NEVER]
    for row in table.remarks if len(placed) else ():
        label, text = (part.strip(" #:=") for part in re.split(r"(?=\d)|$", " ".join(row)[:200], maxsplit=1))
        if any(re.search(rf"\b(?:{_HEADINGS[kind]})", plain(label)) for kind in (Kind.ISSUE, Kind.PUBLICATION)):
            line = CellTable(table.name, (label,), np.array([[text]], dtype=object), (0,))
            (issued,), notes = _read(line, 0, None, placed[:1], zone, date_order)
            # A later time is that of an export of past days. Reports of prices are "run" too, so it is no sure issue.
            if issued <= placed.min() + DAY:
                return IssueTimes(np.full(len(starts), issued), Kind.PUBLICATION, f"the remark {label!r}", tuple(notes))
    return None


def _first(table: CellTable, column: int) -> str:
    return next((text for text in map(as_text, table.cells[:, column]) if text.lower() not in MISSING), "")


def _has_shared_moments(table: CellTable, column: int) -> bool:
    """Tell whether a column holds dates with a time of day that several rows share, as those of a run do."""
    stamp = parse_moment(_first(table, column))
    return bool(stamp.date and stamp.clock) and 2 * len(set(table.texts(column))) <= len(table.lines)


def _has_clocks(table: CellTable, column: int) -> bool:
    text = _first(table, column)
    return is_time(text) or bool(
        re.fullmatch(r"\d\d?[Zz]?", text) and re.search(r"hour|cycle|utc", plain(table.header[column]))
    )


def _read(
    table: CellTable, column: int, clock: int | None, starts: Seconds, zone: str, date_order: str | None
) -> tuple[Seconds, list[str]]:
    """Read one column, with the time of day from `clock` where it has none. A doubtful time is its later reading."""
    texts, heading = table.texts(column), table.header[column]
    first = parse_moment(_first(table, column))
    if clock is not None and not (first.clock and first.clock.seconds):
        dates = {text: parse_moment(text).date for text in set(texts)}
        texts = [f"{dates[text]} {time}" for text, time in zip(texts, table.texts(clock), strict=True)]
        heading += f" {table.header[clock]}"
    rows, distinct = pd.factorize(np.array(texts, dtype=object))
    kinds = list(map(parse_moment, distinct))
    stamps = Stamps([kind.date for kind in kinds], [], kinds, np.arange(len(kinds)))
    seconds = stamps.each(lambda kind: kind.clock.seconds if kind.clock else DAY - 1)
    zone = latest_meaning(zone_named(heading) or zone)

    def instants(order: str) -> Seconds:
        midnights = stamps.midnights(order)
        wall = np.where(midnights == NEVER, 0, midnights) + seconds
        late = readings(wall, zone)[1]
        late = np.where(late == NEVER, readings(wall + HOUR, zone)[1], late)
        return np.where(midnights == NEVER, UNKNOWN, np.where(stamps.local, late, wall - stamps.offsets))[rows]

    def distance(issued: Seconds) -> float:
        return float(np.abs(issued.astype(float) - starts)[starts != NEVER].sum())

    # Of day first and month first, only one puts the issue times near their rows.
    issued = min(map(instants, [date_order] if date_order else DATE_ORDERS), key=distance)
    dated, label = [kind for kind in kinds if kind.date], table.label(column)
    notes = [f"{label} taken to be in {zone}"] * any(kind.start.offset is None for kind in dated)
    notes += [f"a date alone in {label} counts as the end of that day"] * any(not kind.clock for kind in dated)
    return issued, notes
