"""Starts MPI. A library that does not fit the launcher would end the process there, so it is refused before."""

import ctypes
import os
import re
import select
import subprocess
import sys
import warnings
from functools import cache
from typing import Any, NoReturn

from bidding.runtime import launcher, lifeline
from bidding.runtime.launcher import ALONE, Launcher

ADVICE = f"To run each task by itself and without MPI, set {ALONE}=1."
_MISMATCH = (
    "the launcher belongs to another MPI than mpi4py uses ({}). "
    "Use that MPI's own mpiexec, or give srun --mpi=pmix for Open MPI and --mpi=pmi2 for MPICH."
)
_NOT_YET = {"MPI4PY_RC_INITIALIZE": "false", "MPI4PY_RC_FINALIZE": "true"}


@cache
def connect() -> Any:
    """Give mpi4py's communicator of all processes that were started together."""
    found = launcher.find()
    mpi = _load(found)
    vendor = mpi.get_vendor()[0]
    if not mpi.Is_initialized():
        if not _fits(mpi, found):
            _refuse(found, _MISMATCH.format(vendor))
        if found.name != "open mpi" and _is_spent(os.environ.get("PMI_FD", "")):
            _refuse(found, "another program in this task has taken its one connection to MPI. Launch each separately.")
        if found.name == "hydra" and launcher.has_slurms_pmix():
            # Hydra reached this node by srun. MPICH would not know which of the two to talk to.
            del os.environ["PMIX_NAMESPACE"]
        if found.name == "srun" and _overruns_slurms_pmi(mpi):
            os.environ.setdefault("MPIR_CVAR_CH4_NETMOD", "ofi")
        _initialise(mpi)
    everyone = mpi.COMM_WORLD
    if everyone.size < found.size or (found.exact and everyone.size > found.size):
        _refuse(found, f"MPI sees {everyone.size}: {_MISMATCH.format(vendor)}")
    if found.name == "srun":
        lifeline.hold(everyone)
    return everyone


def disconnect() -> None:
    """Take leave of MPI, as a normal exit does."""
    if connect.cache_info().currsize:
        lifeline.release()
        sys.modules["mpi4py.MPI"].Finalize()


def _load(found: Launcher) -> Any:
    # Not by `mpi4py.rc`: once Pyomo is loaded, merely importing mpi4py starts MPI.
    settings = {name: value for name, value in _NOT_YET.items() if name not in os.environ}
    os.environ.update(settings)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "suspicious MPI execution environment")
            from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        _refuse(
            found,
            f"mpi4py cannot be loaded ({str(error).splitlines()[0]}). "
            "Install it with: pip install mpi4py, and load your site's MPI or pip install mpich.",
        )
    finally:
        for name in settings:
            del os.environ[name]
    return MPI


def _fits(mpi: Any, found: Launcher) -> bool:
    """Say no only where it is certain: sites build their libraries for all sorts of launchers."""
    vendor, version = mpi.get_vendor()
    by_pmix = found.name == "open mpi" or (found.name != "hydra" and "PMIX_RANK" in os.environ)
    if vendor == "MPICH" and by_pmix:
        built_with = re.search(r"MPICH configure:(.*)", mpi.Get_library_version())
        return built_with is None or "pmix" in built_with[1]
    if vendor == "Open MPI" and found.name == "srun" and not by_pmix:
        return _may_speak_slurms_pmi(version)
    return not (vendor == "Open MPI" and found.name == "hydra")


def _may_speak_slurms_pmi(version: tuple[int, int, int]) -> bool:
    """Open MPI could be built for Slurm's older protocols until its version 5."""
    if version >= (5,):
        return False
    try:
        parts = subprocess.run(["ompi_info", "--parsable"], capture_output=True, text=True, timeout=30).stdout
    except (OSError, subprocess.TimeoutExpired):
        return True
    is_this_one = f"ompi:version:full:{'.'.join(map(str, version))}" in parts
    return not is_this_one or re.search(r"mca:pmix:(s1|s2|cray):", parts) is not None


def _overruns_slurms_pmi(mpi: Any) -> bool:
    """Say whether this is an MPICH, such as the wheel's, that had better connect its nodes by libfabric than by UCX.

    With UCX, version 5 sends whatever follows its address in memory. That can be too long for Slurm, which hangs.
    """
    vendor, version = mpi.get_vendor()
    device = re.search(r"MPICH Device:(.*)", mpi.Get_library_version())
    has_both = device is not None and {"ucx", "ofi"} <= set(re.findall(r"\w+", device[1]))
    return vendor == "MPICH" and version >= (5,) and has_both and os.environ.get("SLURM_STEP_NUM_NODES", "1") != "1"


def _is_spent(descriptor: str) -> bool:
    """Say whether the socket to the launcher is closed, by an earlier program or by the one that started this."""
    if not descriptor.isdecimal() or not hasattr(select, "poll"):
        return False
    hang_ups = select.poll()
    hang_ups.register(int(descriptor), select.POLLHUP)
    return bool(hang_ups.poll(0))


def _initialise(mpi: Any) -> None:
    """Call the library itself where it can be found: mpi4py would stop all threads until every task has come."""
    chosen = os.environ.get("MPI4PY_RC_THREAD_LEVEL", sys.modules["mpi4py"].rc.thread_level)
    level = getattr(mpi, f"THREAD_{chosen.upper()}", mpi.THREAD_MULTIPLE)
    start = getattr(ctypes.CDLL(mpi.__file__), "MPI_Init_thread", None)
    if start is None:
        mpi.Init_thread(level)
        return
    start(None, None, level, ctypes.byref(ctypes.c_int()))
    for communicator in (mpi.COMM_SELF, mpi.COMM_WORLD):
        communicator.Set_errhandler(mpi.ERRORS_RETURN)


def _refuse(found: Launcher, reason: str) -> NoReturn:
    from vpp.errors import InputError

    started = f"Started on {found.size} ranks" if found.exact else f"Started as rank {found.rank}"
    raise InputError(f"{started}, but {reason} {ADVICE}") from None
