"""Runs tasks on local processes or on MPI ranks, so that one that dies stops no other."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future
from concurrent.futures import wait as wait_for_futures
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any, NamedTuple, TypeAlias

from threadpoolctl import threadpool_limits

from bidding.audit.registration import REGISTERED
from bidding.runtime import ranks
from vpp.errors import InfeasibleError, TimeLimitError, VppError

Record: TypeAlias = dict[str, Any]
"""A task's result. One that failed has only `status` and `reason`."""


class Task(NamedTuple):
    """A call of a module-level function, and the key under which its result is handed over."""

    key: Any
    work: Callable[..., Record]
    arguments: tuple[Any, ...]


Take: TypeAlias = Callable[[], Task | None]
"""Gives a task that can start now, if there is one. It is asked again after each result."""
Collect: TypeAlias = Callable[[Any, Record], object]


def run_tasks(take: Take, jobs: int, collect: Collect) -> None:
    """Run tasks, with one thread each, until none is left, and hand over each result as it comes."""
    if ranks.is_leading():
        _leader[:] = [(take, collect)]
        ranks.everywhere(_on_ranks)
    else:
        for key, record in _on_processes(take, jobs):
            collect(key, record)


def _attempt(task: Task) -> Record:
    try:
        with threadpool_limits(1):
            return task.work(*task.arguments)
    except InfeasibleError as error:
        return {"status": "infeasible", "reason": str(error)}
    except TimeLimitError as error:
        return {"status": "time_limit", "reason": str(error)}
    except Exception as error:
        return {"status": "failed", "reason": str(error) if isinstance(error, VppError) else repr(error)}


_leader: list[tuple[Take, Collect]] = []
"""The first rank's batch. It stays there: `collect` cannot be sent, and the others get a task at a time."""


def _on_ranks() -> None:
    from mpi4py.futures import MPICommExecutor

    pool: Any = MPICommExecutor(ranks.world())
    with pool as executor:
        if executor is not None:
            take, collect = _leader.pop()
            busy: dict[Future[Record], Any] = {}
            try:
                while True:
                    while len(busy) < ranks.world().size - 1 and (task := take()):
                        busy[executor.submit(_attempt, task)] = task.key
                    if not busy:
                        return
                    for future in wait_for_futures(busy, return_when=FIRST_COMPLETED).done:
                        collect(busy.pop(future), future.result())
            finally:
                executor.shutdown(wait=False, cancel_futures=True)


def _on_processes(take: Take, jobs: int) -> Iterator[tuple[Any, Record]]:
    """Give each worker a pipe of its own. The standard pools lose every pending task when one process dies."""
    # A fork inherits the imports and the parsed files, which would cost each worker seconds.
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    idle: list[Connection] = []
    processes: dict[Connection, Any] = {}
    busy: dict[Any, Any] = {}
    try:
        while True:
            while len(busy) < jobs and (task := take()):
                if not idle:
                    ours, theirs = context.Pipe()
                    processes[ours] = context.Process(target=_serve, args=(theirs, tuple(REGISTERED)), daemon=True)
                    processes[ours].start()
                    theirs.close()
                    idle.append(ours)
                pipe = idle.pop()
                busy[pipe] = task.key
                with suppress(OSError):  # A worker that has died shows below, as the end of its pipe.
                    pipe.send(task)
            if not busy:
                return
            ready: list[Any] = wait(busy)
            for pipe in ready:
                try:
                    record = pipe.recv()
                    idle.append(pipe)
                except (EOFError, OSError):
                    processes[pipe].join()
                    reason = f"Its process died with code {processes[pipe].exitcode}, perhaps for lack of memory."
                    record = {"status": "failed", "reason": reason}
                yield busy.pop(pipe), record
    finally:
        for pipe, process in processes.items():
            process.kill()
            process.join()
            pipe.close()


def _serve(pipe: Connection, registrations: tuple[Callable[[], None], ...]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for register in registrations:
        register()
    # Each model makes enough objects to set the collector off, which need not search all that was inherited.
    gc.freeze()
    threading.Thread(target=_follow_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            pipe.send(_attempt(pipe.recv()))


def _follow_parent() -> None:
    """End with the batch, also where that is killed with no chance to end its workers."""
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        os._exit(1)
