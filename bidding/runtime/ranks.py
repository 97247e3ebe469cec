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

from bidding.runtime import connection, launcher

T = TypeVar("T")

INTERRUPTED = 130
_FAILED = 5
_GRACE_SECONDS = 3.0


class Launch(NamedTuple):
    """This process's place among those that were started together."""

    rank: int = 0
    size: int = 1


@dataclass
class _State:
    role: Literal["free", "leading", "working"] = "free"
    team: Any = None
    """The communicator of the ranks that were given the same command, once they have compared."""


_state = _State()


def launch() -> Launch:
    """Give this process's place. MPI is loaded only under a launcher that does not say how many it started."""
    if _state.team is not None:
        return Launch(_state.team.rank, _state.team.size)
    found = launcher.find()
    if found.exact:
        return Launch(found.rank, found.size)
    from vpp.errors import InputError

    try:
        return Launch(world().rank, world().size)
    except InputError:
        if found.size > 1:
            raise
        # It may well be the only one. Any others refuse, and so the job fails.
        return Launch()


def available() -> int:
    """Count the ranks that this code can spread over. Within a task, that is its own alone."""
    return 1 if _state.role == "working" else launch().size


def world() -> Any:
    """Give mpi4py's communicator of the ranks that work together."""
    return connection.connect() if _state.team is None else _state.team


def team_up(command: object) -> None:
    """Work from now on with the ranks that were given the same command in the same folder. All ranks call this."""
    if launch().size > 1:
        everyone, own = connection.connect(), (command, launcher.working_folder())
        _state.team = everyone.Split(everyone.allgather(own).index(own))


def wait_for_other_teams() -> None:
    """Stay until all commands are done: a launcher may end every rank as soon as one has failed."""
    if _state.team is not None:
        _meet(among=connection.connect())


def check_same(batch: object) -> None:
    """Refuse to run one batch for ranks of a script that asked for different ones. They would all get the first's."""
    if (
        _state.role == "free"
        and launch().size > 1
        and len(set(world().allgather((batch, launcher.working_folder())))) > 1
    ):
        from vpp.errors import InputError

        raise InputError(f"The ranks were given different batches, but they run one together. {connection.ADVICE}")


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


def _meet(error: BaseException | None = None, among: Any = None) -> None:
    """Wait for all ranks, asleep: MPI's own wait would keep a core busy, and be deaf to Ctrl-C."""
    request, started = (among or _channel()).Ibarrier(), time.monotonic()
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
        connection.connect().Abort(status)
        os._exit(status)
