"""Dividing paths by how much they are likely to earn, so that a reduction can keep the bad ones."""

import math
from collections.abc import Mapping

import numpy as np

from scenarios.history.information import POWER_ROLES
from scenarios.paths import ScenarioSet
from scenarios.probability import expectation
from scenarios.reduction.matching import match_differences
from scenarios.reduction.metric import dispatchable_ranges, equivalents, with_known
from vpp.case import Case
from vpp.markets.settlement import settle
from vpp.series import Array, Index
from vpp.tolerances import ROUNDING

LEAST_SHARES = (1 / 3, 1 / 6, 0)
"""Of the kept paths: in the tail, next to it, and in the rest."""
_NEXT_TO_TAIL = 0.15
"""Of what the tail leaves. These paths join the tail under some plans, and keep the rest well away from it."""


def strata(case: Case, paths: ScenarioSet, keep: int) -> Index:
    """Label each path 0 in the tail that the CVaR averages, 1 next to it, and 2 in the rest.

    All are in the rest where risk has no weight, or nothing tells the paths apart.
    """
    labels = np.full(len(paths), 2)
    if not case.risk.cvar_weight or not case.risk.cvar_level or not np.ptp(profits := rough_profits(case, paths)):
        return labels
    order = profits.argsort(kind="stable")
    order = order[paths.probabilities[order] > 0]
    below = paths.probabilities[order].cumsum() - paths.probabilities[order] + ROUNDING
    tail = 1 - case.risk.cvar_level
    for label, edge in ((1, tail + _NEXT_TO_TAIL * (1 - tail)), (0, tail)):
        # A stratum has at least as many paths as are to be kept of it.
        labels[order[: max((below < edge).sum(), math.ceil(sum(LEAST_SHARES[: label + 1]) * keep))]] = label
    return labels


def thinned(case: Case, paths: ScenarioSet, groups: Index, factor: int, seed: int) -> dict[str, Array]:
    """Give the values of one path, chosen at random, from every `factor` that earn about the same.

    This is stratified sampling: each path is as likely to be chosen as any other, but the tail gets its exact share.
    The size of each group is a multiple of `factor`, and its paths are equally likely.
    """
    runs = np.lexsort((rough_profits(case, paths), groups)).reshape(-1, factor)
    chosen = np.sort(runs[np.arange(len(runs)), np.random.default_rng(seed).integers(factor, size=len(runs))])
    values = {path: each[chosen] for path, each in paths.values.items()}
    return match_differences(case, paths, values, factor * paths.probabilities[chosen])


def rough_profits(case: Case, paths: ScenarioSet) -> Array:
    """Estimate each path's profit without a plan, up to a constant. Only the order of the estimates is used.

    Wind, sun and demand are bid at their mean, and their deviations are settled.
    """
    given = with_known(case, paths)
    values, roles = equivalents(case, given)
    price = np.broadcast_to(values["market.price"], (len(paths), case.time.size))
    net, income = np.zeros((2, *price.shape))
    for path, role in roles.items():
        if role == "demand":
            net -= values[path]
            income += values[path] * values.get(f"{path.rpartition('.')[0]}.retail_price", 0)
        elif role in POWER_ROLES:
            net += values[path] * (price >= 0)
    bid = expectation(net, paths.probabilities)
    shortfall, surplus = (bid - net).clip(0), (net - bid).clip(0)
    income += price * bid + sum(settle(case.imbalance, values, shortfall, surplus).values())
    income -= case.imbalance.deviation_cost * (shortfall + surplus)
    income += _dispatchable_income(case, given, price, expectation(price, paths.probabilities))
    profits: Array = case.time.step_h * income.sum(axis=1)
    return profits


def _dispatchable_income(case: Case, values: Mapping[str, Array], price: Array, expected: Array) -> Array:
    """Let stores follow the expected price's swing about its mean, and generators run above that mean."""
    swing = expected - expected.mean()
    income = np.zeros(price.shape)
    for buys, sells in dispatchable_ranges(case, values):
        both = np.minimum(buys, sells)
        income += both * price * swing / (np.abs(swing).max() or 1.0)
        income += (sells - both) * (price - expected.mean()).clip(0) - (buys - both) * np.minimum(
            price, expected.mean()
        )
    return income
