"""Files that are not text: archives, workbooks and Parquet. Each is bounded in size before it is unpacked."""

import datetime as dt
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import IO

from vpp.errors import InputError, suggest
from vpp.files.tables.body import make_table
from vpp.files.tables.cells import Cell, CellTable, Row, is_blank, is_data
from vpp.limits import MAX_ARCHIVE_DEPTH, MAX_FILES, MAX_TABLE_CELLS, MAX_UNPACKED_BYTES

WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
PARQUET_MARK = b"PAR1"
_DAMAGE = (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError, OverflowError)
"""What libraries raise on a damaged binary file."""
_ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
_GZIP_MARK = b"\x1f\x8b"
_WORKBOOK_PART = re.compile(r"\[Content_Types\]\.xml|content\.xml|xl[/\\].*", re.I)
_HIDDEN = re.compile(r"(?:^|/)(?:__MACOSX/|\.[^./]|Thumbs\.db$)|/$")
_PAPERS = re.compile(r"(?:^|/)(?:read_?me|licen[cs]e)[^/]*$|\.(?:pdf|md)$", re.I)


def unpack(data: bytes, name: str) -> bytes:
    """Take a file out of its archives, which share one limit on size. Any other file stays as it is."""
    room = MAX_UNPACKED_BYTES
    for _ in range(MAX_ARCHIVE_DEPTH + 1):
        try:
            if (opener := _opener(data, name)) is None:
                return data
            # Measuring first keeps a file that is too large out of the memory.
            room -= _measure(opener(), room, name)
            with opener() as stream:
                data = stream.read()
        except InputError:
            raise
        except _DAMAGE as error:
            raise InputError(
                f"{name} is a damaged archive or workbook ({str(error)[:200]}). Download or save it again."
            ) from None
    raise InputError(f"{name} holds archives over {MAX_ARCHIVE_DEPTH} deep. Unpack it, and name the table.")


def _opener(data: bytes, name: str) -> Callable[[], IO[bytes]] | None:
    if data.startswith(_GZIP_MARK):
        # The standard library would go through a long header or padding byte by byte.
        import pyarrow

        return lambda: pyarrow.input_stream(pyarrow.py_buffer(data), compression="gzip")
    if data[257:263] in (b"ustar\0", b"ustar "):
        raise InputError(f"{name} is a tar archive. Unpack it, and name the table.")
    if not data.startswith(_ZIP_MARKS):
        return None
    if data.count(b"PK\x01\x02") > MAX_FILES:
        raise InputError(f"{name} holds over {MAX_FILES:,} files. Unpack it, and name the table.")
    archive = zipfile.ZipFile(io.BytesIO(data))
    entries = archive.infolist()
    # Other methods unpack a block whole, however large it turns out to be.
    if any(
        entry.flag_bits & 1 or entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
        for entry in entries
    ):
        raise InputError(f"{name} has a password or an unusual compression. Unpack it, and name the table.")
    if any(_WORKBOOK_PART.fullmatch(entry.filename) for entry in entries):
        return None
    entries = [entry for entry in entries if not _HIDDEN.search(entry.filename)]
    entries = [entry for entry in entries if not _PAPERS.search(entry.filename)] or entries
    if not entries:
        raise InputError(f"{name} is an empty archive. Download it again.")
    if len(entries) > 1:
        shown = ", ".join(entry.filename[:80] for entry in entries[:3]) + ", …" * (len(entries) > 3)
        raise InputError(
            f"{name} holds {len(entries):,} files: {shown}. Unpack it, and name one, or several with a wildcard."
        )
    return lambda: archive.open(entries[0])


def _measure(stream: IO[bytes], room: int, name: str) -> int:
    size = 0
    with stream:
        while chunk := stream.read(2**20):
            if (size := size + len(chunk)) > room:
                raise InputError(f"{name} unpacks to over {MAX_UNPACKED_BYTES // 2**20} MiB. Cut it to what is needed.")
    return size


def read_workbook(data: bytes, name: str, sheet: str | None) -> CellTable:
    """Read the named sheet of a workbook, or the only one that holds data."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if data.startswith(b"PK"):
            _refuse_bomb(data, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {
            title: _rows(book.get_sheet_by_name(title).to_python(skip_empty_area=False))
            for title in _titles(book.sheet_names, sheet, name)
        }
    except InputError:
        raise
    except BaseException as error:
        # A panic of the library's Rust code is no Exception, and its class cannot be imported.
        if not isinstance(error, (CalamineError, *_DAMAGE)) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"{name} is not a workbook that can be read ({error}). Save it again as xlsx without a password."
        ) from None
    filled = [title for title, rows in sheets.items() if _holds_data(rows)] or list(sheets)[:1]
    if len(filled) != 1:
        raise InputError(f'{name} has the sheets {", ".join(filled)}. Choose one with sheet = "NAME".')
    notes = [f"sheet {filled[0]}"] if len(sheets) > 1 else []
    return make_table(name, sheets[filled[0]], notes=notes)


def read_parquet(data: bytes, name: str) -> CellTable:
    """Read a Parquet file; an index that pandas stored is a column like the others."""
    import pyarrow
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        about = file.metadata
        size = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        if about.num_rows * about.num_columns > MAX_TABLE_CELLS or size > MAX_UNPACKED_BYTES:
            raise _too_large(name)
        content = file.read()
        columns = [column.to_pylist() for column in content.columns]
    except InputError:
        raise
    except (pyarrow.ArrowException, LookupError, *_DAMAGE) as error:
        raise InputError(f"{name} is a damaged Parquet file ({error}). Write it again.") from None
    header: list[Cell] = [re.sub(r"__index_level_\d+__", "index", title) for title in content.column_names]
    rows = [(line, [_cell(value) for value in row]) for line, row in enumerate(zip(*columns, strict=True), 1)]
    return make_table(name, [(0, header), *rows], heading_rows=1)


def _titles(titles: list[str], sheet: str | None, name: str) -> list[str]:
    if sheet is None:
        return titles
    if found := [title for title in titles if title.strip().casefold() == sheet.strip().casefold()]:
        return found
    raise InputError(f"{name} has no sheet {sheet!r}. {suggest(sheet, titles)}")


def _holds_data(rows: list[Row]) -> bool:
    return sum(any(map(is_data, cells[:40])) for _, cells in rows[:40]) > 1


def _too_large(name: str) -> InputError:
    return InputError(
        f"{name} unpacks to over {MAX_UNPACKED_BYTES // 2**20} MiB or {MAX_TABLE_CELLS:,} cells. "
        "Copy the rows and columns that are needed to a new file."
    )


def _refuse_bomb(data: bytes, name: str) -> None:
    """Bound the unpacked size, and the rectangle of cells that a single far-off cell would span."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise _too_large(name)
        for entry in archive.infolist():
            # The workbook's reader does not stop at the size that an entry declares, so that size must be true.
            declared = entry.file_size
            entry.file_size += 1
            with archive.open(entry) as stream:
                xml = stream.read(declared + 1)
            if len(xml) > declared:
                raise _too_large(name)
            if "worksheets/" not in entry.filename:
                continue
            letters = set(re.findall(rb' r="([A-Z]{1,3})\d+"[^>/]*>', xml))
            widths = [sum((byte - 64) * 26**k for k, byte in enumerate(word[::-1])) for word in letters]
            heights = re.findall(rb' r="[A-Z]+(\d{4,10})"[^>/]*>', xml)
            if max(widths, default=0) * max(map(int, set(heights)), default=0) > MAX_TABLE_CELLS:
                raise _too_large(name)


def _rows(grid: Sequence[Sequence[object]]) -> list[Row]:
    rows = ((line, [_cell(value) for value in row]) for line, row in enumerate(grid, 1))
    return [row for row in rows if not is_blank(row[1])]


def _cell(value: object) -> Cell:
    if isinstance(value, str | float):
        return value
    if isinstance(value, int | Decimal) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, dt.time):
        value = dt.datetime.combine(dt.date.min, value) - dt.datetime.min
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, dt.date):
        return value.isoformat()
    return "" if value is None else str(value)
