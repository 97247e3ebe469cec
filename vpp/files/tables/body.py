"""From a file's rows to a table: those of data, found among totals, remarks and further tables."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import chain, pairwise

import numpy as np

from vpp.errors import InputError
from vpp.files.stamps import is_time
from vpp.files.tables.cells import (
    MISSING,
    TITLE,
    Cell,
    CellTable,
    Row,
    as_text,
    count_filled,
    is_blank,
    is_data,
    is_word,
)
from vpp.files.tables.header import Header, count_heading_rows, find_header
from vpp.limits import MAX_TABLE_CELLS

_DIGIT = re.compile(r"\d")
_TOTAL = re.compile(r"(?:grand )?(?:totals?|sum|summe|gesamt|average|avg|mean|min|max|σύνολο)\b", re.I)


def make_table(
    name: str,
    rows: Sequence[Row],
    *,
    separator: str | None = None,
    encoding: str = "utf-8",
    notes: Sequence[str] = (),
    heading_rows: int | None = None,
) -> CellTable:
    """Arrange a file's rows, none of them blank, as a table."""
    start = count_heading_rows(rows) if heading_rows is None else heading_rows
    heading = [[as_text(cell) for cell in cells] for _, cells in rows[:start]]
    body = list(rows[start:])
    if all(cells == rows[start - 1][1] for _, cells in body) and (start or not body):
        raise InputError(f"{name} has no rows of data. Check that it is the right file.")
    names = find_header(rows[:start], body) if start else Header([""] * max(len(cells) for _, cells in body), 0, [])
    body, titles, skipped = _label_blocks(rows[:start], names.rows, body) if start else (body, {}, [])
    header, body, joined = _join_blocks(name, names.names, body)
    width, found, remarks = len(header), [*notes, *skipped, *joined], [] if titles else heading[: start - names.rows]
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
    if titles:
        grid = np.column_stack([grid, np.array([titles[line] or "untitled" for line in lines], dtype=object)])
        header, width = [*header, TITLE], width + 1
    used = [column for column in range(width) if header[column] or not is_blank(grid[:, column].tolist())]
    once = Counter(names.short)
    return CellTable(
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


def _label_blocks(heading: Sequence[Row], levels: int, body: list[Row]) -> tuple[list[Row], dict[int, str], list[str]]:
    """Drop repeats of the heading. If they have titles of their own, give each line that of its block; then notes."""
    known = [cells for _, cells in heading]
    heads = [place for place, (_, cells) in enumerate(body) if cells == known[-1]]
    key = _time_column(body[0][1])
    unlabelled = [row for row in body if row[1] != known[-1]]
    if not heads or key is None:
        return unlabelled, {}, []
    first = title = _title(known[:-levels], [])
    kept: list[Row] = []
    titles: dict[int, str] = {}
    notes = []
    for head, end in pairwise([-1, *heads, len(body)]):
        rows = body[head + 1 : end]
        above: list[list[Cell]] = []
        while end < len(body) and rows and not _has_time(rows[-1][1], key):
            above.insert(0, rows.pop()[1])
        if not rows or any(_is_number(cell) for _, cells in rows for cell in cells):
            kept += rows
            titles |= {line: title for line, _ in rows}
        else:
            notes.append(f"lines {rows[0][0]} to {rows[-1][0]} skipped as a table without values: {title[:80]}")
        # Levels of the header that differ from the first's name another series too.
        above = [cells for cells in above if cells not in known[-levels:]]
        title = _title(above, known) or title
    if not kept:
        return unlabelled, {}, []
    return kept, {} if set(titles.values()) == {first} else titles, notes[:20]


def _title(rows: Sequence[list[Cell]], known: Sequence[list[Cell]]) -> str:
    rows = [cells for cells in rows if cells in known or not known or not _TOTAL.match(as_text(cells[0]))]
    return ", ".join(text for cells in rows for cell in cells if (text := as_text(cell)))


def _time_column(cells: Sequence[Cell]) -> int | None:
    return next((column for column, cell in enumerate(cells[:40]) if is_time(as_text(cell))), None)


def _has_time(cells: Sequence[Cell], key: int) -> bool:
    return key < len(cells) and is_time(as_text(cells[key]))


def _is_number(cell: Cell) -> bool:
    return is_data(cell) and as_text(cell).lower() not in MISSING and not is_time(as_text(cell))


def _join_blocks(name: str, header: list[str], body: list[Row]) -> tuple[list[str], list[Row], list[str]]:
    """Put further tables with the same time column under the first, column by name, and skip those without times."""
    key = _time_column(body[0][1][: len(header)])
    if key is None:
        return header, body, []
    heads = [place for place, (_, cells) in enumerate(body) if _is_header(cells, key)]
    header, rows, notes = list(header), body[: heads[0]] if heads else body, []
    for head, end in pairwise([*heads, len(body)]):
        (line, cells), *block = body[head:end]
        names = [as_text(cell) for cell in cells]
        follows = rows[-1][0] == body[head - 1][0] and not _is_footer(body[head - 1][1], body[0][1])
        if header[key] in names and follows and len(set(filter(None, names))) == count_filled(names):
            header += [text for text in names if text and text not in header]
            if len(header) * len(body) > MAX_TABLE_CELLS:
                raise InputError(f"{name} has too many tables. Save the one that is needed in a file of its own.")
            places = [names.index(text) if text and text in names else len(names) for text in header]
            if any(not is_blank(cells[len(names) :]) for _, cells in block):
                raise InputError(f"{name} has rows with more cells than their header on line {line}. Name them all.")
            rows += [(at, [cells[place] if place < len(cells) else "" for place in places]) for at, cells in block]
            notes.append(f"the table from line {line} joined to the first by its columns' names")
        elif any(_has_time(cells, key) for _, cells in block):
            raise InputError(
                f"{name}, line {line} has words where the other rows have a time. "
                "If another table begins there, save each in a file of its own. If not, correct the line."
            )
        else:
            notes.append(f"lines {line} to {body[end - 1][0]} skipped as another table")
    return header, rows, notes[:20]


def _is_header(cells: list[Cell], key: int) -> bool:
    if key >= len(cells) or _DIGIT.search(str(cells[key])):
        return False
    words = [cell for cell in cells[key:] if not is_blank([cell])]
    return is_word(cells[key]) and len(words) > 1 and all(map(is_word, words))


def _is_footer(cells: list[Cell], first: list[Cell]) -> bool:
    """Tell a remark, a total, or a trailer: a short row without the time that the others have."""
    label = as_text(cells[0])
    if not (label[:1].isalpha() or label[:1] in ("*", "(")) or is_data(label):
        return False
    remark = is_blank(cells[1:]) and not is_blank(first[1:])
    timeless = _time_column(cells) is None and _time_column(first) is not None
    trailer = timeless and count_filled(cells) < count_filled(first) and cells[0] != first[0]
    return remark or trailer or (bool(_TOTAL.match(label)) and is_data(first[0]))
