"""A plan's reserves that have a price, block by block."""

from typing import NamedTuple

import numpy as np

from bidding.results.plan import PlanData, dispatch_of
from vpp.assets.reserve import Reserve, reserves_in
from vpp.series import Array, Known


class ReserveBlock(NamedTuple):
    """What is offered or sold of one reserve from a period on, counted from 0. The price is the expected one."""

    name: str
    first: int
    mw: float
    price: float
    opportunity_cost: float


def reserve_blocks(plan: PlanData) -> list[ReserveBlock]:
    """List the blocks. What is sold already has no opportunity cost."""
    blocks, table = [], plan.other_tables.get("reserves")
    for reserve, held, price in _priced(plan):
        numbers, costs = np.array(plan.case.time.clock_blocks(reserve.block_h)), np.full(held.shape[1], np.nan)
        if table is not None and reserve.is_offered:
            costs = table.loc[table["reserve"] == reserve.name, "opportunity_cost"].to_numpy(float)
        for periods in (np.flatnonzero(numbers == number) for number in range(numbers[-1] + 1)):
            mw, paid = (float(plan.paths.probabilities @ each[:, periods].mean(axis=1)) for each in (held, price))
            blocks.append(ReserveBlock(reserve.name, int(periods[0]), mw, paid, float(costs[periods[0]])))
    return blocks


def income_by_market(plan: PlanData) -> dict[str, float]:
    """Give the expected income of the day-ahead market less its fee, of imbalance, and of each reserve by its path."""
    items, weights = plan.breakdown, plan.case.time.step_h * plan.paths.probabilities
    return {
        "Day-ahead": items["day_ahead"] + items.get("market_fee", 0),
        "Imbalance": items["shortfall"] + items["surplus"] + items["deviation"],
        **{reserve.path: float(weights @ (held * price).sum(axis=1)) for reserve, held, price in _priced(plan)},
    }


def _priced(plan: PlanData) -> list[tuple[Reserve, Array, Array]]:
    found = []
    for reserve in (each for each in reserves_in(plan.case.assets) if each.price is not None):
        held = dispatch_of(plan).column(f"{reserve.name}.held_mw")
        source = plan.case.series[path := f"{reserve.path}.price"].source
        price = source.values if isinstance(source, Known) else plan.paths.values[path]
        found.append((reserve, held, np.broadcast_to(price, held.shape)))
    return found
