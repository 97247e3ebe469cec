"""The decisions, the table and the clearing rule of quantity bids and curves."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np
import pandas as pd
from pyomo.core import Integers, Reals, Var, quicksum

from vpp.case import Case
from vpp.ledger import Block, Ledger, Relation
from vpp.limits import MAX_MAGNITUDE
from vpp.markets.base import POSITION, Others, Product, Solved
from vpp.markets.curves.bets import spread_bets
from vpp.markets.curves.ends import complete_curves
from vpp.markets.curves.space import BidSpace
from vpp.markets.curves.ties import nearest_to_delivery
from vpp.schema import show
from vpp.series import Array
from vpp.tables import period_frame, period_problems, snapped, tidy
from vpp.tolerances import RESOLUTION


@dataclass(frozen=True, eq=False)
class Curves(Product):
    """A quantity for each period and step of the price. A quantity bid is a curve without steps."""

    name = "bids"
    space: BidSpace
    priced: bool
    """Whether the orders carry prices."""
    others: Others | None = None

    @classmethod
    def of(cls, case: Case, values: Mapping[str, Array], probabilities: Array) -> Self:
        """Place the steps among the scenarios' prices."""
        return cls(BidSpace.of(case, values, probabilities), case.bids.kind == "curve")

    def beside(self, others: Others) -> Self:
        """Keep the whole position within the plant's range, whichever of the other orders clear."""
        lower, upper = tidy(np.array([self.space.lower_mw, self.space.upper_mw]) - others.reach)
        return replace(self, space=replace(self.space, lower_mw=lower, upper_mw=upper), others=others)

    def for_one_scenario(self, *, ticks: bool) -> Self:
        """Give quantity bids within the same bounds."""
        steps, tick_mw = [np.empty(0)] * len(self.space.steps), self.space.tick_mw if ticks else None
        return replace(self, space=replace(self.space, steps=steps, tick_mw=tick_mw), priced=False)

    def offer(self, plan: Block, block: Block, ledger: Ledger) -> None:
        """Add a quantity for each step on which some scenario lands, and sell the one that clears."""
        space, periods, prices = self.space, ledger.time.periods, ledger.values["market.price"]
        landings, reached, lot_mw = space.landings(prices), space.reached(prices), space.lot_mw
        bounds = np.column_stack([space.lower_mw, space.upper_mw]) / lot_mw
        plan.lots = Var(
            [(step, t) for t in periods for step in reached[t]],
            domain=Integers if space.tick_mw else Reals,
            bounds=lambda _, step, t: tuple((bounds[t].round() if space.tick_mw else bounds[t]).tolist()),
        )
        ledger.curves += [[plan.lots[step, t] for step in reached[t]] for t in periods]

        @plan.Constraint([(*pair, t) for t in periods for pair in pairwise(reached[t])])
        def curve_never_falls(b: Block, lower: int, higher: int, t: int) -> Relation:
            return b.lots[lower, t] <= b.lots[higher, t]

        lands = {
            step: ledger.parameter(block, f"lands_on_{step}", lot_mw * (landings == step))
            for step in np.unique(landings).tolist()
        }
        ledger.sell(POSITION, lambda t: quicksum(lands[step][t] * plan.lots[step, t] for step in reached[t]))

    def preferred(self, chosen: Array, solved: Solved) -> Array:
        """Bid what the plant expects to deliver, where deviating is free."""
        return np.concatenate(nearest_to_delivery(self.space, self._by_period(chosen, solved), solved))

    def orders(self, chosen: Array, solved: Solved) -> pd.DataFrame:
        """Give the content of `bids.csv`."""
        quantities = self._by_period(chosen * self.space.lot_mw, solved)
        if self.priced:
            curves = complete_curves(self.space, quantities, solved, self.others)
        else:
            curves = [(np.full(1, np.nan), quantity) for quantity in quantities]
        prices, volumes = (np.concatenate(part) for part in zip(*curves, strict=True))
        rows = period_frame(solved.case.time, np.repeat(np.arange(len(curves)), [len(steps) for steps, _ in curves]))
        return rows.assign(price=prices, quantity_mw=tidy(volumes))

    def _by_period(self, chosen: Array, solved: Solved) -> list[Array]:
        sizes = [len(steps) for steps in self.space.reached(solved.values["market.price"])]
        return np.split(chosen, np.cumsum(sizes)[:-1])

    def warnings(self, solved: Solved) -> Iterator[str]:
        """Name bids that are bets on the imbalance price."""
        return spread_bets(self.space, solved)

    def doubts(self, orders: pd.DataFrame, case: Case) -> Iterator[str]:
        """Name the first bid beyond the plant's range, and the first off the tick."""
        space = self.space
        periods, quantities = orders["period"].to_numpy(int) - 1, orders["quantity_mw"].to_numpy()
        lots, within = (
            quantities / (space.tick_mw or np.inf),
            quantities.clip(space.lower_mw[periods], space.upper_mw[periods]),
        )
        for what, distance in (
            ("beyond what the plant or its connection can do", quantities - within),
            ("off the volume tick", lots - lots.round()),
        ):
            if (wrong := np.abs(distance) > RESOLUTION).any():
                yield f"The bid of {case.time.name(periods[wrong][0])} is {what}."

    @classmethod
    def is_needed(cls, case: Case) -> bool:
        """Every plan has bids."""
        return True

    @classmethod
    def numbers(cls, case: Case) -> list[str]:
        """List the price and the quantity."""
        return ["price", "quantity_mw"]

    @classmethod
    def tidied(cls, orders: pd.DataFrame) -> pd.DataFrame:
        """Sort by price, and level a curve that dips by no more than a solver's tolerance."""
        orders = orders.sort_values(["period", "price"])
        rising = orders.groupby("period")["quantity_mw"].cummax()
        return orders.assign(quantity_mw=snapped(orders["quantity_mw"], rising))

    @classmethod
    def problems(cls, orders: pd.DataFrame, case: Case) -> Iterator[str]:
        """Ask for a quantity, or a rising curve, in every period."""
        yield from period_problems("bids.csv", orders, case.time, complete=True)
        for period, rows in orders.groupby("period"):
            prices, quantities = rows["price"].to_numpy(), rows["quantity_mw"].to_numpy()
            where = f"bids.csv, period {show(period)}"
            if not (np.abs(quantities) <= MAX_MAGNITUDE).all():
                yield f"{where}: a quantity is missing. Write 0 for no bid."
            elif len(rows) > 1 and not (np.diff(prices) > 0).all():
                yield f"{where}: its rows need a different price each. Give one row without a price, or a curve."
            elif (np.diff(quantities) < 0).any():
                price = show(prices[1:][np.diff(quantities) < 0][0])
                yield f"{where}: the quantity falls at the price {price}. Selling is positive, so it may only rise."

    @classmethod
    def clear(cls, orders: pd.DataFrame, case: Case, values: Mapping[str, Array]) -> Mapping[str, Array]:
        """Take the quantity of the highest step at or below each price."""
        curves = (rows for _, rows in orders.groupby("period"))
        cleared = [
            rows["quantity_mw"].to_numpy()[np.searchsorted(rows["price"].to_numpy()[1:], prices, side="right")]
            for rows, prices in zip(curves, values["market.price"].T, strict=True)
        ]
        return {POSITION: np.column_stack(cleared)}
