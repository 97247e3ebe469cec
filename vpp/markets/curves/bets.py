"""Warns where a bid under one imbalance price is a bet and not a forecast of delivery."""

from collections.abc import Iterator

import numpy as np

from vpp.markets.base import Solved
from vpp.markets.curves.space import BidSpace
from vpp.tolerances import RESOLUTION, ROUNDING


def spread_bets(space: BidSpace, solved: Solved) -> Iterator[str]:
    """Find the steps where deviating on purpose is expected to pay more than `deviation_cost` charges."""
    case, probabilities = solved.case, solved.probabilities
    if case.imbalance.rule != "one_price":
        return
    deviation = solved.columns["market.shortfall_mw"] + solved.columns["market.surplus_mw"]
    price = np.broadcast_to(solved.values["market.price"], deviation.shape)
    spread, landings = price - solved.values["imbalance.price"], space.landings(price)
    periods, energy_mwh, widest = set(), 0.0, 0.0
    for t, step in ((t, step) for t, steps in enumerate(space.reached(price)) for step in steps):
        weights = probabilities * (landings[:, t] == step)
        deviating_mw = float(weights @ deviation[:, t])
        if deviating_mw < RESOLUTION:
            continue
        expected = abs(float(weights @ spread[:, t] / weights.sum()))
        if expected > case.imbalance.deviation_cost + ROUNDING:
            periods.add(t)
            energy_mwh += deviating_mw * case.time.step_h
            widest = max(widest, expected)
    if periods:
        yield (
            f"imbalance.price: in {len(periods)} of {case.time.size} periods the bid is a bet on its spread to the "
            f"day-ahead price, with {energy_mwh:,.1f} MWh of expected imbalance. Raise imbalance.deviation_cost to "
            f"tame it: the widest expected spread is {widest:,.2f} a MWh."
        )
