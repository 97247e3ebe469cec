"""The command that shows how a file is read."""

import re
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

_KEYS = "column|series|sheet|zone|day|unit|scale|decimal|date_order|time_column|stamps|issue_column"
_KEY = re.compile(rf"\b({_KEYS}) = |(?<=set )(zone)\b")


def series(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="A file, or several or a wildcard to join in time.")],
    column: Annotated[str | None, Option(metavar="NAME", help="The column, or a part of its name.")] = None,
    day: Annotated[str | None, Option("--day", metavar="DAY", help="One day; the whole file by default.")] = None,
    zone: Annotated[str | None, Option(metavar="NAME", help="The market's clock; Europe/Berlin by default.")] = None,
    step_minutes: Annotated[int | None, Option(metavar="M", help="60, 30 or 15; the file's by default.")] = None,
    series: Annotated[str | None, Option(metavar="LABELS", help="One of several series in long form.")] = None,
    sheet: Annotated[str | None, Option(metavar="NAME", help="A workbook's sheet.")] = None,
    file_zone: Annotated[str | None, Option(metavar="NAME", help="The clock of times without an offset.")] = None,
    unit: Annotated[str | None, Option(metavar="NAME", help="The unit to convert to MW, such as kWh.")] = None,
    scale: Annotated[float | None, Option(metavar="FACTOR", help="A factor on every value.")] = None,
    decimal: Annotated[str | None, Option(metavar="MARK", help="The decimal mark: . or ,")] = None,
    date_order: Annotated[str | None, Option(metavar="ORDER", help="dmy or mdy.")] = None,
    time_column: Annotated[str | None, Option(metavar="NAME", help="The column of times or period numbers.")] = None,
    stamps: Annotated[str | None, Option(metavar="WHICH", help="Whether times are the start or end of rows.")] = None,
    issue_column: Annotated[str | None, Option(metavar="NAME", help="The column of a forecast's issue times.")] = None,
) -> None:
    """Print how a file is read, as CSV. What was inferred goes to standard error."""
    import math

    import vpp

    try:
        preview = vpp.preview_series(
            files,
            column,
            day=day,
            zone=zone,
            step_minutes=step_minutes,
            file_zone=file_zone,
            series=series,
            sheet=sheet,
            unit=unit,
            scale=scale,
            decimal=decimal,
            date_order=date_order,
            time_column=time_column,
            stamps=stamps,
            issue_column=issue_column,
        )
    except vpp.InputError as error:
        raise vpp.InputError(*(_KEY.sub(_as_option, problem) for problem in error.problems)) from None
    print(*preview.notes, sep="\n", file=sys.stderr)
    starts = preview.values.index.to_pydatetime()  # type: ignore[attr-defined]
    numbers = ("" if math.isnan(value) else f"{value:.12g}" for value in preview.values.tolist())
    rows = (f"{start.isoformat()},{number}" for start, number in zip(starts, numbers, strict=True))
    print("\n".join(["start,value", *rows]))


def _as_option(key: re.Match[str]) -> str:
    """Spell a key that a message advises as the option that sets it."""
    name = (key[1] or key[2]).replace("zone", "file_zone").replace("_", "-")
    return f"--{name} " if key[1] else f"--{name}"
