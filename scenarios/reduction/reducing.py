"""Reducing a set of scenarios to the few that a solver can take."""

from dataclasses import replace

import numpy as np

from scenarios.paths import ScenarioSet
from scenarios.probability import apportion
from scenarios.reduction.expected_prices import generated, generated_imbalance_prices, with_expected_differences
from scenarios.reduction.matching import match_marginals
from scenarios.reduction.metric import dispatchable_ranges, in_money, spread, with_known
from scenarios.reduction.selection import PointSet, quantised
from scenarios.reduction.tail import LEAST_SHARES, strata
from vpp.case import Case
from vpp.errors import InputError, count, suggest
from vpp.series import Array, Given, Index

METHODS = ("forward", "kmeans", "none")
LEAST_SPREAD_SHARE = 0.9
"""A reduced set with less than this share of the spread says so."""
_EXPECTED_NOTE = (
    "The kept paths carry only the expected difference between imbalance and day-ahead prices, "
    "so they leave out its risk."
)


def reduce(case: Case, paths: ScenarioSet, keep: int, method: str = "forward") -> ScenarioSet:
    """Keep at most `keep` of the paths.

    Given paths stay as they are, and get the probability of those nearest to them. Generated ones are made equally
    likely, and get the sample's distribution in each period.

    Where the case's `risk.cvar_weight` is above 0, the paths that are likely to earn least are reduced apart from
    the others. They get at least a third of `keep`, and only the probability that they had.

    Fewer are kept where the rest are duplicates or have no probability. Where generated paths are
    paired with given scenarios, each of those keeps its probability, provided that `keep` covers them all.

    Args:
        case: The case that the paths belong to. Its prices and assets scale each series to money.
        paths: The scenarios to choose from, as `draw` gives them.
        keep: The most scenarios to keep.
        method: `"forward"` for fast forward selection, `"kmeans"` for clustering, or `"none"` to keep all.

    Returns:
        The kept scenarios, with `paths` as their `sample`. With `"none"`, or a `keep` that covers them all, it is
            `paths` itself.

    Raises:
        InputError: If the method is unknown, or `keep` is below 1.

    Example:
        >>> import scenarios, vpp
        >>> case = vpp.load_case("vpp/examples/wind-farm")
        >>> scenarios.reduce(case, scenarios.draw(case, size=200), 4).probabilities.round(2).tolist()
        [0.25, 0.25, 0.25, 0.25]
    """
    if method not in METHODS:
        raise InputError(f"scenarios.reduction: {method!r} is not a method. {suggest(method, METHODS)}")
    if keep < 1:
        raise InputError(f"scenarios.keep: {keep} is too few. Keep at least 1.")
    if method == "none" or keep >= len(paths):
        return paths

    notes = list(paths.notes)
    expected = replace(paths, values=with_expected_differences(case, paths, paths.values))
    whole = PointSet(quantised(in_money(case, expected)), paths.probabilities)
    groups = _by_given_scenario(case, paths)
    evenly = bool(generated(case, paths)) and len(groups) <= keep
    if len(groups) > keep:
        notes.append(
            f"scenarios.keep is {keep:,}, fewer than the {count(len(groups), 'given scenario')}, "
            "so some have handed their probability to others."
        )
        groups = [np.arange(len(paths))]
    labels = strata(case, expected, keep)
    cells = [cell for group in groups for label in range(3) if len(cell := group[labels[group] == label])]
    if len(cells) <= keep:
        groups = cells
    else:
        labels[:] = labels.max()
        notes.append(
            f"scenarios.keep is {keep:,}, too few to keep the worst paths apart, so the CVaR is rough. "
            f"Keep at least {len(cells):,}."
        )
    parts = [PointSet(whole.points[g], whole.weights[g]) for g in groups] if len(groups) > 1 else [whole]
    if method == "forward" and not all(part.is_searched_whole() for part in parts):
        notes.append(
            f"Of {count(len(paths), 'path')}, forward selection tried a random part as candidates; "
            "all count in the probabilities."
        )

    probabilities = np.zeros(len(paths))
    kept = np.zeros(len(paths), dtype=bool)
    transport_distance = 0.0
    shares = apportion(keep, _claims(paths.probabilities, labels, groups)).tolist()
    for group, part, share in zip(groups, parts, shares, strict=True):
        chosen = part.forward(share) if method == "forward" else part.kmeans(share, case.scenarios.seed)
        received, distance = part.redistribute(chosen)
        # Central paths receive so much that a few of them would decide every bid.
        probabilities[group[chosen]] = received.mean() if evenly else received
        kept[group[chosen]] = True
        transport_distance += distance

    _, medoid_distance = whole.redistribute(np.array([whole.medoid]))
    few = ScenarioSet(
        time=paths.time,
        probabilities=probabilities[kept],
        values=match_marginals(case, paths, labels, kept, probabilities[kept]),
        numbers=paths.numbers[kept],
        sample=paths,
        warnings=paths.warnings,
        distance=transport_distance / medoid_distance if medoid_distance else 0.0,
    )
    return replace(few, notes=(*notes, *_lost_risk(case, expected, few)))


def _claims(probabilities: Array, labels: Index, groups: list[Index]) -> Array:
    """Give each group's claim on the kept paths: its probability, raised where its stratum has a least share."""
    masses, least = np.bincount(labels, probabilities, 3), np.array(LEAST_SHARES)
    raised = (masses > 0) & (masses < least)
    factors = np.ones(3)
    if masses[~raised].any() and raised.any():
        factors[raised] = least[raised] / masses[raised]
        factors[~raised] = (1 - least[raised].sum()) / masses[~raised].sum()
    return np.array([probabilities[group].sum() * factors[labels[group[0]]] for group in groups])


def _lost_risk(case: Case, sample: ScenarioSet, few: ScenarioSet) -> list[str]:
    notes = [_EXPECTED_NOTE] * bool(generated_imbalance_prices(case, sample))
    if case.risk.cvar_weight and "market.price" in few.values and dispatchable_ranges(case, with_known(case, few)):
        notes.append(
            "The CVaR on kept paths is too high where much of the profit comes from flexible assets. "
            "`vpp evaluate` measures it, and a larger scenarios.keep narrows the difference."
        )
    # Kept paths without probability are valued as the sample is, and change nothing in it.
    values = {path: np.vstack([each, few.values[path]]) for path, each in sample.values.items()}
    both = replace(sample, values=values, probabilities=np.append(sample.probabilities, np.zeros(len(few))))
    all_points, kept_points = np.split(in_money(case, both), [len(sample)])
    before, after = spread(all_points, sample.probabilities), spread(kept_points, few.probabilities)
    # Identical paths have a spread of rounding errors.
    if after < LEAST_SPREAD_SHARE * before and any(np.ptp(each, axis=0).any() for each in sample.values.values()):
        notes.append(
            f"The kept paths have {after / before:.0%} of the standard deviation of all {len(sample):,}, "
            "so they understate the risk."
        )
    return notes


def _by_given_scenario(case: Case, paths: ScenarioSet) -> list[Index]:
    """Group the paths by the given scenario that they are paired with; without pairs they are one group."""
    given = [values for path, values in paths.values.items() if isinstance(case.series[path].source, Given)]
    if len(given) in (0, len(paths.values)):
        return [np.arange(len(paths))]
    groups: dict[bytes, list[int]] = {}
    for index, row in enumerate(np.hstack(given)):
        groups.setdefault(row.tobytes(), []).append(index)
    return [np.array(members) for members in groups.values()]
