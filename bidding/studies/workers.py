"""Runs tasks on local processes or on MPI ranks, so that one that dies stops no other."""

import gc
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from concurrent.futures import wait as wait_for_futures
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any, NamedTuple, TypeAlias

from threadpoolctl import threadpool_limits

from bidding.audit.registration import REGISTERED
from bidding.runtime import ranks
from bidding.studies import messages
from vpp.errors import InfeasibleError, TimeLimitError, VppError

_SWITCH_SECONDS = 1e-4
"""How long the first rank's run may keep Python's lock from the thread that hands out tasks and saves results.

That thread needs the lock anew after each call to MPI or the file system. Python's usual 5 ms would add up.
"""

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
    comm = ranks.world().Dup()
    if comm.rank == 0:
        _hand_out(_Ranks(comm), *_leader.pop())
    else:
        while task := messages.receive(comm, 0):
            messages.send(comm, 0, _attempt(task))
    comm.Free()


class _Ranks:
    """The ranks as the first one sees them. It solves on a thread, since a fork is unsafe once MPI has started."""

    def __init__(self, comm: Any) -> None:
        from mpi4py import MPI

        self._comm, self._thread = comm, ThreadPoolExecutor(1)
        self._own: Future[Record] | None = None
        # Progressive hedging calls MPI even on one rank, which not every MPI allows from a second thread.
        self._idle = list(range(0 if MPI.Query_thread() == MPI.THREAD_MULTIPLE else 1, comm.size))
        self.busy: dict[int, Any] = {}

    def start(self, take: Take) -> None:
        """Give a task to each idle rank, and to the first one last."""
        self._idle.sort()
        while self._idle and (task := take()):
            if rank := self._idle.pop():
                messages.send(self._comm, rank, task)
            else:
                # A copy, as the others get: the tasks share objects that this thread goes on reading.
                self._own = self._thread.submit(_attempt, pickle.loads(pickle.dumps(task)))
            self.busy[rank] = task.key

    def next_result(self) -> tuple[Any, Record]:
        """Wait until a task ends, and give its key and its result."""
        own = [self._own] if self._own else []
        messages.wait_until(
            lambda: any(map(Future.done, own)) or messages.next_sender(self._comm),
            (lambda seconds: wait_for_futures(own, seconds)) if own else time.sleep,
        )
        rank = messages.next_sender(self._comm) or 0
        key = self.busy.pop(rank)
        self._idle.append(rank)
        if rank:
            return key, messages.receive(self._comm, rank)
        self._own = None
        return key, own[0].result()

    def dismiss(self) -> None:
        """Let the tasks that are under way end, and then the ranks go."""
        while self.busy:
            self.next_result()
        self._thread.shutdown()
        for rank in range(1, self._comm.size):
            messages.send(self._comm, rank, None)


def _hand_out(workers: _Ranks, take: Take, collect: Collect) -> None:
    usual = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_SECONDS)
    try:
        workers.start(take)
        while workers.busy:
            collect(*workers.next_result())
            workers.start(take)
    except Exception:
        # Not after Ctrl-C, which ends the whole job at once.
        workers.dismiss()
        raise
    finally:
        sys.setswitchinterval(usual)
    workers.dismiss()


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
