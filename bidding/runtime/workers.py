"""Objects that live on every rank, and keep their share of a problem from one task to the next."""

import itertools
import weakref
from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

from bidding.runtime import ranks

T = TypeVar("T")
R = TypeVar("R")

_keys = itertools.count()
_members: dict[int, Any] = {}
_dismissed: list[int] = []
_outbox: list[Sequence[object]] = []


def count() -> int:
    """Count the ranks that work for this code: all of them from a job that leads, and otherwise its own."""
    return ranks.launch().size if ranks.is_leading() else 1


class Workers(Generic[T]):
    """An object on each rank, made by `make(share, *arguments)`. A rank is sent no share but its own."""

    def __init__(self, make: Callable[..., T], shares: Sequence[object], *arguments: object) -> None:
        self._key = key = next(_keys) if len(shares) > 1 else None
        if key is None:
            self._alone = make(shares[0], *arguments)
            return
        # The collector may run at any time, so the other ranks hear of it only with the next task.
        weakref.finalize(self, _dismissed.append, key)
        _send(_hire, shares, key, make, arguments)

    def call(self, method: Callable[..., R], *arguments: object, shares: Sequence[object] | None = None) -> list[R]:
        """Call a method of each rank's object, with its own of `shares` as the first argument if there are any."""
        if self._key is None:
            return [method(self._alone, *(shares or ()), *arguments)]
        return _send(_ask, shares, self._key, method, arguments)


def _send(task: Callable[..., R], shares: Sequence[object] | None, *arguments: object) -> list[R]:
    gone = [_dismissed.pop() for _ in range(len(_dismissed))]
    _outbox[:] = [] if shares is None else [shares]
    return ranks.everywhere(_receive, task, shares is not None, gone, *arguments)


def _receive(task: Callable[..., R], scattered: bool, gone: list[int], *arguments: object) -> R:
    own = [ranks.world().scatter(_outbox.pop() if _outbox else None)] if scattered else []
    for key in gone:
        _members.pop(key, None)
    return task(own, *arguments)


def _hire(own: list[object], key: int, make: Callable[..., object], arguments: tuple[object, ...]) -> None:
    _members[key] = make(*own, *arguments)


def _ask(own: list[object], key: int, method: Callable[..., R], arguments: tuple[object, ...]) -> R:
    return method(_members[key], *own, *arguments)
