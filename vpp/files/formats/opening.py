"""From a file to a table, by what its content shows it to be. Each file is parsed once a process."""

import hashlib
import re
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from vpp.errors import InputError
from vpp.files.formats.binary import PARQUET_MARK, WORKBOOK_MARKS, read_parquet, read_workbook, unpack
from vpp.files.formats.delimited import read_delimited, refuse_many_cells
from vpp.files.formats.disk import decode, inspect, read_bytes
from vpp.files.formats.exchanges import is_omie, place_henex, read_omie
from vpp.files.formats.records import is_json, read_json
from vpp.files.tables.cells import CellTable
from vpp.limits import MAX_FILE_BYTES, MAX_FILES

_SMALL_BYTES = 100_000
"""Holds a day's download. A whole folder of such files stays in the memory, but only a few larger ones."""


class Version(NamedTuple):
    """What identifies a file's content without reading it."""

    path: Path
    modified: int
    changed: int
    size: int
    sheet: str | None
    series: str | None
    turned: bool = False
    """Whether a wide table is wanted with a row a period."""


def version_of(path: Path, sheet: str | None = None, series: str | None = None) -> Version:
    """Look a file up, without opening it."""
    status = inspect(path, MAX_FILE_BYTES)
    return Version(path.resolve(), status.st_mtime_ns, status.st_ctime_ns, status.st_size, sheet, series)


def whole_table(version: Version) -> tuple[CellTable, str]:
    """Give a file's table with all its series, and its SHA-256."""
    return _kept_long(version) if version.size <= _SMALL_BYTES else _kept_briefly(version)


def _open(version: Version) -> tuple[CellTable, str]:
    content, name = read_bytes(version.path, MAX_FILE_BYTES), version.path.name
    table = _read(unpack(content, name), name, version.sheet)
    return place_henex(table), hashlib.sha256(content).hexdigest()


_kept_long = lru_cache(maxsize=MAX_FILES)(_open)
_kept_briefly = lru_cache(maxsize=32)(_open)


def _read(data: bytes, name: str, sheet: str | None) -> CellTable:
    if data.startswith(WORKBOOK_MARKS):
        return read_workbook(data, name, sheet)
    text, encoding = ("", "") if data.startswith(PARQUET_MARK) else decode(data, name)
    if is_json(text):
        return read_json(text, name, sheet)
    if sheet is not None:
        raise InputError(f"{name} is not a workbook, so it has no sheet {sheet!r}. Remove sheet.")
    if data.startswith(PARQUET_MARK):
        return read_parquet(data, name)
    if re.match(r"\s*<[?!A-Za-z]", text):
        from vpp.files.formats.entsoe import read_entsoe

        return read_entsoe(text, name)
    refuse_many_cells(text, name)
    return read_omie(text, name) if is_omie(text) else read_delimited(text, encoding, name)
