"""Deals the scenarios into bundles that each look like the whole set, and so nearly agree from the start."""

from dataclasses import dataclass

import numpy as np

from bidding.model.program import Index, Program
from bidding.model.risk import Objective
from vpp.series import Array
from vpp.tolerances import ROUNDING

BUNDLE_SIZE = 10
_BUNDLE_PERIODS = 400
"""The most periods of all its scenarios together: a bundle's solve time grows much faster than its size."""
_POWER_STEPS = 20
_QUINTILES = (-0.84, -0.25, 0.25, 0.84)
"""Those of a normal distribution, in standard deviations."""
_MEETINGS, _COMPARED = 60, 200
"""How often a bundle is paired with another to swap scenarios, and on how many of their numbers at most."""


@dataclass(frozen=True, eq=False)
class Hand:
    """One rank's scenarios and their data alone, lap after lap: the first goes to the first bundle, and so on."""

    bundles: int
    scenarios: Index
    """As the case numbers them."""
    program: Program
    probabilities: Array
    tail: Array
    weight: float

    def bundled(self) -> list[Index]:
        """Give each bundle's places in this hand, after swaps within a lap that make the bundles' distributions alike.

        A bundle's best bid for a period is a quantile, so what is evened out is the probability below a few levels.
        """
        data, count = _standardised(self.program), self.bundles
        data = data[:, :: max(1, -(-data.shape[1] // _COMPARED))]
        below = np.hstack([data < level for level in _QUINTILES])
        excess = self.probabilities[:, None] * (below - self.probabilities @ below / self.probabilities.sum())
        whole, rest = np.split(np.arange(len(data)), [len(data) // count * count])
        laps = whole.reshape(-1, count)
        totals = excess[laps].sum(axis=0)
        totals[: len(rest)] += excess[rest]
        random = np.random.default_rng(0)
        for _ in range(_MEETINGS):
            pairs = random.permutation(count)[count % 2 :].reshape(2, -1)
            for lap in laps:
                moved = np.subtract(*excess[lap[pairs]])
                closer = (moved * (np.subtract(*totals[pairs]) - moved)).sum(axis=1) > 0
                first, second = pairs[:, closer]
                lap[first], lap[second] = lap[second], lap[first]
                totals[first] -= moved[closer]
                totals[second] += moved[closer]
        return [np.append(laps[:, bundle], rest[bundle : bundle + 1]) for bundle in range(count)]


def deal(program: Program, objective: Objective, ranks: int) -> list[Hand]:
    """Sort the scenarios and deal them in laps, so that each bundle spans their range.

    Each rank gets as many bundles. With fewer scenarios than ranks, the last ranks get no hand.
    """
    probabilities = objective.probabilities
    # Scenarios without probability come last, so that every bundle has some.
    order, possible = np.lexsort((_scores(program), probabilities == 0)), int(np.count_nonzero(probabilities))
    size, ranks = min(BUNDLE_SIZE, max(1, _BUNDLE_PERIODS // max(1, len(program.curves)))), min(ranks, possible)
    each = min(max(-(-2 // ranks), -(-program.scenarios // (ranks * size))), possible // ranks)
    lap, seat = np.divmod(np.arange(len(order)), count := each * ranks)
    seat = np.where(lap % 2, count - 1 - seat, seat)
    order, seat = order[by_seat := np.lexsort((seat, lap))], seat[by_seat]
    hands = (order[seat % ranks == rank] for rank in range(ranks))
    return [
        Hand(each, own, program.select(own), probabilities[own], objective.tail[own], objective.weight) for own in hands
    ]


def _standardised(program: Program) -> Array:
    """Give a row a scenario of the numbers in which they differ, in standard deviations from the mean."""
    rows = program.dispatch_rows
    parts = (program.lower, program.upper, program.gains, rows.lower, rows.upper)
    data = np.nan_to_num(np.hstack([part.values for part in parts]), posinf=0, neginf=0)
    standardised: Array = (data - data.mean(axis=0)) / np.maximum(data.std(axis=0), ROUNDING)
    return standardised


def _scores(program: Program) -> Array:
    """Place each scenario along the first principal component of their data, found by power iteration."""
    data = _standardised(program)
    scores: Array = data @ data[np.abs(data).sum(axis=1).argmax()]
    for _ in range(_POWER_STEPS):
        scores = data @ (scores @ data) / max(np.abs(scores).max(), ROUNDING)
    return scores
