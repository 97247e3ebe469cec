"""A validated case: the plant, its market and its data for one delivery day."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from vpp.assets import Asset
from vpp.errors import InputError
from vpp.order_ids import OrderIds
from vpp.series import Series
from vpp.settings import Bids, Grid, Imbalance, Market, NordPool, Risk, Scenarios
from vpp.sizing.tables import Sizing
from vpp.timegrid import TimeGrid


@dataclass(frozen=True, eq=False)
class Case:
    """Made by `load_case` or `build_case`, which check it whole."""

    name: str
    currency: str
    time: TimeGrid
    market: Market = field(repr=False)
    imbalance: Imbalance = field(repr=False)
    bids: Bids
    nordpool: NordPool = field(repr=False)
    risk: Risk
    grid: Grid
    scenarios: Scenarios
    assets: Mapping[str, Asset] = field(repr=False)
    """By name."""
    series: Mapping[str, Series] = field(repr=False)
    """By path, such as `market.price`."""
    notes: Mapping[str, tuple[str, ...]] = field(repr=False)
    """What was inferred while reading each series, by its path."""
    hashes: Mapping[str, str] = field(repr=False)
    """The SHA-256 of each input file."""
    tables: Mapping[str, Any] = field(repr=False)
    """What the user wrote, with the overrides applied."""
    folder: Path = field(repr=False)
    overrides: Mapping[str, Any] = field(repr=False)
    sizing: Sizing | None = field(default=None, repr=False)
    """What to build, if the case asks that. Its `time` then spans the year."""
    order_ids: OrderIds = field(default=OrderIds(), repr=False)
    """What `nordpool` comes to on this day."""

    def limit_problems(self) -> list[str]:
        """Ask for the price limits that have no default in the case's currency."""
        if not (keys := self.bids.unknown_limits(self.currency)):
            return []
        return [
            f"{' and '.join(f'bids.{key}' for key in keys)}: only the euro's limits are known, and the currency is "
            f"{self.currency}. Give the exchange's limits in {self.currency}, or its listing as nordpool.listing."
        ]

    def refuse_unlimited_curves(self) -> None:
        """Keep curves, which run from the floor to the cap, from being drawn between another currency's limits."""
        if self.bids.kind == "curve" and (problems := self.limit_problems()):
            raise InputError(*problems)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is valid but deserves a look, each with the path of its asset or series."""
        return (
            *(f"{asset.path}: {warning}" for asset in self.assets.values() for warning in asset.warnings()),
            *(f"{path}: {warning}" for path, series in self.series.items() for warning in series.warnings),
        )

    def refuse_sizing(self) -> None:
        """Keep a case that asks what to build from being taken for a plant."""
        if self.sizing is not None:
            raise InputError(
                f"{self.name} asks what to build, and has no fleet to run yet. "
                "Run vpp size on it, and then use the fleet.toml that it writes."
            )
