"""Making a few generated paths stand for the whole sample, so that bids do not follow the luck of their selection."""

from collections.abc import Mapping

import numpy as np

from scenarios.marginals import slice_means
from scenarios.paths import ScenarioSet
from vpp.case import Case
from vpp.series import Array, History, Known

_SIDES = {"imbalance.up_price": (0, np.inf), "imbalance.down_price": (-np.inf, 0)}
"""Under two prices, a difference of the other sign is settled as none."""


def generated(case: Case, paths: ScenarioSet) -> list[str]:
    """Name the series whose paths the user did not give."""
    return [path for path in paths.values if isinstance(case.series[path].source, History)]


def expected_difference(case: Case, paths: ScenarioSet, path: str) -> Array:
    """Give an imbalance price's mean difference from the day-ahead price in each period."""
    differences = (paths.values[path] - _day_ahead(case, paths.values)).clip(*_SIDES.get(path, (-np.inf, np.inf)))
    # A matrix product would round differently with the number of threads.
    mean: Array = np.einsum("s,st->t", paths.probabilities, differences)
    # No difference must be exactly none, or the sign of a rounding error would decide a bet.
    return mean.round(9)


def with_expected_differences(case: Case, sample: ScenarioSet, values: Mapping[str, Array]) -> dict[str, Array]:
    """Set each generated imbalance price of some paths to their day-ahead price plus the sample's mean difference.

    It is published only after delivery, so nothing can react to it. Its draws have such heavy tails that the few
    on one step of a curve would pass for a sure gain.
    """
    day_ahead = _day_ahead(case, values)
    return dict(values) | {
        path: np.broadcast_to(day_ahead + expected_difference(case, sample, path), values[path].shape).copy()
        for path in generated(case, sample)
        if case.series[path].role == "imbalance_price"
    }


def restored(case: Case, sample: ScenarioSet, values: Mapping[str, Array], probabilities: Array) -> dict[str, Array]:
    """Give kept paths the sample's distribution in each period, and leave them their order in it."""
    values = dict(values)
    for path in generated(case, sample):
        periods = zip(sample.values[path].T, values[path].T, strict=True)
        values[path] = np.column_stack(
            [_dealt(drawn, sample.probabilities, kept, probabilities) for drawn, kept in periods]
        )
    return with_expected_differences(case, sample, values)


def _dealt(drawn: Array, chances: Array, kept: Array, probabilities: Array) -> Array:
    """Give each kept value the mean of its own slice of the drawn ones. One without probability has no slice."""
    rising, order = drawn.argsort(kind="stable"), kept.argsort(kind="stable")
    order = order[probabilities[order] > 1e-9]
    dealt = kept.copy()
    dealt[order] = slice_means(drawn[rising], chances[rising], probabilities[order])
    return dealt


def _day_ahead(case: Case, values: Mapping[str, Array]) -> Array:
    source = case.series["market.price"].source
    return source.values if isinstance(source, Known) else values["market.price"]
