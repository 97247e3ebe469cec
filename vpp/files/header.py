"""Column names from the rows above the data: levels of names, a row of units or types, and pandas' index names."""

import re
from collections.abc import Sequence
from typing import NamedTuple

_UNIT = re.compile(
    r"[\[(]?(?:(?:\S*\s?/\s?)?(?:[kMG]?(?:W|var|VA)h?|UTC|[CE]ES?T|EUR|USD|GBP|[-%€$£h])|m/s|°\w?|W/m\S+|p\.?u\.?)[\])]?",
    re.I,
)
_TYPE = re.compile(
    r"string|text|number|numeric|(?:int|float)\d*|integer|double|decimal|bool(?:ean)?|date|time|datetime|timestamp|HE"
    r"|(?:(?:yy|mm|dd|hh|ss)+[-./: T]?){2,}+",
    re.I,
)


class Header(NamedTuple):
    """The names of the columns, and how many of the last rows above the data they take."""

    names: list[str]
    rows: int
    short: list[str]
    """Each name without the levels above it."""


def is_units(texts: Sequence[str]) -> bool:
    """Tell a row of units or types. Under the time it may have anything but a time, such as its format."""
    first, *rest = texts
    units = [text for text in rest or texts if text]
    named = any(text != "-" for text in units) or (first in ("", "-") and bool(rest) and bool(units))
    known = all(_UNIT.fullmatch(text) or _TYPE.fullmatch(text) for text in units)
    return named and known and not any(map(str.isdigit, re.sub(r"^datetime64", "", first)))


def find_header(heading: Sequence[list[str]], first: list[str]) -> Header:
    """Join the last rows of a heading into one name a column; `first` is the first row of data."""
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
        if is_units(level[lead:]):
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
    return is_units(row) and sum(map(bool, above)) >= sum(map(bool, row)) and not any(above[span + 1 :])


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
    return indexed or (len(filled) > 1 and words and (unclear or is_units(row[lead:])))
