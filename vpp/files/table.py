"""A header and its rows, found among the titles, units and totals that surround them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, zip_longest
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from vpp.errors import InputError
from vpp.files.stamps import is_time

Cell: TypeAlias = str | float
Row: TypeAlias = tuple[int, list[Cell]]
"""A line's number in its file, and its cells."""

MISSING = frozenset(
    {"", "-", "--", "---", "–", "—", ".", "..", "...", "?", "na", "n/a", "n.a.", "n/e", "nan", "nat", "null"}
    | {"none", "nil", "missing", "<na>", "\\n", "#n/a", "#na", "#nv", "#n/d", "k.a."}
)
SAMPLE_ROWS = 80
CONSUMPTION = "consumption"
"""The label of what plants draw, in a table of `one_series`."""

_NUMBER = re.compile(r"[-+−–(€$£ ]*[.,]?\d[\d.,'\u2019\s]*(?:e[-+]?\d+)?[-)%€$£ ]*", re.I)
_UNIT = re.compile(r"[\[(]?(?:\S*\s?/\s?)?(?:[kMG]Wh?|UTC|[CE]ES?T|EUR|USD|GBP|[-%€$£h])[\])]?", re.I)
_TOTAL = re.compile(r"(?:grand )?(?:totals?|sum|summe|gesamt|average|avg|mean|min|max|σύνολο)\b", re.I)


@dataclass(frozen=True, eq=False)
class Table:
    """The cells of a file under their column names, with the line that each row came from."""

    name: str
    header: tuple[str, ...]
    cells: NDArray[np.object_]
    lines: tuple[int, ...]
    title: str = ""
    separator: str | None = None
    """Empty for a text file of one column, and None for a file that is not text."""
    encoding: str = "utf-8"
    notes: tuple[str, ...] = ()
    decimal: str | None = None
    """The decimal mark, where the format fixes it."""
    one_series: bool = False
    """Whether rows with different labels are different series, even where they do not disagree."""

    def texts(self, column: int, rows: int | None = None) -> list[str]:
        """Give a column, or its first rows, as text."""
        return [cell.strip() if isinstance(cell, str) else as_text(cell) for cell in self.cells[:rows, column].tolist()]

    def label(self, column: int) -> str:
        """Name a column, by its place if the header does not."""
        return self.header[column] or f"#{column + 1}"

    def where(self, row: int, column: int | None = None) -> str:
        """Point to a row or a cell in a message."""
        line = f"{self.name}, {'row' if self.separator is None else 'line'} {self.lines[row]}"
        return line if column is None else f"{line}, column {self.label(column)}"


def as_text(cell: Cell) -> str:
    """Give a cell as trimmed text with single spaces."""
    return " ".join(cell.split()) if isinstance(cell, str) else f"{cell:.15g}"


def is_blank(cells: Sequence[Cell]) -> bool:
    """Tell whether cells hold nothing but spaces."""
    return not any(not isinstance(cell, str) or cell.strip() for cell in cells)


def is_data(cell: Cell) -> bool:
    """Tell whether a cell looks like a number, a time or a mark for a missing value."""
    text = as_text(cell)
    return bool(text) and (text.lower() in MISSING or bool(_NUMBER.fullmatch(text)) or is_time(text))


def count_heading_rows(rows: Sequence[Row]) -> int:
    """Count the rows above the data: titles, the header and a row of units."""
    sample = [cells[:40] for _, cells in rows[:SAMPLE_ROWS]]
    marks = [[is_data(cell) for cell in cells] for cells in sample]
    # The rows of a catalogue begin with words and may have empty cells, so its header is found by what it says.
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
    full = [sum(not is_blank([cell]) for cell in cells) >= min(2, len(columns)) for cells in sample]
    start = next((index for index in range(len(sample)) if leads[index] and full[index]), 1)
    while start and leads[start - 1]:
        start -= 1
    if not start and _is_numbered_header(sample[0]):
        return 1
    if 0 < start < len(sample) and _is_units(sample[start]):
        return start + 1
    # In a file of one column, a spoilt first value must not pass for the header.
    spoilt = start == 2 and max(map(len, sample)) == 1 and re.fullmatch(r"#.*|\W*\d.*", as_text(sample[1][0]))
    return 1 if spoilt else start


def make_table(
    name: str,
    rows: Sequence[Row],
    *,
    separator: str | None = None,
    encoding: str = "utf-8",
    notes: Sequence[str] = (),
    heading_rows: int | None = None,
) -> Table:
    """Arrange a file's rows, none of them blank, as a table."""
    start = count_heading_rows(rows) if heading_rows is None else heading_rows
    heading = [[as_text(cell) for cell in cells] for _, cells in rows[:start]]
    repeated = rows[start - 1][1] if start else None
    body = [row for row in rows[start:] if row[1] != repeated]
    if not body:
        raise InputError(f"{name} has no rows of data. Check that it is the right file.")
    header = _take_header(heading) if heading else [""] * max(len(cells) for _, cells in body)
    width, found = len(header), list(notes)
    while len(body) > 1 and _is_footer(body[-1][1], body[0][1]):
        found.append(f"line {body.pop()[0]} skipped as a footer")
    lines, filled = [line for line, _ in body], [cells for _, cells in body]
    for row, cells in enumerate(filled):
        if len(cells) != width:
            if not is_blank(cells[width:]):
                raise InputError(
                    f"{name}, line {lines[row]} has {len(cells)} cells, but the header has {width}. "
                    "Name every column, and put numbers with a decimal comma in quotes or separate them with ;."
                )
            filled[row] = (cells + [""] * width)[:width]
    grid = np.fromiter(chain.from_iterable(filled), object, len(body) * width).reshape(len(body), width)
    used = [column for column in range(width) if header[column] or not is_blank(grid[:, column].tolist())]
    return Table(
        name,
        tuple(header[column] for column in used),
        grid if len(used) == width else grid[:, used],
        tuple(lines),
        " ".join(" ".join(cells) for cells in heading),
        separator,
        encoding,
        tuple(found),
    )


def _is_numbered_header(cells: Sequence[Cell]) -> bool:
    """Tell the 0, 1, 2 and so on with which pandas heads the columns of an array."""
    return len(cells) > 3 and [as_text(cell) for cell in cells] == [str(n) for n in range(len(cells))]


def _is_catalogue_header(cells: Sequence[Cell]) -> bool:
    texts = [as_text(cell).lower() for cell in cells]
    return "name" in texts and any(re.fullmatch(r"[a-z]+(?:[ _][a-z]+)?[ _]mwh?|candidate\.\w+", t) for t in texts)


def _is_units(cells: Sequence[Cell]) -> bool:
    """Tell a row of units. Under the time it may have anything but a time, such as its format."""
    first, *rest = texts = [as_text(cell) for cell in cells]
    units = [text for text in rest or texts if text]
    named = any(text != "-" for text in units) or (first == "-" and bool(rest) and bool(units))
    return named and all(map(_UNIT.fullmatch, units)) and not any(map(str.isdigit, first))


def _take_header(heading: list[list[str]]) -> list[str]:
    """Remove the header from the rows above the data, and join a row of units to it."""
    header = heading.pop()
    if heading and _is_units(header) and sum(map(bool, heading[-1])) >= sum(map(bool, header)):
        pairs = zip_longest(heading.pop(), header, fillvalue="")
        return [f"{name} {unit}".strip() if unit != "-" else name for name, unit in pairs]
    if header:
        header[0] = header[0].removeprefix("# ")
    return header


def _is_footer(cells: list[Cell], first: list[Cell]) -> bool:
    label = as_text(cells[0])
    if not label[:1].isalpha() or is_data(label):
        return False
    remark = is_blank(cells[1:]) and not is_blank(first[1:])
    return remark or (bool(_TOTAL.match(label)) and is_data(first[0]))
