"""Reads a list of trades, in which a period may have any number of rows."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from vpp.errors import InputError
from vpp.files.columns import read_table
from vpp.files.stamps import Stamp, from_serial, parse_date, parse_stamps
from vpp.files.tables.cells import CellTable, plain
from vpp.files.tables.numbers import read_numbers
from vpp.files.times.clocks import zone_named
from vpp.files.zones import is_zone, to_seconds, wall_clock
from vpp.schema import show
from vpp.timegrid import TimeGrid

_NUMBERS = ("period", "quantity_mw", "price", "group", "block")
_DAY = 86_400
_LAYOUT = "Give period or start, quantity_mw and price, and group and block for an accepted block."


def read_trades(source: Path | pd.DataFrame, time: TimeGrid) -> tuple[pd.DataFrame, str | None, list[str]]:
    """Give `period,quantity_mw,price,group,block` in the rows' own order, the file's SHA-256, and warnings."""
    table, digest = (_as_cells(source), None) if isinstance(source, pd.DataFrame) else read_table(source)
    columns = _columns(table)
    names = [name for name in _NUMBERS if name in columns]
    times = frozenset([columns["start"]] if "start" in columns else [])
    values, _ = read_numbers(table, [columns[name] for name in names], None, times)
    trades = pd.DataFrame(values, columns=names).reindex(columns=_NUMBERS)
    problems = list(_gaps(table, trades))
    texts = [from_serial(text) for text in table.texts(columns["start"])] if times else [""] * len(trades)
    stamps, periods = parse_stamps(texts), []
    zone = (zone_named(table.header[columns["start"]]) if times else None) or time.zone
    for row, (number, text) in enumerate(zip(trades["period"], texts, strict=True)):
        stamp = stamps.kinds[stamps.kind_of[row]]._replace(date=stamps.dates[row])
        try:
            periods.append(_period(number, text, stamp, zone, time))
        except ValueError as error:
            problems.append(f"{table.where(row)}: {error}")
    if problems:
        raise InputError(*problems[:20])
    others = [
        table.label(column)
        for column in range(len(table.header))
        if column not in columns.values() and any(table.texts(column))
    ]
    unread = f"{table.name}: these columns are not read: {', '.join(others)}. Only a negative quantity_mw buys."
    return trades.assign(period=periods), digest, [unread] if others else []


def _as_cells(frame: pd.DataFrame) -> CellTable:
    cells = frame.astype(str).where(frame.notna(), "").to_numpy(object)
    return CellTable("The trades", tuple(map(str, frame.columns)), cells, tuple(range(1, len(frame) + 1)), decimal=".")


def _columns(table: CellTable) -> dict[str, int]:
    """Match whole words, so that `quantity_mwh` is not taken for power. A unit or a zone may follow in brackets."""
    columns = {}
    for name in ("start", *_NUMBERS):
        spellings = [(plain(heading), plain(heading.replace("[", "(").partition("(")[0])) for heading in table.header]
        fits = [column for column, each in enumerate(spellings) if plain(name) in each]
        if len(fits) > 1:
            raise InputError(f"{table.name} has several columns named {name}. Keep one.")
        if fits:
            columns[name] = fits[0]
    lacking = [name for name in ("quantity_mw", "price") if name not in columns]
    if lacking := lacking + ["period or start"] * (not {"period", "start"} & set(columns)):
        raise InputError(f"{table.name} has no column {lacking[0]}. {_LAYOUT}")
    return columns


def _gaps(table: CellTable, trades: pd.DataFrame) -> Iterator[str]:
    empty = trades.isna()
    for wrong, problem in (
        (empty["quantity_mw"], "quantity_mw is missing. Write 0 if nothing was traded."),
        (empty["price"], "price is missing. Give the auction's, or that of the intraday trade."),
        (empty["group"] != empty["block"], "give both group and block, or neither."),
    ):
        yield from (f"{table.where(int(row))}: {problem}" for row in np.flatnonzero(wrong))


def _period(number: float, text: str, stamp: Stamp, zone: str, time: TimeGrid) -> int:
    """Give a row's period, from 1, or raise a `ValueError` that says why it has none."""
    numbered = not np.isnan(number)
    if numbered and number not in range(1, time.size + 1):
        raise ValueError(f"period {show(number)} is outside the day, since {time.explain_size()}.")
    if not text:
        if not numbered:
            raise ValueError("it has no period and no start. Give one of them.")
        return int(number)
    fits = _starting_at(text, stamp, zone, time)
    if not fits:
        raise ValueError(
            f"no period of {time.day} starts at {text[:40]}. Correct it, or give the trades' day with --day."
        )
    if numbered and number not in fits:
        raise ValueError(f"period {show(number)} starts at {time.labels[int(number) - 1]}, not at {text[:40]}.")
    if not numbered and len(fits) > 1:
        raise ValueError(f"{text[:40]} comes twice. Write it like {time.labels[fits[0] - 1]}, or give its period.")
    return int(number) if numbered else fits[0]


def _starting_at(text: str, stamp: Stamp, zone: str, time: TimeGrid) -> list[int]:
    clock, instants = stamp.start, to_seconds(time.starts)
    if not (stamp.date or stamp.clock) or (clock.offset is None and not is_zone(zone)):
        raise ValueError(f"{text[:40]!r} is not a time on a known clock. Write it like {time.labels[0]}.")
    if stamp.end_clock and (stamp.end_clock.seconds - clock.seconds) % _DAY != 60 * time.step_minutes:
        raise ValueError(f"{text[:40]} is not {time.step_minutes} minutes long. Give a row for each period.")
    wall = wall_clock(instants, zone) if clock.offset is None else instants + clock.offset
    if stamp.date:
        # The day is known, so it tells the order of day and month.
        midnights = [
            parse_date(stamp.date, order, time.day.year) for order in ("dmy", "mdy")[: 1 + ("/" in stamp.date)]
        ]
        fits = np.isin(wall - clock.seconds, [each for each in midnights if each is not None])
    else:
        fits = wall % _DAY == clock.seconds
    return [int(index) + 1 for index in np.flatnonzero(fits)]
