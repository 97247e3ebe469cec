"""Finds what is plainly no forecast error in a past: markers, dead or stuck records, a wrong clock, a changed plant."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scenarios.history.information import AUCTION_ROLES, POWER_ROLES, InformationSet
from scenarios.history.lags import window_means
from vpp.errors import count
from vpp.series import Array, Index, Mask

ZERO_SHARE = 0.002
"""Of the series' peak. Below it, a value counts as zero."""
LONG_H, RECENT_H, RECENT_DAYS = 48, 18, 7
"""One bad day among months teaches little, unless it is among the last, whose errors are carried forward."""
LOST_FULL_LOAD_H = 3
STUCK_H, STUCK_PRICE_H = 12, 24
SHIFTS_H = (1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 24)
SHIFT_MARGIN, SHIFT_EVIDENCE = 0.35, 6.0
"""A day counts for a shift by the logarithm of the factor by which that cuts its errors, less the margin."""
STEP_FACTOR, STEP_DAYS = 1.4, (7, 21)
"""A change of capacity is at least this large, and is judged on at least and at most so many days a side."""
CURTAILED_H, CURTAILED_SHARE = 6, 0.15
_NINES = [999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999]


@dataclass(frozen=True, eq=False)
class Fault:
    """Some past periods, what is wrong with them, and what a user can do."""

    periods: Mask
    what: str
    remedy: str
    record: str | None = "actual"
    """Which record loses these periods: `actual`, `forecast`, or None if they stay in the fit."""


@dataclass(frozen=True, eq=False)
class Past:
    """A series' records on its axis, and the size against which they are judged."""

    info: InformationSet
    actual: Array
    price: Array | None
    """The day-ahead prices that were known."""

    @cached_property
    def forecast(self) -> Array | None:
        """The vendor's quantile nearest to the median, or else the forecast."""
        levels = self.info.quantiles
        return levels[min(levels, key=lambda level: abs(level - 0.5))] if levels else self.info.forecast

    @cached_property
    def peak(self) -> float:
        """The 99th percentile of the positive values, which a few wild ones do not move."""
        positive = self.actual[self.actual > 0]
        return float(np.quantile(positive, 0.99, method="lower")) if len(positive) else 0.0

    @property
    def is_power(self) -> bool:
        """Whether it is output or demand."""
        return self.info.role in POWER_ROLES

    def between(self, first: int, end: int) -> Mask:
        """Mark the periods from `first` to before `end`."""
        periods = np.zeros(len(self.actual), dtype=bool)
        periods[first:end] = True
        return periods

    def by_day(self, values: Array) -> Array:
        """Add values up over each local day, skipping gaps."""
        sums: Array = np.add.reduceat(np.nan_to_num(values), self.info.day_starts)
        return sums

    def reaches_gate(self, periods: Mask) -> bool:
        """Tell whether the last actual value is among these periods."""
        return bool(periods[np.flatnonzero(np.isfinite(self.actual))[-1]])


def runs(marked: Mask) -> Index:
    """Give each unbroken run of marks as a row: its first place, and the one after its last."""
    return np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)


def markers(past: Past) -> Iterator[Fault]:
    """Find numbers that stand for a missing value."""
    for name, record in (("actual", past.actual), ("forecast", past.forecast)):
        if record is None:
            continue
        wrong = _impossible(past, record) if past.is_power else _nines(past, record)
        if (wrong := wrong & past.between(0, past.info.delivery.start)).any():
            what = f"the {name} column has what looks like a marker for no value in {count(int(wrong.sum()), 'period')}"
            yield Fault(wrong, what, "Empty those cells", name)


def _impossible(past: Past, record: Array) -> Mask:
    """Go by size, since scaling hides a marker's digits. Meters overshoot a little, and idle turbines draw power."""
    info = past.info
    top = 1.5 * info.upper if np.isfinite(info.upper) else 10 * past.peak or np.inf
    below = info.lower - record
    size = past.peak or info.upper
    values, counts = np.unique(record[below > 0.01 * size], return_counts=True)
    # A marker is one of few such values, and recurs or lies deep. Noise has a tail of many.
    marks = values[((counts > info.per_hour) | (info.lower - values > 0.15 * size)) & (len(values) <= 3)]
    return (record > top) | (below > size) | np.isin(record, marks)


def _nines(past: Past, record: Array) -> Mask:
    """Find rows of nines that lie far from all else. Balancing energy really is offered at such prices."""
    nines = np.isin(np.abs(record), _NINES)
    others = record[~nines & np.isfinite(record)]
    factor = 1 if past.info.role in AUCTION_ROLES else 3
    high, low = factor * others.max(initial=0), factor * others.min(initial=0)
    far: Mask = (record > max(high, 1000)) | (record < low)
    return nines & far


def outages(past: Past) -> Iterator[Fault]:
    """Find long runs of zeros where output or demand was to be expected."""
    if not past.is_power:
        return
    expected, least_h = past.forecast, LONG_H
    if expected is None:
        # Without a forecast, only the week before tells an outage from a calm, a dark or a quiet spell.
        periods, least_h = np.arange(len(past.actual)), 7 * 24
        start = np.maximum.accumulate(np.where(past.actual > ZERO_SHARE * past.peak, periods, 0))
        week = window_means(past.actual, start - least_h * past.info.per_hour, start + 1)
        expected = week * (week > 0.1 * past.peak)
    if (dead := _dead(past, past.actual, expected, least_h)).any():
        remedy = "Add those days to exclude if it was an outage, or else correct the values"
        if past.reaches_gate(dead):
            remedy = (
                "It was still zero at the gate, but the paths take it to be back. If it is not, set the series to 0"
            )
        yield Fault(dead, "the actual values are zero, as in an outage", remedy)


def zero_forecasts(past: Past) -> Iterator[Fault]:
    """Find long runs in which nothing was forecast and much came."""
    if past.is_power and past.forecast is not None and (dead := _dead(past, past.forecast, past.actual, LONG_H)).any():
        what = "the forecast is zero though the actual values are not"
        yield Fault(dead, what, "Correct the forecast, or add those days to exclude", "forecast")


def _dead(past: Past, record: Array, other: Array, least_h: int) -> Mask:
    info, dead = past.info, past.between(0, 0)
    size = past.peak or float(np.nanmax(other, initial=0))
    found = runs((np.abs(record) <= ZERO_SHARE * size)[: info.delivery.start])
    for first, end in found[np.diff(found)[:, 0] >= RECENT_H * info.per_hour]:
        hours, is_recent = (end - first) * info.time.step_h, info.known - end < RECENT_DAYS * 24 * info.per_hour
        lost = np.nansum(other[first:end]) * info.time.step_h
        if hours >= least_h or (is_recent and past.forecast is not None):
            dead[first:end] = lost > size * max(LOST_FULL_LOAD_H, 0.02 * hours)
    return dead


def stuck_values(past: Past) -> Iterator[Fault]:
    """Find one value repeated for hours in a series that otherwise moves."""
    info, actual = past.info, past.actual
    if not past.is_power and info.role not in ("price", "imbalance_price"):
        return
    live = np.abs(actual) > 0.02 * past.peak if past.is_power else np.isfinite(actual)
    stuck, found = past.between(0, 0), runs((np.diff(actual) == 0) & live[1:])
    least = (STUCK_H if past.is_power else STUCK_PRICE_H) * info.per_hour
    for first, last in found[np.diff(found)[:, 0] + 1 >= least]:
        # A farm at full power is steady for a day or two.
        is_full = info.role == "wind" and actual[first] > 0.9 * past.peak
        stuck[first : last + 1] = not is_full or last - first >= 2 * LONG_H * info.per_hour
    others = actual[live & ~stuck][:: info.per_hour]
    if stuck.any() and len(others) > 24 and (np.diff(others) == 0).mean() < 0.25:
        what = "the actual value does not move, as with a stuck meter or feed"
        yield Fault(stuck, what, "Correct the values, or add those days to exclude")


def curtailment(past: Past) -> Iterator[Fault]:
    """Find a farm that stops at negative prices, so that its meter hides what it could have made."""
    if not past.info.follows_weather or past.forecast is None or past.price is None:
        return
    due, negative = (past.forecast > 0.1 * past.peak) & np.isfinite(past.actual), past.price < 0
    stopped = due & (past.actual < CURTAILED_SHARE * past.forecast)
    if len(rows := np.flatnonzero(stopped & negative)) < CURTAILED_H * past.info.per_hour:
        return
    since = past.between(rows[0], past.info.known)
    by_chance = (stopped & ~negative).sum() / max(1, (due & ~negative).sum())
    if len(rows) / (due & negative & since).sum() > max(0.25, 5 * by_chance):
        what = "the output falls to almost nothing at negative prices, as when a farm is curtailed"
        remedy = "Give the power that was available as actual, since the bid itself decides when to curtail"
        yield Fault(negative & since & (past.actual < 0.5 * past.forecast), what, remedy)


def shifted_clock(past: Past) -> Iterator[Fault]:
    """Find the run of days on which the forecast's ramps fit those of the actual values far better at another time."""
    if past.forecast is None or not past.peak:
        return
    evidence, hours, first, end = shift_evidence(past, past.forecast)
    if evidence < SHIFT_EVIDENCE:
        return
    info = past.info
    way = "earlier" if hours > 0 else "later"
    what = f"the forecast runs {count(abs(hours), 'hour')} {way} than the actual values, as with a wrong clock"
    periods = past.between(info.day_starts[first], min(info.known, np.append(info.day_starts, info.known)[end]))
    # If the day's own forecast is shifted too, these are the only errors that are like its own.
    goes_on = info.days[np.flatnonzero(np.isfinite(past.actual))[-1]] - end < RECENT_DAYS
    yield Fault(periods, what, "Check zone and stamps of both columns", None if goes_on else "forecast")


def shift_evidence(past: Past, forecast: Array) -> tuple[float, int, int, int]:
    """Give the strongest evidence for any shift, its hours, and its first day and the one after its last."""
    per_hour = past.info.per_hour

    def later(values: Array, hours: int) -> Array:
        padding = np.full(abs(hours) * per_hour, np.nan)
        return np.append(padding, values)[: len(values)] if hours > 0 else np.append(values, padding)[len(padding) :]

    ramps, forecast_ramps = past.actual - later(past.actual, 1), forecast - later(forecast, 1)
    errors, floor = (ramps - forecast_ramps) ** 2, (0.01 * past.peak) ** 2
    best = 0.0, 0, 0, 0
    for hours in (sign * size for size in SHIFTS_H for sign in (1, -1)):
        shifted = (ramps - later(forecast_ramps, hours)) ** 2
        before, after = past.by_day(errors + 0 * shifted), past.by_day(shifted + 0 * errors)
        gains = np.log((before + floor) / (after + floor)).clip(-2, 2) - SHIFT_MARGIN
        sums = np.append(0, np.where(before + after > 0, gains, -0.01).cumsum())
        rises = sums - np.minimum.accumulate(sums)
        end = int(rises.argmax())
        best = max(best, (float(rises[end]), hours, int(sums[: end + 1].argmin()), end))
    return best


def changed_capacity(past: Past) -> Iterator[Fault]:
    """Find the last day on which the actual values stepped to another multiple of the forecast, and stayed there."""
    if not past.is_power or past.forecast is None:
        return
    info, (least, most) = past.info, STEP_DAYS
    came, due = past.by_day(past.actual + 0 * past.forecast), past.by_day(past.forecast + 0 * past.actual)
    days = np.flatnonzero((came > 0) & (due > 1.5 * past.peak * info.per_hour))
    ratios = np.log(came[days] / due[days])
    found: list[tuple[float, int, float]] = []
    for split in range(len(days) - least, least - 1, -1):
        if found and found[0][1] - split > least:
            break
        before, after = ratios[max(0, split - most) : split], ratios[split : split + most]
        if abs(step := after.mean() - before.mean()) < np.log(STEP_FACTOR):
            continue
        scatter = np.sqrt((len(before) * before.var() + len(after) * after.var()) / (len(before) + len(after)))
        # Seasons move the ratio as far, but not from one day to the next.
        at_once = (np.median(after[:3]) - np.median(before[-3:])) / step
        if abs(step) > 3.5 * scatter and at_once > 0.6:
            found.append((abs(step) / (scatter + 0.01), split, step))
    if found:
        _, split, step = max(found)
        what = f"the plant seems to have had another capacity: since then, a forecast brings {np.exp(step):.0%} as much"
        remedy = "Scale the history to today's capacity, or add those days to exclude"
        yield Fault(past.between(0, info.day_starts[days[split]]) & np.isfinite(past.actual), what, remedy)


FINDERS = (markers, outages, zero_forecasts, stuck_values, curtailment, shifted_clock, changed_capacity)
"""Each sees the past without what those before it have left out."""
