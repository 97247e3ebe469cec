"""Cuts a part's day into windows in which it only sells, or only buys, beyond what it leaves to the curve.

A store is made to hand on the same level from one window to the next, whichever block is accepted. So every
combination of blocks can be delivered.
"""

from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bidding.planning.blocks.parts import Part
from vpp.series import Array
from vpp.tolerances import RESOLUTION, ROUNDING, SOLVER_NOISE

_TRIALS = 12
"""The paths whose best schedules show where a store tends to charge and to discharge."""


class Window(NamedTuple):
    """Consecutive periods, and +1 if the part sells in them or −1 if it buys."""

    periods: slice
    side: int


class Prices(NamedTuple):
    """Paths of the day-ahead price, a row each."""

    paths: Array
    probabilities: Array

    @property
    def mean(self) -> Array:
        """The expected path."""
        return self.probabilities @ self.paths

    def some(self, count: int) -> Array:
        """Give at most so many paths, spread over all."""
        return self.paths.take(np.unique(np.linspace(0, len(self.paths) - 1, count).round().astype(np.intp)), axis=0)


class Layout:
    """A part that is bounded to its windows. `base` is what it leaves to the curve."""

    def __init__(self, part: Part, base: Array, room: Array, tick: float | None) -> None:
        """`room` has the least and the most that blocks may add to the position."""
        self.part, self.base, self.tick = part, base, tick
        self.reach = np.abs(np.clip(part.range - base, *room))
        if tick:
            self.reach = tick * np.floor(self.reach / tick + ROUNDING)
        self.windows: Sequence[Window] = ()

    def lay_out(self, sides: Array) -> None:
        """Let the part trade only on the given side in each period, or on neither where that is 0."""
        edges = [0, *(np.flatnonzero(np.diff(sides)) + 1).tolist(), len(sides)]
        self.windows = [Window(slice(start, stop), int(sides[start])) for start, stop in pairwise(edges)]
        self.part.bound(
            self.part.export, self.base - self.reach[0] * (sides < 0), self.base + self.reach[1] * (sides > 0)
        )

    @property
    def sides(self) -> Array:
        """The side of each period."""
        return np.concatenate([np.full(periods.stop - periods.start, float(side)) for periods, side in self.windows])


def unit_layout(part: Part, prices: Prices, room: Array, tick: float | None) -> Layout | None:
    """Give one window for the whole day, above what the units would do if power were worth next to nothing."""
    if (idle := part.best(1e-3 * prices.mean)) is None:
        return None
    layout = Layout(part, idle.mw, room, tick)
    layout.lay_out(np.ones(part.time.size))
    return layout


def store_layout(part: Part, prices: Prices, room: Array, tick: float | None) -> Layout | None:
    """Place the windows, and the energy traded in each, where the auction's choice within them earns most."""
    if not (usual := part.relaxed(prices.mean)[1]).size:
        return None
    paths = prices.some(_TRIALS)
    trials = np.array([part.relaxed(path)[1] for path in (*paths, *(2 * prices.mean.mean() - paths))])
    layout = Layout(part, np.clip(0, trials.min(axis=0), trials.max(axis=0)), room, tick)
    sorting = _Sorting(layout, prices)
    starts = (_sides_of(mw - layout.base) for mw in (usual, trials[: len(paths)].mean(axis=0)))
    _, sides = max((sorting.improved(sides) for sides in starts), key=lambda found: found[0])
    layout.lay_out(sides)
    whole = [_count_ticks(layout, window, tick) for window in layout.windows] if tick else []
    reference = part.best(sorting.prices(), whole) or part.best(sorting.prices())
    if reference is None:
        return None
    _decouple(layout, reference.point)
    return layout


def _sides_of(mw: Array) -> Array:
    """Give each idle period the side of the nearest active one."""
    if not (active := np.flatnonzero(np.abs(mw) > SOLVER_NOISE)).size:
        return np.ones(len(mw))
    sides: Array = np.sign(mw[active[np.abs(np.arange(len(mw))[:, None] - active).argmin(axis=1)]])
    return sides


class _Sorting:
    """Judges windows by one solve.

    Within a window the auction finds a store the best periods. What that earns on average is what the store would earn
    at the expected order statistics of the window's prices.
    """

    def __init__(self, layout: Layout, prices: Prices) -> None:
        self.layout, mean = layout, prices.mean

        @cache
        def sorted_like_the_mean(start: int, stop: int) -> Array:
            statistics: Array = prices.probabilities @ np.sort(prices.paths[:, start:stop], axis=1)
            return statistics[mean[start:stop].argsort().argsort()]

        self._sorted = sorted_like_the_mean

    def prices(self) -> Array:
        return np.concatenate([self._sorted(periods.start, periods.stop) for periods, _ in self.layout.windows])

    def profit(self, sides: Array) -> float:
        self.layout.lay_out(sides)
        return self.layout.part.relaxed(self.prices())[0]

    def improved(self, sides: Array) -> tuple[float, Array]:
        """Move each border outwards, period by period, for as long as that loses nothing."""
        best, before = self.profit(sides), -np.inf
        while best > before + RESOLUTION:
            before = best
            for step in (1, -1):
                for border in np.flatnonzero(np.diff(sides)) + (step > 0):
                    trial, t = sides.copy(), border
                    while 0 <= t < len(sides) and trial[t] != trial[t - step]:
                        trial[t] = trial[t - step]
                        if (profit := self.profit(trial)) < best - RESOLUTION:
                            break
                        if profit > best + RESOLUTION:
                            best, sides = profit, trial.copy()
                        t += step
        return best, sides


def _count_ticks(layout: Layout, window: Window, tick: float) -> int:
    """Add a column that counts a window's volume in ticks. If that is whole, rounding a block keeps its energy."""
    part, base = layout.part, layout.base[window.periods].sum()
    columns = np.append(part.export[window.periods], count := part.add_column())
    part.problem.add_rows(base, base, columns[None], [1] * (len(columns) - 1) + [-tick])
    return count


def _decouple(layout: Layout, reference: Array) -> None:
    """In each row that spans several windows, fix the share of all but the last. No window then affects another."""
    part, body = layout.part, layout.part.program.dispatch_rows.body
    windows = np.searchsorted([periods.stop for periods, _ in layout.windows], part.periods[body.columns], side="right")
    last = np.zeros(len(body), int)
    np.maximum.at(last, body.rows, windows)
    earlier = np.flatnonzero(windows < last[body.rows])
    _, rows = np.unique(body.rows[earlier] * len(layout.windows) + windows[earlier], return_inverse=True)
    order = np.argsort(rows, kind="stable")
    columns, values = body.columns[earlier[order]], body.coefficients.base[earlier[order]]
    shares = np.bincount(rows[order], values * reference[columns]).astype(float)
    part.problem.add_sparse_rows(shares, shares, rows[order], columns, values)
