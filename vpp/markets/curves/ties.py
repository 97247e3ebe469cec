"""Chooses among bids that earn the same.

Where deviating is free, as at a price of zero, a solver leaves the bid at any extreme. The bid that is sent
should be what the plant expects to deliver.
"""

import numpy as np

from vpp.markets.base import Solved
from vpp.markets.curves.space import BidSpace
from vpp.markets.settlement import imbalance_prices
from vpp.series import Array
from vpp.tolerances import ROUNDING, TINY


def nearest_to_delivery(space: BidSpace, lots: list[Array], solved: Solved) -> list[Array]:
    """Move each period's lots towards the mean export for as long as that changes no possible scenario's profit."""
    if solved.case.market.fee:
        # The fee makes every change of a bid count.
        return lots
    rule, probabilities, price = solved.case.imbalance, solved.probabilities, solved.values["market.price"]
    excess = (solved.columns["market.export_mw"] - solved.columns["market.position_mw"]) / space.lot_mw
    paid, earned = imbalance_prices(rule, solved.values)
    impossible = np.broadcast_to((probabilities == 0)[:, None], excess.shape)
    free_short = impossible | (paid + rule.deviation_cost == price)
    free_long = impossible | (earned - rule.deviation_cost == price)
    landings, curves = np.broadcast_to(space.landings(price), excess.shape), []

    for t, (bids, steps) in enumerate(zip(lots, space.reached(price), strict=True)):
        wanted = bids.copy()
        for place, (bid, step) in enumerate(zip(bids, steps, strict=True)):
            here = landings[:, t] == step
            short, long, export = free_short[here, t], free_long[here, t], bid + excess[here, t]
            if not (short | long).all():
                continue
            least = np.where(
                long & (short | (export >= bid)), -np.inf, np.where(short, export.clip(max=bid), bid)
            ).max()
            most = np.where(short & (long | (export <= bid)), np.inf, np.where(long, export.clip(min=bid), bid)).min()
            target = np.average(export, weights=probabilities[here] + TINY)
            if space.tick_mw:
                least, most, target = np.ceil(least - ROUNDING), np.floor(most + ROUNDING), np.round(target)
            wanted[place] = np.clip(target, least, most)
        raised = np.where(wanted > bids, wanted, np.maximum.accumulate(np.minimum(bids, wanted)))
        curves.append(np.minimum.accumulate(raised[::-1])[::-1])
    return curves
