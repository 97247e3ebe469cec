"""The time to keep back from a search, judged by how long like steps have taken on this machine."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from vpp.errors import TimeLimitError
from vpp.series import Array

NO_FLEET = "No fleet was found within the time limit. Allow more time, or use fewer days."


def check_time(deadline: float) -> None:
    """Give up, while there is no fleet, if the deadline has passed."""
    if time.monotonic() >= deadline:
        raise TimeLimitError(NO_FLEET)


class Finish(NamedTuple):
    """How long it takes to audit a fleet, and to write its files."""

    audit_s: float
    files_s: float


_UNTIMED = Finish(0, 0)


@dataclass
class TimeBudget:
    """What must follow the search. Without a time limit it has no rehearsal, and keeps nothing back."""

    deadline: float = math.inf
    rehearse: Callable[[Array], Finish] | None = None
    margin_s: float = 0
    """For a solver that stops late, and for a finish that has not been timed."""
    repair_s: float | None = None
    """The longest that it took to make a solver's solution a true one."""
    audits: int = 1
    _finish: Finish = _UNTIMED
    _timed_assets: int = 0
    _growth: float = 1

    @property
    def end(self) -> float:
        """When the last solve must be over."""
        return (
            self.deadline - self.margin_s - self._growth * (self.audits * self._finish.audit_s + self._finish.files_s)
        )

    def expect(self, point: Array, assets: int) -> None:
        """Make room to finish a fleet. It is timed if it is the first, or has twice the assets of the last timed."""
        if self.rehearse is None:
            return
        if self._timed_assets:
            self._growth = max(self._growth, assets / self._timed_assets)
        else:
            self._finish = Finish(0, self.margin_s)
        if assets >= 2 * self._timed_assets and time.monotonic() < self.end:
            self._finish, self._timed_assets, self._growth = self.rehearse(point), assets, 1

    @contextmanager
    def repairing(self) -> Iterator[None]:
        """Time a repair, or a solve like it."""
        started = time.monotonic()
        yield
        self.repair_s = max(self.repair_s or 0, time.monotonic() - started)
