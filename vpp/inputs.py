"""Reads the series that a case's tables name, and notes the files that they come from."""

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from vpp import limits
from vpp.assets import Asset
from vpp.assets.base import Rating
from vpp.checks import KnownKey, out_of_range
from vpp.errors import InputError, collecting
from vpp.files import read_series
from vpp.files.reading import read_forecast
from vpp.files.tracks.undated import Repeat
from vpp.schema import SeriesKey, Table
from vpp.series import History, Known, Revisions, Series
from vpp.settings import Bids, Market
from vpp.timegrid import TimeGrid


class Inputs:
    """Adds what is wrong to the case's `problems`, and goes on. Without a time grid it reads no series."""

    def __init__(self, tables: Mapping[str, Any], folder: Path, problems: list[str], *, is_sizing: bool) -> None:
        self.tables, self.folder, self.problems, self.is_sizing = tables, folder, problems, is_sizing
        self.series: dict[str, Series] = {}
        self.notes: dict[str, tuple[str, ...]] = {}
        self.hashes: dict[str, str] = {}
        self.time: TimeGrid | None = None
        self.all_read = True

    def read_keys(self, kind: type[Table], raw: object, path: str, asset: Asset | None, bids: Bids | None) -> None:
        """Read every series of one table."""
        if self.time is None or not isinstance(raw, Mapping):
            return
        for key, mark in kind.series_keys().items():
            field = kind.model_fields[key]
            if (value := raw.get(key, None if field.is_required() else field.default)) is None:
                if field.is_required() and key in raw:
                    self.problems.append(f"{path}.{key}: None is not a series. Give values.")
                self.all_read &= not field.is_required()
                continue
            rating = asset.rating(key) if asset else Rating()
            if mark.role == "price" and bids and (bids.kind == "curve" or bids.blocks):
                floor, cap = bids.price_limits(self.time.day)
                mark = replace(mark, lower=floor)
                rating = Rating(1, cap, "A curve cannot clear there: set bids.price_floor and bids.price_cap.")
            self._read_one(f"{path}.{key}", value, mark, rating, self.time)

    def _read_one(self, path: str, value: object, mark: SeriesKey, rating: Rating, time: TimeGrid) -> None:
        if self.is_sizing:
            value = self._for_year(value, time)
        try:
            reading = read_series(
                value, time, self.folder, power=mark.power, repeat=self._repeat, ahead=mark.role == "reserve_price"
            )
        except InputError as error:
            self.problems += [f"{path}: {problem}" for problem in error.problems]
            self.all_read = False
            return
        source = reading.source if math.isclose(rating.factor, 1) else reading.source.scaled(rating.factor)
        notes = reading.notes
        if source.revisions and source.revisions.steps:
            # Prices are set by the market, and what limits a commitment is part of the plan.
            if mark.role in ("price", "imbalance_price", "reserve_price") or isinstance(mark, KnownKey):
                source = replace(source, revisions=Revisions(source.revisions.digest))
                notes += ("later runs are not used, in operation either",)
            else:
                notes += ("later runs are used only in operation, each once it is issued",)
        # Each day of a sizing case stands alone.
        earlier = tuple(reading.earlier(time).tolist()) if mark.role == "price" and not self.is_sizing else ()
        self.series[path] = Series(
            path, mark.role, source, mark.lower, rating.upper, reading.origin, reading.warnings, rating.block_h, earlier
        )
        self.problems += out_of_range(self.series[path], time, rating.fix)
        if isinstance(mark, KnownKey) and not isinstance(source, Known):
            self.problems.append(f"{path}: it must be known at the gate. Give a number, a list or a file's column.")
        self.notes[path] = notes
        for file, digest in reading.files.items():
            self.record(file, digest)

    def fundamentals(self, market: Market | None) -> dict[str, Series]:
        """Read what explains the day-ahead price. Sizing forecasts nothing, and needs none of it."""
        if self.time is None or self.is_sizing or market is None or not market.fundamentals:
            return {}
        if len(market.fundamentals) > limits.MAX_FUNDAMENTALS:
            self.problems.append(f"market.fundamentals: give at most {limits.MAX_FUNDAMENTALS} series.")
            return {}
        price = self.series["market.price"].source if "market.price" in self.series else None
        used = isinstance(price, History) and price.forecast is None and price.quantiles is None
        idle = () if used else ("it has no effect, because market.price is not forecast from `actual` alone.",)
        read = {}
        for name, value in market.fundamentals.items():
            path = f"market.fundamentals.{name}"
            with collecting(self.problems, f"{path}: "):
                reading = read_forecast(value, self.time, self.folder)
                warnings = (*reading.warnings, *idle)
                read[path] = Series(path, "other", reading.source, origin=reading.origin, warnings=warnings)
                self.notes[path] = reading.notes
                for file, digest in reading.files.items():
                    self.record(file, digest)
        return read

    @property
    def _repeat(self) -> Repeat:
        """Sizing repeats a day's values. Its given days know no clock change."""
        if not self.is_sizing:
            return None
        weighted = isinstance(size := self.tables.get("size"), Mapping) and "day_weight" in size
        return "in_blocks" if weighted else "by_clock"

    def _for_year(self, value: object, time: TimeGrid) -> object:
        """Repeat a day's list, and leave out a history's forecasts, whose gaps do not matter to sizing."""
        if isinstance(value, list) and len(value) == time.periods_in(24) < time.size:
            return [value[slot] for slot in time.slots_of_day(by_clock=self._repeat == "by_clock")]
        if isinstance(value, Mapping) and "actual" in value:
            return {key: part for key, part in value.items() if key not in ("forecast", "quantiles")}
        return value

    def record(self, file: Path, digest: str) -> None:
        """Note a file that the case depends on."""
        self.hashes[Path(os.path.relpath(file, self.folder)).as_posix()] = digest
