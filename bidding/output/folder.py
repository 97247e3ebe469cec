"""Writes a set of files so that each is either the old one or the whole new one."""

import os
import tempfile
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from vpp.case import Case
from vpp.errors import InputError

Writer = Callable[[Path], object]


def check_folder(folder: Path) -> None:
    """Refuse a folder that cannot be written to, before any work is spent. Creates nothing."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise InputError(f"--out: {existing} is a file, not a folder. Name a folder.")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"--out: {existing} is not writable. Name another folder.")


def beside_plan(folder: Path, name: str) -> Path:
    """Give a subfolder where `folder` holds a plan, whose own files must not be overwritten."""
    return folder / name if (folder / "bids.csv").exists() else folder


def batch_folder(out: str | os.PathLike[str], name: str) -> Path:
    """Give the folder that a batch writes to, once it is known to be writable."""
    check_folder(Path(out))
    return beside_plan(Path(out), name)


def write_files(
    folder: Path, writers: Mapping[str, Writer], case: Case | None = None, outdated: Iterable[str] = ()
) -> list[Path]:
    """Write all files aside, move them in, in order, and remove `outdated` ones. The inputs of `case` are safe."""
    check_folder(folder)
    inputs = {(case.folder / name).resolve() for name in case.hashes} if case else set()
    for name in writers:
        if (folder / name).resolve() in inputs or (folder / name).is_dir():
            raise InputError(f"--out: writing {folder / name} would destroy an input or a folder. Name another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as aside:
            for name, write in writers.items():
                write(Path(aside, name))
            for name in writers:
                Path(aside, name).replace(folder / name)
        for name in set(outdated) - set(writers):
            if (folder / name).resolve() not in inputs:
                (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"--out: cannot write to {folder}: {error.strerror or error}. "
            "Close its files in other programs, free some space, or name another folder."
        ) from None
    return [folder / name for name in writers]
