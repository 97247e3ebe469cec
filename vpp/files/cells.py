"""What a cell holds: nothing, a word, or data."""

import re
from collections.abc import Sequence
from typing import TypeAlias

from vpp.files.stamps import is_time

Cell: TypeAlias = str | float
Row: TypeAlias = tuple[int, list[Cell]]
"""A line's number in its file, and its cells."""

MISSING = frozenset(
    {"", "-", "--", "---", "–", "—", ".", "..", "...", "?", "na", "n/a", "n.a.", "n/e", "nan", "nat", "null"}
    | {"none", "nil", "missing", "<na>", "\\n", "#n/a", "#na", "#nv", "#n/d", "k.a."}
)
_NUMBER = re.compile(r"[-+−–(€$£ ]*[.,]?\d[\d.,'\u2019\s]*(?:e[-+]?\d+)?[-)%€$£ ]*", re.I)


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
