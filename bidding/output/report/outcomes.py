"""A plan's dispatch as arrays."""

import numpy as np

from bidding.results.plan import PlanData, dispatch_of
from vpp.series import Array


def by_scenario(plan: PlanData, column: str) -> Array:
    """Give a column of the dispatch with a row for each scenario and a column for each period."""
    return dispatch_of(plan).column(column)


def scenario_profits(plan: PlanData) -> Array:
    """Give each scenario's profit."""
    return np.asarray(plan.profits, dtype=np.float64)


def imbalance_mwh(plan: PlanData) -> Array:
    """Give each scenario's shortfall and surplus together."""
    deviation = by_scenario(plan, "market.shortfall_mw") + by_scenario(plan, "market.surplus_mw")
    energy: Array = deviation.sum(axis=1) * plan.case.time.step_h
    return energy
