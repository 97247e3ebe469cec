"""The rows above the data, and the column names in them: levels, units or types, and pandas' index names."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from vpp.files.stamps import is_time
from vpp.files.tables.cells import Row, as_text, count_filled, is_data, is_word

_UNIT = re.compile(
    r"[\[(]?(?:(?:\S*\s?/\s?)?(?:[kMG]?(?:W|var|VA)h?|UTC|[CE]ES?T|EUR|USD|GBP|[-%€$£h])|m/s|°\w?|W/m\S+|p\.?u\.?)[\])]?",
    re.I,
)
_TYPE = re.compile(
    r"string|text|number|numeric|(?:int|float)\d*|integer|double|decimal|bool(?:ean)?|date|time|datetime|timestamp|HE"
    r"|(?:(?:yy|mm|dd|hh|ss)+[-./: T]?){2,}+",
    re.I,
)
SAMPLE_ROWS = 80


class Header(NamedTuple):
    """The names of the columns, and how many of the last rows above the data they take."""

    names: list[str]
    rows: int
    short: list[str]
    """Each name without the levels above it."""


def count_heading_rows(rows: Sequence[Row]) -> int:
    """Count the rows above the data: titles, the header and a row of units or types."""
    sample = [list(map(as_text, cells[:40])) for _, cells in rows[:SAMPLE_ROWS]]
    marks = [[is_data(cell) for cell in cells] for cells in sample]
    # Catalogues and decisions begin with words and may have empty cells, so their header is found by what it says.
    for index, cells in enumerate(sample[:-1]):
        if _is_catalogue_header(cells) and any(marks[index + 1]) and not _is_units(sample[index + 1]):
            return index + 1
    tail = marks[len(marks) // 2 :]
    votes = [sum(row[column] for row in tail if column < len(row)) for column in range(40)]
    if not any(votes):
        return min(len(rows), 1)
    columns = [column for column, vote in enumerate(votes) if 2 * vote >= max(votes)]
    leads = [columns[0] < len(row) and row[columns[0]] for row in marks]
    # A title may be a lone date, so the data starts where a second cell is filled too.
    full = [count_filled(cells) >= min(2, len(columns)) for cells in sample]
    start = next((index for index in range(len(sample)) if leads[index] and full[index]), 1)
    while start and leads[start - 1]:
        start -= 1
    start = _past_late_header(sample, columns, start)
    # pandas heads the columns of an array with 0, 1, 2 and so on.
    if not start and len(sample[0]) > 3 and sample[0] == list(map(str, range(len(sample[0])))):
        return 1
    if 0 < start < len(sample) and _is_units(sample[start]):
        return start + 1
    # In a file of one column, a spoilt first value must not pass for the header.
    spoilt = start == 2 and max(map(len, sample)) == 1 and re.fullmatch(r"#.*|\W*\d.*", sample[1][0])
    return 1 if spoilt else start


def _is_units(texts: Sequence[str]) -> bool:
    """Tell a row of units or types. Under the time it may have anything but a time, such as its format."""
    first, *rest = texts
    units = [text for text in rest or texts if text]
    named = any(text != "-" for text in units) or (first in ("", "-") and bool(rest) and bool(units))
    known = all(_UNIT.fullmatch(text) or _TYPE.fullmatch(text) for text in units)
    return named and known and not any(map(str.isdigit, re.sub(r"^datetime64", "", first)))


def find_header(above: Sequence[Row], body: Sequence[Row]) -> Header:
    """Join the last rows above the data into one name a column."""
    *heading, first = (list(map(as_text, cells)) for _, cells in (*above, body[0]))
    width = len(heading[-1])
    lead = next((column for column, text in enumerate(first) if text), 0)
    rows = [[*row, *[""] * (max(width, len(first)) - len(row))] for row in heading]
    span = max(_extent(rows[-1]), _extent(first))
    names, index = rows.pop(), []
    if rows and _is_index_names(names, rows[-1], lead, span):
        index, names, span = names[: _extent(names)], rows[-1], _extent(rows.pop())
    if rows and _annotates(names, rows[-1], span):
        notes = ["" if text == "-" or _TYPE.fullmatch(text) else _marked(text) for text in names]
        names = _joined(rows.pop(), notes)
    names[0] = names[0].removeprefix("# ")
    short = names
    while rows and _is_level(rows[-1], names, lead, span, indexed=bool(index)):
        level = rows.pop()
        if _is_units(level[lead:]):
            level = [""] * (lead + 1) + [_marked(text) for text in level[lead + 1 :]]
        # A merged cell has its text in the first of its columns only.
        for column in range(lead + 2, min(span, len(level))):
            level[column] = level[column] or level[column - 1]
        names = _joined(level, names)
    names = [*index, *names[len(index) :]]
    return Header(names[: max(width, _extent(names))], len(heading) - len(rows), short)


def _marked(unit: str) -> str:
    """Put a lone W in brackets: in a name it would pass for a letter."""
    return "(W)" if unit == "W" else unit


def _extent(row: Sequence[str]) -> int:
    return max((column + 1 for column, text in enumerate(row) if text), default=0)


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    width = max(len(upper), len(lower))
    pairs = zip(*([*row, *[""] * (width - len(row))] for row in (upper, lower)), strict=True)
    return [above if above == below else f"{above} {below}".strip() for above, below in pairs]


def _is_index_names(row: list[str], above: list[str], lead: int, span: int) -> bool:
    """Tell the row in which pandas names its index: it leaves every column of values to the row above."""
    end = _extent(row)
    return 0 < end < span <= _extent(above) and all(above[end:span]) and not any(above[lead : end - 1])


def _annotates(row: list[str], above: list[str], span: int) -> bool:
    """Tell units or types under their names from a header such as `time,kWh` under a title."""
    return _is_units(row) and sum(map(bool, above)) >= sum(map(bool, row)) and not any(above[span + 1 :])


def _is_level(row: list[str], names: list[str], lead: int, span: int, *, indexed: bool) -> bool:
    """Tell names that stand over their own columns from a title, which begins at the left or stands alone."""
    filled = [text for text in row[lead + 1 :] if text]
    if not filled or _extent(row) > span:
        return False
    below = names[lead + 1 : span]
    unclear = len(set(below)) < len(below) or "" in below
    if not row[lead]:
        return indexed or unclear or len(filled) > 1 or not names[lead] or span == lead + 2
    words = not any(text[0].isdigit() for text in filled)
    if not names[lead]:
        return indexed or (words and len(filled) == len(below)) or (unclear and len(filled) > 1)
    return indexed or (len(filled) > 1 and words and (unclear or _is_units(row[lead:])))


def _past_late_header(sample: Sequence[list[str]], columns: list[int], start: int) -> int:
    """Move the start past a header that follows rows with numbers or dates of their own, such as a meter's."""
    rows = [[cells[column] if column < len(cells) else "" for column in columns] for cells in sample]
    tail = rows[len(rows) // 2 :]
    timed = [2 * sum(is_time(row[place]) for row in tail) > len(tail) for place in range(min(len(columns), 8))]
    key = timed.index(True) if any(timed) else 0
    found = start
    for index, row in enumerate(rows[start:], start):
        words = [is_word(text) for text in row]
        if not any(words) and all(is_time(text) == time for text, time in zip(row, timed, strict=False)):
            return found
        dates = sum(is_time(text) and not time for text, time in zip(row, timed, strict=False))
        if (words[key] and sum(words) > 1) or (dates > 1 and not any(timed)):
            found = index + 1
    return start


def _is_catalogue_header(cells: Sequence[str]) -> bool:
    texts = [cell.lower() for cell in cells]
    keys = (re.fullmatch(r"[a-z]+(?:[ _][a-z]+)?[ _]mwh?|candidate\.\w+", text) for text in texts)
    return ("name" in texts and any(keys)) or {"decision", "value"} <= set(texts)
