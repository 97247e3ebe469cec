"""What was really traded, which takes the place of a plan's curves and blocks once the auction is over."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from vpp.case import Case
from vpp.errors import InputError
from vpp.markets.base import FirstStage
from vpp.markets.blocks import Blocks, groups_of
from vpp.markets.curves import Curves
from vpp.schema import show
from vpp.series import Array
from vpp.timegrid import TimeGrid

TRADES = "trades"
"""The name of their table in a first stage: `period,quantity_mw,price,group,block`, in the order of trading."""


def with_trades(first_stage: FirstStage, trades: pd.DataFrame, case: Case) -> FirstStage:
    """Replace the orders for energy by trades, and give the units the commitment of the blocks that these name."""
    blocks, commitment = first_stage.get(Blocks.name), first_stage["commitment"].copy()
    groups = {} if blocks is None else {group.number: group for group in groups_of(blocks, case.time.size)}
    problems = []
    for number, rows in trades.groupby("group"):
        group, named = groups.get(number), rows["block"].unique().tolist()  # type: ignore[arg-type]
        if unknown := [block for block in named if group is None or block not in group.blocks]:
            problems.append(
                f"The plan has no block {show(unknown[0])} in group {show(number)}. Take the numbers from blocks.csv."
            )
        elif len(named) > 1:
            both = " and ".join(map(show, named))
            problems.append(f"Blocks {both} of group {show(number)} exclude each other. Name the accepted one.")
        elif group is not None:
            for unit, each in group.on.items():
                on = each[group.blocks.index(named[0])]
                commitment[unit] = np.where(np.isnan(on), commitment[unit], on)
    if problems:
        raise InputError(*problems)
    kept = {name: table for name, table in first_stage.items() if name not in (Curves.name, Blocks.name)}
    return {**kept, "commitment": commitment, TRADES: trades}


def auction_prices(trades: pd.DataFrame, time: TimeGrid) -> Array:
    """Give the price of each period's first row, and NaN where it has none."""
    first = trades.drop_duplicates("period").set_index("period")["price"]
    return np.array(first.reindex(range(1, time.size + 1)), float)


def position_mw(trades: pd.DataFrame, time: TimeGrid) -> Array:
    """Add up each period's rows."""
    return _by_period(trades, trades["quantity_mw"], time)


def income(trades: pd.DataFrame, time: TimeGrid) -> dict[str, Array]:
    """Give each row its own price. A period's first row and those of blocks are the auction's."""
    later = trades["period"].duplicated() & trades["block"].isna()
    amounts = trades["quantity_mw"] * trades["price"] * time.step_h
    return {
        "day_ahead": _by_period(trades, amounts * ~later, time),
        "intraday": _by_period(trades, amounts * later, time),
    }


def doubts(trades: pd.DataFrame, time: TimeGrid) -> Iterator[str]:
    """Name a block that does not earn the auction's price, as when its limit price was copied."""
    differs = trades["price"] != trades.groupby("period")["price"].transform("first")
    for period in trades.loc[differs & trades["block"].notna(), "period"].head(1):
        yield (
            f"market.price: in {time.name(period - 1)} a block's row has another price than the period's first row. "
            "An accepted block earns the auction's price, not its limit. Check the trades."
        )


def _by_period(trades: pd.DataFrame, amounts: "pd.Series[float]", time: TimeGrid) -> Array:
    return np.bincount(trades["period"].to_numpy(int) - 1, amounts.to_numpy(float), time.size).astype(float)
