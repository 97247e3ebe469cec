"""From what `file` says to the files that it means."""

import glob
import os
import re
from collections.abc import Iterable
from itertools import islice
from pathlib import Path

from vpp.errors import InputError
from vpp.limits import MAX_FILES

_UNFINISHED = re.compile(r"~\$.*|.*\.(?:crdownload|part|tmp)|Thumbs\.db|desktop\.ini")
"""What spreadsheets, browsers and Windows leave in a folder of downloads."""


def find_files(files: Iterable[str | os.PathLike[str]], folder: Path) -> list[Path]:
    """Resolve paths, and put in each wildcard's place the files that it matches, in the order of their names."""
    return [path for file in files for path in _matches(os.fspath(file), folder)]


def _matches(file: str, folder: Path) -> list[Path]:
    if not re.search(r"[*?]", file) or "\0" in file or os.path.lexists(folder / file):
        return [folder / file]
    # Browsers put brackets in names, and day[1].csv must never stand for day1.csv.
    names = glob.iglob(file.replace("[", "[[]"), root_dir=folder)  # noqa: PTH207
    paths = sorted(folder / name for name in islice(names, MAX_FILES + 1))
    if len(paths) > MAX_FILES:
        raise InputError(f"{file} matches over {MAX_FILES:,} files. Narrow the wildcard.")
    if paths := [path for path in paths if not _UNFINISHED.fullmatch(path.name) and not os.path.isdir(path)]:  # noqa: PTH112
        return paths
    raise InputError(f"no file matches {folder / file}. Check the folder and the wildcard.")
