"""Exclusive groups of block orders: their table, and the rule by which the auction accepts one block of each."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from vpp.case import Case
from vpp.ledger import Block, Ledger
from vpp.limits import MAX_MAGNITUDE
from vpp.markets.base import POSITION, Product, Solved, commitment_quantities
from vpp.schema import show
from vpp.series import Array
from vpp.tables import period_frame, period_problems, tidy
from vpp.tolerances import RESOLUTION

COLUMNS = ["group", "block", "price", "period", "start", "quantity_mw"]


class Group(NamedTuple):
    """Blocks of which at most one is accepted. Arrays have a row a block, by rising number, and a column a period."""

    number: int
    blocks: Sequence[int]
    prices: Array
    mw: Array
    on: Mapping[str, Array]
    """By unit. It is NaN where a block leaves the commitment as it is."""

    def accepted(self, prices: Array, step_h: float) -> NDArray[np.intp]:
        """Give the row of the block that each path of prices accepts, or −1."""
        surplus = step_h * (prices @ self.mw.T - self.prices * self.mw.sum(axis=1))
        best = surplus.max(axis=1)
        return np.where(best >= -RESOLUTION, (surplus >= best[:, None] - RESOLUTION).argmax(axis=1), -1)

    @property
    def reach(self) -> Array:
        """The least and the most that it can add to the position, a row each."""
        return np.array([self.mw.min(axis=0, initial=0), self.mw.max(axis=0, initial=0)])


def groups_of(orders: pd.DataFrame, periods: int) -> list[Group]:
    """Read the groups off a table."""
    groups = []
    for number in np.unique(orders["group"]):
        rows = orders[orders["group"] == number]
        blocks, first, row = np.unique(rows["block"], return_index=True, return_inverse=True)
        units = [name for name in rows.columns if name not in COLUMNS and rows[name].notna().any()]
        spread = np.full((1 + len(units), len(blocks), periods), np.nan)
        spread[:, row, rows["period"].to_numpy(int) - 1] = (
            rows[["quantity_mw", *units]].to_numpy(float, na_value=np.nan).T
        )
        prices, on = rows["price"].to_numpy(float)[first], dict(zip(units, spread[1:], strict=True))
        groups.append(Group(int(number), blocks.astype(int).tolist(), prices, np.nan_to_num(spread[0]), on))
    return groups


def sold_by(groups: Sequence[Group], prices: Array, step_h: float) -> dict[str, Array]:
    """Give the position and the commitments of the blocks that each path of prices accepts."""
    sold = {POSITION: np.zeros(prices.shape)}
    for group in groups:
        rows = group.accepted(prices, step_h)
        amounts = {POSITION: group.mw}
        for unit, on in group.on.items():
            amounts |= dict(zip(commitment_quantities(unit), (np.isfinite(on), np.nan_to_num(on)), strict=True))
        for quantity, each in amounts.items():
            sold[quantity] = sold.get(quantity, 0.0) + each[rows] * (rows >= 0)[:, None]
    return sold


@dataclass(frozen=True, eq=False)
class Blocks(Product):
    """Groups that were chosen beforehand, on many more paths of prices than a model can hold."""

    name = "blocks"
    groups: Sequence[Group] = ()

    @classmethod
    def of(cls, case: Case, values: Mapping[str, Array], probabilities: Array) -> Self | None:
        """Begin with no group."""
        return cls() if case.bids.blocks else None

    def for_one_scenario(self, *, ticks: bool) -> None:
        """Known prices leave the auction nothing to choose."""

    def offer(self, plan: Block, block: Block, ledger: Ledger) -> None:
        """Sell what each scenario accepts."""
        ledger.sell_given(block, sold_by(self.groups, ledger.values["market.price"], ledger.time.step_h))

    def orders(self, chosen: Array, solved: Solved) -> pd.DataFrame:
        """Give the content of `blocks.csv`. A block that sets a commitment does so for the whole day."""
        time, units = solved.case.time, list(solved.commitment)
        parts = [np.empty((0, 5 + len(units)))]
        for group in self.groups:
            for row, number in enumerate(group.blocks):
                on = [group.on[unit][row] if unit in group.on else np.full(time.size, np.nan) for unit in units]
                first, last = np.flatnonzero((group.mw[row] != 0) | bool(group.on))[[0, -1]]
                columns = np.broadcast_arrays(group.number, number, group.prices[row], time.periods, group.mw[row], *on)
                parts.append(np.column_stack(columns)[first : last + 1])
        table = pd.DataFrame(
            tidy(np.vstack(parts)), columns=["group", "block", "price", "period", "quantity_mw", *units]
        )
        table[["period", "start"]] = period_frame(time, table["period"])
        return table[[*COLUMNS, *units]].astype({"group": int, "block": int} | dict.fromkeys(units, "Int64"))

    def doubts(self, orders: pd.DataFrame, case: Case) -> Iterator[str]:
        """Name the limits of the case that the blocks pass."""
        groups = groups_of(orders, case.time.size)
        for key, found in (
            ("groups", len(groups)),
            ("blocks", max((len(group.blocks) for group in groups), default=0)),
            ("block_limit_mw", orders["quantity_mw"].abs().max()),
        ):
            if found > getattr(case.bids, key):
                yield f"bids.{key}: blocks.csv comes to {show(found)}, which is beyond this limit."
        bids, (floor, cap) = case.bids, case.bids.price_limits(case.time.day)
        cents, lots = orders["price"] / bids.price_tick, orders["quantity_mw"] / (bids.volume_tick_mw or np.inf)
        for what, distance in (
            ("priced beyond the floor or the cap", orders["price"] - orders["price"].clip(floor, cap)),
            ("off the price tick", cents - cents.round()),
            ("off the volume tick", lots - lots.round()),
        ):
            for number, block in orders.loc[distance.abs() > RESOLUTION, ["group", "block"]].to_numpy()[:1]:
                yield f"blocks.csv: block {show(block)} of group {show(number)} is {what}."

    @classmethod
    def numbers(cls, case: Case) -> list[str]:
        """List the block's own columns, and one for each unit."""
        return ["group", "block", "price", "quantity_mw", *case.units]

    @classmethod
    def problems(cls, orders: pd.DataFrame, case: Case) -> Iterator[str]:
        """Ask for blocks of one price and side over consecutive periods, and for one group to set each commitment."""
        problems = list(period_problems("blocks.csv", orders, case.time, complete=False))
        for key in ("group", "block", "price", "quantity_mw"):
            values, whole = orders[key].to_numpy(float), key in ("group", "block")
            if not (np.abs(values) <= MAX_MAGNITUDE).all() or (whole and (values % 1).any()):
                problems.append(f"blocks.csv: every row needs a {'whole ' * whole}number under {key}.")
        for unit in (name for name in orders.columns if name not in COLUMNS):
            if unit not in case.units or not orders[unit].dropna().isin([0, 1]).all():
                problems.append(f"blocks.csv: {unit} must be a unit of the case, with 0, 1 or nothing in each row.")
        yield from problems or _order_problems(orders, case)

    @classmethod
    def commitments(cls, orders: pd.DataFrame, case: Case) -> Iterator[tuple[str, str, Array]]:
        """List what each block sets. A unit is in one group, so these are all its outcomes."""
        for group in groups_of(orders, case.time.size):
            for unit, rows in group.on.items():
                for number, on in zip(group.blocks, rows, strict=True):
                    yield f"blocks.csv, group {group.number}, block {number}", unit, on

    @classmethod
    def clear(cls, orders: pd.DataFrame, case: Case, values: Mapping[str, Array]) -> Mapping[str, Array]:
        """Accept in each group the block with the largest surplus, unless that is negative."""
        return sold_by(groups_of(orders, case.time.size), values["market.price"], case.time.step_h)


def _order_problems(orders: pd.DataFrame, case: Case) -> Iterator[str]:
    for (number, block), rows in orders.groupby(["group", "block"]):
        where = f"blocks.csv, group {show(number)}, block {show(block)}"
        if (np.diff(np.sort(rows["period"])) != 1).any():
            yield f"{where}: give one row for each of its consecutive periods. Write 0 where it trades nothing."
        if rows["price"].nunique() > 1:
            yield f"{where}: its rows differ in price. Give one price for the whole block."
    groups = groups_of(orders, case.time.size)
    for group in (group for group in groups if group.mw.min() < 0 < group.mw.max()):
        yield f"blocks.csv, group {group.number}: it both buys and sells. Give each side a group of its own."
    for one, other in combinations(groups, 2):
        for unit in (unit for unit in one.on if unit in other.on):
            yield f"blocks.csv: groups {one.number} and {other.number} both set {unit}. Keep a unit to one group."
