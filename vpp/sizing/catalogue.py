"""Tables of candidates: a row an asset, a column a key."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator

from vpp import limits
from vpp.assets.kinds import KINDS, find_kinds
from vpp.errors import InputError
from vpp.files.columns import find_columns, read_table
from vpp.files.tables.cells import MISSING, CellTable
from vpp.files.tables.numbers import read_numbers
from vpp.schema import Table, Text, Texts, one_of

_FLAGS = {"true": True, "false": False}


def _known_kind(name: str) -> object:
    find_kinds([name])
    return one_of(*KINDS).func(name)  # type: ignore[call-arg]


class Catalogue(Table):
    """Where a table of candidates is, and the keys that all its rows share."""

    kind: Annotated[Text, AfterValidator(_known_kind)]
    file: Text
    sheet: Text | None = None
    decimal: Annotated[str, one_of(".", ",")] | None = None
    ignore: Texts | None = None
    common: dict[str, Any] = {}  # noqa: RUF012

    def path(self, folder: Path) -> Path:
        """Find the file, also by a path that was written on Windows."""
        return folder / self.file.replace("\\", "/")

    def read(self, folder: Path) -> tuple[dict[str, dict[str, Any]], str]:
        """Give each row's table by its name, and the file's SHA-256."""
        cells, digest = read_table(self.path(folder), self.sheet)
        if len(cells.lines) > limits.MAX_ASSETS:
            raise InputError(f"{cells.name} has more rows than the limit of {limits.MAX_ASSETS:,} assets.")
        columns = self._columns(cells)
        if "name" not in columns:
            raise InputError(f"{cells.name} has no column 'name'. Add one that names each row.")
        tables: dict[str, dict[str, Any]] = {}
        for row, name in enumerate(columns.pop("name")):
            if name is None or name in tables:
                raise InputError(f"{cells.where(row)}: {f'{name} comes twice' if name else 'no name'}. Name it.")
            tables[name] = _merged({"candidate": {}}, self.common, cells.where(row))
            for key, values in columns.items():
                if (value := values[row]) is not None:
                    for part in reversed(key.split(".")):
                        value = {part: value}
                    tables[name] = _merged(tables[name], value, cells.where(row))
        return tables, digest

    def _columns(self, cells: CellTable) -> dict[str, list[Any]]:
        """Give each column's values by its key, with None for an empty cell."""
        ignored = find_columns(cells, self.ignore or ())
        places: dict[str, int] = {}
        for place in sorted(set(range(len(cells.header))) - set(ignored)):
            if places.setdefault(key := cells.label(place).lower().replace(" ", "_"), place) != place:
                raise InputError(f"{cells.name} has two columns {key}. Remove one.")
        columns: dict[str, list[Any]] = {}
        naming = [key for key, field in KINDS[self.kind].model_fields.items() if field.annotation in (str, Text | None)]
        for key, place in places.items():
            texts = cells.texts(place)
            if key in ("name", *naming):
                columns[key] = [text.replace("\N{NO-BREAK SPACE}", " ") or None for text in texts]
            elif unknown := [row for row, text in enumerate(texts) if text and text.lower() in MISSING]:
                # The default of a cost is 0, so a price that is not known would make the candidate free.
                raise InputError(
                    f"{cells.where(unknown[0])}: {key} is '{texts[unknown[0]]}'. "
                    "Give a value, or empty the cell for the key's default."
                )
            elif {text.lower() for text in texts} <= {*_FLAGS, ""}:
                columns[key] = [_FLAGS.get(text.lower()) for text in texts]
        numeric = {key: place for key, place in places.items() if key not in columns}
        try:
            worded = frozenset(places[key] for key in columns)
            numbers = read_numbers(cells, list(numeric.values()), self.decimal, worded)[0].T.tolist()
        except InputError as error:
            raise InputError(f"{error} List a column that is no key under ignore.") from None
        for key, values in zip(numeric, numbers, strict=True):
            columns[key] = [None if math.isnan(value) else value for value in values]
        return columns


def _merged(table: Mapping[str, Any], more: Mapping[str, Any], where: str) -> dict[str, Any]:
    merged = dict(table)
    for key, value in more.items():
        if key not in merged:
            merged[key] = value
        elif isinstance(value, Mapping) and isinstance(merged[key], Mapping):
            merged[key] = _merged(merged[key], value, where)
        else:
            raise InputError(f"{where}: {key} is also set under common. Keep one of the two.")
    return merged
