"""A validated case: the plant, its market and its data for one delivery day."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from vpp.assets import Asset
from vpp.series import Series
from vpp.settings import Bids, Grid, Imbalance, Market, NordPool, Risk, Scenarios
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
