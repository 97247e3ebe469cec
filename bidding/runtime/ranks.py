"""Running on several MPI ranks: the first leads, and the others wait for the tasks that it hands out.

So a command is written as for one process. It reads, prints and writes once, and only `everywhere` is parallel.
Every command passes through here, so even `vpp` is imported late.
"""

import os
import sys
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal, NamedTuple, NoReturn, TypeVar

T = TypeVar("T")

INTERRUPTED = 130
_FAILED = 5
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    # Not SLURM_NTASKS, which a batch script also has where it runs a command once, without srun.
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)
_GRACE_SECONDS = 3.0


class Launch(NamedTuple):
    """This process's place among those that were started together."""

    rank: int = 0
    size: int = 1


@dataclass
class _State:
    role: Literal["free", "leading", "working"] = "free"


_state = _State()


def launch() -> Launch:
    """Read the launcher's environment, without loading MPI."""
    for names in _LAUNCHERS:
        rank, size = (os.environ.get(name, "") for name in names)
        if rank.isdecimal() and size.isdecimal():
            return Launch(int(rank), int(size))
    return Launch()


def available() -> int:
    """Count the ranks that this code can spread over. Within a task, that is its own alone."""
    return 1 if _state.role == "working" else launch().size


@cache
def world() -> Any:
    """Give mpi4py's communicator of all ranks."""
    from vpp.errors import InputError

    size = launch().size
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"Started on {size} ranks, but mpi4py cannot be loaded ({str(error).splitlines()[0]}). "
            "Install it with: pip install mpi4py, and load your site's MPI or pip install mpich."
        ) from None
    if MPI.COMM_WORLD.size != size:
        raise InputError(
            f"Started on {size} ranks, but MPI sees {MPI.COMM_WORLD.size}: the launcher belongs to another MPI than "
            "mpi4py uses. Use that MPI's own mpiexec, or give srun --mpi=pmi2 or --mpi=pmix."
        )
    return MPI.COMM_WORLD


def lead(job: Callable[[], T], prepare: Callable[[], object] = lambda: None) -> T:
    """Run a job on the first rank while the others serve it. All ranks call this, and get its result or error.

    The others run `prepare` while they wait for their first task.
    """
    if _state.role != "free" or launch().size == 1:
        return job()
    _state.role = "leading"
    try:
        if _channel().rank == 0:
            ending = _announce(_attempt(job))
        else:
            _attempt(prepare)
            while not isinstance(ending := _announce(None), _Ending):
                _work(*ending)
    except KeyboardInterrupt as interrupt:
        _abort(interrupt)
    finally:
        _state.role = "free"
    result: T = ending.unwrap()
    return result


def everywhere(task: Callable[..., T], *arguments: object) -> list[T]:
    """From a job that leads, run a module-level function on every rank, and give the results in rank order."""
    if not is_leading():
        return [task(*arguments)]
    return [ending.unwrap() for ending in _work(*_announce((task, arguments)))]


def is_leading() -> bool:
    """Say whether other ranks are waiting for this one's tasks."""
    return _state.role == "leading"


def explain(error: BaseException) -> tuple[str, int]:
    """Give the message and the exit status for a failure."""
    # The failure may be that `vpp` cannot be imported.
    errors = sys.modules.get("vpp.errors")
    if isinstance(error, KeyboardInterrupt):
        return "Interrupted.", INTERRUPTED
    if isinstance(error, MemoryError):
        return "Out of memory. Keep fewer scenarios.", _FAILED
    if errors and isinstance(error, errors.VppError):
        return str(error), error.exit_status
    return "".join(traceback.format_exception(error)).rstrip(), _FAILED


class _Ending(NamedTuple):
    result: Any = None
    error: BaseException | None = None

    def unwrap(self) -> Any:
        if self.error is not None:
            raise self.error
        return self.result


@cache
def _channel() -> Any:
    """Give a communicator of this module's own, so that its messages never pair with those of a task."""
    return world().Dup()


def _attempt(job: Callable[[], object]) -> _Ending:
    try:
        return _Ending(job())
    except (Exception, SystemExit) as error:
        return _Ending(error=error)


def _announce(message: T) -> Any:
    _meet()
    try:
        received = _channel().bcast(message)
    except Exception as error:
        _abort(error)
    return message if _channel().rank == 0 else received


def _work(task: Callable[..., object], arguments: tuple[object, ...]) -> list[_Ending]:
    _state.role = "working"
    ending = _attempt(lambda: task(*arguments))
    _state.role = "leading"
    _meet(ending.error)
    try:
        endings: list[_Ending] = _channel().gather(ending)
    except Exception as error:
        _abort(ending.error or error)
    return endings


def _meet(error: BaseException | None = None) -> None:
    """Wait for all ranks, asleep: MPI's own wait would keep a core busy, and be deaf to Ctrl-C."""
    request, started = _channel().Ibarrier(), time.monotonic()
    while not request.Test():
        waited = time.monotonic() - started
        if error is not None and waited > _GRACE_SECONDS:
            # The others may be waiting for this rank in the middle of the task.
            _abort(error)
        time.sleep(min(0.005, 1e-4 + waited / 50))


def _abort(error: BaseException) -> NoReturn:
    """End the whole job. Higher ranks wait longer, so that of several that fail, the lowest alone speaks."""
    try:
        time.sleep(0.5 * launch().rank ** 0.5)
    finally:
        message, status = explain(error)
        print(message, file=sys.stderr, flush=True)
        # The launcher needs a moment to pass the message on, and MPI would add one of its own.
        time.sleep(0.1)
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
        world().Abort(status)
        os._exit(status)
