"""Offers of reserve capacity: whole ticks, constant over blocks of the local clock, and taken to be accepted."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from pyomo.core import Integers, Reals, Var

from vpp.assets.reserve import Reserve, reserves_in
from vpp.case import Case
from vpp.ledger import Block, Ledger
from vpp.limits import MAX_MAGNITUDE
from vpp.markets.base import Others, Product, Solved
from vpp.schema import show
from vpp.series import Array, Index
from vpp.tables import period_frame, period_problems, tidy
from vpp.tolerances import RESOLUTION, ROUNDING


class Offer(NamedTuple):
    """One reserve's offer for one block."""

    reserve: Reserve
    block: int
    periods: Index
    most_ticks: int


def offered_reserves(case: Case) -> list[Reserve]:
    """Pick the reserves whose amount the plan chooses."""
    return [reserve for reserve in reserves_in(case.assets) if reserve.is_offered]


@dataclass(frozen=True, eq=False)
class Reserves(Product):
    """An offer for each reserve and block."""

    name = "reserves"
    texts = ("reserve",)
    offers: Sequence[Offer]
    ticks: bool = True

    @classmethod
    def of(cls, case: Case, values: Mapping[str, Array], probabilities: Array) -> Self | None:
        """Lay out each reserve's blocks."""
        offers = []
        for reserve in offered_reserves(case):
            blocks, most = case.time.clock_blocks(reserve.block_h), reserve.most_mw(case.assets, values)
            ticks = int(most / reserve.offer_tick_mw + ROUNDING)
            offers += [Offer(reserve, k, np.flatnonzero(np.equal(blocks, k)), ticks) for k in range(blocks[-1] + 1)]
        return cls(offers) if offers else None

    def beside(self, others: Others) -> Self:
        """Offer no more than the other orders leave room for, whichever of them clear."""
        left = (others.leave[each.reserve.quantity][0, each.periods[0]] for each in self.offers)
        pairs = zip(self.offers, left, strict=True)
        return replace(self, offers=[o._replace(most_ticks=round(mw / o.reserve.offer_tick_mw)) for o, mw in pairs])

    def for_one_scenario(self, *, ticks: bool) -> Self:
        """Keep the offers, with or without their ticks."""
        return replace(self, ticks=ticks)

    def offer(self, plan: Block, block: Block, ledger: Ledger) -> None:
        """Count each offer in ticks, and sell it in each period of its block."""
        most = {(each.reserve.name, each.block): each.most_ticks for each in self.offers}
        plan.ticks = Var(list(most), domain=Integers if self.ticks else Reals, bounds=lambda _, *key: (0, most[key]))
        for reserve in {each.reserve.name: each.reserve for each in self.offers}.values():
            blocks = ledger.time.clock_blocks(reserve.block_h)
            ledger.sell(
                reserve.quantity, [reserve.offer_tick_mw * plan.ticks[reserve.name, k] for k in blocks].__getitem__
            )

    def orders(self, chosen: Array, solved: Solved) -> pd.DataFrame:
        """Give the content of `reserves.csv`. The opportunity costs take further solves, and are left empty."""
        sizes = [len(each.periods) for each in self.offers]
        table = period_frame(solved.case.time, np.concatenate([each.periods for each in self.offers]))
        table.insert(0, "reserve", np.repeat([each.reserve.name for each in self.offers], sizes))
        mw = chosen * [each.reserve.offer_tick_mw for each in self.offers]
        return table.assign(offer_mw=tidy(mw).repeat(sizes), opportunity_cost=np.nan)

    def doubts(self, orders: pd.DataFrame, case: Case) -> Iterator[str]:
        """Name offers that their auction would not take."""
        sold = self.clear(orders, case, {})
        for reserve, _, periods, _ in self.offers:
            mw, most = sold[reserve.quantity][0, periods], reserve.max_offer_mw
            ticks = mw / reserve.offer_tick_mw
            if np.ptp(mw) or np.abs(ticks - ticks.round()).max() > RESOLUTION or (most is not None and mw.max() > most):
                where = case.time.name(int(periods[0]))
                yield f"{reserve.path}: the offer from {where} is not one allowed number of ticks for its whole block."

    @classmethod
    def is_needed(cls, case: Case) -> bool:
        """Offers must not be chosen anew after their gate."""
        return bool(offered_reserves(case))

    @classmethod
    def numbers(cls, case: Case) -> list[str]:
        """List the offer. Its opportunity cost is only advice."""
        return ["offer_mw"]

    @classmethod
    def problems(cls, orders: pd.DataFrame, case: Case) -> Iterator[str]:
        """Ask for one amount in each period of each reserve that is offered. The case says what is sold already."""
        names = [reserve.name for reserve in offered_reserves(case)]
        for name in sorted(set(orders["reserve"]) - {reserve.name for reserve in reserves_in(case.assets)}):
            yield f"reserves.csv: the case has no reserve named {show(name)}. Use the plan that was made for it."
        for name in names:
            rows, where = orders[orders["reserve"] == name], f"reserves.csv, for {name},"
            yield from period_problems(where, rows, case.time, complete=True)
            if rows["period"].duplicated().any():
                yield f"{where} has a period twice. Give one row for each."
            if not rows["offer_mw"].between(0, MAX_MAGNITUDE).all():
                yield f"{where} has an offer that is missing or negative. Write 0 for none."

    @classmethod
    def clear(cls, orders: pd.DataFrame, case: Case, values: Mapping[str, Array]) -> Mapping[str, Array]:
        """Accept every offer."""
        offers = orders.sort_values("period").groupby("reserve")["offer_mw"]
        return {each.quantity: offers.get_group(each.name).to_numpy(float)[None] for each in offered_reserves(case)}
