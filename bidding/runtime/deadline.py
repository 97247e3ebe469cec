"""When a time limit runs out."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

NO_TIME = "No plan was found within the time limit. Allow more time, or keep fewer scenarios."
GRACE_SECONDS = 0.4
"""How long after the deadline a command gives up, if it has no plan at all by then."""
_started: ContextVar[float | None] = ContextVar("started", default=None)


@contextmanager
def counting_from_now() -> Iterator[None]:
    """Let the time limits inside count from here, so that what a command does before its solve counts too."""
    token = _started.set(time.monotonic())
    try:
        yield
    finally:
        _started.reset(token)


def deadline_for(time_limit: float | None) -> float:
    """Give the moment, on the clock of `time.monotonic`, at which a limit runs out."""
    return math.inf if time_limit is None else (_started.get() or time.monotonic()) + time_limit
