"""Completes a curve at the prices that no scenario has.

The model decides a quantity only for steps on which some scenario lands. Held flat to the floor and the cap,
those would sell wind at −500 and leave a running engine idle at 4,000. So elsewhere the curve follows what the
assets would do at such a price, starting from their dispatch on the nearest decided step.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from vpp.assets.base import Reaction
from vpp.markets.base import Others, Solved
from vpp.markets.curves.space import PRICE_DECIMALS, BidSpace, tick_at_or_below
from vpp.series import Array, Mask
from vpp.tolerances import RESOLUTION, ROUNDING, TINY


def complete_curves(
    space: BidSpace, quantities: list[Array], solved: Solved, others: Others | None
) -> list[tuple[Array, Array]]:
    """Give each period's prices and quantities, from the quantities of its decided steps.

    Assets that other orders trade for react to the price through those. Demand stays on the curve.
    """
    case, situation, columns = solved.case, solved.situation, solved.columns
    shape = columns["market.price"].shape
    traded, others_mw = (others.assets, others.position_mw) if others else ((), 0)
    assets = [a for name, a in case.assets.items() if a.site is None and (name not in traded or a.is_load)]
    sides = [
        _Reactions.of([each for asset in assets for each in asset.reactions(situation._replace(fee=fee))], fee, shape)
        for fee in dict.fromkeys((case.market.fee, -case.market.fee))
    ]
    prices, exports = np.broadcast_to(solved.values["market.price"], shape), columns["market.export_mw"] - others_mw
    return [
        _Period(space, solved, t, prices[:, t], exports[:, t]).curve(decided, [side.at(t) for side in sides])
        for t, decided in enumerate(quantities)
    ]


class _Reactions(NamedTuple):
    """Those of a plant that sells, or of one that buys. The first axis is the reaction, and the last the period."""

    thresholds: Array
    less: Array
    more: Array

    @classmethod
    def of(cls, reactions: Sequence[Reaction], fee: float, shape: tuple[int, ...]) -> Self:
        prices = np.array([np.broadcast_to(each.price, shape[1]) for each in reactions]).reshape(-1, shape[1])
        return cls(
            (prices + fee).round(PRICE_DECIMALS) if fee else prices,
            np.array([np.broadcast_to(each.less_mw, shape) for each in reactions]).reshape(-1, *shape),
            np.array([np.broadcast_to(each.more_mw, shape) for each in reactions]).reshape(-1, *shape),
        )

    def at(self, t: int) -> "_Reactions":
        return _Reactions(*(each[..., t] for each in self))


def _thinned(quantities: Array, cleared: Array, most_steps: int) -> Array:
    """Give up the smallest reactions until the exchange takes the curve. What a scenario clears stays."""
    if len(np.unique(cleared)) > most_steps + 1:
        return quantities
    while len(levels := np.unique(quantities)) > most_steps + 1:
        spare = np.flatnonzero(~np.isin(levels, cleared))
        inner = np.where(levels[spare] < cleared.min(), spare + 1, spare - 1)
        least = np.abs(levels[inner] - levels[spare]).argmin()
        quantities = np.where(quantities == levels[spare[least]], levels[inner[least]], quantities)
    return quantities


@dataclass(frozen=True)
class _Period:
    space: BidSpace
    solved: Solved
    t: int
    prices: Array
    exports: Array

    def curve(self, decided: Array, sides: Sequence[_Reactions]) -> tuple[Array, Array]:
        bids, steps = self.solved.case.bids, self.space.steps[self.t]
        floor, cap = bids.price_limits(self.solved.case.time.day)
        rows = np.unique(np.concatenate([[floor], steps, *(edge for side in sides for edge in self._edges(side)[1:])]))
        rows = rows[(floor <= rows) & (rows <= cap)]
        # A seller gets the price less the fee, and a buyer pays the price and the fee.
        followed = [self._followed(rows, decided, side) for side in sides]
        quantities = np.maximum.accumulate(followed[0].clip(min=0) + followed[-1].clip(max=0))
        cleared = quantities[np.searchsorted(rows[1:], self.prices, side="right")]
        quantities = _thinned(quantities, cleared, self.solved.case.nordpool.max_steps)
        needed = (np.diff(quantities, prepend=-np.inf) > ROUNDING) | np.isin(rows, bids.prices or ())
        return rows[needed] + 0.0, quantities[needed]

    def _edges(self, side: _Reactions) -> tuple[Array, Array, Array]:
        """Give each reaction's own price, and where it begins below and above the scenarios' range."""
        tick = self.solved.case.bids.price_tick
        below = -tick_at_or_below(-self.prices.min(keepdims=True), tick) - tick
        above = tick_at_or_below(self.prices.max(keepdims=True), tick) + tick
        begins = -tick_at_or_below(-side.thresholds, tick)
        return begins, np.minimum(begins, below).round(PRICE_DECIMALS), np.maximum(begins, above).round(PRICE_DECIMALS)

    def _followed(self, rows: Array, decided: Array, side: _Reactions) -> Array:
        """Give the quantity at each of these prices."""
        steps, (begins, falls, rises) = self.space.steps[self.t], self._edges(side)
        landings = np.searchsorted(steps, self.prices, side="right")
        reached, quantities = np.unique(landings), np.empty(len(rows))
        row_steps = np.searchsorted(steps, rows, side="right")
        nearests = (np.searchsorted(reached, row_steps, side="right") - 1).clip(0)
        last_fall, first_rise = np.fmax.reduce(falls, initial=-np.inf), np.fmin.reduce(rises, initial=np.inf)
        for row, (price, step, nearest) in enumerate(zip(rows, row_steps, nearests, strict=True)):
            here, quantity = landings == reached[nearest], decided[nearest]
            if price < last_fall:
                quantity = self._lowered(quantity, here, side.less[price < falls])
            elif price >= first_rise:
                quantity = self._raised(quantity, here, side.more[price >= rises])
            elif reached[nearest] < step < reached[-1]:
                quantity = min(self._raised(quantity, here, side.more[price >= begins]), decided[nearest + 1])
            quantities[row] = quantity
        return quantities

    def _lowered(self, quantity: float, here: Mask, less: Array) -> float:
        """Sell no more than what is expected to be left."""
        return min(quantity, self._allowed(self._mean(self.exports - less.sum(axis=0), here)))

    def _raised(self, quantity: float, here: Mask, more: Array) -> float:
        """Add the expected headroom, within what the scenarios could deliver."""
        headroom = more.sum(axis=0)
        if (extra := self._mean(headroom, here)) < RESOLUTION:
            return quantity
        deliverable = (self.exports + headroom)[here]
        return max(quantity, self._allowed(min(max(quantity + extra, deliverable.min()), deliverable.max())))

    def _mean(self, values: Array, here: Mask) -> float:
        weights = self.solved.probabilities[here] + TINY
        return float((values[here] * weights).sum() / weights.sum())

    def _allowed(self, quantity: float) -> float:
        space = self.space
        tick = space.tick_mw or RESOLUTION
        return float(min(max(tick * round(quantity / tick), space.lower_mw[self.t]), space.upper_mw[self.t]))
