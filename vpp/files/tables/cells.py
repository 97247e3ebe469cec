"""A table's cells under their headings, and what each holds: nothing, a word, or data."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from vpp.files.stamps import is_time, split_product

Cell: TypeAlias = str | float
Row: TypeAlias = tuple[int, list[Cell]]
"""A line's number in its file, and its cells."""

MISSING = frozenset(
    {"", "-", "--", "---", "–", "—", ".", "..", "...", "?", "na", "n/a", "n.a.", "n/e", "nan", "nat", "null"}
    | {"none", "nil", "missing", "<na>", "\\n", "#n/a", "#na", "#nv", "#n/d", "k.a."}
)
_NUMBER = re.compile(r"[-+−–(€$£ ]*[.,]?\d[\d.,'\u2019\s]*(?:e[-+]?\d+)?[-)%€$£ ]*", re.I)
CONSUMPTION = "consumption"
"""The label of what plants draw, in a table of `one_series`."""
TITLE = "title of the block"
"""The heading of the labels that tell a file's tables apart."""


@dataclass(frozen=True, eq=False)
class CellTable:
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

    def sample(self, column: int) -> list[str]:
        """Give what the first rows of a column hold, without the marks for a missing value."""
        return [text for text in self.texts(column, 30) if text.lower() not in MISSING]

    def margins(self) -> list[int]:
        """Give the columns in which to look for times: in a table of many scenarios, the first and the last."""
        width = len(self.header)
        return sorted({*range(min(width, 40)), *range(max(width - 5, 0), width)})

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


def count_filled(cells: Sequence[Cell]) -> int:
    """Count the cells that are not empty."""
    return len(cells) - cells.count("")


def is_word(cell: Cell) -> bool:
    """Tell text that is no number, time or mark."""
    return not is_blank([cell]) and not is_data(cell)


def fold(text: str) -> str:
    """Drop from a name what users do not mean to tell apart: case, accents and runs of spaces."""
    if not text.isascii():
        text = "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
    return " ".join(text.casefold().split())


def plain(heading: str) -> str:
    """Spell a heading as lower-case words."""
    return " ".join(words_of(heading))


def words_of(heading: str) -> list[str]:
    """Split a heading into lower-case words, also where only capitals part them."""
    return re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)))


def names_hours(table: CellTable, column: int) -> bool:
    """Tell products such as POS_00_04 from other numbered labels, and from blocks such as 01-04, 05-08."""
    spans = {split_product(text)[1] for text in set(table.texts(column))} - {""}
    starts, ends = {int(span[:2]) for span in spans}, {int(span[6:8]) for span in spans}
    named = re.search("produ[ck]t", table.header[column], re.I) and not {end + 1 for end in ends - starts} & starts
    return bool(named) or starts ^ ends == {0, 24}
