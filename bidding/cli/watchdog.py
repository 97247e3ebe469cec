"""Ends a command whose time limit runs out while it reads files, where nothing looks at the clock."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from bidding.runtime.deadline import GRACE_SECONDS, deadline_for
from vpp.errors import TimeLimitError

_A_YEAR = 3e7


class _Alarm(BaseException):
    """Passes the readers, which would take any `Exception` for a damaged file."""


def _ring(*_: object) -> NoReturn:
    raise _Alarm


@contextmanager
def interrupted_after(time_limit: float | None) -> Iterator[None]:
    """Raise `TimeLimitError` in the work inside, once the limit has passed. Windows has no alarm for that."""
    possible = hasattr(signal, "setitimer") and threading.current_thread() is threading.main_thread()
    if not possible or time_limit is None or not 0 < time_limit < _A_YEAR:
        yield
        return
    before = signal.signal(signal.SIGALRM, _ring)
    try:
        try:
            signal.setitimer(signal.ITIMER_REAL, max(1e-3, deadline_for(time_limit) + GRACE_SECONDS - time.monotonic()))
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
    except _Alarm:
        raise TimeLimitError(
            "No plan was found: the time limit ran out before the data was ready. Allow more time."
        ) from None
    finally:
        signal.signal(signal.SIGALRM, before)
