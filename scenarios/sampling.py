"""From a case to its scenarios: given ones, generated ones, or the two in pairs."""

import math
from dataclasses import replace

import numpy as np

from scenarios.generation.generator import generate
from scenarios.history.information import InformationSet, at_gate
from scenarios.history.screening import screened
from scenarios.paths import ScenarioSet
from scenarios.probability import apportion
from scenarios.reduction import reduce
from scenarios.reduction.tail import thinned
from vpp.case import Case
from vpp.errors import InputError, count
from vpp.limits import MAX_SCENARIOS, MAX_SERIES_VALUES
from vpp.series import Array, Given, History, Known

DEFAULT_KEEP = 30
_MOST_CANDIDATES, _MOST_CANDIDATE_VALUES = 20_000, 4_000_000
"""The paths, and the numbers in them, from which a sample is taken where risk has weight."""
_MOST_FACTOR = 20


def build(case: Case, *, seed: int | None = None) -> ScenarioSet:
    """Give the scenarios to bid on: drawn, then reduced as the case's `[scenarios]` table says.

    Args:
        case: The plant, its day and its series.
        seed: Takes the place of the case's `seed` in drawing the paths.

    Returns:
        The kept scenarios. If they were reduced, their `sample` has all that were drawn.

    Raises:
        InputError: If the paths cannot be drawn, for the reasons that `draw` lists.

    Example:
        >>> import scenarios, vpp
        >>> case = vpp.load_case("vpp/examples/wind-farm")
        >>> paths = scenarios.build(case)
        >>> len(paths), len(paths.sample)
        (30, 1000)
    """
    return kept(case, draw(case, seed=seed))


def kept(case: Case, sample: ScenarioSet) -> ScenarioSet:
    """Reduce a sample as the case's `[scenarios]` table says."""
    keep = case.scenarios.keep
    if keep is None:
        keep = max(DEFAULT_KEEP, len(_given_probabilities(case)))
    return reduce(case, sample, keep, case.scenarios.reduction)


def draw(case: Case, *, size: int | None = None, seed: int | None = None) -> ScenarioSet:
    """Give unreduced scenarios: the case's given ones, generated ones, or the two in pairs.

    A case with nothing to generate gives its own scenarios, whatever the size. Otherwise each given
    scenario is paired with its share of the generated paths, at least one, which divide its probability.

    Where the case's `risk.cvar_weight` is above 0, the paths are a stratified sample of up to 20 times as many,
    so that their CVaR depends less on the seed.

    Args:
        case: The plant, its day and its series.
        size: How many paths to generate; by default the case's `sample`.
        seed: By default the case's `seed`. The same seed gives the same paths.

    Returns:
        The scenarios, with `notes` on how each series was generated and `warnings` on faults in the histories.

    Raises:
        InputError: If a history is too short, a forecast lacks a period of delivery, an imbalance price has no
            history of day-ahead prices to go with it, `size` is out of range, or `seed` is negative.

    Example:
        >>> import scenarios, vpp
        >>> case = vpp.load_case("vpp/examples/wind-farm")
        >>> scenarios.draw(case, size=200, seed=1).values["wind.farm.output_mw"].shape
        (200, 24)
    """
    probabilities = _given_probabilities(case)
    infos, warnings = screened(case)
    given = {path: s.source.values for path, s in case.series.items() if isinstance(s.source, Given)}
    if not infos:
        return ScenarioSet(case.time, probabilities, given, np.arange(1, len(probabilities) + 1))

    size = case.scenarios.sample if size is None else size
    seed = case.scenarios.seed if seed is None else seed
    _check_request(size, seed, values_a_path := case.time.size * (len(infos) + len(given)))
    most = min(_MOST_CANDIDATES, _MOST_CANDIDATE_VALUES // values_a_path)
    counts = apportion(size, probabilities)
    factor = int(np.clip(most // counts.sum(), 1, _MOST_FACTOR)) if case.risk.cvar_weight else 1
    counts *= factor
    price = case.series["market.price"].source
    fundamentals = [
        at_gate(s, s.source, case.time) for s in case.fundamentals.values() if isinstance(s.source, History)
    ]
    known_price = price.values if isinstance(price, Known) else None
    values, notes = generate(infos, int(counts.sum()), seed, known_price, fundamentals)
    values |= {
        info.path: _in_blocks(info, values[info.path], hours)
        for info in infos
        if (hours := case.series[info.path].block_h)
    }
    values |= {path: rows.repeat(counts, axis=0) for path, rows in given.items()}
    if given:
        notes += ("Generated paths are drawn independently of the given scenarios that they are paired with.",)
    paths = ScenarioSet(
        time=case.time,
        probabilities=(probabilities / counts).repeat(counts),
        values={path: values[path] for path in case.series if path in values},
        numbers=np.arange(1, counts.sum() + 1),
        notes=notes,
        warnings=warnings,
    )
    if factor == 1:
        return paths
    values = thinned(case, paths, np.arange(len(counts)).repeat(counts), factor, seed)
    counts //= factor
    weights = (probabilities / counts).repeat(counts)
    return replace(paths, probabilities=weights, values=values, numbers=paths.numbers[: len(weights)])


def _in_blocks(info: InformationSet, paths: Array, hours: float) -> Array:
    """Give each block of the clock one price, which is negative only if the series has been so."""
    blocks = np.array(info.time.clock_blocks(hours))
    means = np.add.reduceat(paths, np.flatnonzero(np.diff(blocks, prepend=-1)), axis=1) / np.bincount(blocks)
    records = [record for record in (info.actual, info.forecast, *info.quantiles.values()) if record is not None]
    prices: Array = means[:, blocks].clip(min=min(np.nanmin(record, initial=0) for record in records))
    return prices


def _given_probabilities(case: Case) -> Array:
    """Give the given scenarios' probabilities, with the rounding of typed ones taken out of their sum."""
    rows = next((len(s.source.values) for s in case.series.values() if isinstance(s.source, Given)), 1)
    weights: Array = np.array(case.scenarios.probabilities or np.ones(rows), dtype=float)
    return weights / math.fsum(weights)


def _check_request(size: int, seed: int, values_a_path: int) -> None:
    problems = []
    most = min(MAX_SCENARIOS, MAX_SERIES_VALUES // values_a_path)
    if not 1 <= size <= most:
        problems.append(
            f"scenarios.sample: cannot draw {count(size, 'path')} of {count(values_a_path, 'value')}. "
            f"Ask for 1 to {most:,}."
        )
    if seed < 0:
        problems.append(f"scenarios.seed: {seed} is negative. Give a whole number from 0.")
    if problems:
        raise InputError(*problems)
