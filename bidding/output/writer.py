"""Writes any result, given what it holds."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from bidding.output.folder import Writer, beside_plan, check_folder, write_files
from bidding.output.formats import csv_file, json_file, text_file, workbook_file
from bidding.runtime.locks import in_turn
from vpp.case import Case

SUMMARY, WORKBOOK, PAGE = "summary.json", "results.xlsx", "report.html"
_FORMATS: Mapping[str, Callable[[Any], Writer]] = {
    ".csv": csv_file,
    ".html": text_file,
    ".json": json_file,
    ".toml": text_file,
    ".xlsx": workbook_file,
}


class Contents(NamedTuple):
    """What a result holds."""

    files: Mapping[str, object]
    """By name, in the order in which they appear. A name's ending says how its content is written.

    None stands for a file that this result lacks. A function makes one for people, and is called only for a report.
    """
    case: Case | None = None
    """Whose inputs must not be overwritten."""
    marker: str | None = None
    """The file that shows an earlier run of the same kind, none of whose files may stay beside the new ones."""
    subfolder: str | None = None
    """Where to go if the folder holds a plan."""


def write(contents: Contents, out: str | os.PathLike[str], *, report: bool = True) -> list[Path]:
    """Write a result's files; without `report`, only those for programs. Results for one folder take turns."""
    files, _, _, subfolder = contents
    writers = {
        name: _FORMATS[Path(name).suffix](content() if callable(content) else content)
        for name, content in files.items()
        if content is not None and (report or not callable(content))
    }
    check_folder(Path(out))
    with in_turn(Path(out)):
        folder = beside_plan(Path(out), subfolder) if subfolder else Path(out)
        if folder == Path(out):
            return _replace(folder, writers, contents)
    with in_turn(folder):
        return _replace(folder, writers, contents)


def _replace(folder: Path, writers: Mapping[str, Writer], contents: Contents) -> list[Path]:
    files, case, marker, _ = contents
    # Not `Path.exists`, which raises in a folder that cannot be read, before `write_files` can say so.
    rerun = marker is not None and os.path.lexists(folder / marker)
    return write_files(folder, writers, case, [*files, WORKBOOK, PAGE] if rerun else [])
