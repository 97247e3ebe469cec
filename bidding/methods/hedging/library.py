"""Loads mpi-sppy without its banner, and without starting MPI in a process that runs alone."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

from bidding.runtime import ranks

__all__ = ["PH", "Extension", "attach_root_node", "communicator", "quietly"]


class _OtherThreads:
    """Standard output that drops what the present thread prints. The banner has no switch."""

    def __init__(self) -> None:
        self._stream, self._muted = sys.stdout, threading.get_ident()

    def write(self, text: str) -> int:
        return len(text) if threading.get_ident() == self._muted else self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


class _WithoutMpi:
    """An import hook by which mpi-sppy finds no MPI, and so takes its own serial mode.

    Importing it would otherwise start MPI. That fails if mpi4py has no library to load, can end or hang a process that
    runs alone within a launcher's shell, and makes forking unsafe. An MPI that has been started already is used.
    """

    def find_spec(self, name: str, *_: object) -> None:
        if name == "mpi4py.MPI":
            raise ModuleNotFoundError("A process that runs alone does not start MPI.", name=name)


_hook: Any = _WithoutMpi()
if ranks.launch().size == 1:
    sys.meta_path.insert(0, _hook)
try:
    with redirect_stdout(_OtherThreads()):
        from mpisppy import MPI, tt_timer
finally:
    if _hook in sys.meta_path:
        sys.meta_path.remove(_hook)

from mpisppy.extensions.extension import Extension  # noqa: E402
from mpisppy.opt.ph import PH  # noqa: E402
from mpisppy.utils.sputils import attach_root_node  # noqa: E402

_turn = threading.Lock()


@contextmanager
def quietly() -> Iterator[None]:
    """Turn off the timer by which mpi-sppy reports its progress. Threads share it, so they take turns."""
    with _turn:
        stream, tt_timer.ostream = tt_timer.ostream, None
        try:
            yield
        finally:
            tt_timer.ostream = stream


def communicator(size: int) -> Any:
    """Give that of the first `size` ranks, which all call this."""
    if size == 1:
        return getattr(MPI, "COMM_SELF", MPI.COMM_WORLD)
    return ranks.world().Create_group(ranks.world().group.Incl(range(size)))
