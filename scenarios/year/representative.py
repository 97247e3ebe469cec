"""The weighted days that stand for the year of a sizing case."""

from calendar import month_name
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from scenarios.year.typical_days import pick_days
from vpp.assets import Asset
from vpp.case import Case
from vpp.errors import InputError, count
from vpp.series import Array, History, Index, Series
from vpp.sizing.tables import Sizing
from vpp.timegrid import TimeGrid

_NOTED_ERROR = 0.02


@dataclass(frozen=True, eq=False)
class Year:
    """Stretches of the case's periods, each operated by itself: days, or the whole span as one."""

    time: TimeGrid
    """The periods of one stretch."""
    periods: Index
    """The case's periods that each stretch is made of, a row each."""
    weights: Array
    """How often each stretch comes in a year."""
    labels: tuple[str, ...]
    span: Mapping[str, Array]
    """Every series over all the case's periods, with NaN for gaps. A peak charge is 0 outside its hours."""
    span_months: Index
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    by_month: bool = True
    """Whether each period stands only for others of its own month."""

    def __len__(self) -> int:
        return len(self.weights)

    @cached_property
    def values(self) -> dict[str, Array]:
        """Every series, a row a stretch."""
        return {path: values[self.periods] for path, values in self.span.items()}

    @cached_property
    def hours(self) -> Array:
        """The hours of the year that each period of each stretch stands for."""
        return np.repeat(self.weights[:, None] * self.time.step_h, self.time.size, axis=1)

    @property
    def months(self) -> Index:
        """The month of each period of each stretch."""
        return self.span_months[self.periods]

    def billing_months(self) -> dict[int, float]:
        """Say how many months each month here stands for: itself, unless some are missing."""
        present = np.unique(self.months).tolist()
        shares = {month: self.hours[self.months == month].sum() / self.hours.sum() for month in present}
        return {month: 1.0 if len(present) == 12 else 12 * share for month, share in shares.items()}


def year_of(case: Case, sizing: Sizing) -> Year:
    """Take the given days, pick typical ones, or keep every period."""
    year = _stretches(case, sizing)
    drained = [
        f"{store.path} may end emptier than it starts, and so gets that energy for free "
        f"{year.weights.sum():,.0f} times a year. Remove its soc_final."
        for store in case.assets.values()
        if store.may_end_emptier()
        if year.weights.sum() >= 2
    ]
    return replace(year, warnings=(*year.warnings, *drained))


def _stretches(case: Case, sizing: Sizing) -> Year:
    time, given = case.time, sizing.size.day_weight is not None
    span = {path: _over_span(series, time) for path, series in case.series.items()}
    weights, months = span.pop("size.day_weight", None), np.array(span.pop("size.month", time.starts.month), np.intp)
    hours = np.array(time.slots_of_day(by_clock=not given)) * time.step_minutes // 60
    for name, charge in sizing.peak_charges.items():
        for chosen, clock in (
            (charge.months, months),
            (charge.hours, hours),
            (charge.weekdays, time.starts.day_of_week + 1),
        ):
            if chosen is not None:
                span[charge_path(name)] = span[charge_path(name)] * np.isin(clock, chosen)
    whole = Year(time, np.arange(time.size)[None], np.ones(1), ("all periods",), span, months)
    one_day = TimeGrid.of(time.day, "UTC", time.step_minutes)
    if sizing.size.typical_days is not None:
        return _annualised(_typical(case, sizing, sizing.size.typical_days, replace(whole, time=one_day)), time)

    for path, values in _used(span).items():
        if (gaps := np.flatnonzero(np.isnan(values))).size:
            raise InputError(
                f"{path}: it has no value in {count(gaps.size, 'period')}, from {time.name(int(gaps[0]))}. "
                "Fill the gaps, or set size.typical_days, which passes over such days."
            )
    if weights is not None:
        periods = np.arange(time.size).reshape(-1, one_day.size)
        numbers = np.flatnonzero(weights[periods[:, 0]])
        names = ["" if sizing.size.month is None else f" ({month_name[month]})" for month in months[periods[:, 0]]]
        labels = tuple(f"day {number + 1}{names[number]}" for number in numbers)
        return replace(
            whole, time=one_day, periods=periods[numbers], weights=weights[periods[numbers, 0]], labels=labels
        )
    return _annualised(whole, time)


def _annualised(year: Year, span: TimeGrid) -> Year:
    """Repeat a shorter span, since what is built is paid for a whole year."""
    if (length_h := span.size * span.step_h) >= 8760:
        return year
    note = f"The {length_h:,g} hours of the case count {8760 / length_h:,.4g} times, to make up a year."
    return replace(year, weights=year.weights * (8760 / length_h), notes=(*year.notes, note))


def _used(span: Mapping[str, Array]) -> dict[str, Array]:
    """Leave out the imbalance prices, which are only passed on to the fleet's case."""
    return {path: values for path, values in span.items() if not path.startswith("imbalance.")}


def charge_path(name: str) -> str:
    """Give the path of a peak charge's series."""
    return f"peak_charge.{name}.price_per_mw"


def _over_span(series: Series, time: TimeGrid) -> Array:
    source = series.source
    if not isinstance(source, History):
        return source.values
    assert source.actual is not None
    # Meters overshoot, and idle turbines draw power.
    return source.actual.reindex(time.starts.tz_convert("UTC")).to_numpy().clip(series.lower, series.upper)


def _typical(case: Case, sizing: Sizing, number: int, year: Year) -> Year:
    """Pick among the days that have 24 hours and no gap, within each month where months are billed."""
    starts, size, span = case.time.starts, year.time.size, _used(year.span)
    _, firsts, lengths = np.unique(starts.date, return_index=True, return_counts=True)
    complete = ~np.isnan(np.sum(list(span.values()), axis=0))
    usable = np.array([n == size and complete[i : i + n].all() for i, n in zip(firsts, lengths, strict=True)])
    monthly = any(charge.per == "month" for charge in sizing.peak_charges.values())
    months = year.span_months[firsts]
    groups = months if monthly else np.zeros(len(firsts), np.intp)
    if bare := np.setdiff1d(months, months[usable]).tolist():
        lacking = [path for path, values in span.items() if np.isnan(values[np.isin(year.span_months, bare)]).any()]
        raise InputError(
            f"size.typical_days: {', '.join(month_name[month] for month in bare)} cannot be stood for, as no day is "
            f"complete in {', '.join(lacking) or 'time.periods'}. Fill the gaps, or start the year on another "
            f"time.day than {case.time.day}."
        )
    if number < (least := len(set(groups.tolist()))):
        raise InputError(f"size.typical_days: monthly peak charges need one for each month. Give {least} or more.")

    days = firsts[usable, None] + np.arange(size)
    series = {path: values[days] for path, values in span.items()}
    days_in = {group: lengths[groups == group].sum() / size for group in set(groups.tolist())}
    peaks = _peak_days(case, sizing, series, groups[usable])
    means = {path: float(np.nanmean(values)) for path, values in span.items()}
    targets = [(series[path], means[path]) for path in series]
    chosen, weights = pick_days(targets, groups[usable], days_in, number, peaks, case.scenarios.seed)
    dates = pd.DatetimeIndex(starts[days[chosen, 0]]).strftime("%Y-%m-%d")
    labels = tuple(f"{date} (peak)" if day in peaks else date for day, date in zip(chosen, dates, strict=True))

    notes, warnings = [], []
    if gaps := int((~usable & (lengths == size)).sum()):
        notes.append(f"{count(gaps, 'day')} with gaps could not be typical days; the others stand for them.")
    for path, values in series.items():
        error = weights @ values[chosen].mean(axis=1) / weights.sum() - means[path]
        if abs(error) > _NOTED_ERROR * abs(values).mean() > 0:
            share = error / abs(values).mean()
            warnings.append(f"{path}: the typical days miss its mean by {share:+.1%}. Raise size.typical_days.")
    year = replace(year, periods=days[chosen], weights=weights, labels=labels, by_month=monthly)
    return replace(year, notes=tuple(notes), warnings=tuple(warnings))


def _peak_days(case: Case, sizing: Sizing, series: Mapping[str, Array], groups: Index) -> set[int]:
    """Find the days that decide capacity: of each network's peak, of the power's, and of each billed peak."""

    def total(assets: list[Asset], key: str) -> Array:
        paths = [path for asset in assets if (path := f"{asset.path}.{key}") in series]
        return sum((series[path] for path in paths), np.zeros(series["market.price"].shape))

    assets = case.assets.values()
    loads = [asset for asset in assets if asset.is_load]
    demand, weather = total(loads, "demand_mw"), total([asset for asset in assets if asset.export_column], "output_mw")
    profiles = [demand, demand - weather if demand.any() else demand]
    profiles += [series[path] for a in assets if not a.is_load and (path := f"{a.path}.demand_mw") in series]
    # Where there is a store, the day with the most energy decides instead.
    profiles += [profile.sum(axis=1, keepdims=True) for profile in profiles]
    for name, charge in sizing.peak_charges.items():
        billed = series[charge_path(name)] * total([a for a in loads if charge.site in (None, a.site)], "demand_mw")
        months = np.unique(groups) if charge.per == "month" else [None]
        profiles += [billed if month is None else billed * (groups == month)[:, None] for month in months]
    return {int(profile.max(axis=1).argmax()) for profile in profiles if np.ptp(profile.max(axis=1)) > 0}
