"""Refuses a command whose folder another is still working for. The later to end would replace the other's results."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import wraps
from pathlib import Path
from typing import Any

from bidding.runtime.locks import BusyError, locked


def claiming(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command hold its `--out` from start to end."""

    @wraps(command)
    def claimed(**options: Any) -> None:
        with ExitStack() as held:
            # The model's file and the runs of a part have names that no other result has.
            if "out" in options and command.__name__ != "export" and not options.get("part"):
                _claim(options["out"], "scores" if options.get("score") else command.__name__, held)
            command(**options)

    return claimed


def _claim(out: Path, command: str, held: ExitStack) -> None:
    try:
        for file in _lock_files(Path(os.path.realpath(out)), command):
            held.enter_context(locked(file, wait=False))
    except BusyError:
        from vpp.errors import InputError

        raise InputError(f"--out: another run is using {out}. Let it end, or name another folder.") from None


def _lock_files(out: Path, command: str) -> Iterator[Path]:
    # A run that fails must make no folder, so one that is not there yet is claimed from beside it.
    beside = out.parent / f".{out.name}.lock"
    if os.path.lexists(beside) or not os.path.lexists(out):
        yield beside
    if os.path.lexists(out):
        # Where the folder holds a plan, each other command has a subfolder to itself.
        yield out / (f".{command}.lock" if command != "bid" and os.path.lexists(out / "bids.csv") else ".running.lock")
