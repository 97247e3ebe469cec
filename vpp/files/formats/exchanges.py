"""The results of OMIE and HEnEx. Both number the periods of the coupled auction's day, and neither names its clock."""

import csv
import datetime as dt
import re
from dataclasses import replace

import numpy as np

from vpp.errors import InputError
from vpp.files.stamps import UNREAD, parse_stamp, parse_stamps
from vpp.files.tables.body import make_table
from vpp.files.tables.cells import CellTable, Row
from vpp.files.tables.numbers import whole_numbers
from vpp.files.zones import DAY, HOUR, MARKET_ZONE, NEVER, Seconds, day_bounds, midnight, spell_utc

_OMIE = re.compile(r'[\s"]*(?:marginalpdbc|omie - mercado[^\n]*\n[\s;]*;(?:1|H1Q1);)', re.I)
_OMIE_QUARTERS = midnight(dt.date(2025, 10, 1))
"""The first delivery day in quarter-hours."""
_HENEX = ("DDAY", "SORT", "DELIVERY_DURATION", "DELIVERY_MTU")


def is_omie(text: str) -> bool:
    """Tell OMIE's file of marginal prices, or its daily report with a column a period."""
    return _OMIE.match(text[:2000]) is not None


def read_omie(text: str, name: str) -> CellTable:
    """Read one of OMIE's files, whose number of periods tells their length."""
    separator = next((mark for mark in ";\t|" if mark in text), ",")
    try:
        lines = enumerate(csv.reader(text.split("\n"), delimiter=separator), 1)
        rows = [(line, [cell.strip() for cell in cells]) for line, cells in lines if "".join(cells).strip()]
    except csv.Error:
        raise InputError(f"{name} has a cell without an end. Download it again.") from None
    report = rows[0][1][0].upper().startswith("OMIE")
    table = make_table(name, _report(rows) if report else _prices(rows, name), separator=separator, heading_rows=1)
    midnights, numbers = _midnights(table, 0), whole_numbers(table, 1)
    days, day_of, sizes = np.unique(midnights, return_inverse=True, return_counts=True)
    steps = day_bounds(days, MARKET_ZONE)[1] / sizes
    # The first 24 quarter-hours of a file that was cut short must not pass for a day of hours.
    closed = report or rows[-1][1][0] == "*"
    odd = (steps != 900) & ((steps != HOUR) | ((days >= _OMIE_QUARTERS) & (not closed)))
    if odd.any():
        row = int(odd[day_of].argmax())
        raise InputError(f"{table.where(row)}: its day has only {sizes[day_of[row]]} periods. Download it again.")
    table = replace(table, decimal="," if report else None)
    return _timed(table, [0, 1], midnights, numbers, steps[day_of].astype(np.int64), "OMIE")


def _prices(rows: list[tuple[int, list[str]]], name: str) -> list[Row]:
    body: list[Row] = [(0, ["date", "period", "PT", "ES"])]
    for line, cells in rows:
        if cells[0] == "*" or cells[0].upper().startswith("MARGINALPDBC"):
            continue
        if len(cells) < 6 or any(cells[6:]):
            raise InputError(f"{name}, line {line} is not year;month;day;period;PT;ES. Download it again.")
        body.append((line, ["-".join(cells[:3]), *cells[3:6]]))
    return body


def _report(rows: list[tuple[int, list[str]]]) -> list[Row]:
    """Turn the report, which has a row a series. Its title holds the day of issue and then that of delivery."""
    (_, title), (line, periods), *series = rows
    date = next((cell for cell in title if re.fullmatch(r"\d\d/\d\d/\d{4}", cell)), "")
    body: list[Row] = [(0, ["date", "period", *(cells[0] for _, cells in series)])]
    for place in range(1, sum(map(bool, periods)) + 1):
        body.append((line, [date, str(place), *("".join(cells[place : place + 1]) for _, cells in series)]))
    return body


def place_henex(table: CellTable) -> CellTable:
    """Give HEnEx's results their instants, and leave any other table as it is.

    The times are Central European, not Greek. They repeat for each asset and side, so only the period's number
    tells the two runs of the autumn's repeated hour apart.
    """
    header = [heading.upper().replace(" ", "_") for heading in table.header]
    if not set(_HENEX) <= set(header):
        return table
    day, number, duration, time = columns = [header.index(heading) for heading in _HENEX]
    midnights, numbers = _midnights(table, day), whole_numbers(table, number)
    lengths = whole_numbers(table, duration) * 60
    slack = np.abs(day_bounds(midnights, MARKET_ZONE)[1] - DAY) + 60
    shown = np.array([parse_stamp(text).start.seconds for text in table.texts(time)])
    apart = np.abs((shown - (numbers - 1) * lengths + DAY // 2) % DAY - DAY // 2)
    if (odd := (apart > slack) | (lengths == 0)).any():
        raise InputError(
            f"{table.where(int(odd.argmax()), time)} does not fit SORT and DELIVERY_DURATION. Download it again."
        )
    return _timed(table, columns, midnights, numbers, lengths, "HEnEx")


def _midnights(table: CellTable, column: int) -> Seconds:
    texts = table.texts(column)
    stamps = parse_stamps(texts)
    midnights = stamps.midnights("dmy")
    if (unread := (midnights == NEVER) | stamps.each(lambda kind: kind == UNREAD)).any():
        row = int(unread.argmax())
        raise InputError(f"{table.where(row)}: {texts[row][:40]!r} is not a date. Download it again.")
    return midnights


def _timed(
    table: CellTable, replaced: list[int], midnights: Seconds, numbers: Seconds, lengths: Seconds, exchange: str
) -> CellTable:
    """Replace the columns about time with each row's start and end."""
    firsts, spans = day_bounds(midnights, MARKET_ZONE)
    if (beyond := (numbers < 1) | (numbers * lengths > spans)).any():
        row = int(beyond.argmax())
        raise InputError(f"{table.where(row)}: its day has no period {numbers[row]}. Download it again.")
    ends = firsts + numbers * lengths
    kept = [column for column in range(len(table.header)) if column not in replaced]
    times = np.array([spell_utc(ends - lengths), spell_utc(ends)], dtype=object).T
    return replace(
        table,
        header=("start", "end", *(table.header[column] for column in kept)),
        cells=np.hstack([times, table.cells[:, kept]]),
        notes=(*table.notes, f"results of {exchange}: periods count from midnight in {MARKET_ZONE}"),
    )
