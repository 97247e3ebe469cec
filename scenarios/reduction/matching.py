"""Matching the marginals of a few generated paths to the sample's, so that bids do not follow sampling error."""

from collections.abc import Mapping

import numpy as np

from scenarios.generation.marginals import slice_means
from scenarios.paths import ScenarioSet
from scenarios.reduction.expected_prices import (
    day_ahead_prices,
    generated,
    generated_imbalance_prices,
    with_expected_differences,
)
from vpp.case import Case
from vpp.series import Array, Index, Mask
from vpp.tolerances import ROUNDING


def match_marginals(
    case: Case, sample: ScenarioSet, strata: Index, kept: Mask, probabilities: Array
) -> dict[str, Array]:
    """Give kept paths the distribution of their stratum of the sample in each period, and keep their ranks in it."""
    values = {path: each[kept] for path, each in sample.values.items()}
    for stratum in np.unique(strata[kept]):
        members, rows = strata == stratum, strata[kept] == stratum
        for path in generated(case, sample):
            drawn, weights = sample.values[path][members], sample.probabilities[members]
            values[path][rows] = _by_period(drawn, weights, values[path][rows], probabilities[rows])
    return with_expected_differences(case, sample, values)


def match_differences(
    case: Case, sample: ScenarioSet, values: Mapping[str, Array], probabilities: Array
) -> dict[str, Array]:
    """Give some paths the sample's distribution of each imbalance price less the day-ahead price, and so its mean."""
    values, day_ahead = dict(values), day_ahead_prices(case, values)
    for path in generated_imbalance_prices(case, sample):
        drawn = sample.values[path] - day_ahead_prices(case, sample.values)
        values[path] = day_ahead + _by_period(drawn, sample.probabilities, values[path] - day_ahead, probabilities)
    return values


def _by_period(drawn: Array, weights: Array, kept: Array, probabilities: Array) -> Array:
    periods = zip(drawn.T, kept.T, strict=True)
    return np.column_stack([_matched(many, weights, few, probabilities) for many, few in periods])


def _matched(drawn: Array, weights: Array, kept: Array, probabilities: Array) -> Array:
    """Give each kept value the mean of its own slice of the drawn ones. One without probability has no slice."""
    rising, order = drawn.argsort(), kept.argsort(kind="stable")
    order = order[probabilities[order] > ROUNDING]
    matched = kept.copy()
    matched[order] = slice_means(drawn[rising], weights[rising], probabilities[order])
    return matched
