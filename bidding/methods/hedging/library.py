"""Loads mpi-sppy without its banner, and without starting MPI in a process that runs alone."""

import io
import sys
from contextlib import AbstractContextManager, redirect_stdout

from bidding import ranks

__all__ = ["MPI", "PH", "attach_root_node", "silence"]


def silence() -> AbstractContextManager[object]:
    """Discard what mpi-sppy prints: it has no switch for that, and standard output is for results."""
    return redirect_stdout(io.StringIO())


_alone = ranks.launch().size == 1 and "mpi4py.MPI" not in sys.modules
if _alone:
    # mpi-sppy then takes its own serial stand-in, also where mpi4py is installed but has no MPI to load.
    sys.modules["mpi4py.MPI"] = None  # type: ignore[assignment]
try:
    with silence():
        from mpisppy import MPI
        from mpisppy.opt.ph import PH
        from mpisppy.utils.sputils import attach_root_node
finally:
    if _alone:
        del sys.modules["mpi4py.MPI"]
