"""Messages between two ranks that are waited for asleep. MPI's own wait would keep a core busy, and miss Ctrl-C."""

import pickle
import time
from collections.abc import Callable
from typing import Any

_KNOCK, _CONTENT = 0, 1
_SHORTEST_NAP, _LONGEST_NAP = 1e-4, 0.005


def wait_until(ready: Callable[[], object], nap: Callable[[float], object] = time.sleep) -> None:
    """Ask often at first, and then less so."""
    started = time.monotonic()
    while not ready():
        nap(min(_LONGEST_NAP, _SHORTEST_NAP + (time.monotonic() - started) / 10))


def send(comm: Any, rank: int, message: object) -> None:
    """Knock, and send once the other rank listens: a long message moves only while both are inside MPI."""
    content = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    wait_until(comm.issend(None, rank, _KNOCK).Test)
    comm.send(content, rank, _CONTENT)


def next_sender(comm: Any) -> int | None:
    """Give a rank that waits to send to this one, if there is any."""
    from mpi4py import MPI

    status = MPI.Status()
    # The first call may only fetch a message that the second then sees.
    return status.source if any(comm.Iprobe(MPI.ANY_SOURCE, _KNOCK, status) for _ in range(2)) else None


def receive(comm: Any, rank: int) -> Any:
    """Wait for a rank's next message."""
    wait_until(comm.irecv(source=rank, tag=_KNOCK).Test)
    return pickle.loads(comm.recv(source=rank, tag=_CONTENT))
