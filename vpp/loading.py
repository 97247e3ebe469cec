"""From a TOML file or a mapping to a case, with all problems reported together."""

import hashlib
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
from vpp.assets.kinds import find_kinds
from vpp.case import Case
from vpp.checks import scenario_conflicts
from vpp.errors import InputError, collecting, suggest
from vpp.files import read_text
from vpp.files.formats.listing import read_listing
from vpp.inputs import Inputs
from vpp.order_ids import OrderIds, listed_ids, listed_limits, written_ids
from vpp.overrides import apply_overrides
from vpp.schema import AnyTable, Table, show, validate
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
        self.is_sizing = any(key in self.tables for key in SIZING) or any(
            isinstance(raw, Mapping) and ("candidate" in raw or "yearly" in raw)
            for key in KINDS
            if isinstance(group := self.tables.get(key), Mapping)
            for raw in group.values()
        )
        self.inputs = Inputs(self.tables, folder, self.problems, is_sizing=self.is_sizing)

    @property
    def time(self) -> TimeGrid | None:
        return self.inputs.time

    def case(self) -> Case:
        header = self._header()
        kinds: dict[str, type[Table]] = {**SETTINGS, "time": Span} if self.is_sizing else SETTINGS
        settings: dict[str, Any] = {
            key: self._table(kind, self.tables.get(key, {}), key) for key, kind in kinds.items()
        }
        time, currency = settings.pop("time"), header.currency if header else "EUR"
        self.inputs.time = time and (time if self.is_sizing else self._at_first_gate(time)).grid()
        ids, limited = OrderIds(), None
        if self.time and settings["bids"]:
            if settings["nordpool"] and not self.is_sizing:
                ids, settings["bids"] = self._auction(settings["nordpool"], settings["bids"], self.time, currency)
            self.problems += [f"bids.{conflict}" for conflict in settings["bids"].conflicts_on(time.day, currency)]
            limited = None if settings["bids"].unknown_limits(currency) else settings["bids"]
        for key, kind in SETTINGS.items():
            self.inputs.read_keys(kind, self.tables.get(key, {}), key, None, limited)
        fundamentals = self.inputs.fundamentals(settings["market"])
        assets = self._assets()
        sizing = self._sizing(assets) if self.is_sizing else None
        if self.time and settings["scenarios"] and self.inputs.all_read and not self.is_sizing:
            self.problems += scenario_conflicts(self.inputs.series, settings["scenarios"], self.time)
        if self.problems or header is None or self.time is None:
            raise InputError(*self.problems)
        earlier = np.array(self.inputs.series["market.price"].earlier)
        return Case(
            name=header.name,
            currency=header.currency,
            time=self.time,
            **settings,
            assets={name: asset.after_prices(earlier) for name, asset in assets.items()},
            series=self.inputs.series,
            notes=self.inputs.notes,
            hashes=self.inputs.hashes,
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
        self.inputs.record(file.resolve(), digest)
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
        self.inputs.read_keys(Size, self.tables.get("size", {}), "size", None, None)
        charges = {}
        for name, raw in self._named("peak_charge").items():
            if charge := self._table(PeakCharge, raw, f"peak_charge.{name}"):
                charges[name] = charge
            self.inputs.read_keys(PeakCharge, raw, f"peak_charge.{name}", None, None)
        if size is None or self.time is None or self.problems:
            return None
        sizing = Sizing(size, charges)
        self.problems += [*asset_conflicts(sizing, assets), *series_conflicts(sizing, self.inputs.series, self.time)]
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
            self.inputs.read_keys(kind, raw, path, asset, None)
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
        self.inputs.all_read = False
        self.problems.append(f"{key}: {show(group)} lacks a name. Head each one [{key}.NAME].")
        return {}

    def _catalogue_rows(self) -> Iterator[tuple[str, str, Mapping[str, Any]]]:
        for name, raw in self._named("catalogue").items():
            if (catalogue := self._table(Catalogue, raw, f"catalogue.{name}")) is None:
                continue
            with collecting(self.problems, f"catalogue.{name}: "):
                rows, digest = catalogue.read(self.folder)
                self.inputs.record(catalogue.path(self.folder).resolve(), digest)
                yield from ((catalogue.kind, row, table) for row, table in rows.items())
