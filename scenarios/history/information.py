"""What was known at the gate. Generation sees a history only through this module."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from vpp.series import Array, History, Index, Mask, Role, Series
from vpp.timegrid import TimeGrid

MIN_DAYS = 14
"""The least history from which anything is learnt."""
MAX_DAYS = 730
"""Older records describe another plant and market, and only cost time."""
WEATHER_ROLES = ("wind", "solar")
POWER_ROLES = (*WEATHER_ROLES, "demand")
"""In the order in which their forecasts help to forecast those after them, and then all other series."""
AUCTION_ROLES = ("price", "reserve_price")
"""Prices that are published on the day before they apply."""
NIGHT_SHARE = 0.001
"""Solar output below this share of its peak or capacity is a meter's noise."""


@dataclass(frozen=True, eq=False)
class InformationSet:
    """A history as it stood at the gate, on one axis of periods that ends with those of delivery.

    The axis is the same for every series of a case, counted from its end. NaN stands for a gap and for
    whatever was not yet known.
    """

    path: str
    role: Role
    lower: float
    upper: float
    time: TimeGrid
    starts: pd.DatetimeIndex
    known: int
    """How many periods of the axis have an actual value that could be known."""
    actual: Array | None
    forecast: Array | None
    quantiles: Mapping[float, Array]
    """A vendor's, by rising level; empty without any."""
    error_sd: float | None

    @property
    def delivery(self) -> slice:
        """Where the periods of delivery lie on the axis."""
        return slice(len(self.starts) - self.time.size, None)

    @property
    def per_hour(self) -> int:
        """The number of periods in an hour."""
        return round(1 / self.time.step_h)

    @property
    def follows_weather(self) -> bool:
        """Whether the series follows the weather and has a capacity, as wind and solar output do."""
        return self.role in WEATHER_ROLES

    @cached_property
    def hours(self) -> Array:
        """Each period's start in hours since 1970: on the market's clock, or in UTC for the weather."""
        return self._hours_in("UTC" if self.follows_weather else self.time.zone)

    @cached_property
    def clock_h(self) -> Array:
        """Each period's time of day in hours, on the same clock."""
        return self.hours % 24

    @cached_property
    def harmonics(self) -> list[Array]:
        """The sine and the cosine of the time of day, over 24 hours and over 12."""
        minutes, day = np.rint(60 * self.clock_h).astype(np.intp), np.arange(24 * 60) / 60
        return [harmonic(2 * np.pi * day / hours)[minutes] for hours in (24, 12) for harmonic in (np.sin, np.cos)]

    @cached_property
    def day_starts(self) -> Index:
        """Where each local day begins on the axis, up to and with the day of delivery."""
        days = np.floor(self._hours_in(self.time.zone)[: self.delivery.start + 1] / 24)
        return np.flatnonzero(np.diff(days, prepend=-np.inf) > 0)

    @cached_property
    def days(self) -> Index:
        """Each period's place in `day_starts`."""
        return np.arange(len(self.day_starts)).repeat(np.diff(self.day_starts, append=len(self.starts)))

    def with_delivery(self, rows: Index) -> Index:
        """Give some past periods, and then those of delivery."""
        return np.append(rows, np.arange(self.delivery.start, len(self.starts)))

    def weights(self, rows: Index, half_life_days: float) -> Array:
        """Weigh past periods, in days: the latest day counts as one, and older ones decay."""
        weights: Array = self.time.step_h / 24 * 0.5 ** ((self.days[rows[-1]] - self.days[rows]) / half_life_days)
        return weights

    def aligned(self, other: Array) -> Array:
        """Put values from another series' axis on this one."""
        missing = max(0, len(self.starts) - len(other))
        return np.append(np.full(missing, np.nan), other)[-len(self.starts) :]

    def without(self, periods: Mask, *, forecasts: bool) -> "InformationSet":
        """Make gaps of some periods' actual values, and if so asked of their past forecasts."""
        past = periods & (np.arange(len(periods)) < self.delivery.start) & forecasts
        return replace(
            self,
            actual=None if self.actual is None else np.where(periods, np.nan, self.actual),
            forecast=None if self.forecast is None else np.where(past, np.nan, self.forecast),
            quantiles={level: np.where(past, np.nan, record) for level, record in self.quantiles.items()},
        )

    def within(self, ranges: Array) -> Mask:
        """Mark the periods in ranges of local days, each with its first and last day counted from 1970."""
        days = self._hours_in(self.time.zone) // 24
        return np.asarray(((ranges[:, :1] <= days) & (days <= ranges[:, 1:])).any(axis=0))

    def _hours_in(self, zone: str) -> Array:
        return _hours(self.starts[0], len(self.starts), self.time.step, zone)


def at_gate(series: Series, history: History, time: TimeGrid) -> InformationSet:
    """Cut a history down to what a bidder could know.

    That is actual values of periods that have ended by the gate, the prices of auctions to the end of the day
    before delivery, and forecasts to the end of delivery.
    """
    first = time.starts[0].tz_convert("UTC")
    # An hourly value may have been repeated over its quarter-hours, so a begun hour is unknown as a whole.
    whole_hour = time.gate.tz_convert("UTC") - pd.Timedelta(minutes=time.gate.minute, seconds=time.gate.second)
    cutoff = first if series.role in AUCTION_ROLES else min(first, whole_hour)

    records = [r.index[0] for r in (history.actual, history.forecast, history.quantiles) if r is not None and len(r)]
    before = int(np.clip((first - min(records, default=first)) // time.step, 0, MAX_DAYS * 24 / time.step_h))
    starts = pd.date_range(first - before * time.step, periods=before + time.size, freq=time.step)
    known = int(starts.searchsorted(cutoff - time.step, side="right"))

    def leading(record: "pd.Series[float]", periods: int) -> Array:
        values = np.full(len(starts), np.nan)
        values[:periods] = record.reindex(starts[:periods]).to_numpy(dtype=float)
        return values

    columns = () if history.quantiles is None else history.quantiles.items()
    return InformationSet(
        path=series.path,
        role=series.role,
        lower=series.lower,
        upper=series.upper,
        time=time,
        starts=starts,
        known=known,
        actual=None if history.actual is None else leading(history.actual, known),
        forecast=None if history.forecast is None else leading(history.forecast, len(starts)),
        quantiles={float(str(level)): leading(record, len(starts)) for level, record in columns},
        error_sd=history.error_sd,
    )


@lru_cache(maxsize=4)
def _hours(first: pd.Timestamp, periods: int, step: pd.Timedelta, zone: str) -> Array:
    """Count the hours that a zone's clock shows since 1970, on an axis that several series share."""
    times = pd.date_range(first, periods=periods, freq=step).tz_convert(zone).tz_localize(None)
    hours: Array = times.to_numpy().astype("datetime64[m]").astype(float) / 60
    hours.flags.writeable = False
    return hours
