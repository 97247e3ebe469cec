"""The periods of a delivery day: the one place that converts hours and knows clock changes."""

import datetime as dt
import math
from bisect import bisect_left
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate, pairwise
from zoneinfo import ZoneInfo

import pandas as pd

from vpp.tolerances import ROUNDING


def instant(day: dt.date, time: dt.time, zone: str) -> dt.datetime:
    """Give, in UTC, the moment at which a zone's clock first reaches a time of day.

    So a time that comes twice is its first coming, and one that is skipped is the moment of the change.
    Later times never give earlier moments, and spans that are apart on the clock stay apart.
    """
    clock, wall = ZoneInfo(zone), dt.datetime.combine(day, time)
    first, other = (wall.replace(tzinfo=clock, fold=fold).astimezone(dt.UTC) for fold in (0, 1))
    if first <= other:
        return first
    # The two readings of a skipped time lie on either side of the change.
    seconds = range(math.floor(other.timestamp()), math.ceil(first.timestamp()) + 1)
    change = bisect_left(seconds, wall, key=lambda at: dt.datetime.fromtimestamp(at, clock).replace(tzinfo=None))
    return dt.datetime.fromtimestamp(seconds[change], dt.UTC)


def day_start(day: dt.date, zone: str) -> pd.Timestamp:
    """Give the first instant of a local day, also where the clocks skip midnight."""
    return pd.Timestamp(instant(day, dt.time(), zone)).tz_convert(zone)


def day_minutes(day: dt.date, zone: str) -> int:
    """Give the length of a local day."""
    length = day_start(day + dt.timedelta(days=1), zone) - day_start(day, zone)
    return round(length.total_seconds() / 60)


@dataclass(frozen=True)
class TimeGrid:
    """Equal periods of a day, and the gate at which bids for them close."""

    day: dt.date
    zone: str
    step_minutes: int
    size: int
    gate: pd.Timestamp
    skipped: int = 0
    """The periods of the day that lie before the first one here."""
    daily_gate: dt.time = field(default=dt.time(12), compare=False)
    """The gate's time on every day. `gate` shows a later one where the clocks skip it."""
    country: str | None = None
    """Whose public holidays count, if the case says so."""

    @classmethod
    def of(
        cls,
        day: dt.date,
        zone: str,
        step_minutes: int = 60,
        periods: int | None = None,
        gate: dt.time = dt.time(12),
    ) -> "TimeGrid":
        """Make the grid of a day; `gate` is a local time on the day before."""
        closes = pd.Timestamp(instant(day - dt.timedelta(days=1), gate, zone)).tz_convert(zone)
        size = day_minutes(day, zone) // step_minutes if periods is None else periods
        return cls(day, zone, step_minutes, size, closes, daily_gate=gate)

    @property
    def step_h(self) -> float:
        """The length of a period in hours."""
        return self.step_minutes / 60

    @property
    def step(self) -> pd.Timedelta:
        """The length of a period."""
        return pd.Timedelta(minutes=self.step_minutes)

    @property
    def periods(self) -> range:
        """The periods' indices, from 0. Files and messages count from 1."""
        return range(self.size)

    @cached_property
    def starts(self) -> pd.DatetimeIndex:
        """When each period begins, on the market's clock."""
        return pd.date_range(
            day_start(self.day, self.zone) + self.skipped * self.step, periods=self.size, freq=self.step
        )

    @cached_property
    def labels(self) -> list[str]:
        """Each period's start in ISO 8601 with its offset."""
        return [start.isoformat() for start in self.starts]

    @property
    def end(self) -> pd.Timestamp:
        """When the last period ends."""
        return self.starts[-1] + self.step

    @property
    def starts_a_day(self) -> bool:
        """Whether the first period, even of an empty grid, is the first of a local day."""
        start = day_start(self.day, self.zone) + self.skipped * self.step
        return bool((start - self.step).date() != start.date())

    def rest(self, first: int) -> "TimeGrid":
        """Give the periods from this one on."""
        return replace(self, size=self.size - first, skipped=self.skipped + first)

    def periods_between(self, begin: dt.datetime, end: dt.datetime) -> range:
        """Give the periods that lie wholly between two moments, counting on beyond both ends of the grid."""
        first, step = self.starts[0].timestamp(), 60 * self.step_minutes
        return range(math.ceil((begin.timestamp() - first) / step), math.floor((end.timestamp() - first) / step))

    def periods_in(self, hours: float) -> int:
        """Round a duration up to whole periods, forgiving the error of binary fractions."""
        return max(0, math.ceil(hours / self.step_h - ROUNDING))

    def slots_of_day(self, *, by_clock: bool) -> list[int]:
        """Give each period's place within its day: by the local clock, or in blocks of 24 hours."""
        if by_clock:
            return ((60 * self.starts.hour + self.starts.minute) // self.step_minutes).tolist()
        return [period % self.periods_in(24) for period in self.periods]

    def clock_blocks(self, hours: float) -> list[int]:
        """Number each period's block of the local clock, which start anew at midnight, from 0."""
        keys = list(
            zip(self.starts.date, (60 * self.starts.hour + self.starts.minute) // round(60 * hours), strict=True)
        )
        return list(accumulate((int(before != key) for before, key in pairwise(keys)), initial=0))

    def name(self, period: int) -> str:
        """Name a period, given by its index, in a message."""
        start = self.starts[period]
        return f"period {self.skipped + period + 1} ({start:{'' if start.date() == self.day else '%Y-%m-%d '}%H:%M})"

    def explain_size(self) -> str:
        """Say why a series needs as many values as it does."""
        minutes = day_minutes(self.day, self.zone)
        if self.size * self.step_minutes != minutes:
            return f"time.periods is {self.size}"
        unit = {60: "hours", 30: "half-hours", 15: "quarter-hours"}[self.step_minutes]
        change = "" if minutes == 24 * 60 else f" (the clocks go {'back' if minutes > 24 * 60 else 'forward'})"
        return f"{self.day} has {self.size} {unit} in {self.zone}{change}"
