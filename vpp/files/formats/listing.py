"""The JSON in which Nord Pool's auction API lists its auctions.

The fields are those of the contracts in Nord Pool's AuctionApi-StarterKit. `GET /auctions` gives a list of auctions,
and `GET /auctions/{id}` a single one whose contracts are grouped by area.
"""

import hashlib
import json
from pathlib import Path
from typing import Any

from pydantic import AwareDatetime, BaseModel, ConfigDict, ValidationError

from vpp.errors import InputError
from vpp.files.formats.disk import decode, read_bytes
from vpp.limits import MAX_CASE_BYTES
from vpp.schema import Number, Text


class _Entry(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True, alias_generator=lambda name: name.replace("_", ""))


class Contract(_Entry):
    """A period that can be traded."""

    id: Text
    delivery_start: AwareDatetime
    delivery_end: AwareDatetime
    area_code: str | None = None
    """None where it is traded in every area."""


class Currency(_Entry):
    """The price limits in one currency."""

    currency_code: str
    min_price: Number
    max_price: Number


class Area(_Entry):
    """A bidding zone in which a portfolio trades."""

    code: str


class Portfolio(_Entry):
    """An account of the member, whose orders are read in its currency."""

    name: str
    currency: str | None = None
    areas: tuple[Area, ...] = ()


class Auction(_Entry):
    """One day's auction of one product."""

    id: Text
    contracts: tuple[Contract, ...]
    currencies: tuple[Currency, ...] = ()
    portfolios: tuple[Portfolio, ...] = ()


def read_listing(path: Path) -> tuple[list[Auction], str]:
    """Give the auctions of a file, and its SHA-256."""
    content = read_bytes(path, MAX_CASE_BYTES)
    text, fix = decode(content, path.name)[0], "Save the answer of the auction API's GET /auctions as it is."
    try:
        listed = json.loads(text, object_hook=_plain)
        auctions = [Auction.model_validate(each) for each in (listed if isinstance(listed, list) else [listed])]
    except ValidationError as error:
        detail = error.errors()[0]
        where = ".".join(map(str, detail["loc"])) or "an entry"
        raise InputError(f"{path.name} is no listing of auctions ({where}: {detail['msg']}). {fix}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path.name} is not valid JSON ({error}). {fix}") from None
    if not auctions:
        raise InputError(f"{path.name} lists no auction. Ask for those that close on the day before delivery.")
    return auctions, hashlib.sha256(content).hexdigest()


def _plain(entry: dict[str, Any]) -> dict[str, Any]:
    """Fold the keys' case, which clients change, drop nulls, and move each group's area into its contracts."""
    plain = {key.lower(): value for key, value in entry.items() if value is not None}
    if isinstance(listed := plain.get("contracts"), list):
        plain["contracts"] = [contract for each in listed for contract in _ungrouped(each)]
    return plain


def _ungrouped(entry: Any) -> list[Any]:
    if not isinstance(entry, dict) or "id" in entry or not isinstance(members := entry.get("contracts", []), list):
        return [entry]
    return [{**each, "areacode": entry.get("areacode")} if isinstance(each, dict) else each for each in members]
