"""A header and its rows, found among the titles, units and totals that surround them."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, pairwise
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from vpp.errors import InputError
from vpp.files.header import Header, find_header, is_units
from vpp.files.stamps import is_time
from vpp.limits import MAX_TABLE_CELLS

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
_DIGIT = re.compile(r"\d")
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
    remarks: tuple[tuple[str, ...], ...] = ()
    """The cells of the rows above the header and below the data."""
    aliases: Mapping[str, str] = field(default_factory=dict)
    """Further names by which a heading may be asked for."""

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
    """Count the rows above the data: titles, the header and a row of units or types."""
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
    start = _past_late_header(sample, columns, start)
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
    repeated = [cells for _, cells in rows[:start]]
    body = [row for row in rows[start:] if row[1] not in repeated]
    if not body:
        raise InputError(f"{name} has no rows of data. Check that it is the right file.")
    names = header_of(rows[:start], body) if start else Header([""] * max(len(cells) for _, cells in body), 0, [])
    header, body, skipped = _join_blocks(name, names.names, body)
    width, found, remarks = len(header), [*notes, *skipped], heading[: start - names.rows]
    while len(body) > 1 and _is_footer(body[-1][1], body[0][1]):
        line, cells = body.pop()
        found.append(f"line {line} skipped as a footer")
        remarks.append([as_text(cell) for cell in cells])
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
    once = Counter(names.short)
    return Table(
        name,
        tuple(header[column] for column in used),
        grid if len(used) == width else grid[:, used],
        tuple(lines),
        " ".join(" ".join(cells) for cells in heading[:-1]),
        separator,
        encoding,
        tuple(found),
        remarks=tuple(map(tuple, remarks)),
        aliases={short: full for short, full in zip(names.short, header, strict=False) if once[short] == 1},
    )


def header_of(heading: Sequence[Row], body: Sequence[Row]) -> Header:
    """Name the columns from the rows above the data."""
    texts = [[as_text(cell) for cell in cells] for _, cells in heading]
    return find_header(texts, [as_text(cell) for cell in max((cells for _, cells in body[:30]), key=_filled)])


def _filled(cells: Sequence[Cell]) -> int:
    return len(cells) - cells.count("")


def _is_word(cell: Cell) -> bool:
    return not is_blank([cell]) and not is_data(cell)


def _past_late_header(sample: Sequence[list[Cell]], columns: list[int], start: int) -> int:
    """Move the start past a header that follows rows with numbers or dates of their own, such as a meter's."""
    rows = [[as_text(cells[column]) if column < len(cells) else "" for column in columns] for cells in sample]
    tail = rows[len(rows) // 2 :]
    timed = [2 * sum(is_time(row[place]) for row in tail) > len(tail) for place in range(min(len(columns), 8))]
    key = timed.index(True) if any(timed) else 0
    found = start
    for index, row in enumerate(rows[start:], start):
        words = [_is_word(text) for text in row]
        if not any(words) and all(is_time(text) == time for text, time in zip(row, timed, strict=False)):
            return found
        if words[key] and sum(words) > 1:
            found = index + 1
    return start


def _join_blocks(name: str, header: list[str], body: list[Row]) -> tuple[list[str], list[Row], list[str]]:
    """Put further tables with the same time column under the first, column by name, and skip those without times."""
    key = next((column for column, cell in enumerate(body[0][1][: len(header)]) if is_time(as_text(cell))), None)
    if key is None:
        return header, body, []
    heads = [
        place
        for place, (_, cells) in enumerate(body)
        if key < len(cells) and not _DIGIT.search(str(cells[key])) and _is_header(cells, key)
    ]
    header, rows, notes = list(header), body[: heads[0]] if heads else body, []
    for head, end in pairwise([*heads, len(body)]):
        (line, cells), *block = body[head:end]
        names = [as_text(cell) for cell in cells]
        follows = rows[-1][0] == body[head - 1][0] and not _is_footer(body[head - 1][1], body[0][1])
        if header[key] in names and follows and len(set(filter(None, names))) == _filled(names):
            header += [text for text in names if text and text not in header]
            if len(header) * len(body) > MAX_TABLE_CELLS:
                raise InputError(f"{name} has too many tables. Save the one that is needed in a file of its own.")
            places = [names.index(text) if text and text in names else len(names) for text in header]
            if any(not is_blank(cells[len(names) :]) for _, cells in block):
                raise InputError(f"{name} has rows with more cells than their header on line {line}. Name them all.")
            rows += [(at, [cells[place] if place < len(cells) else "" for place in places]) for at, cells in block]
            notes.append(f"the table from line {line} joined to the first by its columns' names")
        elif any(key < len(cells) and is_time(as_text(cells[key])) for _, cells in block):
            raise InputError(
                f"{name}, line {line} has words where the other rows have a time. "
                "If another table begins there, save each in a file of its own. If not, correct the line."
            )
        else:
            notes.append(f"lines {line} to {body[end - 1][0]} skipped as another table")
    return header, rows, notes[:20]


def _is_header(cells: list[Cell], key: int) -> bool:
    words = [cell for cell in cells[key:] if not is_blank([cell])]
    return _is_word(cells[key]) and len(words) > 1 and all(map(_is_word, words))


def _is_numbered_header(cells: Sequence[Cell]) -> bool:
    """Tell the 0, 1, 2 and so on with which pandas heads the columns of an array."""
    return len(cells) > 3 and [as_text(cell) for cell in cells] == [str(n) for n in range(len(cells))]


def _is_catalogue_header(cells: Sequence[Cell]) -> bool:
    texts = [as_text(cell).lower() for cell in cells]
    return "name" in texts and any(re.fullmatch(r"[a-z]+(?:[ _][a-z]+)?[ _]mwh?|candidate\.\w+", t) for t in texts)


def _is_units(cells: Sequence[Cell]) -> bool:
    return is_units([as_text(cell) for cell in cells])


def _is_footer(cells: list[Cell], first: list[Cell]) -> bool:
    """Tell a remark, a total, or a trailer: a short row without the time that the others have."""
    label = as_text(cells[0])
    if not (label[:1].isalpha() or label[:1] in ("*", "(")) or is_data(label):
        return False
    remark = is_blank(cells[1:]) and not is_blank(first[1:])
    timeless = not any(is_time(as_text(cell)) for cell in cells) and any(is_time(as_text(cell)) for cell in first)
    trailer = timeless and _filled(cells) < _filled(first) and cells[0] != first[0]
    return remark or trailer or (bool(_TOTAL.match(label)) and is_data(first[0]))
