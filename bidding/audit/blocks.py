"""The audit's rules for exclusive groups of blocks."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bidding.audit.assets import commitment_faults
from bidding.audit.books import Books
from bidding.audit.market import RULES, ProductRule, on_ticks, plant_limits
from vpp.series import Array, Index
from vpp.tolerances import AUDIT_NOISE


def _groups(table: pd.DataFrame) -> Iterator[list[pd.DataFrame]]:
    """Give each group's blocks, by rising number."""
    for _, group in table.groupby("group"):
        yield [rows for _, rows in group.groupby("block")]


def _periods(block: pd.DataFrame) -> Index:
    return np.subtract(block["period"].to_numpy(), 1).astype(np.intp)


def _replaced(books: Books, block: pd.DataFrame, unit: str, on: Array) -> Array:
    values = np.full(books.shape[1], np.nan)
    values[_periods(block)] = block[unit].to_numpy(float, na_value=np.nan)
    return np.where(np.isnan(values), on, values)


def _units(books: Books, block: pd.DataFrame) -> list[str]:
    return [unit for unit in books.on if unit in block and block[unit].notna().any()]


def _clear(books: Books, table: pd.DataFrame) -> None:
    price = books.series("market.price")
    for group in _groups(table):
        margins = (price[:, _periods(block)] - block["price"].to_numpy() for block in group)
        surpluses = [
            books.step_h * m @ block["quantity_mw"].to_numpy() for m, block in zip(margins, group, strict=True)
        ]
        best = np.max(surpluses, axis=0)
        still_open = best >= -AUDIT_NOISE
        for block, surplus in zip(group, surpluses, strict=True):
            accepted = still_open & (surplus >= best - AUDIT_NOISE)
            still_open &= ~accepted
            books.position[np.ix_(accepted, _periods(block))] += block["quantity_mw"].to_numpy()
            for unit in () if books.is_operated else _units(books, block):
                books.on[unit][accepted] = _replaced(books, block, unit, books.on[unit][accepted])


def _check(books: Books, table: pd.DataFrame) -> None:
    """Check that the exchange takes the blocks, and that no outcome asks more than the plant can do."""
    bids, groups = books.case.bids, list(_groups(table))
    floor, cap = bids.price_limits(books.case.time.day)
    curves = books.first_stage["bids"].groupby("period")["quantity_mw"]
    least, most = curves.min().to_numpy(float), curves.max().to_numpy(float)
    for group in groups:
        mw = np.zeros((len(group) + 1, books.shape[1]))
        for row, block in enumerate(group):
            mw[row, _periods(block)], prices = block["quantity_mw"], block["price"].to_numpy()
            rules = {
                "the rule of consecutive periods": (np.diff(_periods(block)) == 1).all(),
                "the rule of one price within the limits": floor <= prices.min() == prices.max() <= cap,
                "the ticks": on_ticks(prices, bids.price_tick) and on_ticks(mw[row], bids.volume_tick_mw),
                "bids.block_limit_mw": np.abs(mw[row]).max() <= bids.block_limit_mw + AUDIT_NOISE,
                "the rule of one side in a group": not mw.min() < 0 < mw.max(),
                "bids.blocks or bids.groups": row < bids.blocks and len(groups) <= bids.groups,
            }
            name = f"Block {block['block'].iloc[0]} of group {block['group'].iloc[0]}"
            books.faults += [f"{name} breaks {rule}." for rule, kept in rules.items() if not kept]
            for unit in _units(books, block):
                on = _replaced(books, block, unit, books.first_stage["commitment"][unit].to_numpy(float))
                books.faults += [f"{name}: {f}" for f in commitment_faults(books.case.assets[unit], on, books.case)]
        least, most = least + mw.min(axis=0), most + mw.max(axis=0)
    for unit in books.on if groups else ():
        on = books.first_stage["commitment"][unit].to_numpy(float)
        books.faults += commitment_faults(books.case.assets[unit], on, books.case)
    lowest, highest = plant_limits(books)
    for t in np.flatnonzero((least < lowest - AUDIT_NOISE) | (most > highest + AUDIT_NOISE)):
        books.faults.append(
            f"The bid and the blocks of period {t + 1} may together pass the plant's or the grid's limits."
        )


RULES["blocks"] = ProductRule(_clear, _check)
