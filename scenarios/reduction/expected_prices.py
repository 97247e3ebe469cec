"""Expected imbalance prices, which take the place of drawn ones wherever a decision rests on them."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np

from scenarios.generation.regulation_direction import MAX_ASYMMETRY, SIDES
from scenarios.paths import ScenarioSet
from scenarios.probability import expectation
from vpp.case import Case
from vpp.series import Array, History, Known


def generated(case: Case, paths: ScenarioSet) -> list[str]:
    """Name the series whose paths the user did not give."""
    return [path for path in paths.values if isinstance(case.series[path].source, History)]


def generated_imbalance_prices(case: Case, paths: ScenarioSet) -> list[str]:
    """Name the imbalance prices among them."""
    return [path for path in generated(case, paths) if case.series[path].role == "imbalance_price"]


def expected_price(case: Case, sample: ScenarioSet, path: str, day_ahead: Array) -> Array:
    """Give what an imbalance price is expected to be once these day-ahead prices have cleared.

    Under one price the difference is each period's mean, since a slope that a few paths meet by chance would
    start a bet. Under two, a generated one is linear in the rank of the day-ahead price.
    """
    prices, weights = day_ahead_prices(case, sample.values), sample.probabilities
    differences = sample.values[path] - prices
    if side := SIDES.get(path):
        differences = side * (side * differences).clip(0)
    mean = expectation(differences, weights)
    if side and mean.any() and {path, "market.price"} <= set(generated(case, sample)):
        rising, ranks = _ranked_prices(sample)
        effects = ranks * mean
        spread = np.einsum("s,st,st", weights, effects, effects)
        slope = np.einsum("s,st,st", weights, effects, differences - mean) / (spread or 1.0)
        places = ranks if day_ahead is prices else _ranks(rising, day_ahead)
        mean = mean * (1 + np.clip(slope, -MAX_ASYMMETRY, MAX_ASYMMETRY) * places)
    # No difference must be exactly none, or the sign of a rounding error would decide a bet.
    return day_ahead + mean.round(9)


@lru_cache(maxsize=1)
def _ranked_prices(sample: ScenarioSet) -> tuple[Array, Array]:
    """Give each period's drawn day-ahead prices in rising order, and the rank of each as it was drawn."""
    prices = sample.values["market.price"]
    order = prices.argsort(axis=0)
    rising, ranks = np.take_along_axis(prices, order, axis=0), np.empty(prices.shape)
    # Searching for sorted values is several times as fast.
    np.put_along_axis(ranks, order, _ranks(rising, rising), axis=0)
    return rising, ranks


def _ranks(rising: Array, values: Array) -> Array:
    """Place values among the sorted drawn ones of their period, from −1 below all to 1 above all."""
    periods = zip(np.ascontiguousarray(rising.T), values.T, strict=True)
    places = [drawn.searchsorted(each, "left") + drawn.searchsorted(each, "right") for drawn, each in periods]
    ranks: Array = np.array(places).T / len(rising) - 1
    return ranks


def with_expected_differences(case: Case, sample: ScenarioSet, values: Mapping[str, Array]) -> dict[str, Array]:
    """Set each generated imbalance price of some paths to what the sample expects at their day-ahead prices.

    It is published only after delivery, so nothing can react to it. Its draws have such heavy tails that the few
    on one step of a curve would pass for a sure gain.
    """
    day_ahead = day_ahead_prices(case, values)
    return dict(values) | {
        path: np.broadcast_to(expected_price(case, sample, path, day_ahead), values[path].shape).copy()
        for path in generated_imbalance_prices(case, sample)
    }


def before_publication(case: Case, paths: ScenarioSet) -> ScenarioSet:
    """Give paths as a decision may see them: with expected imbalance prices in the place of generated ones."""
    return replace(paths, values=with_expected_differences(case, paths.sample or paths, paths.values))


def day_ahead_prices(case: Case, values: Mapping[str, Array]) -> Array:
    """Give the day-ahead prices of some paths, whether or not they are known."""
    source = case.series["market.price"].source
    return source.values if isinstance(source, Known) else values["market.price"]
