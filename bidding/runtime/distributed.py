"""Data that is split by rows over the ranks, and stays there while the first rank has it worked on.

In one process there is a single part and no MPI, so code is written once for both.
"""

import itertools
import weakref
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

from bidding.runtime import ranks
from vpp.errors import VppError

T = TypeVar("T")
R = TypeVar("R")

_Work: TypeAlias = Callable[[], object] | None
"""A rank's task with its arguments, or None if the rank has no part."""


class Each(NamedTuple):
    """An argument of which each part is sent its own."""

    values: Sequence[object]


class _Key(NamedTuple):
    number: int


_keys = itertools.count()
_parts: dict[_Key, Any] = {}
"""Those on this rank."""
_dropped: list[_Key] = []
"""Those that the first rank has no more use for. The others hear of it with their next task."""
_outbox: list[list[tuple[object, ...]]] = []
_takers: list[Callable[[Any], object]] = []
"""What the first rank brings to a task, and must not announce to all."""


def usable_ranks() -> int:
    """Count the ranks that work for this code: all of them from a job that leads, and otherwise its own."""
    return ranks.launch().size if ranks.is_leading() else 1


def forget() -> None:
    """Drop this rank's parts, once the job that led is over."""
    _parts.clear()


class Distributed(Generic[T]):
    """A part on each of the first ranks. `shares` says which rows each part stands for.

    Its methods call `task(part, *arguments)` for every part, where the task must be importable by its name. Of an
    argument that is `Each`, or `Distributed` over the same shares, the task gets what belongs to its part.
    """

    def __init__(self, shares: Sequence[slice], make: Callable[..., T], *arguments: object) -> None:
        self.shares, self._key = shares, _Key(next(_keys))
        if len(shares) == 1:
            self._only = make(*map(_own, arguments))
            return
        weakref.finalize(self, _dropped.append, self._key)
        for error in filter(None, self._run(partial(_keep, self._key), make, *arguments)):
            raise error

    @staticmethod
    def of(shares: Sequence[slice], parts: Sequence[R]) -> "Distributed[R]":
        """Send each rank its part."""
        return Distributed(shares, _same, Each(parts))

    @property
    def first(self) -> T:
        """The first rank's own part."""
        part: T = self._only if len(self.shares) == 1 else _parts[self._key]
        return part

    def split(self, rows: Any) -> Each:
        """Give each part its own of these rows."""
        return Each([rows[share] for share in self.shares])

    def map(self, task: Callable[..., R], *arguments: object) -> "Distributed[R]":
        """Leave the results on their ranks. A task that fails waits for the others, so it must not talk to them."""
        return Distributed(self.shares, task, self, *arguments)

    def gather(self, task: Callable[..., R], *arguments: object) -> list[R]:
        """Bring the results to the first rank."""
        return self._run(_give, task, self, *arguments)

    def total(self, task: Callable[..., R], *arguments: object) -> R:
        """Add the results up on their way, so that the first rank is not sent one from each."""
        result: R = self._run(_add, task, self, *arguments)[0]
        return result

    def stream(self, take: Callable[[T], object]) -> None:
        """Hand over the parts in order. The first rank holds only one of the others' at a time."""
        take(self.first)
        if len(self.shares) > 1:
            _takers.append(take)
            if error := self._run(partial(_pass_on, len(self.shares)), _same, self)[0]:
                raise error

    def _run(self, deliver: Callable[[_Work], object], task: Callable[..., object], *arguments: object) -> list[Any]:
        if (count := len(self.shares)) == 1:
            return [task(*map(_own, arguments))]
        if own := [each.values for each in arguments if isinstance(each, Each)]:
            _outbox.append([*zip(*own, strict=True), *[()] * (usable_ranks() - count)])
        dropped = [_dropped.pop() for _ in range(len(_dropped))]
        return ranks.everywhere(_serve, count, deliver, task, list(map(_announced, arguments)), dropped)[:count]


def _same(value: T) -> T:
    return value


def _own(argument: object) -> object:
    if isinstance(argument, Distributed):
        return argument.first
    return argument.values[0] if isinstance(argument, Each) else argument


def _announced(argument: object) -> object:
    """Give what all ranks are told of an argument."""
    if isinstance(argument, Distributed):
        return argument._key
    return Each(()) if isinstance(argument, Each) else argument


def _serve(
    count: int,
    deliver: Callable[[_Work], object],
    task: Callable[..., object],
    arguments: list[object],
    dropped: list[_Key],
) -> object:
    scattered = any(isinstance(each, Each) for each in arguments)
    own = iter(ranks.world().scatter(_outbox.pop() if _outbox else None) if scattered else ())
    for key in dropped:
        _parts.pop(key, None)
    if ranks.world().rank >= count:
        return deliver(None)
    values = [next(own) if isinstance(x, Each) else _parts[x] if isinstance(x, _Key) else x for x in arguments]
    return deliver(partial(task, *values))


def _give(work: _Work) -> object:
    return None if work is None else work()


def _keep(key: _Key, work: _Work) -> VppError | None:
    try:
        _parts[key] = _give(work)
    except VppError as error:
        return error
    return None


def _add(work: _Work) -> object:
    return ranks.world().reduce(0 if work is None else _give(work))


def _pass_on(count: int, work: _Work) -> OSError | None:
    """Go on receiving after a failure, since the other ranks would wait for ever."""
    world, failure = ranks.world(), None
    if world.rank == 0:
        take = _takers.pop()
        for rank in range(1, count):
            part = world.recv(source=rank)
            try:
                take(part)
            except OSError as error:
                failure = failure or error
    elif work is not None:
        # An ordinary send need not wait, and all parts could pile up on the first rank.
        world.ssend(work(), dest=0)
    return failure
