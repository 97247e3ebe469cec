"""From the times on a wall clock to instants, across clock changes."""

import datetime as dt
from typing import TypeAlias
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Seconds: TypeAlias = NDArray[np.int64]
"""Instants as seconds since 1970, or lengths of time."""

NEVER = np.iinfo(np.int64).min
"""The instant of a time that the clocks skip. It is how NumPy stores NaT."""
DAY = 86_400
HOUR = 3_600
EPOCH = dt.date(1970, 1, 1)
MARKET_ZONE = "Europe/Berlin"
"""The clock of the coupled European auction."""


def midnight(day: dt.date) -> int:
    """Give the start of a day as its own clock shows it."""
    return (day - EPOCH).days * DAY


def readings(wall: Seconds, zone: str) -> tuple[Seconds, Seconds]:
    """Give the earlier and the later instant that each time may mean: they differ only in the repeated hour."""
    if zone == "UTC":
        return wall, wall
    index = pd.DatetimeIndex(wall.astype("datetime64[s]"))
    one, other = (
        to_seconds(index.tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT"))
        for summer in (True, False)
    )
    return np.minimum(one, other), np.maximum(one, other)


def localize(wall: Seconds, zone: str) -> Seconds:
    """Give the instant of each time, telling the repeated hour apart by the order of the rows.

    In rows without an order both get the earlier instant, where values that differ are refused.
    """
    early, late = readings(wall, zone)
    instants = early.copy()
    repeated = early != late
    if not repeated.any():
        return instants
    steps = np.diff(wall[~repeated])
    rising, falling = int((steps > 0).sum()), int((steps < 0).sum())
    if min(rising, falling) > 0.02 * len(steps):
        return instants
    for time in np.unique(wall[repeated]):
        rows = np.flatnonzero(wall == time)[:: -1 if falling > rising else 1]
        second = rows[(len(rows) + 1) // 2 :]
        instants[second] = late[second]
    return instants


def after_skip(wall: Seconds, zone: str) -> Seconds:
    """Give the first instant at which the clock shows each time, or has passed it."""
    first = readings(wall, zone)[0].copy()
    # Clocks skip from half an hour to two hours, and land on a quarter-hour.
    for quarters in range(1, 9):
        if not (skipped := first == NEVER).any():
            break
        first[skipped] = readings((wall[skipped] // 900 + quarters) * 900, zone)[0]
    return first


def day_bounds(midnights: Seconds, zone: str) -> tuple[Seconds, Seconds]:
    """Give the first instant of each day and its length, also where the clocks skip midnight."""
    starts = after_skip(midnights, zone)
    return starts, after_skip(midnights + DAY, zone) - starts


def usual_step(times: Seconds) -> int:
    """Give the commonest distance between neighbouring times, or 0 if there is only one."""
    steps, counts = np.unique(np.diff(np.unique(times)), return_counts=True)
    return int(steps[counts.argmax()]) if len(steps) else 0


def to_seconds(index: pd.DatetimeIndex) -> Seconds:
    """Count seconds since 1970: in UTC if the index has a zone, else on its own clock."""
    return np.asarray(index.to_numpy(dtype=f"datetime64[{index.unit}]")).astype("datetime64[s]").astype(np.int64)


def wall_clock(instants: Seconds, zone: str) -> Seconds:
    """Give the time that a zone's clock shows at each instant."""
    index = pd.DatetimeIndex(instants.astype("datetime64[s]"), tz="UTC")
    return to_seconds(index.tz_convert(zone).tz_localize(None))


def spell_utc(instants: Seconds) -> list[str]:
    """Spell instants in ISO 8601."""
    texts: list[str] = np.datetime_as_string(instants.astype("datetime64[s]"), unit="m", timezone="UTC").tolist()
    return texts


def show(instant: int, zone: str) -> str:
    """Spell an instant on a zone's clock, for a message."""
    return pd.Timestamp(instant, unit="s", tz="UTC").tz_convert(zone).isoformat(" ", "minutes")


def is_zone(name: str) -> bool:
    """Tell whether the time zone database knows a name."""
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return False
    return True
