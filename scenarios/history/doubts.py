"""What is doubtful but must be taken as it is: the day's forecast, a recent price spike, a stale history."""

from collections.abc import Iterator

import numpy as np

from scenarios.history.faults import ZERO_SHARE, Past
from scenarios.history.information import MIN_DAYS
from vpp.series import Array

STALE_DAYS = 7
USUAL_DAYS = 60
"""The days before the gate that show what is usual."""
RARE = 0.05
SPIKE_DAYS, SPIKE = 3, 8.0
"""A spike lies so many times further from the median than the 99th percentile of all usual distances."""


def stale(past: Past) -> Iterator[str]:
    """Say so if the history ends long before the gate."""
    info, forecast = past.info, past.forecast
    rows = np.flatnonzero(np.isfinite(past.actual if forecast is None else past.actual + forecast))
    if len(rows) and (age := int((info.known - 1 - rows[-1]) * info.time.step_h / 24)) >= STALE_DAYS:
        yield f"the history ends {age:,} days before the gate. Bring it up to date."


def absurd_forecast(past: Past) -> Iterator[str]:
    """Say so if the day's forecast is of a kind that the past days' hardly ever were."""
    info, forecast = past.info, past.forecast
    if forecast is None or not past.peak:
        return
    per_day = 24 * info.per_hour
    ahead, earlier = forecast[info.delivery], forecast[info.delivery.start % per_day : info.delivery.start]
    days = earlier.reshape(-1, per_day)
    days = days[np.isfinite(days).all(axis=1)][-USUAL_DAYS:]
    if len(days) < MIN_DAYS // 2 or len(ahead) < per_day - info.per_hour or not np.isfinite(ahead).all():
        return
    if what := _oddity(past, np.vstack([days, np.append(ahead, ahead[-info.per_hour :])[:per_day]])):
        yield f"the forecast for {info.time.day} {what}. The paths follow it all the same, so check it before you bid."


def _oddity(past: Past, days: Array) -> str | None:
    """Compare the last row, a day's forecast, with those before it."""
    usual = np.abs(days[:-1]).max(axis=0)
    is_dark = (usual <= ZERO_SHARE * past.peak) & (past.info.role == "solar")
    for what, holds in (
        ("is zero all day", (np.abs(days) <= ZERO_SHARE * past.peak).mean(axis=1) > 0.9),
        ("is one value all day", (np.ptp(days, axis=1) == 0) & (days[:, 0] < 0.9 * past.info.upper)),
        ("repeats that of the day before", np.append(False, (days[1:] == days[:-1]).all(axis=1))),
        ("has sun at night", (days[:, is_dark] > 0.1 * past.peak).any(axis=1)),
        ("is over five times the series' peak", (days > 5 * past.peak).any(axis=1)),
    ):
        *before, today = np.atleast_1d(holds)
        if today and np.mean(before) < RARE:
            return what
    return None


def price_spike(past: Past) -> Iterator[str]:
    """Name a day-ahead price of the last days that lies far beyond the usual ones."""
    info, per_day = past.info, 24 * past.info.per_hour
    first = max(0, info.known - SPIKE_DAYS * per_day)
    usual = past.actual[max(0, first - USUAL_DAYS * per_day) : first]
    if info.role != "price" or len(usual := usual[np.isfinite(usual)]) < MIN_DAYS * per_day:
        return
    median = np.median(usual)
    distances = np.nan_to_num(np.abs(past.actual[first:] - median))
    if distances.max() > SPIKE * np.quantile(np.abs(usual - median), 0.99) > 0:
        period = first + int(distances.argmax())
        start = info.starts[period].tz_convert(info.time.zone)
        yield (
            f"the price spiked to {past.actual[period]:,.6g} at {start:%Y-%m-%d %H:%M}, against a usual "
            f"{median:,.0f}. If that is wrong, correct it, or add the day to exclude."
        )
