"""Warns where a bid under one imbalance price is a bet and not a forecast of delivery."""

import numpy as np

from bidding.model.instance import Instance, Results


def spread_bets(instance: Instance, results: Results) -> list[str]:
    """Find the steps where deviating on purpose is expected to pay more than `deviation_cost` charges."""
    case, probabilities = instance.case, instance.paths.probabilities
    if case.imbalance.rule != "one_price":
        return []
    deviation = results.columns["market.shortfall_mw"] + results.columns["market.surplus_mw"]
    price = np.broadcast_to(instance.values["market.price"], deviation.shape)
    spread, landings = price - instance.values["imbalance.price"], instance.space.landings(price)
    periods, energy_mwh, widest = set(), 0.0, 0.0
    for t, step in instance.program.bids:
        weights = probabilities * (landings[:, t] == step)
        deviating_mw = float(weights @ deviation[:, t])
        if deviating_mw < 1e-6:
            continue
        expected = abs(float(weights @ spread[:, t] / weights.sum()))
        if expected > case.imbalance.deviation_cost + 1e-9:
            periods.add(t)
            energy_mwh += deviating_mw * case.time.step_h
            widest = max(widest, expected)
    if not periods:
        return []
    return [
        f"In {len(periods)} of {case.time.size} periods the bid is a bet on the spread between the day-ahead and the "
        f"imbalance price, with {energy_mwh:,.1f} MWh of expected imbalance. Raise imbalance.deviation_cost to tame "
        f"it: the widest expected spread is {widest:,.2f} a MWh."
    ]
