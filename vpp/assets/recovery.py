"""The way back for a store whose measured level lies outside its limits."""

import numpy as np
from pyomo.core import Constraint

from vpp.ledger import Block, Ledger, Limit, Rule
from vpp.schema import show
from vpp.series import Array
from vpp.tolerances import SOLVER_NOISE


def measured_mwh(energy: float, capacity_mwh: float) -> float:
    """Give a measured level without the meter's noise, or raise `ValueError` for one that cannot be."""
    if not -SOLVER_NOISE <= energy <= capacity_mwh + SOLVER_NOISE:
        raise ValueError(f"energy_mwh: {show(energy)} is not between 0 and the capacity of {show(capacity_mwh)}.")
    return min(max(energy, 0), capacity_mwh)


def levels(start_mwh: float, added_mwh: Array, retention: float = 1) -> Array:
    """Follow a level that has no limits. Both arrays have a row a scenario and a column a period."""
    result, level = np.empty(added_mwh.shape), np.full(len(added_mwh), start_mwh)
    for t, added in enumerate(added_mwh.T):
        result[:, t] = level = retention * level + added
    return result


def bring_back(
    block: Block, ledger: Ledger, owner: str, start_mwh: float, limit_mwh: float, most_mwh: Array, retention: float = 1
) -> None:
    """Bind `block.energy` to the levels that adding `most_mwh` gives, until those meet the limit.

    `most_mwh` has a row a scenario, and a column for each period up to the last that the rule holds in.
    """
    sign, nearer = (1, np.minimum) if start_mwh < limit_mwh else (-1, np.maximum)
    due = ledger.parameter(block, "way_back", nearer(levels(start_mwh, most_mwh, retention), limit_mwh))
    periods = range(most_mwh.shape[1])
    block.level_returns = Constraint(periods, rule=lambda b, t: sign * (b.energy[t] - due[t]) >= 0)
    complaint, advice = "its level returns to its limits {} MWh behind full power", "Check the measured level."
    # What a store loses on its way back to either limit, it does not make up.
    rules = Rule("level", "lower", None), Rule("level", "upper", None)
    limit = Limit(block.level_returns, "lower", owner, complaint, advice, 0.1, target=True, recovery=True)
    ledger.limits.append(limit._replace(excuses=rules))
