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
    """Made by `load_case` or `build_case`, which check it whole.

    Attributes:
        name: Its title in results.
        currency: That of all prices and costs.
        time: The periods of the delivery day, or of the year in a sizing case.
        market: The `[market]` table.
        imbalance: The `[imbalance]` table.
        bids: The `[bids]` table.
        nordpool: The `[nordpool]` table.
        risk: The `[risk]` table.
        grid: The `[grid]` table.
        scenarios: The `[scenarios]` table.
        assets: By name, in the order of building.
        series: By path, such as `market.price`.
        notes: What was inferred while reading each series, by its path.
        hashes: The SHA-256 of each input file.
        tables: What the user wrote, with the overrides applied.
        folder: Where its files are looked for.
        overrides: The changes that it was loaded with.
        sizing: What to build, if the case asks that.
        order_ids: What `nordpool` comes to on this day.
        fundamentals: What helps to forecast the day-ahead price, by path, such as `market.fundamentals.wind`.
    """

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
    series: Mapping[str, Series] = field(repr=False)
    notes: Mapping[str, tuple[str, ...]] = field(repr=False)
    hashes: Mapping[str, str] = field(repr=False)
    tables: Mapping[str, Any] = field(repr=False)
    folder: Path = field(repr=False)
    overrides: Mapping[str, Any] = field(repr=False)
    sizing: Sizing | None = field(default=None, repr=False)
    order_ids: OrderIds = field(default=OrderIds(), repr=False)
    fundamentals: Mapping[str, Series] = field(default_factory=dict, repr=False)

    def limit_problems(self) -> list[str]:
        """Ask for the price limits that have no default in the case's currency.

        Returns:
            A message that names the missing keys, or none.
        """
        if not (keys := self.bids.unknown_limits(self.currency)):
            return []
        return [
            f"{' and '.join(f'bids.{key}' for key in keys)}: only the euro's limits are known, and the currency is "
            f"{self.currency}. Give the exchange's limits in {self.currency}, or its listing as nordpool.listing."
        ]

    def refuse_unlimited_curves(self) -> None:
        """Keep curves and blocks, which reach to the floor and the cap, from being priced at another currency's limits.

        Raises:
            InputError: The bids are curves or blocks, and a price limit is not known.
        """
        if (self.bids.kind == "curve" or self.bids.blocks) and (problems := self.limit_problems()):
            raise InputError(*problems)

    @property
    def units(self) -> list[str]:
        """The names of the assets that have a commitment."""
        return [name for name, asset in self.assets.items() if asset.has_commitment]

    @property
    def inputs(self) -> dict[str, Series]:
        """All that was read as a series, by path: `series`, and then `fundamentals`."""
        return {**self.series, **self.fundamentals}

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is valid but deserves a look, each with the path of its asset or series."""
        return (
            *(f"{asset.path}: {warning}" for asset in self.assets.values() for warning in asset.warnings()),
            *(f"{path}: {warning}" for path, series in self.inputs.items() for warning in series.warnings),
        )

    def refuse_sizing(self) -> None:
        """Keep a case that asks what to build from being taken for a plant.

        Raises:
            InputError: It is a sizing case.
        """
        if self.sizing is not None:
            raise InputError(
                f"{self.name} asks what to build, and has no fleet to run yet. "
                "Run vpp size on it, and then use the fleet.toml that it writes."
            )
