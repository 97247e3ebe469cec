"""Chooses among bids that earn the same.

Where deviating is free, as at a price of zero, a solver leaves the bid at any extreme. The bid that is sent
should be what the plant expects to deliver.
"""

import numpy as np

from bidding.model.instance import Instance
from bidding.model.market import imbalance_prices
from vpp.series import Array


def break_ties(instance: Instance, plan: Array, exports: Array) -> Array:
    """Move each bid towards the mean export for as long as that changes no possible scenario's profit."""
    case, values, space, program = instance.case, instance.values, instance.space, instance.program
    probabilities = instance.paths.probabilities
    price, cost = values["market.price"], case.imbalance.deviation_cost
    paid, earned = imbalance_prices(case.imbalance, values)
    impossible = (probabilities == 0)[:, None] & np.ones(exports.shape, bool)
    free_short, free_long = impossible | (paid + cost == price), impossible | (earned - cost == price)
    landings = np.broadcast_to(space.landings(price), exports.shape)
    lot_mw, wanted = space.tick_mw or 1, plan.copy()

    for (t, step), column in program.bids.items():
        here, bid = landings[:, t] == step, plan[column]
        short, long, export = free_short[here, t], free_long[here, t], exports[here, t] / lot_mw
        if not (short | long).all():
            continue
        lowest = np.where(long & (short | (export >= bid)), -np.inf, np.where(short, export.clip(max=bid), bid)).max()
        highest = np.where(short & (long | (export <= bid)), np.inf, np.where(long, export.clip(min=bid), bid)).min()
        target = np.average(export, weights=probabilities[here] + 1e-300)
        if space.tick_mw:
            lowest, highest, target = np.ceil(lowest - 1e-9), np.floor(highest + 1e-9), np.round(target)
        wanted[column] = np.clip(target, lowest, highest)

    result = plan.copy()
    for columns in program.curves:
        lowered = np.maximum.accumulate(np.minimum(plan[columns], wanted[columns]))
        raised = np.where(wanted[columns] > plan[columns], wanted[columns], lowered)
        result[columns] = np.minimum.accumulate(raised[::-1])[::-1]
    return result
