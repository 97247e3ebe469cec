"""What the operator expects for the rest of the day."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bidding.model.build import series_values
from scenarios import ScenarioSet
from scenarios.restoring import expected_price
from vpp.case import Case
from vpp.series import Array

PRICE = "market.price"
_MEMORY = 3
"""How many of the latest errors a forecast is corrected by."""
_RIDGE = 0.02


def is_measured(case: Case, path: str) -> bool:
    """Say whether a series is seen as the day goes. Imbalance prices are published too late to act on."""
    return case.series[path].role not in ("price", "imbalance_price")


@dataclass(frozen=True, eq=False)
class Outlook:
    """The scenarios of the gate and the cleared prices: all that is known before the day begins."""

    case: Case
    sample: ScenarioSet
    prices: Array

    @cached_property
    def _expected_prices(self) -> dict[str, Array]:
        unseen = [path for path in self.sample.values if path != PRICE and not is_measured(self.case, path)]
        return {PRICE: self.prices} | {
            path: expected_price(self.case, self.sample, path, self.prices) for path in unseen
        }

    def forecast(self, seen: Mapping[str, Array], period: int, window: int) -> dict[str, Array]:
        """Give every series from `period` on. `seen` ends with that period, so nothing later can be used."""
        weights, values = self.sample.probabilities, series_values(self.case, self.sample)
        forecasts = {}
        for path, paths in values.items():
            expected = weights @ paths if path in self.sample.values else paths[0].copy()
            if path in self._expected_prices:
                expected = self._expected_prices[path]
            elif path in seen:
                if path in self.sample.values:
                    ahead = slice(period + 1, period + window)
                    errors = seen[path] - expected[: period + 1]
                    expected[ahead] += _correction(paths - expected, weights, errors)[ahead]
                series = self.case.series[path]
                expected[period] = seen[path][period]
                expected = expected.clip(series.lower, series.upper)
            forecasts[path] = expected[period:]
        return forecasts


def _correction(deviations: Array, weights: Array, errors: Array) -> Array:
    """Regress each period on the latest ones over the scenarios, and apply that to the real errors."""
    latest = np.flatnonzero(np.isfinite(errors))[-_MEMORY:]
    covariance = (weights[:, None] * deviations[:, latest]).T @ deviations
    own = covariance[:, latest]
    # The ridge keeps an error at dawn, when the sun's spread is tiny, from being blown up over the day.
    ridge = _RIDGE * float(np.mean(weights @ deviations**2)) + 1e-12
    correction: Array = np.linalg.solve(own + ridge * np.eye(len(latest)), errors[latest]) @ covariance
    return correction
