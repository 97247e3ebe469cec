"""Ends a job whose rank was killed. `mpiexec` does that itself, but `srun` lets the others wait until time runs out.

Each rank connects to a socket of the next. Nothing is ever sent: the kernel resets a connection that has not been
accepted when its process dies, and a rank that ends in order accepts and closes it.
"""

import atexit
import os
import socket
import sys
import threading
import time
from contextlib import suppress
from typing import Any

_KILLED = 5
_CONNECT_SECONDS = 2.0
_GRACE_SECONDS = 1.0
_listeners: list[socket.socket] = []


def hold(everyone: Any) -> None:
    """Watch the next rank from now on. All ranks call this. Where a firewall is in the way, it does nothing."""
    port = 0
    with suppress(OSError):
        _listeners.append(socket.create_server(("", 0)))
        port = _listeners[0].getsockname()[1]
        atexit.register(release)
    neighbour = (everyone.rank + 1) % everyone.size
    host, port = everyone.allgather((socket.gethostname(), port))[neighbour]
    with suppress(OSError):
        line = socket.create_connection((host, port), _CONNECT_SECONDS)
        line.settimeout(None)
        threading.Thread(target=_watch, args=(line, f"Rank {neighbour} on {host}", everyone), daemon=True).start()
    everyone.Barrier()


def release() -> None:
    """Let the rank that watches this one know that it ends in order."""
    while _listeners:
        with _listeners.pop() as listener, suppress(OSError):
            listener.setblocking(False)
            while True:
                listener.accept()[0].close()


def _watch(line: socket.socket, neighbour: str, everyone: Any) -> None:
    with line, suppress(OSError):
        try:
            line.recv(1)
        except ConnectionResetError:
            # The job may be ending anyway, with a message of its own.
            time.sleep(_GRACE_SECONDS)
            print(f"{neighbour} was killed, perhaps for lack of memory.", file=sys.stderr, flush=True)
            time.sleep(0.1)
            os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
            everyone.Abort(_KILLED)
