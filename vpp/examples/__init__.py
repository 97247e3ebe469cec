"""The shipped examples: each is a folder whose main file is `case.toml`."""

import os
import shutil
from pathlib import Path

from vpp.errors import InputError, suggest

_HERE = Path(__file__).parent


def list_examples() -> dict[str, str]:
    """List the shipped examples.

    Returns:
        What each shows, by its name.
    """
    cases = sorted(_HERE.glob("*/case.toml"))
    return {case.parent.name: case.read_text("utf-8").partition("\n")[0].removeprefix("# ") for case in cases}


def copy_example(name: str, folder: str | os.PathLike[str]) -> Path:
    """Copy an example into a folder. No file is overwritten.

    Args:
        name: One of `list_examples`.
        folder: Where to put its files. It is made if need be.

    Returns:
        The path of the copy's case file.

    Raises:
        InputError: There is no such example, a different file is in the way, or the folder cannot be written to.
    """
    if name not in (names := list_examples()):
        raise InputError(f"There is no example {name}. {suggest(name, names)}")
    target = Path(folder)
    files = sorted(file for file in (_HERE / name).iterdir() if file.is_file())
    try:
        for file in files:
            if (copy := target / file.name).exists() and copy.read_bytes() != file.read_bytes():
                raise InputError(f"{copy} exists and differs from the example's. Name another folder.")
        target.mkdir(parents=True, exist_ok=True)
        for file in files:
            if not (target / file.name).exists():
                shutil.copyfile(file, target / file.name)
    except OSError as error:
        raise InputError(f"Cannot write to {target}: {error.strerror}. Name another folder.") from None
    return target / "case.toml"
