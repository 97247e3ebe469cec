"""From delimited text to a table: the separator, quotes and comments."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from vpp.errors import InputError
from vpp.files.tables.body import make_table
from vpp.files.tables.cells import CellTable, Row, is_data
from vpp.files.tables.header import SAMPLE_ROWS, count_heading_rows, find_header
from vpp.limits import MAX_TABLE_CELLS

# The comma and the space come last because they also stand inside numbers and times.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_WRAPPED = re.compile(r'"((?:[^"]++|"")*+)"[;,\s]*')
_SPACED_NUMBER = re.compile(r"-?\d{1,3}(?: \d{3})+(?:[.,]\d+)?")
_MIXED = re.compile(r"\d[;\t|]+[-\d]")


def refuse_many_cells(text: str, name: str) -> None:
    """Refuse text whose cells would fill the memory, before it is split."""
    if len(text) <= MAX_TABLE_CELLS:
        return
    if sum(text.count(mark) for mark in "\n\t;|") > MAX_TABLE_CELLS or text.count(",") > MAX_TABLE_CELLS:
        raise InputError(f"{name} has over {MAX_TABLE_CELLS:,} cells. Cut it to what is needed.")


def read_delimited(text: str, encoding: str, name: str) -> CellTable:
    """Read CSV and its kin."""
    text = re.sub(r'\A"?sep=."?[;,]*(?=\n)', "", text)
    text = _unwrap(re.sub(r"(?m)^```\w*$", "", text) if "```" in text else text)
    separator = _separator(text, name)
    rows = list(_rows(text, separator, name))
    notes = [] if encoding == "utf-8" else [f"encoding {encoding}"]
    if separator not in ("", ","):
        notes.append(f"separated by {_SEPARATORS[separator]}")
    start = count_heading_rows(rows)
    body = [row for row in rows[start:] if not str(row[1][0]).startswith("# ")] if "#" in text else rows[start:]
    header = find_header(rows[:start], body).names if start and body else None
    if header:
        _refuse_mixed(name, body, len(header))
    if separator == "," and body:
        _refuse_split_decimals(name, header, body)
    return make_table(
        name, rows[:start] + body, separator=separator, encoding=encoding, notes=notes, heading_rows=start
    )


def _unwrap(text: str) -> str:
    """Undo a spreadsheet's saving of each whole line as one quoted cell."""
    sample = [line for line in text.split("\n", SAMPLE_ROWS)[:SAMPLE_ROWS] if line.strip()]
    inner = [match[1] for line in sample if (match := _WRAPPED.fullmatch(line))]
    if 2 * len(inner) <= len(sample) or not any(re.search(r"[;\t|]|\D,|,\D|,.*,|:.*,", line) for line in inner):
        return text
    return "\n".join(
        match[1].replace('""', '"') if (match := _WRAPPED.fullmatch(line)) else line for line in text.split("\n")
    )


def _rows(text: str, separator: str, name: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator or "\x1f", skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells and (cells[0].strip() or "".join(cells).strip()):
                yield line, cells  # type: ignore[misc]
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{name}, line {line} has a cell without an end. Close its quotes.") from None


def _separator(text: str, name: str) -> str:
    """Choose the first separator that splits both the header and most rows; none for a single column."""
    head = "\n".join(text.lstrip("\n").split("\n", SAMPLE_ROWS)[:SAMPLE_ROWS])
    headless = ""
    for separator in (mark for mark in _SEPARATORS if mark in head):
        try:
            rows = list(islice(_rows(head, separator, name), SAMPLE_ROWS))
        except InputError:
            continue
        start = count_heading_rows(rows)
        widths = [len(cells) for _, cells in rows[start:]]
        if 2 * sum(width > 1 for width in widths) <= len(widths):
            continue
        if separator == " " and not _is_spaced_table(rows, start):
            continue
        if start and len(rows[start - 1][1]) > 1:
            return separator
        if not start and not headless:
            headless = separator
    return headless


def _is_spaced_table(rows: list[Row], start: int) -> bool:
    lines = [[str(cell) for cell in cells if cell] for _, cells in rows[max(start - 1, 0) :]]
    return len({len(cells) for cells in lines}) == 1 and all(
        is_data(cells[-1]) and not _SPACED_NUMBER.fullmatch(" ".join(cells)) for cells in lines[1:]
    )


def _refuse_split_decimals(name: str, header: list[str] | None, body: list[Row]) -> None:
    """Refuse a last column of bare digits that has no name of its own: it may be the decimals of another."""
    line, first = body[0]
    last = len(first) - 1
    if not all(re.fullmatch(r"-?\d+,\d+", ",".join(map(str, cells[last - 1 :]))) for _, cells in body):
        return
    if last == 1 and [cells[0] for _, cells in body[:3]] in (["0", "1", "2"], ["1", "2", "3"]):
        return
    # "Price, EUR/MWh" over 41,5 is one column.
    nameless = r"\s*|\S*[kM]Wh?\W?" if last == 1 else r"\s*"
    names = ["", ""] if header is None else header
    if last < len(names) and re.fullmatch(nameless, names[last]):
        raise InputError(
            f"{name}, line {line}: the last comma may be a separator or a decimal mark. "
            "Name every column in a header, and put numbers with a decimal comma in quotes."
        )


def _refuse_mixed(name: str, body: list[Row], width: int) -> None:
    """Refuse a short row with a second separator: its later cells would land under the wrong names."""
    for line, cells in body:
        if len(cells) < width and (cell := next((c for c in cells if _MIXED.search(str(c))), None)):
            raise InputError(
                f"{name}, line {line} mixes separators in {str(cell)[:40]!r}. Export the file again with one."
            )
