"""The shape of the bids: where each period's curve may step, and between which quantities."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vpp.case import Case
from vpp.series import Array
from vpp.tolerances import ROUNDING

PRICE_DECIMALS = 9


@dataclass(frozen=True, eq=False)
class BidSpace:
    """The bids that the model chooses from. A quantity bid is a curve without steps."""

    steps: list[Array]
    """Each period's step prices, rising."""
    lower_mw: Array
    upper_mw: Array
    tick_mw: float | None

    @classmethod
    def of(cls, case: Case, values: Mapping[str, Array], probabilities: Array) -> "BidSpace":
        """Place the steps, and bound the bids by what the plant and its connection can do."""
        lower, upper = plant_range(case, values)
        return cls(price_steps(case, values, probabilities), lower, upper, case.bids.volume_tick_mw)

    @property
    def lot_mw(self) -> float:
        """The volume that the model counts in."""
        return self.tick_mw or 1.0

    def reached(self, prices: Array) -> list[list[int]]:
        """Give each period's steps on which some price lands."""
        return [np.unique(column).tolist() for column in self.landings(prices).T]

    def landings(self, prices: Array) -> NDArray[np.intp]:
        """Give the step on which each price lands. A step holds from its own price upwards."""
        columns = zip(self.steps, prices.T, strict=True)
        return np.column_stack([np.searchsorted(steps, column, side="right") for steps, column in columns])


def plant_range(case: Case, values: Mapping[str, Array]) -> Array:
    """Give the lowest and the highest position that the plant can stand behind, a row each."""
    buy, sell = np.zeros((2, case.time.size))
    for asset in case.assets.values():
        if asset.site is None:
            most = asset.market_range(case.assets, values)
            buy, sell = buy + most[0], sell + most[1]
    buy, sell = np.clip(buy, 0, case.grid.import_limit_mw), np.clip(sell, 0, case.grid.export_limit_mw)
    if tick := case.bids.volume_tick_mw:
        buy, sell = (tick * np.floor(mw / tick + ROUNDING) for mw in (buy, sell))
    return np.array([-buy, sell])


def tick_at_or_below(prices: Array, tick: float) -> Array:
    """Round prices down to the price tick, so that the result never exceeds them."""
    nearest = (np.round(prices / tick) * tick).round(PRICE_DECIMALS)
    return np.where(nearest > prices, nearest - tick, nearest).round(PRICE_DECIMALS)


def price_steps(case: Case, values: Mapping[str, Array], probabilities: Array) -> list[Array]:
    """Give each period's step prices, from series with a row a scenario or a single row."""
    time, fee = case.time, case.market.fee
    columns = np.broadcast_to(values["market.price"], (len(probabilities), time.size)).T
    rows = [each for asset in case.assets.values() for each in asset.withdrawals(time, values, fee)]
    withdrawals = np.vstack([np.empty((0, time.size)), *rows]).T
    return [_steps(case, column, probabilities, own) for column, own in zip(columns, withdrawals, strict=True)]


def _steps(case: Case, prices: Array, probabilities: Array, withdrawals: Array) -> Array:
    """Step midway between neighbouring prices, so that the steps are about equally likely."""
    if case.bids.kind == "quantity":
        return np.empty(0)
    if case.bids.prices is not None:
        return np.array(case.bids.prices)
    tick = case.bids.price_tick
    levels, level_of = np.unique(tick_at_or_below(prices, tick), return_inverse=True)
    between = tick_at_or_below((levels[:-1] + levels[1:] + 1.5 * tick) / 2, tick)
    if len(between) <= case.bids.points:
        return between
    below = np.cumsum(np.bincount(level_of, probabilities))[:-1]
    targets = np.arange(1, case.bids.points + 1) / (case.bids.points + 1)
    nearest: NDArray[np.intp] = np.abs(below - targets[:, None]).argmin(axis=1)
    return _at_withdrawals(case, between[np.unique(nearest)], prices, withdrawals)


def _at_withdrawals(case: Case, steps: Array, prices: Array, withdrawals: Array) -> Array:
    """Move the nearest step to each price below which output is withdrawn: no quantity suits both sides of it."""
    steps = steps.copy()
    for price in np.unique(0.0 - tick_at_or_below(-withdrawals.round(PRICE_DECIMALS), case.bids.price_tick)):
        if prices.min() < price <= prices.max():
            steps[np.abs(steps - price).argmin()] = price
    return steps
