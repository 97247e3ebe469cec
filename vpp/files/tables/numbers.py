"""From cells to numbers, whichever marks part their decimals and thousands."""

import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from vpp.errors import InputError
from vpp.files.tables.cells import MISSING, Cell, CellTable
from vpp.files.zones import Seconds
from vpp.limits import MAX_MAGNITUDE
from vpp.series import Array

_GROUPING = " '\u2019\u00a0\u202f\u2009"
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}{_GROUPING}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_TO_PYTHON = {
    ".": str.maketrans("", "", f",{_GROUPING}"),
    ",": str.maketrans(",", ".", f".{_GROUPING}"),
}
_GROUPED = {
    mark: re.compile(rf"(?:-?(?:[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+|\d*)(?:[{mark}]\d+)?(?:\||\Z))*+")
    for mark, other in (".,", ",.")
}
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def read_numbers(
    table: CellTable, columns: Sequence[int], decimal: str | None, times: frozenset[int]
) -> tuple[Array, list[str]]:
    """Give the columns as numbers, with NaN where a value is missing, and notes on what was inferred.

    The columns in `times` are no evidence of the decimal mark: 13.00 may be a time of day.
    """
    cells: list[Cell] = table.cells[:, list(columns)].ravel().tolist()

    def refuse(index: int, problem: str) -> InputError:
        row, place = divmod(index, len(columns))
        shown = str(cells[index]).strip()[:40]
        return InputError(f"{table.where(row, columns[place])}: {shown!r} {problem}")

    decimal = decimal or table.decimal
    mark = decimal or _evidence(_tidy(cell) for cell in cells if isinstance(cell, str))
    if mark is None:
        texts = {cell: _tidy(cell) for cell in dict.fromkeys(cells) if isinstance(cell, str)}
        doubtful = next((cell for cell, text in texts.items() if _EITHER.fullmatch(text)), None)
        mark = "." if doubtful is None else _from_context(table, list(texts.values()), times)
        if mark is None:
            raise refuse(
                cells.index(doubtful or ""),
                'may have a decimal mark or a thousands mark. Set decimal = "." or decimal = ",".',
            )
    values = _plain(cells, mark)
    if values is None:
        values = _formatted(cells, mark, refuse)
    if (huge := np.abs(values) > MAX_MAGNITUDE).any():
        raise refuse(int(huge.argmax()), f"is beyond the limit of {MAX_MAGNITUDE:g}. Check its unit.")
    return values.reshape(-1, len(columns)), ["decimal comma"] if mark == "," and not decimal else []


def whole_numbers(table: CellTable, column: int) -> Seconds:
    """Read a column that counts hours, periods or the parts of a date."""
    numbers = []
    for row, text in enumerate(table.texts(column)):
        # Some exchanges write the repeated hour as 3A and 3B, or as 02 and 02X.
        if not (match := re.fullmatch(r"[HhQq]?(\d{1,6})(?:[.,]0+|[ABXabx*])?", text)):
            raise InputError(f"{table.where(row, column)}: {text[:40]!r} is not a whole number. Correct it.")
        numbers.append(int(match[1]))
    return np.array(numbers, dtype=np.int64)


def _plain(cells: list[Cell], mark: str) -> Array | None:
    """Convert a block of bare or grouped numbers at once, as most files allow."""
    text = "|".join(map(str, cells))
    other = "," if mark == "." else "."
    if other in text and _GROUPED[mark].fullmatch(text) and all(isinstance(cell, str) for cell in cells):
        text = text.replace(other, "")
    if re.search(rf"[^-0-9|{mark}]", text) or text.count("|") != len(cells) - 1:
        return None
    try:
        return np.array([float(part or "nan") for part in text.replace(",", ".").split("|")])
    except ValueError:
        return None


def _formatted(cells: list[Cell], mark: str, refuse: Callable[[int, str], InputError]) -> Array:
    numbers: dict[Cell, float] = {}
    for cell in dict.fromkeys(cells):
        if not isinstance(cell, str):
            continue
        text = _tidy(cell)
        if _FORMS[mark].fullmatch(text):
            numbers[cell] = float(text.translate(_TO_PYTHON[mark]))
        elif text.lower() in MISSING:
            numbers[cell] = np.nan
        elif any(form.fullmatch(text) for form in _FORMS.values()):
            advice = "Write all numbers alike, or set decimal."
            raise refuse(cells.index(cell), f"does not fit the decimal mark {mark!r}. {advice}")
        else:
            raise refuse(cells.index(cell), "is not a number. Correct it, or leave the cell empty.")
    return np.array([numbers.get(cell, cell) for cell in cells], dtype=np.float64)


def _tidy(cell: str) -> str:
    """Drop currency signs, and write the minus of typographers and accountants as a hyphen."""
    text = cell.strip()
    if text[:1].isdecimal() and text[-1].isdecimal():
        return text
    text = re.sub(r"\s*[€$£]\s*", "", text).replace("−", "-").replace("–", "-") if text.strip("€$£") else text
    if match := re.fullmatch(r"\((\d[^()]*)\)|(\d[^-]*)-", text):
        return f"-{match[1] or match[2]}"
    return text


def _evidence(texts: Iterable[str]) -> str | None:
    """Give the decimal mark of the first number that can be read in one way only."""
    for text in texts:
        if "." in text or "," in text:
            fits = [mark for mark, form in _FORMS.items() if form.fullmatch(text)]
            if len(fits) == 1:
                return fits[0]
    return None


def _from_context(table: CellTable, texts: list[str], times: frozenset[int]) -> str | None:
    """Settle numbers like 1.234 by the file's other columns, or else by its separator."""
    points_only = not any("," in text for text in texts)
    columns = [cells for place, cells in enumerate(table.cells[:2000, :200].T.tolist()) if place not in times]
    marks = {_evidence(_tidy(cell) for cell in cells if isinstance(cell, str)) for cells in columns} - {None}
    if marks:
        return marks.pop() if len(marks) == 1 else None
    # Beside 987, a lone column's 1.012 may well be a thousand and twelve.
    alone = table.separator == "" and not any(re.fullmatch(r"-?\d{3}", text) for text in texts)
    return "." if points_only and (table.separator == "," or alone) else None
