"""Chooses and prices the blocks of each window, and keeps the groups that earn most.

Candidates are the best schedules of some paths. Those that add most surplus over all paths are taken greedily (Hübner
and Hug, arXiv 2502.09420). Each is then replaced by the best schedule for the mean of the paths that accept it, as in
Lloyd's algorithm: profit is linear in the prices, so that schedule is the best for those paths together.
"""

import time
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bidding.model.program import Index
from bidding.planning.blocks.parts import Part, Schedule, flexible_parts
from bidding.planning.blocks.windows import Layout, Prices, Window, store_layout, unit_layout
from bidding.runtime.deadline import NO_TIME
from vpp.case import Case
from vpp.errors import TimeLimitError
from vpp.markets.blocks import Group
from vpp.markets.curves.space import plant_range, tick_at_or_below
from vpp.series import Array
from vpp.tables import tidy
from vpp.tolerances import RESOLUTION, ROUNDING

_SEEDS, _ROUNDS = 48, 2
_CENT = 0.005


class Choice(NamedTuple):
    """A group, and what the rest of the plan must know of it."""

    group: Group
    gain: float
    """What the auction's choice is expected to add to the best single block."""
    assets: frozenset[str]
    idle: Mapping[str, Array]
    """The commitment that its volumes and prices count from."""


def choose_groups(
    case: Case,
    values: Mapping[str, Array],
    sold: Mapping[str, Array],
    prices: Prices,
    least_on: Mapping[str, Array] | None,
    deadline: float,
) -> list[Choice]:
    """Give the best groups that fit into the plant's range together, numbered by time.

    `values` has the expected series, and `sold` the reserves to keep. Units run at least in the hours `least_on`; with
    None they get no blocks.
    """
    limit, room = case.bids.block_limit_mw, plant_range(case, values)
    found: list[Choice] = []
    for assets in flexible_parts(case):
        part = Part(case, assets, values, sold)
        units = part.program.commitments
        if part.program.decisions or (units and least_on is None):
            continue
        for name, columns in units.items():
            lower, upper = part.limits[:, columns]
            part.bound(columns, np.maximum(lower, (least_on or {}).get(name, 0)), upper)
        lay_out = unit_layout if units else store_layout
        if (
            layout := lay_out(
                part,
                prices,
                np.array([room[0] - room[1], room[1] - room[0]]).clip(-limit, limit),
                case.bids.volume_tick_mw,
            )
        ) is not None:
            found += _choices(case, layout, prices, deadline)

    chosen: list[Choice] = []
    for choice in sorted(found, key=lambda each: -each.gain):
        left = room - choice.group.reach
        if choice.gain > _CENT and len(chosen) < case.bids.groups and (left[0] <= left[1] + ROUNDING).all():
            chosen, room = [*chosen, choice], left
    chosen.sort(key=lambda each: (not each.idle, each.group.mw.any(axis=0).argmax()))
    return [each._replace(group=each.group._replace(number=number)) for number, each in enumerate(chosen, start=1)]


def _choices(case: Case, layout: Layout, prices: Prices, deadline: float) -> Iterator[Choice]:
    pools = [_Pool(layout, window, prices) for window in layout.windows]

    def add_best_for(path: Array) -> list[int | None]:
        if time.monotonic() > deadline:
            raise TimeLimitError(NO_TIME)
        schedule = layout.part.best(path)
        return [schedule and pool.add(schedule, path) for pool in pools]

    for path in (prices.mean, *prices.some(max(_SEEDS, 2 * case.bids.blocks))):
        add_best_for(path)
    for pool in pools:
        pool.choose([], case.bids.blocks)
    for _ in range(_ROUNDS):
        centres = [pool.centres() for pool in pools]
        paths = (np.concatenate([each[k % len(each)] for each in centres]) for k in range(max(map(len, centres))))
        for pool, better in zip(pools, zip(*map(add_best_for, paths), strict=True), strict=True):
            pool.choose([index for index in dict.fromkeys(better) if index is not None], case.bids.blocks)
    return (pool.priced(case) for pool in pools if pool.chosen)


class _Candidate(NamedTuple):
    mw: Array
    cost: float
    on: Mapping[str, Array]


class _Pool:
    """The candidates of one window, and those that are chosen."""

    def __init__(self, layout: Layout, window: Window, prices: Prices) -> None:
        self.layout, self.window, self.step_h = layout, window, layout.part.time.step_h
        self.prices = Prices(prices.paths[:, window.periods], prices.probabilities)
        self.candidates: list[_Candidate] = []
        self.chosen: list[int] = []
        self._known: dict[bytes, int] = {}
        sides = layout.sides
        layout.lay_out(np.where(np.isin(range(len(sides)), range(len(sides))[window.periods]), 0, sides))
        self.idle = layout.part.best(prices.mean)
        """How the part runs if no block is accepted; None if a store would then miss its level."""
        layout.lay_out(sides)

    def add(self, schedule: Schedule, path: Array) -> int | None:
        """Take a schedule's periods in this window as a candidate, unless it trades nothing there."""
        periods, tick = self.window.periods, self.layout.tick or RESOLUTION
        exact = (schedule.mw - self.layout.base)[periods]
        # A store's running total is rounded, to keep its levels. A unit's output is, to keep its limits.
        lots = (exact / tick).round() if schedule.on else np.diff((exact.cumsum() / tick).round(), prepend=0)
        if not (mw := tidy(tick * lots * (lots * self.window.side > 0))).any():
            return None
        if (index := self._known.setdefault(mw.tobytes(), len(self.candidates))) == len(self.candidates):
            # At the optimum, the price is the marginal cost of what rounding adds.
            cost = schedule.cost[periods].sum() + self.step_h * path[periods] @ (mw - exact)
            self.candidates.append(_Candidate(mw, cost, schedule.on))
        return index

    def choose(self, start: Sequence[int], most: int) -> None:
        """Add to some candidates, one by one, those that raise the expected profit most."""
        profits, weights = self._profits(range(len(self.candidates))), self.prices.probabilities
        self.chosen = list(start)
        while self.candidates and len(self.chosen) < most:
            best = profits[:, [*self.chosen, -1]].max(axis=1)
            expected = weights @ np.maximum(profits[:, :-1], best[:, None])
            if self.chosen and expected.max() <= weights @ best + RESOLUTION:
                break
            self.chosen.append(int(expected.argmax()))
        self.chosen = [index for place, index in enumerate(self.chosen) if weights[self._accepted() == place].any()]

    def centres(self) -> list[Array]:
        """Give for each block the mean of the paths that accept it."""
        paths, weights = self.prices
        shares = (weights * (self._accepted() == place) for place in range(len(self.chosen)))
        return [each @ paths / each.sum() for each in shares] or [self.prices.mean]

    def priced(self, case: Case) -> Choice:
        """Price the blocks so that their surplus is their profit, less one amount for all.

        That amount is the profit of standing idle. Where the part cannot, it is as low as the price limits allow.
        """
        weights, (periods, side) = self.prices.probabilities, self.window
        order = np.argsort(-np.bincount(self._accepted(), weights, len(self.chosen))[: len(self.chosen)], kind="stable")
        blocks = [self.candidates[self.chosen[place]] for place in order]
        mw = np.zeros((len(blocks), case.time.size))
        mw[:, periods] = [block.mw for block in blocks]
        mwh, costs = self.step_h * mw.sum(axis=1), np.array([block.cost for block in blocks])
        floor, cap = case.bids.price_limits(case.time.day)
        idle_cost = (costs - (floor if side > 0 else cap) * mwh).min()
        if self.idle is not None:
            idle_cost = min(idle_cost, self.idle.cost[periods].sum())
        # A seller rounds up and a buyer down, so that neither trades at a loss.
        limits = -side * tick_at_or_below((-side * (costs - idle_cost) / mwh).round(7), case.bids.price_tick)
        on = {name: np.array([block.on[name] for block in blocks]) for name in blocks[0].on}
        group = Group(0, range(1, len(blocks) + 1), limits.clip(floor, cap), mw, on)
        profits = self._profits(self.chosen)
        single = weights @ profits[:, np.isfinite(profits[0])]
        gain = float(weights @ profits.max(axis=1) - single.max())
        return Choice(group, gain, frozenset(self.layout.part.assets), {} if self.idle is None else self.idle.on)

    def _profits(self, which: Sequence[int]) -> Array:
        """Give a row a path, and a column for each of these candidates and a last one for standing idle."""
        paths, blocks = self.prices.paths, [self.candidates[index] for index in which]
        mw = np.array([*(block.mw for block in blocks), np.zeros(paths.shape[1])])
        idle_cost = np.inf if self.idle is None else self.idle.cost[self.window.periods].sum()
        profits: Array = self.step_h * paths @ mw.T - [*(block.cost for block in blocks), idle_cost]
        return profits

    def _accepted(self) -> Index:
        places: Index = self._profits(self.chosen).argmax(axis=1)
        return places
