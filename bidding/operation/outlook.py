"""What the operator expects for the rest of the day."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from bidding.model.build import series_values
from scenarios import ScenarioSet
from scenarios.history.information import AUCTION_ROLES
from scenarios.reduction.expected_prices import expected_price
from vpp.case import Case
from vpp.series import Array
from vpp.tolerances import EPSILON

PRICE = "market.price"
_MEMORY = 3
"""How many of the latest errors a forecast is corrected by."""
_RIDGE = 0.02


def is_measured(case: Case, path: str) -> bool:
    """Say whether a series is seen as the day goes. Imbalance prices are published too late to act on."""
    return case.series[path].role not in (*AUCTION_ROLES, "imbalance_price")


class _Spread(NamedTuple):
    """A series' mean over the scenarios, and the covariance between its periods."""

    mean: Array
    covariance: Array

    @classmethod
    def of(cls, paths: Array, weights: Array) -> Self:
        mean = weights @ paths
        return cls(mean, (weights * (paths - mean).T) @ (paths - mean))

    def correction(self, errors: Array) -> Array:
        """Regress each period on the latest ones over the scenarios, and apply that to the real errors."""
        latest = np.flatnonzero(np.isfinite(errors))[-_MEMORY:]
        # The ridge keeps an error at dawn, when the sun's spread is tiny, from being blown up over the day.
        ridge = _RIDGE * float(self.covariance.diagonal().mean()) + EPSILON
        own = self.covariance[np.ix_(latest, latest)] + ridge * np.eye(len(latest))
        correction: Array = np.linalg.solve(own, errors[latest]) @ self.covariance[latest]
        return correction


@dataclass(frozen=True, eq=False)
class Outlook:
    """The scenarios of the gate and the cleared prices: all that is known before the day begins.

    The case's later forecast runs come in as they are issued.
    """

    case: Case
    sample: ScenarioSet
    prices: Array
    reserve_prices: Mapping[str, Array] = field(default_factory=dict)
    """Those that are on record. They change no decision, so the expected ones will do for the others."""

    @cached_property
    def _expected_prices(self) -> dict[str, Array]:
        unseen = [path for path in self.sample.values if self.case.series[path].role == "imbalance_price"]
        return {PRICE: self.prices, **self.reserve_prices} | {
            path: expected_price(self.case, self.sample, path, self.prices) for path in unseen
        }

    @cached_property
    def _spreads(self) -> dict[str, _Spread]:
        return {path: _Spread.of(paths, self.sample.probabilities) for path, paths in self.sample.values.items()}

    def forecast(self, seen: Mapping[str, Array], period: int, window: int) -> dict[str, Array]:
        """Give every series from `period` on. `seen` ends with that period, so nothing later can be used."""
        forecasts = {}
        for path, paths in series_values(self.case, self.sample).items():
            spread, series = self._spreads.get(path), self.case.series[path]
            expected = (paths[0] if spread is None else spread.mean).copy()
            if path in self._expected_prices:
                expected = self._expected_prices[path]
            elif path in seen or series.source.revisions:
                change, issued = self._revision(path, period)
                expected[: period + window] += change[: period + window]
                if path in seen:
                    if spread is not None:
                        # A run has taken in the errors of those before it, which must not count twice.
                        errors = np.where(issued < issued[period], np.nan, 0)[: period + 1]
                        errors += seen[path] - expected[: period + 1]
                        ahead = slice(period + 1, period + window)
                        expected[ahead] += (spread.correction(errors) * (issued <= issued[period]))[ahead]
                    if not np.isnan(seen[path][period]):
                        expected[period] = seen[path][period]
                expected = expected.clip(series.lower, series.upper)
            forecasts[path] = expected[period:]
        return forecasts

    def _revision(self, path: str, period: int) -> tuple[Array, Array]:
        """Give how far the runs issued by a period's start have moved a series' mean, and when each was issued."""
        revisions = self.case.series[path].source.revisions
        if revisions is None or (revision := revisions.at(period)) is None:
            return np.zeros(self.case.time.size), np.zeros(self.case.time.size)
        weights = self.case.scenarios.probabilities if len(revision.change) > 1 else None
        return np.average(revision.change, axis=0, weights=weights), revision.issued
