"""The metric of reduction: every series is scaled to money, so that megawatts and prices can be compared."""

from collections.abc import Mapping

import numpy as np

from scenarios.history.information import POWER_ROLES
from scenarios.paths import ScenarioSet
from scenarios.probability import expectation, variance
from vpp.assets.base import Range
from vpp.case import Case
from vpp.series import Array, Known

LEAST_SHARE = 0.25
"""No period counts for less than this share of the mean one: power must balance even when it is free."""
_LOAD_FACTOR = 0.5
"""The share of its rating at which a dispatchable asset is taken to run."""
_DISPATCHABLE = "dispatchable"
"""The role of megawatts that bear on such an asset, as an inflow or a reserve does. They add nothing to the trade."""


def in_money(case: Case, paths: ScenarioSet) -> Array:
    """Give each path as a point whose coordinates are money: a row a path, series side by side.

    Power is valued at the expected size of the day-ahead price, that price at the power that the plant may be
    expected to trade, and an imbalance price at the standard deviation of power. A series that stands for a power
    or a tariff counts as that. Any other moves the turnover in proportion.
    """
    weights = paths.probabilities
    given = with_known(case, paths)
    values, roles = equivalents(case, given)

    def size(path: str) -> Array:
        return expectation(np.abs(values[path]), weights) if path in paths.values else np.abs(values[path][0])

    nothing = np.zeros(case.time.size)
    powers = [path for path, role in roles.items() if role in POWER_ROLES]
    prices = [path for path, role in roles.items() if role == "price"]
    price = _floored(sum(map(size, prices), nothing))
    dispatchable = sum((_LOAD_FACTOR * np.maximum(*each) for each in dispatchable_ranges(case, given)), nothing)
    power = _floored(sum(map(size, powers), dispatchable))
    uncertainty = sum((variance(values[path], weights) for path in powers if path in paths.values), nothing)
    by_role = dict.fromkeys((*POWER_ROLES, _DISPATCHABLE), price) | {
        "price": power,
        "tariff": power,
        # No dispatch reacts to it, so the kept paths need little more than its mean.
        "reserve_price": LEAST_SHARE**2 * power,
        "imbalance_price": np.maximum(np.sqrt(uncertainty), LEAST_SHARE * dispatchable)
        if uncertainty.any()
        else LEAST_SHARE * power,
    }

    def unit_value(path: str) -> Array:
        return by_role[roles[path]] if roles[path] in by_role else price * power / _floored(size(path))

    columns = [values[path] * (unit_value(path) * case.time.step_h) for path in paths.values]
    return np.hstack([np.empty((len(paths), 0)), *columns])


def spread(points: Array, weights: Array) -> float:
    """Give the root of the points' variances, summed over their coordinates."""
    return float(np.sqrt(variance(points, weights).sum()))


def with_known(case: Case, paths: ScenarioSet) -> dict[str, Array]:
    """Give every series: a row a path, or a single row if it is known."""
    known = {path: one.source.values[None] for path, one in case.series.items() if isinstance(one.source, Known)}
    return {**known, **paths.values}


def equivalents(case: Case, given: Mapping[str, Array]) -> tuple[dict[str, Array], dict[str, str]]:
    """Give each series and its role, with the power or tariff in the place of one that stands for it."""
    values = dict(given)
    roles: dict[str, str] = {path: series.role for path, series in case.series.items()}
    for asset in case.assets.values():
        for key, mark in asset.series_keys().items():
            if roles.get(path := f"{asset.path}.{key}") != "other":
                continue
            if mark.power:
                roles[path] = _DISPATCHABLE
            elif equivalent := asset.equivalent(key, given, case.market.co2_price_per_t):
                series, roles[path] = equivalent
                values[path] = _LOAD_FACTOR * series if roles[path] == _DISPATCHABLE else series
    return values, roles


def dispatchable_ranges(case: Case, values: Mapping[str, Array]) -> list[Range]:
    """Give the most that each asset without a power series, such as a battery, can buy and sell."""
    return [
        asset.trade_range(values)
        for asset in case.assets.values()
        if not any(key.role in POWER_ROLES for key in asset.series_keys().values())
    ]


def _floored(sizes: Array) -> Array:
    return np.maximum(sizes, LEAST_SHARE * sizes.mean()) if sizes.any() else np.ones_like(sizes)
