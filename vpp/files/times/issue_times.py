"""Which columns of a table say when its rows became known, and what they say."""

import re
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from vpp.errors import InputError
from vpp.files.stamps import Stamp, from_serial, is_time, parse_date, parse_stamp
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
_REMARK = re.compile(r"\b(?:status|quality|file|(?:run|forecast|issue) (?:id|name)|version|revision)")
_LOOKED_AT = 40


class IssueTimes(NamedTuple):
    """When each row became known."""

    instants: Seconds
    kind: Kind
    label: str
    notes: tuple[str, ...]


def named_kinds(table: CellTable) -> dict[int, Kind]:
    """Find the columns that are headed like an issue time, whatever they hold."""
    width = len(table.header)
    looked_at = sorted({*range(min(width, _LOOKED_AT)), *range(max(width - 5, 0), width)})
    headings = {column: plain(table.header[column]) for column in looked_at}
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
    numbers = {column for column, heading in enumerate(table.header[:_LOOKED_AT]) if _OF_A_RUN.search(plain(heading))}
    return numbers | {column for column in issues if has_dates(table, column)}


def describes_run(heading: str) -> bool:
    """Tell a heading such as `status`, whose labels may differ between the runs of one series."""
    return bool(_REMARK.search(plain(heading)))


def has_dates(table: CellTable, column: int) -> bool:
    """Tell whether a column begins with dates. Plain numbers count only under a heading that speaks of time."""
    text = _first(table, column)
    if re.search(r"time|date|issued|\bat\b", plain(table.header[column])):
        text = from_serial(text)
    stamp = parse_stamp(text) if len(text) < 100 else None
    return bool(stamp and stamp.date)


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


def refuse_undated(table: CellTable, column: int) -> None:
    """Refuse a column that the user names as the issue time, if it holds none."""
    if not has_dates(table, column):
        raise InputError(
            f"{table.name}, column {table.label(column)} holds no dates with times. Correct issue_column, or "
            "write the issue times like 2026-03-30 09:00."
        )


def _first(table: CellTable, column: int) -> str:
    return next((text for text in map(as_text, table.cells[:, column]) if text.lower() not in MISSING), "")


def _has_shared_moments(table: CellTable, column: int) -> bool:
    """Tell whether a column holds dates with a time of day that several rows share, as those of a run do."""
    stamp = _stamp(_first(table, column))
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
    first = _stamp(_first(table, column))
    if clock is not None and not (first.clock and first.clock.seconds):
        dates = {text: _stamp(text).date for text in set(texts)}
        texts = [f"{dates[text]} {time}" for text, time in zip(texts, table.texts(clock), strict=True)]
        heading += f" {table.header[clock]}"
    places = {text: place for place, text in enumerate(dict.fromkeys(texts))}
    stamps, rows = list(map(_stamp, places)), np.array([places[text] for text in texts])
    seconds = np.array([stamp.clock.seconds if stamp.clock else DAY - 1 for stamp in stamps])
    offsets = [stamp.clock and stamp.clock.offset for stamp in stamps]
    local, zone = np.array([offset is None for offset in offsets]), latest_meaning(zone_named(heading) or zone)

    def instants(order: str) -> Seconds:
        days = {date: parse_date(date, order) for date in {stamp.date for stamp in stamps} - {""}}
        known = np.array([days.get(stamp.date) is not None for stamp in stamps])
        wall = np.array([days.get(stamp.date) or 0 for stamp in stamps]) * DAY + seconds
        late = readings(wall, zone).late
        late = np.where(late == NEVER, readings(wall + HOUR, zone).late, late)
        stated = wall - np.array([offset or 0 for offset in offsets])
        of_rows: Seconds = np.where(known, np.where(local, late, stated), UNKNOWN)[rows]
        return of_rows

    def distance(issued: Seconds) -> float:
        return float(np.abs(issued.astype(float) - starts)[starts != NEVER].sum())

    # Of day first and month first, only one puts the issue times near their rows.
    issued = min(map(instants, [date_order] if date_order else ["dmy", "mdy"]), key=distance)
    dated = [stamp for stamp in stamps if stamp.date]
    notes = [f"{table.label(column)} taken to be in {zone}"] * any(
        not stamp.clock or stamp.clock.offset is None for stamp in dated
    )
    notes += [f"a date alone in {table.label(column)} counts as the end of that day"] * any(
        not stamp.clock for stamp in dated
    )
    return issued, notes


def _stamp(text: str) -> Stamp:
    """Read a moment. It is never an interval, so -05:00 is an offset."""
    return (parse_stamp(from_serial(text), western=True) if len(text) < 100 else None) or Stamp("", None)
