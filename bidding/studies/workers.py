"""Runs independent tasks on local processes or on MPI ranks, so that one that dies stops no other."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import as_completed
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any, TypeAlias

from threadpoolctl import threadpool_limits

from bidding import ranks
from vpp.errors import InfeasibleError, TimeLimitError, VppError

Record: TypeAlias = dict[str, Any]
"""A task's result, fit for JSON. One that failed has only `status` and `reason`."""
Work: TypeAlias = Callable[[Any], Record]
Collect: TypeAlias = Callable[[str, Record], None]


def run_tasks(work: Work, tasks: Mapping[str, Any], jobs: int, collect: Collect) -> None:
    """Call a module-level function on each task, with one thread each, and hand over each result as it comes."""
    if ranks.is_leading():
        _leader[:] = [(work, tasks, collect)]
        ranks.everywhere(_on_ranks)
    else:
        for key, record in _on_processes(work, tasks, jobs):
            collect(key, record)


def _attempt(work: Work, task: Any) -> Record:
    try:
        with threadpool_limits(1):
            return work(task)
    except InfeasibleError as error:
        return {"status": "infeasible", "reason": str(error)}
    except TimeLimitError as error:
        return {"status": "time_limit", "reason": str(error)}
    except Exception as error:
        return {"status": "failed", "reason": str(error) if isinstance(error, VppError) else repr(error)}


_leader: list[tuple[Work, Mapping[str, Any], Collect]] = []
"""The first rank's batch. It stays there: `collect` cannot be sent, and the others get a task at a time."""


def _on_ranks() -> None:
    from mpi4py.futures import MPICommExecutor

    pool: Any = MPICommExecutor(ranks.world())
    with pool as executor:
        if executor is not None:
            work, tasks, collect = _leader.pop()
            keys = {executor.submit(_attempt, work, task): key for key, task in tasks.items()}
            try:
                for future in as_completed(keys):
                    collect(keys[future], future.result())
            finally:
                executor.shutdown(wait=False, cancel_futures=True)


def _on_processes(work: Work, tasks: Mapping[str, Any], jobs: int) -> Iterator[tuple[str, Record]]:
    """Give each worker a pipe of its own. The standard pools lose every pending task when one process dies."""
    # A fork inherits the imports and the parsed files, which would cost each worker seconds.
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    waiting, idle = list(tasks)[::-1], list[Connection]()
    processes: dict[Connection, Any] = {}
    busy: dict[Any, str] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < jobs:
                if not idle:
                    ours, theirs = context.Pipe()
                    processes[ours] = context.Process(target=_serve, args=(work, theirs), daemon=True)
                    processes[ours].start()
                    theirs.close()
                    idle.append(ours)
                pipe = idle.pop()
                busy[pipe] = waiting.pop()
                with suppress(OSError):  # A worker that has died shows below, as the end of its pipe.
                    pipe.send(tasks[busy[pipe]])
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


def _serve(work: Work, pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_follow_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            pipe.send(_attempt(work, pipe.recv()))


def _follow_parent() -> None:
    """End with the batch, also where that is killed with no chance to end its workers."""
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        os._exit(1)
