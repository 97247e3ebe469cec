"""A header and its rows, found among the titles, units and totals that surround them."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from vpp.errors import InputError
from vpp.files.blocks import TITLE, is_footer, join_blocks, label_blocks
from vpp.files.cells import Cell, Row, as_text, is_blank, is_data, is_word
from vpp.files.header import Header, find_header, is_units
from vpp.files.stamps import is_time

SAMPLE_ROWS = 80
CONSUMPTION = "consumption"
"""The label of what plants draw, in a table of `one_series`."""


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
    body = list(rows[start:])
    if all(cells == rows[start - 1][1] for _, cells in body) and (start or not body):
        raise InputError(f"{name} has no rows of data. Check that it is the right file.")
    names = header_of(rows[:start], body) if start else Header([""] * max(len(cells) for _, cells in body), 0, [])
    body, titles, skipped = label_blocks(rows[:start], names.rows, body) if start else (body, [], [])
    title_of = dict(zip((line for line, _ in body), titles, strict=False))
    header, body, joined = join_blocks(name, names.names, body)
    width, found, remarks = len(header), [*notes, *skipped, *joined], [] if titles else heading[: start - names.rows]
    while len(body) > 1 and is_footer(body[-1][1], body[0][1]):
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
    if titles:
        grid = np.column_stack([grid, np.array([title_of[line] or "untitled" for line in lines], dtype=object)])
        header, width = [*header, TITLE], width + 1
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
    return find_header(texts, [as_text(cell) for cell in body[0][1]])


def _past_late_header(sample: Sequence[list[Cell]], columns: list[int], start: int) -> int:
    """Move the start past a header that follows rows with numbers or dates of their own, such as a meter's."""
    rows = [[as_text(cells[column]) if column < len(cells) else "" for column in columns] for cells in sample]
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


def _is_numbered_header(cells: Sequence[Cell]) -> bool:
    """Tell the 0, 1, 2 and so on with which pandas heads the columns of an array."""
    return len(cells) > 3 and [as_text(cell) for cell in cells] == [str(n) for n in range(len(cells))]


def _is_catalogue_header(cells: Sequence[Cell]) -> bool:
    texts = [as_text(cell).lower() for cell in cells]
    return "name" in texts and any(re.fullmatch(r"[a-z]+(?:[ _][a-z]+)?[ _]mwh?|candidate\.\w+", t) for t in texts)


def _is_units(cells: Sequence[Cell]) -> bool:
    return is_units([as_text(cell) for cell in cells])
