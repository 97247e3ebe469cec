"""What a change in each series is worth in money, so that megawatts and prices can be compared."""

import numpy as np

from scenarios.paths import ScenarioSet
from vpp.case import Case
from vpp.series import Array, Known

POWER_ROLES = ("wind", "solar", "demand")
LEAST_SHARE = 0.25
"""No period counts for less than this share of the mean one: power must balance even when it is free."""


def in_money(case: Case, paths: ScenarioSet) -> Array:
    """Give each path as a point whose coordinates are money: a row a path, series side by side.

    Power is valued at the expected size of the day-ahead price, that price at the power that the plant may be
    expected to trade, and an imbalance price at the standard deviation of power. Any other series moves the
    turnover in proportion.
    """
    weights = paths.probabilities

    def size(path: str) -> Array:
        source = case.series[path].source
        if isinstance(source, Known):
            return np.abs(source.values)
        return _mean(np.abs(paths.values[path]), weights)

    nothing = np.zeros(case.time.size)
    powers = [path for path, series in case.series.items() if series.role in POWER_ROLES]
    prices = [path for path, series in case.series.items() if series.role == "price"]
    price = _floored(sum(map(size, prices), nothing))
    steered = _steered_power(case, paths)
    power = _floored(sum(map(size, powers), steered))
    variance = sum((_variance(paths.values[path], weights) for path in powers if path in paths.values), nothing)
    by_role = dict.fromkeys(POWER_ROLES, price) | {
        "price": power,
        "tariff": power,
        "imbalance_price": np.maximum(np.sqrt(variance), LEAST_SHARE * steered)
        if variance.any()
        else LEAST_SHARE * power,
    }

    def worth(path: str) -> Array:
        role = case.series[path].role
        return by_role[role] if role in by_role else price * power / _floored(size(path))

    columns = [values * (worth(path) * case.time.step_h) for path, values in paths.values.items()]
    return np.hstack([np.empty((len(paths), 0)), *columns])


def spread(points: Array, weights: Array) -> float:
    """Give the root of the points' variances, summed over their coordinates."""
    return float(np.sqrt(_variance(points, weights).sum()))


def _steered_power(case: Case, paths: ScenarioSet) -> Array:
    """Add up half the rating of each asset that has no power series, such as a battery: it runs for part of the day."""
    known = {path: one.source.values[None] for path, one in case.series.items() if isinstance(one.source, Known)}
    total = np.zeros(case.time.size)
    for asset in case.assets.values():
        if not any(key.role in POWER_ROLES for key in asset.series_keys().values()):
            total += np.maximum(*asset.trade_range({**known, **paths.values})) / 2
    return total


def _mean(values: Array, weights: Array) -> Array:
    # A matrix product would round differently with the number of threads.
    mean: Array = np.einsum("s,st->t", weights, values)
    return mean


def _variance(values: Array, weights: Array) -> Array:
    return _mean((values - _mean(values, weights)) ** 2, weights)


def _floored(sizes: Array) -> Array:
    return np.maximum(sizes, LEAST_SHARE * sizes.mean()) if sizes.any() else np.ones_like(sizes)
