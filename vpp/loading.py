"""From a TOML file or a mapping to a case, with all problems reported together."""

import hashlib
import math
import os
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from vpp import limits
from vpp.assets import KINDS, Asset
from vpp.assets.base import Rating
from vpp.assets.kinds import find_kinds
from vpp.case import Case
from vpp.checks import KnownKey, out_of_range, scenario_conflicts
from vpp.errors import InputError, collecting, suggest
from vpp.files import read_series, read_text
from vpp.files.formats.listing import read_listing
from vpp.files.reading import read_forecast
from vpp.files.tracks.undated import Repeat
from vpp.order_ids import OrderIds, listed_ids, listed_limits, written_ids
from vpp.overrides import apply_overrides
from vpp.schema import AnyTable, SeriesKey, Table, show, validate
from vpp.series import History, Known, Revisions, Series
from vpp.settings import Bids, Grid, Header, Imbalance, Market, NordPool, Risk, Scenarios, Time, dated
from vpp.sizing.catalogue import Catalogue
from vpp.sizing.checks import asset_conflicts, series_conflicts
from vpp.sizing.tables import PeakCharge, Size, Sizing, Span
from vpp.timegrid import TimeGrid

SETTINGS: dict[str, type[Table]] = {
    "time": Time,
    "market": Market,
    "imbalance": Imbalance,
    "bids": Bids,
    "nordpool": NordPool,
    "risk": Risk,
    "grid": Grid,
    "scenarios": Scenarios,
}
SIZING: dict[str, type[Table]] = {"size": Size, "catalogue": Catalogue, "peak_charge": PeakCharge}
OWN_KEYS = (*Header.model_fields, *SETTINGS, *SIZING)
"""The keys of a case that are no kinds of asset."""
_COLUMN_NAMES = ("market", "period", "start")


def load_case(path: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Case:
    """Read and check a case file.

    Args:
        path: A TOML file, or a folder that holds `case.toml`.
        overrides: New values by dotted path, such as `battery.bess.capacity_mwh`. None removes a key or an asset.

    Returns:
        The case, with its series read.

    Raises:
        InputError: The file, its data or an override is wrong. It lists all problems that were found.
    """
    file = Path(path)
    if file.is_dir() and (file / "case.toml").is_file():
        file /= "case.toml"
    with blamed_on(file.name):
        case = _Loader({"name": file.stem, **read_toml(file)}, overrides or {}, file.resolve().parent).case()
    return replace(case, hashes={file.name: hashlib.sha256(file.read_bytes()).hexdigest(), **case.hashes})


def build_case(
    tables: Mapping[str, Any],
    overrides: Mapping[str, Any] | None = None,
    *,
    folder: str | os.PathLike[str] = ".",
) -> Case:
    """Check a case written as nested dictionaries.

    Args:
        tables: The tables of a case file. Series may also be pandas objects.
        overrides: New values by dotted path, as for `load_case`.
        folder: Where the files are that the tables name.

    Returns:
        The case, with its series read.

    Raises:
        InputError: A table, its data or an override is wrong. It lists all problems that were found.
    """
    with blamed_on("The case"):
        return _Loader({"name": "case", **tables}, overrides or {}, Path(folder).resolve()).case()


def read_toml(file: Path) -> dict[str, Any]:
    """Read a TOML file, however an editor saved it."""
    text = read_text(file, limits.MAX_CASE_BYTES)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = ""
        if any(quote in text for quote in "“”„"):
            hint = ' Use straight quotes (").'
        elif "\\" in text:
            hint = " Write paths with forward slashes, or in single quotes."
        raise InputError(f"It is not valid TOML: {error}.{hint}") from None


@contextmanager
def blamed_on(source: str) -> Iterator[None]:
    """Name the source of any `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(*error.problems, source=source) from None


class _Loader:
    """Goes on past each problem as far as it can, so that one run shows them all."""

    def __init__(self, tables: Mapping[str, Any], overrides: Mapping[str, Any], folder: Path) -> None:
        self.original = tables
        find_kinds({*tables, *(path.partition(".")[0] for path in overrides)} - {*OWN_KEYS})
        self.tables = apply_overrides(tables, overrides)
        self.overrides = dict(overrides)
        time = self.tables.get("time")
        if isinstance(time, Mapping) and (day := dated(time.get("day"), time.get("zone"))) is not time.get("day"):
            # Whatever is made from this case keeps the date, also after midnight.
            self.tables["time"], self.overrides["time.day"] = {**time, "day": day}, day
        self.folder = folder
        self.problems: list[str] = []
        self.series: dict[str, Series] = {}
        self.notes: dict[str, tuple[str, ...]] = {}
        self.hashes: dict[str, str] = {}
        self.time: TimeGrid | None = None
        self.all_read = True
        self.is_sizing = any(key in self.tables for key in SIZING) or any(
            isinstance(raw, Mapping) and ("candidate" in raw or "yearly" in raw)
            for key in KINDS
            if isinstance(group := self.tables.get(key), Mapping)
            for raw in group.values()
        )

    def case(self) -> Case:
        header = self._header()
        kinds: dict[str, type[Table]] = {**SETTINGS, "time": Span} if self.is_sizing else SETTINGS
        settings: dict[str, Any] = {
            key: self._table(kind, self.tables.get(key, {}), key) for key, kind in kinds.items()
        }
        time, currency = settings.pop("time"), header.currency if header else "EUR"
        self.time = time and (time if self.is_sizing else self._at_first_gate(time)).grid()
        ids, limited = OrderIds(), None
        if self.time and settings["bids"]:
            if settings["nordpool"] and not self.is_sizing:
                ids, settings["bids"] = self._auction(settings["nordpool"], settings["bids"], self.time, currency)
            self.problems += [f"bids.{conflict}" for conflict in settings["bids"].conflicts_on(time.day, currency)]
            limited = None if settings["bids"].unknown_limits(currency) else settings["bids"]
        for key, kind in SETTINGS.items():
            self._read_series(kind, self.tables.get(key, {}), key, None, limited)
        fundamentals = self._fundamentals(settings["market"])
        assets = self._assets()
        sizing = self._sizing(assets) if self.is_sizing else None
        if self.time and settings["scenarios"] and self.all_read and not self.is_sizing:
            self.problems += scenario_conflicts(self.series, settings["scenarios"], self.time)
        if self.problems or header is None or self.time is None:
            raise InputError(*self.problems)
        earlier = np.array(self.series["market.price"].earlier)
        return Case(
            name=header.name,
            currency=header.currency,
            time=self.time,
            **settings,
            assets={name: asset.after_prices(earlier) for name, asset in assets.items()},
            series=self.series,
            notes=self.notes,
            hashes=self.hashes,
            tables=self.tables,
            folder=self.folder,
            overrides=self.overrides,
            sizing=sizing,
            order_ids=ids,
            fundamentals=fundamentals,
        )

    def _at_first_gate(self, time: Time) -> Time:
        """Decide everything by the earliest gate, so that no offer rests on what is known only after its own."""
        gates = [time.gate]
        for key, kind in KINDS.items():
            if kind.closes_at is not Asset.closes_at and isinstance(group := self.tables.get(key), Mapping):
                for raw in group.values():
                    # Its problems are reported when it is read in its turn.
                    with suppress(InputError):
                        gates.append(validate(kind, raw, key).closes_at or time.gate)
        return time.model_copy(update={"gate": min(gates)})

    def _auction(self, keys: NordPool, bids: Bids, time: TimeGrid, currency: str) -> tuple[OrderIds, Bids]:
        """Give the order's ids, and the bids with the price limits of the listing."""
        if keys.listing is None:
            return written_ids(keys, time, self.original), bids
        file = self.folder / keys.listing.replace("\\", "/")
        try:
            auctions, digest = read_listing(file)
        except InputError as error:
            self.problems += [f"nordpool.listing: {problem}" for problem in error.problems]
            return OrderIds(), bids
        self._record(file.resolve(), digest)
        ids = listed_ids(keys, time, currency, auctions)
        if (listed := listed_limits(auctions, ids.auction, currency)) is None:
            return ids, bids
        prices = {"price_floor": listed.min_price, "price_cap": listed.max_price}
        self.problems += [
            f"bids.{key}: {show(own)} is not the listing's {show(price)}. Remove the key."
            for key, price in prices.items()
            if (own := getattr(bids, key)) not in (None, price)
        ]
        return ids, bids.model_copy(update=prices)

    def _header(self) -> Header | None:
        known = [*OWN_KEYS, *KINDS]
        self.problems += [f"{key}: unknown key. {suggest(str(key), known)}" for key in self.tables if key not in known]
        return self._table(Header, {k: v for k, v in self.tables.items() if k in Header.model_fields}, "")

    def _table(self, kind: type[AnyTable], raw: object, path: str) -> AnyTable | None:
        with collecting(self.problems):
            return validate(kind, raw, path)
        return None

    def _sizing(self, assets: Mapping[str, Asset]) -> Sizing | None:
        size = self._table(Size, self.tables.get("size", {}), "size")
        self._read_series(Size, self.tables.get("size", {}), "size", None, None)
        charges = {}
        for name, raw in self._named("peak_charge").items():
            if charge := self._table(PeakCharge, raw, f"peak_charge.{name}"):
                charges[name] = charge
            self._read_series(PeakCharge, raw, f"peak_charge.{name}", None, None)
        if size is None or self.time is None or self.problems:
            return None
        sizing = Sizing(size, charges)
        self.problems += [*asset_conflicts(sizing, assets), *series_conflicts(sizing, self.series, self.time)]
        return sizing

    def _assets(self) -> dict[str, Asset]:
        written = list(self._asset_tables())
        if len(written) > limits.MAX_ASSETS:
            raise InputError(f"{len(written):,} assets are more than the limit of {limits.MAX_ASSETS:,}.")
        assets, paths = {}, dict.fromkeys(_COLUMN_NAMES, "a column of the outputs")
        for kind, name, raw in written:
            path = f"{kind.kind}.{name}"
            if not isinstance(name, str) or not name.strip() or not name.isprintable():
                self.problems.append(f"{kind.kind}: {name!r} is not a printable name. Rename the asset.")
                continue
            if name in paths:
                self.problems.append(f"{path}: the name {name} is taken by {paths[name]}. Rename the asset.")
            paths[name] = path
            if (asset := self._table(kind, raw, path)) is not None:
                assets[name] = asset.named(name)
            self._read_series(kind, raw, path, asset, None)
        written_kinds = {name: kind.kind for kind, name, _ in written}
        broken = [
            f"{asset.path}.{key}: the case has no {' or '.join(kinds)} named {name}. "
            + suggest(name, (str(other) for other, kind in written_kinds.items() if kind in kinds))
            for asset in assets.values()
            for key, name, kinds in asset.links()
            if written_kinds.get(name) not in kinds
        ]
        self.problems += broken
        if self.time and not broken and len(assets) == len(written):
            for asset in assets.values():
                self.problems += [f"{asset.path}.{conflict}" for conflict in asset.conflicts_with(assets, self.time)]
        return assets

    def _asset_tables(self) -> Iterator[tuple[type[Asset], object, Mapping[str, Any]]]:
        listed = list(self._catalogue_rows())
        for key, kind in KINDS.items():
            yield from ((kind, name, raw) for name, raw in self._named(key).items())
            yield from ((kind, name, raw) for of_kind, name, raw in listed if of_kind == key)

    def _named(self, key: str) -> Mapping[Any, Any]:
        group = self.tables.get(key, {})
        if isinstance(group, Mapping) and all(isinstance(raw, Mapping) for raw in group.values()):
            return group
        self.all_read = False
        self.problems.append(f"{key}: {show(group)} lacks a name. Head each one [{key}.NAME].")
        return {}

    def _catalogue_rows(self) -> Iterator[tuple[str, str, Mapping[str, Any]]]:
        for name, raw in self._named("catalogue").items():
            if (catalogue := self._table(Catalogue, raw, f"catalogue.{name}")) is None:
                continue
            with collecting(self.problems, f"catalogue.{name}: "):
                rows, digest = catalogue.read(self.folder)
                self._record(catalogue.path(self.folder).resolve(), digest)
                yield from ((catalogue.kind, row, table) for row, table in rows.items())

    def _read_series(self, kind: type[Table], raw: object, path: str, asset: Asset | None, bids: Bids | None) -> None:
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
            self._record(file, digest)

    def _fundamentals(self, market: Market | None) -> dict[str, Series]:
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
                    self._record(file, digest)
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

    def _record(self, file: Path, digest: str) -> None:
        self.hashes[Path(os.path.relpath(file, self.folder)).as_posix()] = digest
