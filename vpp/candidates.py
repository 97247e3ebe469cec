"""The candidates of a case, and the plant that a choice among them makes."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from vpp.assets import Asset
from vpp.assets.investment import Candidate
from vpp.case import Case
from vpp.series import Array, Known, Series
from vpp.sizing.checks import has_separate_units, unit_name
from vpp.sizing.tables import Size
from vpp.sizing.units import scaled
from vpp.tolerances import ROUNDING

EXISTING = Candidate(min_units=1)


class Option(NamedTuple):
    """An asset, and the terms on which it can be had. One that exists is a candidate that must be taken, for free."""

    unit: Asset
    terms: Candidate
    origin: Asset
    """The asset as it is written, of which `unit` may be one of several."""

    @property
    def investment(self) -> float:
        """What a unit costs to build."""
        return self.terms.capital_cost + self.terms.capital_cost_per_mw * self.unit.size_mw

    @property
    def upkeep(self) -> float:
        """What a unit costs each year, whether it runs or not."""
        return self.terms.upkeep_per_year + self.terms.upkeep_per_mw_year * self.unit.size_mw


def options_of(case: Case, size: Size) -> dict[str, Option]:
    """List the assets in their order, with no more units than the budget and the fleet's cap could allow."""
    options = {}
    for asset in case.assets.values():
        option = Option(asset, asset.candidate or EXISTING, asset)
        for part in _separate(_capped(option, size)):
            options[part.unit.name] = part
    return options


def _capped(option: Option, size: Size) -> Option:
    terms, caps = option.terms, ((size.budget, option.investment), (size.max_fleet_mw, option.unit.generating_mw))
    most = min([terms.max_units, *(cap / each for cap, each in caps if cap is not None and each)])
    most = max(terms.min_units, math.floor(most + ROUNDING) if terms.whole else most)
    return option._replace(terms=terms.model_copy(update={"max_units": most}))


def _separate(option: Option) -> Iterator[Option]:
    terms = option.terms
    if not has_separate_units(option.origin):
        yield option
        return
    for rank in range(max(1, int(terms.max_units))):
        own = {
            "min_units": float(rank < terms.min_units),
            "max_units": float(rank < terms.max_units),
            "fixed_charge": 0 if rank else terms.fixed_charge,
        }
        yield Option(option.unit.named(unit_name(option.unit, rank + 1)), terms.model_copy(update=own), option.origin)


def needed(options: Mapping[str, Option], units: Mapping[str, float]) -> dict[str, float]:
    """Keep the assets that have units, and at no size those without which they would mean something else."""
    kept = {name for name in options if units[name] > 0}
    assets = {name: option.unit for name, option in options.items()}
    while more := {name for asset in assets.values() for name in asset.needs(assets, kept)} - kept:
        kept |= more
    return {name: units[name] for name in options if name in kept}


def plant(
    case: Case, options: Mapping[str, Option], units: Mapping[str, float], values: Mapping[str, Array]
) -> tuple[Case, dict[str, Array]]:
    """Give the plant with these assets and units, and its series, out of those of the case as it is written."""
    assets = {name: scaled(options[name].unit, number) for name, number in units.items()}
    series = {"market.price": values["market.price"]}
    for name, asset in assets.items():
        for key, mark in asset.series_keys().items():
            if (path := f"{options[name].origin.path}.{key}") in values:
                series[f"{asset.path}.{key}"] = values[path] * (units[name] if mark.power else 1)
    return replace(case, assets=assets, series={}, sizing=None), series


def with_known(case: Case, series: Mapping[str, Array]) -> Case:
    """Give a plant one row of each series as its own."""
    return replace(case, series={path: Series(path, "other", Known(values)) for path, values in series.items()})
