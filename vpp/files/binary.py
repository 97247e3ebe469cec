"""From workbooks and Parquet files to a table."""

import datetime as dt
import io
import re
import zipfile
from collections.abc import Sequence
from decimal import Decimal

from vpp.errors import InputError, suggest
from vpp.files.archives import DAMAGE
from vpp.files.cells import Cell, Row, is_blank, is_data
from vpp.files.table import Table, make_table
from vpp.limits import MAX_TABLE_CELLS, MAX_UNPACKED_BYTES

WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
PARQUET_MARK = b"PAR1"


def read_workbook(data: bytes, name: str, sheet: str | None) -> Table:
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
        if not isinstance(error, (CalamineError, *DAMAGE)) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"{name} is not a workbook that can be read ({error}). Save it again as xlsx without a password."
        ) from None
    filled = [title for title, rows in sheets.items() if _holds_data(rows)] or list(sheets)[:1]
    if len(filled) != 1:
        raise InputError(f'{name} has the sheets {", ".join(filled)}. Choose one with sheet = "NAME".')
    notes = [f"sheet {filled[0]}"] if len(sheets) > 1 else []
    return make_table(name, sheets[filled[0]], notes=notes)


def read_parquet(data: bytes, name: str) -> Table:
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
    except (pyarrow.ArrowException, LookupError, *DAMAGE) as error:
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
