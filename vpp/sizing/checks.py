"""Checks of a sizing case's tables against its assets and its series."""

from collections.abc import Iterator, Mapping

import numpy as np

from vpp import limits
from vpp.assets import Asset
from vpp.errors import suggest
from vpp.schema import show
from vpp.series import Array, Given, History, Known, Series
from vpp.sizing.tables import Sizing
from vpp.timegrid import TimeGrid
from vpp.tolerances import RESOLUTION

_YEAR_DAYS = (360, 366)


def has_separate_units(asset: Asset) -> bool:
    """Say whether a candidate's units start and stop one by one, and so are assets of their own."""
    candidate = asset.candidate
    return candidate is not None and candidate.whole and candidate.max_units > 1 and asset.is_switched()


def unit_name(asset: Asset, number: int) -> str:
    """Name one of a candidate's separate units."""
    return f"{asset.name} #{number}"


def asset_conflicts(sizing: Sizing, assets: Mapping[str, Asset]) -> Iterator[str]:
    """Name keys that ask of an asset what it does not have."""
    named = {name for asset in assets.values() for name in asset.mentions()}
    for asset in assets.values():
        yield from (f"{asset.path}.{problem}" for problem in _size_conflicts(asset))
        if has_separate_units(asset):
            yield from (f"{asset.path}.candidate.max_units: {why}" for why in _unit_conflicts(asset, assets, named))
    links: list[tuple[str, str, str | None]] = []
    links += [(f"size.heat_margins.{name}", name, "heat") for name in sizing.size.heat_margins]
    links += [(f"size.environmental_cost.{name}", name, None) for name in sizing.size.environmental_cost]
    links += [(f"peak_charge.{name}.site", c.site, "site") for name, c in sizing.peak_charges.items() if c.site]
    for path, name, kind in links:
        if name not in (names := [each.name for each in assets.values() if kind in (None, each.kind)]):
            yield f"{path}: the case has no {kind or 'asset'} named {name}. {suggest(name, names)}"


def _size_conflicts(asset: Asset) -> Iterator[str]:
    candidate, yearly = asset.candidate, asset.yearly
    if own := list(asset.sizing_conflicts()):
        yield from own
    elif candidate and not asset.size_mw and (candidate.capital_cost_per_mw or candidate.upkeep_per_mw_year):
        yield "candidate: this asset has no size in MW. Give capital_cost and upkeep_per_year instead."
    if yearly and not (asset.size_mw and asset.measure.column):
        yield "yearly: this asset has no output and size in MW to limit. Remove the table."


def _unit_conflicts(asset: Asset, assets: Mapping[str, Asset], named: set[str]) -> Iterator[str]:
    units = int(asset.candidate.max_units if asset.candidate else 1)
    reason = "these units start and stop one by one, so each is an asset of its own"
    if units > limits.MAX_SEPARATE_UNITS:
        yield f"{reason}. Give at most {limits.MAX_SEPARATE_UNITS}, or set whole = false."
    elif asset.name in named or getattr(asset, "has_share", False) or getattr(asset, "stand_in", None):
        yield f"{reason}, which a share, a stand-in or another's key cannot mean. Write a table for each unit."
    elif taken := [name for number in range(units) if (name := unit_name(asset, number + 1)) in assets]:
        yield f"{reason}, and the name {taken[0]} is taken. Rename that asset."


def series_conflicts(sizing: Sizing, series: Mapping[str, Series], time: TimeGrid) -> Iterator[str]:
    """Ask for one value a period, and for given days that make up a year."""
    for path, one in series.items():
        if isinstance(one.source, Given) or (isinstance(one.source, History) and one.source.actual is None):
            yield f"{path}: sizing takes one value a period, not scenarios or a forecast. Give a column or actual."
    known = {path: one.source.values for path, one in series.items() if isinstance(one.source, Known)}
    if "size.day_weight" in known:
        yield from _given_day_conflicts(sizing, known["size.day_weight"], known.get("size.month"), time)
    elif len(set(time.starts.month)) < 12 and (sizing.size.typical_days or sizing.peak_charges):
        what = "size.typical_days" if sizing.size.typical_days else f"peak_charge.{next(iter(sizing.peak_charges))}"
        yield f"{what}: it needs all twelve months, but time.periods is {time.size:,}. Remove that, or weigh the days."


def _given_day_conflicts(sizing: Sizing, weights: Array, months: Array | None, time: TimeGrid) -> Iterator[str]:
    a_day = time.periods_in(24)
    if time.size % a_day:
        yield f"time.periods: {time.size:,} are no whole number of days of {a_day} periods, as size.day_weight needs."
        return
    for key, values in (("day_weight", weights), ("month", months)):
        if values is not None and (uneven := np.flatnonzero(np.ptp(values.reshape(-1, a_day), axis=1))).size:
            yield f"size.{key}: it changes within day {uneven[0] + 1}. Give each day's {a_day} periods one value."
    if not _YEAR_DAYS[0] - RESOLUTION <= (days := weights.sum() / a_day) <= _YEAR_DAYS[1] + RESOLUTION:
        yield f"size.day_weight: the days add up to {days:.12g}, not a year. Give the number of days each stands for."
    if months is not None and (wrong := months[~np.isin(months, range(1, 13))]).size:
        yield f"size.month: {show(wrong[0])} is not a month. Give 1 to 12."
    for name, charge in sizing.peak_charges.items():
        if months is None and (charge.per == "month" or charge.months):
            yield f"peak_charge.{name}: it needs to know each given day's month. Add size.month."
        if charge.weekdays:
            yield f"peak_charge.{name}.weekdays: given days have none. Give price_per_mw as a series, 0 when it is off."
