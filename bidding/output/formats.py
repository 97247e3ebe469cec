"""Writers of CSV, JSON and workbooks, in which users' text stays text."""

import io
import json
import math
from collections.abc import Mapping
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bidding.output.folder import Writer
from bidding.runtime.distributed import Distributed

_LARGE_TABLE = 20_000


def as_text(cell: Any) -> Any:
    """Keep a spreadsheet from running a CSV cell as a formula."""
    return (
        f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")) else cell
    )


def csv_file(table: pd.DataFrame | Distributed[pd.DataFrame]) -> Writer:
    """Write UTF-8 with commas and decimal points. Ranks format their own rows."""
    parts = table if isinstance(table, Distributed) else Distributed.of([slice(None)], [table])

    def write(path: Path) -> None:
        parts.first.head(0).rename(columns=as_text).to_csv(path, index=False, lineterminator="\n")
        with path.open("ab") as file:
            parts.map(_csv_rows, parts.total(attrgetter("size")) > _LARGE_TABLE).stream(file.write)

    return write


def _csv_rows(table: pd.DataFrame, is_large: bool) -> bytes:
    words = [name for name in table.select_dtypes(exclude=["number", "bool"]) if name != "start"]
    if words or not is_large:
        safe = table.assign(**{str(name): table[name].map(as_text) for name in words})
        return safe.to_csv(header=False, index=False, lineterminator="\n", float_format=_plain).encode()
    # Ten times as fast as pandas, which would take longer to write a large dispatch than it took to find.
    import pyarrow as pa
    import pyarrow.csv

    rows, options = io.BytesIO(), pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    pyarrow.csv.write_csv(pa.Table.from_pandas(table, preserve_index=False, nthreads=1), rows, options)
    return rows.getvalue()


def _plain(number: Any) -> str:
    return np.format_float_positional(number, trim="0")


def json_file(content: Any) -> Writer:
    """Write strict JSON."""
    text = json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False, default=str)
    return text_file(text + "\n")


def text_file(text: str) -> Writer:
    """Write UTF-8."""
    return lambda path: path.write_text(text, encoding="utf-8", newline="\n")


def summary_sheet(summary: Mapping[str, Any]) -> pd.DataFrame:
    """Lay a `summary.json` out in two columns."""
    rows = []
    for key, value in summary.items():
        if isinstance(value, Mapping):
            rows += [(f"{key}: {name}", item) for name, item in value.items()]
        else:
            rows += [(key, item) for item in (value if isinstance(value, list | tuple) else [value])]
    return pd.DataFrame(rows, columns=["item", "value"], dtype=object)


def workbook_file(sheets: Mapping[str, pd.DataFrame]) -> Writer:
    """Write a sheet for each table, with a frozen header."""

    def write(path: Path) -> None:
        import xlsxwriter

        options = {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
        with path.open("wb") as file, xlsxwriter.Workbook(file, options) as book:
            heading = book.add_format({"bold": True, "bottom": 1})
            number = book.add_format({"num_format": "#,##0.00##"})
            for title, table in sheets.items():
                sheet = book.add_worksheet(title)
                sheet.freeze_panes(1, 0)
                for column, (name, cells) in enumerate(table.items()):
                    longest = max(len(cell) if isinstance(cell, str) else 11 for cell in [name, *cells.head(50)])
                    sheet.set_column(column, column, min(70, longest + 2))
                    sheet.write_string(0, column, str(name), heading)
                    for row, cell in enumerate(cells.tolist(), start=1):
                        if isinstance(cell, float):
                            if math.isfinite(cell):
                                sheet.write_number(row, column, cell, number)
                        elif isinstance(cell, int):
                            sheet.write(row, column, cell)
                        elif cell is not None:
                            sheet.write_string(row, column, str(cell))

    return write
