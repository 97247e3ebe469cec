"""Reducing a set of scenarios to the few that a solver can take."""

import numpy as np

from scenarios.paths import ScenarioSet
from scenarios.selection import Cloud, Indices, on_lattice
from scenarios.shares import apportion
from scenarios.worth import in_money, spread
from vpp.case import Case
from vpp.errors import InputError, count, suggest
from vpp.series import Given

METHODS = ("forward", "kmeans", "none")
THINNED = 0.9
"""A reduced set with less than this share of the spread says so."""


def reduce(case: Case, paths: ScenarioSet, keep: int, method: str = "forward") -> ScenarioSet:
    """Keep at most `keep` of the paths, and hand each other's probability to the nearest kept one.

    Fewer are kept only where the rest are duplicates or have no probability. Where generated paths are
    paired with given scenarios, each of those keeps its probability, provided that `keep` covers them all.
    """
    if method not in METHODS:
        raise InputError(f"scenarios.reduction: {method!r} is not a method. {suggest(method, METHODS)}")
    if keep < 1:
        raise InputError(f"scenarios.keep: {keep} is too few. Keep at least 1.")
    if method == "none" or keep >= len(paths):
        return paths

    notes = list(paths.notes)
    whole = Cloud(on_lattice(in_money(case, paths)), paths.probabilities)
    groups = _by_given_scenario(case, paths)
    if len(groups) > keep:
        notes.append(
            f"scenarios.keep is {keep:,}, fewer than the {count(len(groups), 'given scenario')}, "
            "so some have handed their probability to others."
        )
        groups = [np.arange(len(paths))]
    clouds = [Cloud(whole.points[g], whole.weights[g]) for g in groups] if len(groups) > 1 else [whole]
    if method == "forward" and not all(cloud.is_searched_whole() for cloud in clouds):
        notes.append(
            f"Of {count(len(paths), 'path')}, forward selection tried a random part as candidates; "
            "all count in the probabilities."
        )

    probabilities = np.zeros(len(paths))
    kept = np.zeros(len(paths), dtype=bool)
    moved = 0.0
    shares = apportion(keep, np.array([cloud.weights.sum() for cloud in clouds])).tolist()
    for group, cloud, share in zip(groups, clouds, shares, strict=True):
        chosen = cloud.forward(share) if method == "forward" else cloud.kmeans(share, case.scenarios.seed)
        probabilities[group[chosen]], distance = cloud.hand_over(chosen)
        kept[group[chosen]] = True
        moved += distance

    before, after = spread(whole.points, whole.weights), spread(whole.points[kept], probabilities[kept])
    if after < THINNED * before:
        notes.append(
            f"The kept paths have {after / before:.0%} of the standard deviation of all {len(paths):,}, "
            "so they understate the risk."
        )
    _, moved_to_one = whole.hand_over(np.array([whole.centre]))
    return ScenarioSet(
        time=paths.time,
        probabilities=probabilities[kept],
        values={path: values[kept] for path, values in paths.values.items()},
        numbers=paths.numbers[kept],
        sample=paths,
        distance=moved / moved_to_one if moved_to_one else 0.0,
        notes=tuple(notes),
    )


def _by_given_scenario(case: Case, paths: ScenarioSet) -> list[Indices]:
    """Group the paths by the given scenario that they are paired with; without pairs they are one group."""
    given = [values for path, values in paths.values.items() if isinstance(case.series[path].source, Given)]
    if len(given) in (0, len(paths.values)):
        return [np.arange(len(paths))]
    groups: dict[bytes, list[int]] = {}
    for index, row in enumerate(np.hstack(given)):
        groups.setdefault(row.tobytes(), []).append(index)
    return [np.array(members) for members in groups.values()]
