"""The audit's rules for reserves: the offers, what the units hold, and the room that each keeps for its share."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bidding.audit.books import Books
from bidding.audit.market import RULES, ProductRule, on_ticks
from vpp.assets import Asset, Reserve
from vpp.series import Array


class Kept(NamedTuple):
    """What a unit's shares ask of it: power with the margins, and energy at the meter."""

    up_mw: Array
    down_mw: Array
    up_mwh: Array
    down_mwh: Array


def kept_by(unit: Asset, books: Books) -> Kept:
    """Add up a unit's shares."""
    kept, shares = Kept(*np.zeros((4, *books.shape))), _shares(unit, books)
    for reserve, share in shares:
        books.at_most(f"{unit.path} share of {reserve.name}", 0, share)
        for opposite, mw, mwh in (("down", kept.up_mw, kept.up_mwh), ("up", kept.down_mw, kept.down_mwh)):
            if reserve.direction != opposite:
                mw += (1 + reserve.margin) * share
                mwh += reserve.sustain_h * share
    if shares:
        books.equal(f"{unit.path} sum of its shares", books.column(unit.name, "reserve_mw"), sum(s for _, s in shares))
    return kept


def _shares(unit: Asset, books: Books) -> list[tuple[Reserve, Array]]:
    reserves = [
        each
        for each in books.case.assets.values()
        if isinstance(each, Reserve) and (unit.keeps_reserve if each.units is None else unit.name in each.units)
    ]
    names = [f"reserve_{each.name}_mw" if len(reserves) > 1 else "reserve_mw" for each in reserves]
    return [(each, books.column(unit.name, name)) for each, name in zip(reserves, names, strict=True)]


def check_reserve(asset: Reserve, books: Books) -> None:
    """Check that the units hold what is required or offered, and book the income."""
    held = books.column(asset.name, "held_mw")
    shares = [mw for unit in books.case.assets.values() for each, mw in _shares(unit, books) if each is asset]
    books.equal(f"{asset.path} sum of the units' shares", held, np.sum(shares, axis=0))
    if asset.requirement_mw is not None:
        due = books.series(f"{asset.path}.requirement_mw")
    elif "reserves" in books.first_stage:
        due = _offer(asset, books)
    else:
        due = held
        _check_offer(asset, books, held)
    books.at_most(f"{asset.path} requirement", due, held)
    books.at_most(f"{asset.path} holding more than is due", held, due)
    if asset.price is not None:
        books.money["reserve"] += books.series(f"{asset.path}.price") * held * books.step_h


def _offer(asset: Reserve, books: Books) -> Array:
    table = books.first_stage["reserves"]
    rows = table[table["reserve"] == asset.name].sort_values("period")
    if rows["period"].tolist() != list(range(1, books.shape[1] + 1)):
        books.refuse([f"The offers of {asset.path} do not cover exactly the case's periods."])
    return np.asarray(rows["offer_mw"], float)[None]


def _check_offer(asset: Reserve, books: Books, mw: Array) -> None:
    starts = books.case.time.starts
    blocks = np.column_stack([starts.day, (60 * starts.hour + starts.minute) // round(60 * asset.block_h)])
    goes_on = np.append(False, (blocks[1:] == blocks[:-1]).all(axis=1))
    books.equal(f"{asset.path} offer within a block", goes_on * (mw - np.roll(mw, 1, axis=1)), 0)
    books.within(f"{asset.path} offer", mw, 0, np.inf if asset.max_offer_mw is None else asset.max_offer_mw)


def _check(books: Books, table: pd.DataFrame) -> None:
    for asset in books.case.assets.values():
        if isinstance(asset, Reserve) and asset.requirement_mw is None:
            _check_offer(asset, books, mw := _offer(asset, books))
            if not on_ticks(mw, asset.offer_tick_mw):
                books.faults.append(f"An offer of {asset.path} breaks its tick.")


# The reserve's own rule reads the offers, and they add nothing to the position.
RULES["reserves"] = ProductRule(lambda books, table: None, _check)
