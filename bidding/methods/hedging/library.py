"""Loads mpi-sppy without its banner or Pyomo's plugins, and without starting MPI in a process that runs alone."""

import io
import sys
from contextlib import AbstractContextManager, redirect_stdout
from importlib import import_module
from types import ModuleType

import pyomo.core

from bidding.runtime import ranks

__all__ = ["MPI", "PH", "attach_root_node", "silence"]


def silence() -> AbstractContextManager[object]:
    """Discard what mpi-sppy prints: it has no switch for that, and standard output is for results."""
    return redirect_stdout(io.StringIO())


class _Environ(ModuleType):
    """Stands in for `pyomo.environ`, whose plugins every rank would wait for and none uses."""

    def __getattr__(self, name: str) -> object:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(pyomo.core if hasattr(pyomo.core, name) else import_module(self.__name__), name)


_stand_ins: dict[str, ModuleType | None] = {"pyomo.environ": _Environ("pyomo.environ")}
if ranks.launch().size == 1:
    # mpi-sppy then takes its own serial stand-in, also where mpi4py is installed but has no MPI to load.
    _stand_ins["mpi4py.MPI"] = None
_stand_ins = {name: module for name, module in _stand_ins.items() if name not in sys.modules}
sys.modules.update(_stand_ins)  # type: ignore[arg-type]
try:
    with silence():
        from mpisppy import MPI
        from mpisppy.opt.ph import PH
        from mpisppy.utils.sputils import attach_root_node
finally:
    for _name in _stand_ins:
        del sys.modules[_name]
