"""What each past period's own gate knew, so that a model learns under the conditions in which it is used."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scenarios.history.information import InformationSet
from vpp.series import Array, Index


@dataclass(frozen=True, eq=False)
class Lags:
    """Summaries of earlier values, one for each period of a series' axis, and NaN where none was known."""

    info: InformationSet
    gates: Index
    """For each period, the first one that its gate did not know."""

    @classmethod
    def of(cls, info: InformationSet, record: Array) -> "Lags":
        """Give every day the delay with which the record reaches delivery, which is longer if it is stale."""
        delay = info.delivery.start - np.flatnonzero(np.isfinite(record))[-1] - 1
        return cls(info, info.day_starts[info.days] - delay)

    def recent(self, values: Array, hours: int, empty: float = np.nan) -> Array:
        """Average the last hours before the gate, or give `empty` where all of them are gaps."""
        gates = self.gates[self.info.day_starts]
        return window_means(values, gates - round(hours / self.info.time.step_h), gates, empty)[self.info.days]

    def decay(self, hours: float) -> Array:
        """Give a weight that falls from 1 at the start of each day, for what was last seen."""
        since = np.arange(len(self.gates)) - self.info.day_starts[self.info.days]
        return np.exp(-since * self.info.time.step_h / hours)

    def same_time(self, values: Array, days: int) -> Array:
        """Give the latest known values at the same time of day: a row a day, the newest first."""
        padded, places = np.append(values, np.nan), self._latest
        earlier = np.empty((days, len(values)))
        for row in earlier:
            row[:], places = padded[places], self._day_before[places]
        return earlier

    def same_weekday(self, values: Array, weeks: int) -> Array:
        """Give the values of whole weeks before: a row a week, the newest first."""
        places = np.array([self._at(self.info.hours - 168 * week) for week in range(1, weeks + 1)])
        return np.append(values, np.nan)[np.where(places < self.gates, places, -1)]

    @cached_property
    def _latest(self) -> Index:
        hours = self.info.hours
        days_back = np.maximum(1, np.ceil((hours - hours[(self.gates - 1).clip(0)]) / 24))
        return np.minimum(self._at(hours - 24 * days_back), self.gates - 1).clip(-1)

    @cached_property
    def _day_before(self) -> Index:
        return np.append(self._at(self.info.hours - 24), -1)

    def _at(self, hours: Array) -> Index:
        """Find periods by the clock, or -1 before the axis. An hour that the clocks skipped is the next one."""
        clock = np.maximum.accumulate(self.info.hours)
        return np.where(hours < clock[0], -1, clock.searchsorted(hours))


def window_means(values: Array, first: Index, end: Index, empty: float = 0.0) -> Array:
    """Average `values[first:end]` for each pair of limits, skipping gaps."""
    sums, counts = np.zeros(len(values) + 1), np.zeros(len(values) + 1, dtype=np.intp)
    seen = np.isfinite(values)
    np.where(seen, values, 0).cumsum(out=sums[1:])
    seen.cumsum(out=counts[1:])
    found = counts.take(end, mode="clip") - counts.take(first, mode="clip")
    total = sums.take(end, mode="clip") - sums.take(first, mode="clip")
    means: Array = np.divide(total, found, out=np.full(len(found), empty), where=found > 0)
    return means


def mean_of(rows: Array) -> Array:
    """Average each column over the rows that have a value; NaN if none has."""
    seen = np.isfinite(rows)
    found = seen.sum(axis=0)
    return np.where(found > 0, rows.sum(axis=0, where=seen) / np.maximum(found, 1), np.nan)
