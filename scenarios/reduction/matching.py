"""Matching the marginals of a few generated paths to the sample's, so that bids do not follow sampling error."""

from collections.abc import Mapping

import numpy as np

from scenarios.generation.marginals import slice_means
from scenarios.paths import ScenarioSet
from scenarios.reduction.expected_prices import generated, with_expected_differences
from vpp.case import Case
from vpp.series import Array
from vpp.tolerances import ROUNDING


def match_marginals(
    case: Case, sample: ScenarioSet, values: Mapping[str, Array], probabilities: Array
) -> dict[str, Array]:
    """Give kept paths the sample's distribution in each period, and keep their ranks in it."""
    values = dict(values)
    for path in generated(case, sample):
        periods = zip(sample.values[path].T, values[path].T, strict=True)
        values[path] = np.column_stack(
            [_matched(drawn, sample.probabilities, kept, probabilities) for drawn, kept in periods]
        )
    return with_expected_differences(case, sample, values)


def _matched(drawn: Array, weights: Array, kept: Array, probabilities: Array) -> Array:
    """Give each kept value the mean of its own slice of the drawn ones. One without probability has no slice."""
    rising, order = drawn.argsort(), kept.argsort(kind="stable")
    order = order[probabilities[order] > ROUNDING]
    matched = kept.copy()
    matched[order] = slice_means(drawn[rising], weights[rising], probabilities[order])
    return matched
