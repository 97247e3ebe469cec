"""Normal scores for every series: tied as in the past where there is one, and by stated defaults where not."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from scenarios.generation.copula import Copula
from scenarios.generation.imbalance_prices import proven
from scenarios.generation.marginals import normal_scores
from scenarios.history.checks import is_enough
from scenarios.history.information import Past
from scenarios.history.lags import mean_of
from vpp.series import Array

DEFAULT_MEMORY = 0.85
"""The correlation of errors one hour apart, in a series without past outcomes."""
DEFAULT_ALIKE = 0.7
"""Its correlation with the first series of its kind."""
DEFAULT_WIND_PRICE = -0.3


def joint_scores(
    surprises: Mapping[Past, Array | None], size: int, seed: int
) -> tuple[dict[Past, Array], tuple[str, ...]]:
    """Draw scores for each series: a row a path, a column a period."""
    learnt = {past: record for past, record in surprises.items() if record is not None}
    scores: dict[Past, Array] = {}
    notes: tuple[str, ...] = ()
    if learnt:
        copula = Copula.fit(list(learnt.values()), max(learnt, key=lambda past: len(past.starts)))
        scores = dict(zip(learnt, np.hsplit(copula.sample(size, seed), len(learnt)), strict=True))
        notes = copula.notes
    for number, past in enumerate(surprises):
        if past not in learnt:
            own = _persistent_noise(past, size, np.random.default_rng([seed, 2, number]))
            note = f"{past.path}: with no past outcomes, its errors are taken to correlate by {DEFAULT_MEMORY} an hour"
            if anchor := _anchor(past, list(scores)):
                other, tie = anchor
                own = tie * scores[other] + np.sqrt(1 - tie**2) * own
                note += f", and by {tie} with those of {other.path}"
            scores[past] = own
            notes += (f"{note}.",)
    return scores, notes


def regulation_scores(
    own: Mapping[Past, Array],
    surprises: Mapping[Past, Array | None],
    scores: Mapping[Past, Array],
    size: int,
    seed: int,
) -> Array:
    """Draw the state of the system, from long to short, that all imbalance prices share.

    Sharing it keeps up and down regulation apart. It leans on each kind of series by one slope for the whole
    day, because a correlation for every pair of periods would be mostly noise, and bids would chase it.
    """
    axis = max(own, key=lambda past: len(past.starts))
    state = mean_of(np.array([axis.aligned(record) for record in own.values()]))
    seen = np.isfinite(state)
    state[seen] = normal_scores(state[seen])

    kinds: dict[str, list[tuple[Array, Array]]] = {}
    for past, record in surprises.items():
        if record is not None and is_enough(axis, np.isfinite(axis.aligned(record) + state)):
            kinds.setdefault(past.role, []).append((axis.aligned(record), scores[past]))
    explained, drawn = np.zeros(len(state)), np.zeros((size, axis.time.size))
    if kinds:
        causes = np.column_stack([mean_of(np.array([record for record, _ in kind])) for kind in kinds.values()])
        causes = np.nan_to_num(causes)
        slopes = _proven_slopes(causes[seen], state[seen], axis.days[seen])
        explained = causes @ slopes
        for slope, kind in zip(slopes, kinds.values(), strict=True):
            drawn += slope * np.mean([paths for _, paths in kind], axis=0)
    rest = Copula.fit([state - explained], axis).sample(size, [seed, 1])
    total: Array = drawn + np.sqrt(max(0.0, 1 - float(explained[seen].var()))) * rest
    return total


def _proven_slopes(causes: Array, state: Array, days: NDArray[np.intp]) -> Array:
    """Regress, and shrink each slope by its standard error, for which a day's periods count as one observation."""
    inverse = np.linalg.pinv(causes.T @ causes, rcond=1e-6, hermitian=True)
    slopes = inverse @ causes.T @ state
    by_day = np.add.reduceat(causes * (state - causes @ slopes)[:, None], np.unique(days, return_index=True)[1])
    return proven(slopes, ((by_day @ inverse) ** 2).sum(axis=0))


def _anchor(past: Past, drawn: list[Past]) -> tuple[Past, float] | None:
    """Choose the series that one without outcomes follows, and how closely."""
    alike = [(other, DEFAULT_ALIKE) for other in drawn if other.role == past.role not in ("tariff", "other")]
    opposed = [(other, DEFAULT_WIND_PRICE) for other in drawn if {other.role, past.role} == {"wind", "price"}]
    return next(iter(alike + opposed), None)


def _persistent_noise(past: Past, size: int, random: np.random.Generator) -> Array:
    carried = DEFAULT_MEMORY**past.time.step_h
    noise = random.standard_normal((size, past.time.size))
    for period in range(1, past.time.size):
        noise[:, period] = carried * noise[:, period - 1] + np.sqrt(1 - carried**2) * noise[:, period]
    return noise
