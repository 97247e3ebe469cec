"""What a farm earns beside the market's price: a premium or a contract for difference."""

from collections.abc import Iterator, Mapping
from typing import Self

import numpy as np
from pydantic import PrivateAttr

from vpp.assets.base import Asset
from vpp.schema import Amount, Number, Tariff
from vpp.series import Array, Mask
from vpp.timegrid import TimeGrid


class Supported(Asset):
    """An asset whose output may earn support, which a long run of negative prices may stop."""

    premium: Tariff = None
    strike_price: Number | None = None
    support_stops_after_h: Amount | None = None
    _negative_before: int = PrivateAttr(0)
    """The periods of negative prices that lead up to the first one."""

    @property
    def is_supported(self) -> bool:
        """Whether it has either contract."""
        return self.premium is not None or self.strike_price is not None

    def conflicts(self) -> Iterator[str]:
        """Allow one contract, and no terms without one."""
        if self.premium is not None and self.strike_price is not None:
            yield "strike_price: a farm has a premium or a strike price, not both. Remove one."
        if self.support_stops_after_h is not None and not self.is_supported:
            yield "support_stops_after_h: there is no support to stop. Add premium or strike_price, or remove it."

    def after_prices(self, prices: Array) -> Self:
        """Count the run of negative prices that is under way."""
        if self.support_stops_after_h is None:
            return self
        asset, run = self.model_copy(), int(np.logical_and.accumulate(prices[::-1] < 0).sum())
        asset._negative_before = run + self._negative_before * (run == len(prices))
        return asset

    def support(self, time: TimeGrid, values: Mapping[str, Array]) -> Array:
        """Give what each MWh produced earns on top of the price."""
        price = values["market.price"]
        rate = self.series(values, "premium") if self.strike_price is None else self.strike_price - price
        return np.where((price < 0) & self._stops_if_negative(time, price), 0.0, rate)

    def break_even(self, time: TimeGrid, values: Mapping[str, Array], cost: float) -> Array:
        """Give the price below which a MWh with this cost loses money, if each scenario's other prices stay."""
        if self.strike_price is None:
            supported = cost - self.series(values, "premium").mean(axis=0)
        else:
            supported = np.full(time.size, -np.inf if self.strike_price >= cost else np.inf)
        stopped = cost if cost < 0 else supported.clip(min=0)
        return np.where(self._stops_if_negative(time, values["market.price"]), stopped, supported)

    def _stops_if_negative(self, time: TimeGrid, price: Array) -> Mask:
        """Say where a negative price would lie in a run that is long enough, given the prices around it."""
        if self.support_stops_after_h is None:
            return np.zeros(price.shape, bool)
        before, after = np.zeros((2, *price.shape), int)
        before[:, 0] = self._negative_before
        for t in range(1, time.size):
            before[:, t] = (before[:, t - 1] + 1) * (price[:, t - 1] < 0)
            after[:, -t - 1] = (after[:, -t] + 1) * (price[:, -t] < 0)
        stops: Mask = before + 1 + after >= time.periods_in(self.support_stops_after_h)
        return stops
