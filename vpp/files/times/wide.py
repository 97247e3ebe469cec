"""Tables with a row a day or a column a day, turned into a row a period."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vpp.errors import InputError
from vpp.files.stamps import DATE_ORDERS, is_time, parse_date, parse_stamp
from vpp.files.tables.cells import MISSING, CellTable, as_text, fold, is_data
from vpp.files.times.issue_times import named_kinds
from vpp.files.times.layout import find_layout
from vpp.files.zones import midnight
from vpp.limits import MAX_TABLE_CELLS

_WORDS = "hour ending|hourending|hour|hr|he|hb|hh|h|stunde|heure|hora|ora|uur|period|interval|sp|isp|mtu|qh|q|p|t"
_AGAIN = r"(?:[ _]?(?P<mark>[abx*]|dst)|\.1)?(?![a-z\d])"
_NUMBERED = re.compile(
    rf"(?P<before>|.*?(?<![a-z])(?=[kmg]?wh?[ _]?\d)[a-z]+|.*?(?<![a-z])(?=(?:{_WORDS})[ _.]?\d))(?P<word>{_WORDS})?"
    rf"[ _.]?(?P<slot>\d{{1,3}})h?{_AGAIN}(?: ?q(?P<quarter>[1-4]))?(?P<after>\D*)",
    re.I,
)
_CLOCK = r"\d\d?:\d\d(?::00)?(?: ?[ap]m)?"
_TIMED = re.compile(
    rf"(?P<before>\D*?)(?P<slot>{_CLOCK}(?: ?[-–] ?{_CLOCK})?|\d\d? ?[-–] ?\d\d?){_AGAIN}(?P<after>\D*)", re.I
)
_PERIODS = {hours * parts: 24 * parts for parts in (1, 2, 4, 12) for hours in (23, 24, 25)}
"""For each number of periods that a day may have, that of an ordinary day."""
_MOST = max(_PERIODS)


class _Slots(NamedTuple):
    """The periods of a day, as a header or a column lists them."""

    places: tuple[int, ...]
    clocks: tuple[str, ...]
    """Empty where the periods are numbered."""
    again: tuple[bool, ...]
    """Which of them are the second run of the hour that the clocks repeat."""
    word: str


def needs_turning(table: CellTable, names: Sequence[str] | None, day: dt.date) -> bool:
    """Tell a wide header, unless its columns are asked for as they stand: a daily mean, or days as scenarios."""
    if groups := _slots(table.header):
        if names is None and not any(slots.word or slots.clocks for slots in groups.values()):
            return False
        places = {place for slots in groups.values() for place in slots.places}
        others = [fold(text) for place, text in enumerate(table.header) if place not in places]
        own = _turned_names(table, groups)
        asked = [fold(name) for name in names or () if fold(name) not in own]
        return not any(name in text for name in asked for text in others)
    dates = _dates(table.header)
    if names is None or len(dates) < 2:
        return False
    asked = [date for place, date in dates.items() for name in names if fold(name) in fold(table.header[place])]
    others = [fold(text) for place, text in enumerate(table.header) if place not in dates]
    if any(fold(name) in text for name in names for text in others):
        return False
    return all(any(parse_date(date, order) == midnight(day) for order in DATE_ORDERS) for date in asked)


def turn(table: CellTable) -> CellTable:
    """Give a table that `needs_turning` with a row a period, or as it is if its rows are neither days nor periods."""
    if groups := _slots(table.header):
        if (days := _days(table, groups)) is None:
            return table
        first = next(iter(groups.values()))
        alike = {name: slots for name, slots in groups.items() if slots[1:3] == first[1:3]}
        values = {name: table.cells[:, list(slots.places)] for name, slots in alike.items()}
        lines = np.repeat(np.array(table.lines)[:, None], len(first.places), axis=1)
        labels = f"{table.header[first.places[0]]} to {table.header[first.places[-1]]}"
        note = f"a row a day: the columns {labels} are its periods"
        return _long(days, first, values, lines, _turned_names(table, alike), note)
    dates = _dates(table.header)
    if (found := _slot_column(table, dates)) is None:
        return table
    column, slots = found
    rows, places = list(slots.places), list(dates)
    # What the corner, the other columns and the dates' headings say, such as a unit or a zone, holds for every day.
    said = [table.header[column], *dict.fromkeys(table.header[place].replace(dates[place], "") for place in places)]
    said += [text for place in _word_columns(table, {*places, column}) for text in set(table.texts(place))]
    days = replace(
        table,
        header=("date",),
        cells=np.array([[date] for date in dates.values()], dtype=object),
        title=" ".join([table.title, *said]),
        remarks=(*table.remarks, *((text,) for text in said)),
    )
    lines = np.repeat(np.array(table.lines)[None, rows], len(places), axis=0)
    aliases = {fold(text): "value" for place in places for text in (table.header[place], dates[place])}
    note = f"a column a day: {dates[places[0]]} to {dates[places[-1]]}"
    return _long(days, slots, {"value": table.cells[rows][:, places].T}, lines, aliases, note, table.header[column])


@lru_cache(maxsize=64)
def _slots(texts: tuple[str, ...]) -> dict[str, _Slots]:
    """Find the runs of texts that list a day's periods, each under the name of its values."""
    runs: dict[tuple[str, str], list[tuple[int, dict[str, str]]]] = {}
    for place, text in enumerate(texts[: 4 * _MOST]):
        if len(text) < 100 and (match := _TIMED.fullmatch(text) or _NUMBERED.fullmatch(text)):
            parts = match.groupdict("")
            name = " ".join(f"value {parts['before']} {parts['after']}".split())
            runs.setdefault((name, parts.get("word", ":").lower()), []).append((place, parts))
    found = {}
    for (name, word), run in runs.items():
        if word != ":":
            run.sort(key=lambda found: _order(found[1]))
        keys = [(parts["slot"], parts.get("quarter", "")) for _, parts in run]
        if word == ":" and re.fullmatch(r"0?0:00(?::00)?|12:00 ?am", keys[-1][0], re.I) and keys[-1] != keys[0]:
            keys[-1] = ("24:00", "")
        once = list(dict.fromkeys(keys))
        if len(once) in _PERIODS and len(keys) in _PERIODS and (word == ":" or _is_counted(once)):
            again = tuple(key in keys[:place] for place, key in enumerate(keys))
            clocks = tuple(slot for slot, _ in keys if word == ":")
            found[name] = _Slots(tuple(place for place, _ in run), clocks, again, word.strip(":"))
    return found


def _order(parts: dict[str, str]) -> tuple[int, bool, str]:
    return int(parts["slot"]), parts["mark"].lower() not in ("", "a"), parts["quarter"]


def _is_counted(keys: list[tuple[str, str]]) -> bool:
    numbers = [int(slot) * 4 + int(quarter) - 1 if quarter else int(slot) for slot, quarter in keys]
    return int(keys[0][0]) <= 1 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))


@lru_cache(maxsize=64)
def _dates(header: tuple[str, ...]) -> dict[int, str]:
    """Find the headings that are a date, perhaps with words such as a unit after it."""
    starts = (re.sub(r"(?:[ T]00:00(?::00)?)?(?: \D*)?$", "", text[:100]) for text in header)
    stamps = ((place, parse_stamp(text)) for place, text in enumerate(starts) if len(text) > 5)
    return {place: stamp.date for place, stamp in stamps if stamp.date and not stamp.clock}


def _slot_column(table: CellTable, dates: dict[int, str]) -> tuple[int, _Slots] | None:
    """Find the column that lists a day's periods once."""
    for column in range(min(dates)):
        for slots in _slots(tuple(table.texts(column, 4 * _MOST))).values():
            if len(table.lines) < 2 * len(slots.places):
                return column, slots
    return None


def _word_columns(table: CellTable, taken: set[int]) -> list[int]:
    rest = (column for column in range(len(table.header)) if column not in taken)
    return [c for c in rest if any(text and not is_data(text) for text in table.texts(c, 30))]


def _turned_names(table: CellTable, groups: dict[str, _Slots]) -> dict[str, str]:
    """Let the values be called by the heading of any period, or by the word that those share."""
    names = {fold(table.header[place]): name for name, slots in groups.items() for place in slots.places}
    if len(groups) == 1:
        ((name, slots),) = groups.items()
        names |= dict.fromkeys(filter(None, ("value", slots.word)), name)
    return names


def _days(table: CellTable, groups: dict[str, _Slots]) -> CellTable | None:
    """Give the date and the labels of each row, or nothing if the rows are not whole days."""
    taken = {place for slots in groups.values() for place in slots.places}
    rest = [column for column in range(len(table.header)) if column not in taken]
    others = replace(table, header=tuple(table.header[column] for column in rest), cells=table.cells[:, rest])
    layout = find_layout(others, None, frozenset(named_kinds(others)))
    if layout.clock is not None or layout.counter is not None:
        return None
    stamps = [parse_stamp(text) for column in layout.date for text in others.texts(column, 100)]
    if any(stamp.date and stamp.start.seconds for stamp in stamps):
        return None
    # A further time may say when the row was issued.
    times = [column for column in range(len(rest)) if any(map(is_time, others.texts(column, 30)))]
    kept = sorted({*layout.date, *times, *_word_columns(others, set(layout.columns))})
    days = replace(others, header=tuple(others.header[column] for column in kept), cells=others.cells[:, kept])
    named = any(slots.word or slots.clocks for slots in groups.values())
    if layout.date:
        # Bare numbers may also head scenarios, whose rows repeat their date.
        return days if named or len(set(map(tuple, days.cells.tolist()))) == len(days.lines) else None
    lone = _dates(tuple(" ".join(row).strip() for row in table.remarks))
    if not named or len(lone) != 1:
        return None
    (date,) = lone.values()
    cells = np.hstack([np.full((len(days.lines), 1), date, dtype=object), days.cells])
    return replace(days, header=("date", *days.header), cells=cells, notes=(*days.notes, f"day {date}, from the title"))


def _long(
    days: CellTable,
    slots: _Slots,
    values: dict[str, NDArray[np.object_]],
    lines: NDArray[np.int64],
    aliases: dict[str, str],
    note: str,
    corner: str = "",
) -> CellTable:
    """Give each day a row for each period that it has. `values` and `lines` have a row a day."""
    if lines.size * (len(days.header) + 1 + len(values)) > MAX_TABLE_CELLS:
        raise InputError(f"{days.name} has over {MAX_TABLE_CELLS:,} cells with a row a period. Cut it, or set series.")
    is_empty = np.vectorize(lambda cell: as_text(cell).lower() in MISSING, otypes=[bool])
    empty = np.logical_and.reduce([is_empty(cells) for cells in values.values()])
    again, ordinary = np.array(slots.again), _PERIODS[len(slots.places)]
    position = np.cumsum(~again)
    spare = again | (position > ordinary)
    kept = ~spare | ~empty[:, spare].all(axis=1, keepdims=True)
    if slots.clocks:
        # The corner's words may say that the times are ends.
        heading, times = f"time {corner}".strip(), np.broadcast_to(np.array(slots.clocks, dtype=object), kept.shape)
    else:
        # Where only the last hour is empty, the day may have 23 hours, numbered as they elapse.
        last = ~spare & (position > ordinary * 23 // 24)
        short = (empty[:, ~spare] == last[~spare]).all(axis=1) & ~kept[:, spare].any(axis=1)
        kept &= ~(short[:, None] & last)
        heading, times = "hour no" if ordinary == 24 else "period no", np.cumsum(kept, axis=1).astype(str)
    columns = [days.cells[np.nonzero(kept)[0]], times[kept].astype(object), *(cells[kept] for cells in values.values())]
    return replace(
        days,
        header=(*days.header, heading, *values),
        cells=np.column_stack(columns),
        lines=tuple(lines[kept].tolist()),
        notes=(*days.notes, note),
        aliases=aliases,
    )
