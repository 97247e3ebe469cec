"""From JSON to a table: a row for each innermost record, with the fields around it as further columns."""

import datetime as dt
import json
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

from vpp.errors import InputError
from vpp.files.stamps import from_serial, is_time, parse_moment
from vpp.files.tables.body import make_table
from vpp.files.tables.cells import Cell, CellTable, as_text, is_data
from vpp.files.tables.units import UNITS
from vpp.files.zones import DAY
from vpp.limits import MAX_JSON_DEPTH, MAX_JSON_VALUES, MAX_TABLE_CELLS

_Columns: TypeAlias = dict[str, list[Cell]]
"""Columns of one length, by name."""

_START = re.compile(r"\s*(?:\{|\[\s*[{\[\]]|\[(?:[-+.,\deE\s]|null)++\]\s*\Z)")
_SPACE = re.compile(r"\s*")
_TIME_KEY = re.compile(r"time|unix|epoch|date|start|end|from|^(?:to|t|ts|dt)$", re.I)
_ISSUE_KEY = re.compile(r"issue|pub|creat|updat|modif|run|init|generat|reference|origin", re.I)
_UNIT_KEY = re.compile(r"(?:(?<![a-zA-Z])[kmg]w|[kMG]W)h?(?![a-z])")
_WALL_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d)?")
_LONGEST_NAME = 200
_LONGEST_LABEL = 80


def is_json(text: str) -> bool:
    """Tell JSON from a table whose first heading is in brackets."""
    return _START.match(text) is not None


def read_json(text: str, name: str, sheet: str | None) -> CellTable:
    """Read records, parallel arrays or JSON lines. `sheet` chooses among lists that hold different things."""
    if sum(map(text.count, ",[{")) > MAX_JSON_VALUES:
        raise InputError(f"{name} has over {MAX_JSON_VALUES:,} values. Download a shorter time, and join the files.")
    flattener = _Flattener(name, sheet)
    documents = list(_documents(text, name))
    columns = flattener.of_list(documents, "value", 0)
    if sheet is not None and not flattener.found_sheet:
        raise InputError(f"{name} has no list {sheet!r}. Correct sheet, or remove it.")
    lone = len(documents) == _size(columns) == 1 and isinstance(documents[0], dict)
    if not columns or (lone and not _times(columns)):
        raise InputError(
            f"{name} holds JSON without a list of records: {' '.join(text[:150].split())!r}. "
            "Check the request, or export the data as CSV."
        )
    for key, cells in columns.items():
        if _is_unix(key, _first(cells)):
            columns[key] = [from_serial(as_text(cell)) for cell in cells]
    rows = enumerate(map(list, zip(*columns.values(), strict=True)), 1)
    table = make_table(name, [(0, list(columns)), *rows], notes=list(flattener.notes), heading_rows=1)
    return replace(table, title=as_text(_first(columns.get("currency", []))))


def _documents(text: str, name: str) -> Iterator[Any]:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(fields := dict(pairs)) < len(pairs):
            [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
            raise InputError(f"{name} has the key {key[:60]!r} twice in one object. Keep one.")
        return fields

    decoder = json.JSONDecoder(parse_int=float, parse_constant=str, object_pairs_hook=unique)
    # Half a surrogate pair is valid JSON, but cannot be printed.
    text, end = re.sub(r"\\u[dD][89a-fA-F]\w\w", r"\\ufffd", text.rstrip()), 0
    try:
        while end < len(text):
            document, end = decoder.raw_decode(text, _SPACE.match(text, end).end())  # type: ignore[union-attr]
            yield document
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno} is not valid JSON ({error.msg}). Download it again.") from None
    except RecursionError:
        raise _too_deep(name) from None


def _too_deep(name: str) -> InputError:
    return InputError(
        f"{name} is nested over {MAX_JSON_DEPTH} deep, or has a name of over {_LONGEST_NAME} characters. "
        "Check that it is the right file."
    )


@dataclass
class _Flattener:
    """Turns the parts of one file into columns, and counts the cells that repeating outer fields adds."""

    name: str
    sheet: str | None
    found_sheet: bool = False
    added: int = 0
    notes: dict[str, None] = field(default_factory=dict)

    def of_list(self, items: list[Any], key: str, depth: int) -> _Columns:
        """Put the rows of a list's items under one another."""
        if depth > MAX_JSON_DEPTH:
            raise _too_deep(self.name)
        if _is_flat(items):
            return {key: list(map(_cell, items))} if items else {}
        parts = []
        for item in items:
            if isinstance(item, list) and depth and _is_flat(item):
                item = _as_record(item, key)
            if isinstance(item, dict):
                parts.append(self._of_object(item, depth + 1))
            elif isinstance(item, list):
                parts.append(self.of_list(item, key, depth + 1))
            elif item is not None:
                raise InputError(f"{self.name} has {str(item)[:40]!r} among its records. Remove it.")
        columns = self._stack(parts)
        if _UNIT_KEY.search(key):
            times = _times(columns)
            return {name if name in times else f"{key}.{name}": cells for name, cells in columns.items()}
        return columns

    def _of_object(self, entry: dict[str, Any], depth: int) -> _Columns:
        fields, lists = self._split(entry, depth)
        if lists and (inner := self._choose(self._tables(lists, depth))):
            if _times(inner):
                fields, inner = _describe(fields, inner)
            size = _size(inner)
            self._add(size * len(fields))
            return inner | {f"outer.{key}" if key in inner else key: [cell] * size for key, cell in fields.items()}
        # An answer that has no records yet is no row itself.
        return {} if lists and not any(map(_is_number, fields.values())) else {k: [cell] for k, cell in fields.items()}

    def _split(self, entry: dict[str, Any], depth: int, path: str = "") -> tuple[dict[str, Cell], dict[str, list[Any]]]:
        """Give the single values and the lists of an object and of the objects in it, by their dotted names."""
        fields: dict[str, Cell] = {}
        lists: dict[str, list[Any]] = {}
        for key, value in entry.items():
            if depth > MAX_JSON_DEPTH or len(key := path + key) > _LONGEST_NAME:
                raise _too_deep(self.name)
            if isinstance(value, dict):
                inner_fields, inner_lists = self._split(value, depth + 1, f"{key}.")
                fields |= inner_fields
                lists |= inner_lists
            elif isinstance(value, list):
                lists[key] = value
            else:
                fields[key] = _cell(value)
        return fields, lists

    def _tables(self, lists: dict[str, list[Any]], depth: int) -> dict[str, _Columns]:
        """Give a table for each list of records, and one for the parallel arrays of each object."""
        arrays: dict[str, _Columns] = {}
        nested = {}
        for path, items in lists.items():
            owner, _, key = path.rpartition(".")
            if not _is_flat(items):
                nested[path] = items
            elif items:
                arrays.setdefault(owner, {})[key] = list(map(_cell, items))
        timed = {owner: columns for owner, columns in arrays.items() if _times(columns)}
        if len(timed) == 1:
            # Beside the only array of times, values may stand in objects of their own.
            [(owner, columns)] = timed.items()
            size = len(columns[_times(columns)[0]])
            for other, values in arrays.items():
                if other != owner:
                    columns |= {f"{other}.{key}": cells for key, cells in values.items() if len(cells) == size}
            for name, cells in (pair for items in nested.values() for pair in self._named_arrays(items, depth)):
                if columns.setdefault(name, cells) is not cells:
                    raise InputError(f"{self.name} has two lists named {name!r}. Rename or remove one.")
        tables = {path: self.of_list(items, path.rpartition(".")[2], depth + 1) for path, items in nested.items()}
        if timed or not any(map(_times, tables.values())):
            tables |= {owner or next(iter(each)): self._aligned(each) for owner, each in (timed or arrays).items()}
        return {path: columns for path, columns in tables.items() if columns}

    def _named_arrays(self, items: list[Any], depth: int) -> Iterator[tuple[str, list[Cell]]]:
        """Give the array that each object of a list holds, named by the words beside it."""
        for item in items:
            fields, lists = self._split(item, depth + 1) if isinstance(item, dict) else ({}, {})
            words = [cell for cell in fields.values() if isinstance(cell, str) and cell]
            if len(lists) == 1 and _is_flat(*lists.values()) and not any(map(is_time, words)):
                [(key, array)] = lists.items()
                words += [key] * (not words or bool(_UNIT_KEY.search(key)))
                yield from [(" ".join(words), list(map(_cell, array)))] * bool(array)

    def _aligned(self, arrays: _Columns) -> _Columns:
        """Refuse arrays of data that differ in length: nothing says where the shorter one's values belong."""
        data = {key: cells for key, cells in arrays.items() if _first(cells) == "" or is_data(_first(cells))}
        if len(sizes := {len(cells): key for key, cells in data.items()}) > 1:
            shown = " and ".join(f"{key} has {size:,}" for size, key in list(sizes.items())[:2])
            raise InputError(f"{self.name} has lists of different lengths: {shown}. Give each a value for every time.")
        return {key: cells for key, cells in arrays.items() if len(cells) in sizes}

    def _choose(self, tables: dict[str, _Columns]) -> _Columns:
        """Take the lists with times over those without, join those of one kind, and leave out short summaries."""
        wanted = (self.sheet or "").casefold()
        if named := {k: v for k, v in tables.items() if wanted in (k.casefold(), *k.casefold().split("."))}:
            self.found_sheet, tables = True, named
        tables = {path: columns for path, columns in tables.items() if _times(columns)} or tables
        if len(tables) < 2:
            return next(iter(tables.values()), {})
        longest = max(tables.values(), key=_size)
        alike = {path: columns for path, columns in tables.items() if columns.keys() == longest.keys()}
        others = [path for path in tables if path not in alike]
        if any(4 * _size(tables[path]) >= _size(longest) for path in others):
            shown = ", ".join(list(tables)[:20])
            raise InputError(f'{self.name} has the lists {shown}. Choose one with sheet = "NAME".')
        if others:
            self.notes[f"shorter lists left out: {', '.join(others[:20])}"] = None
        if len(alike) == 1:
            return longest
        return self._stack([columns | {"list": [path] * _size(columns)} for path, columns in alike.items()])

    def _stack(self, parts: list[_Columns]) -> _Columns:
        if len(parts) == 1:
            return parts[0]
        names = dict.fromkeys(name for part in parts for name in part)
        self._add(sum(_size(part) * (len(names) - len(part)) for part in parts))
        columns: _Columns = {name: [] for name in names}
        for part in filter(None, parts):
            blank: list[Cell] = [""] * _size(part)
            for name, cells in columns.items():
                cells += part.get(name, blank)
        return columns

    def _add(self, cells: int) -> None:
        self.added += cells
        if self.added > MAX_TABLE_CELLS:
            raise InputError(f"{self.name} makes a table of over {MAX_TABLE_CELLS:,} cells. Cut it to what is needed.")


def _describe(fields: dict[str, Cell], inner: _Columns) -> tuple[dict[str, Cell], _Columns]:
    """Apply the fields around records with times, and keep those that could not pass for their values or times."""
    times = _times(inner)
    offset = fields.get("utc_offset_seconds")
    if isinstance(offset, float) and abs(offset) < DAY:
        # One offset holds for all the times, also past a clock change of the zone that is named beside it.
        suffix = dt.time(tzinfo=dt.timezone(dt.timedelta(minutes=offset // 60))).isoformat()[8:]
        for key in (key for key in times if _WALL_TIME.fullmatch(str(_first(inner[key])))):
            inner[key] = [f"{cell}{suffix}" for cell in inner[key]]
            fields = {name: cell for name, cell in fields.items() if "timezone" not in name}
    dated = any(parse_moment(as_text(_first(inner[key]))).date for key in times if not _ISSUE_KEY.search(key))
    uses = Counter(path.rpartition(".")[2] for path in fields)
    kept: dict[str, Cell] = {}
    units: dict[str, str] = {}
    for path, cell in fields.items():
        owner, _, key = path.rpartition(".")
        if owner.lower().endswith("units"):
            units[key] = as_text(cell)[:_LONGEST_LABEL]
        elif _is_moment(key, cell):
            if not dated or _ISSUE_KEY.search(path):
                kept[path] = cell
        elif re.search(r"(?:\b|_)id$|Id$|ID$", key) and _is_number(cell):
            kept[path] = f"{key} {as_text(cell)}"
        elif isinstance(cell, str) and 0 < len(cell) <= _LONGEST_LABEL and "{" not in cell and not _is_number(cell):
            # meta.unit is the unit of the records, but capacity.unit is that of capacity.value.
            specific = uses[key] > 1 or key in inner or owner in inner or f"{owner}.value" in fields
            kept[path if specific else key] = cell
    return kept, _with_units(inner, units, times)


def _with_units(columns: _Columns, units: dict[str, str], times: list[str]) -> _Columns:
    """Add its unit to each column's name. A unit of power that no column claims may be that of any number."""
    spare = " or ".join(sorted({unit for key, unit in units.items() if key not in columns and unit.lower() in UNITS}))
    named = {}
    for key, cells in columns.items():
        unit = units.get(key, spare if spare and _is_number(_first(cells)) else "")
        named[f"{key} [{unit}]" if unit and key not in times else key] = cells
    return named


def _as_record(row: list[Any], key: str) -> dict[str, Any]:
    """Name the cells of a row that is written as a list, such as a time and its value."""
    names = [key] if len(row) == 2 else [f"{key} {place}" for place in range(1, len(row))]
    first = "time" if row and _is_moment("time", _cell(row[0])) else f"{key} 0"
    return dict(zip([first, *names], row, strict=False))


def _cell(value: object) -> Cell:
    return value if isinstance(value, str | float) else "" if value is None else str(value).lower()


def _is_flat(items: list[Any]) -> bool:
    return not any(isinstance(item, dict | list) for item in items)


def _size(columns: _Columns) -> int:
    return len(next(iter(columns.values()), ()))


def _first(cells: list[Cell]) -> Cell:
    return next((cell for cell in cells if cell != ""), "")


def _times(columns: _Columns) -> list[str]:
    return [key for key, cells in columns.items() if _is_moment(key, _first(cells))]


def _is_moment(key: str, cell: Cell) -> bool:
    return _is_unix(key, cell) or (isinstance(cell, str) and is_time(cell))


def _is_unix(key: str, cell: Cell) -> bool:
    named = _TIME_KEY.search(key) or _ISSUE_KEY.search(key)
    return bool(named and re.fullmatch(r"1\d{9}(?:000)?", as_text(cell)))


def _is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or (is_data(cell) and not is_time(cell))
