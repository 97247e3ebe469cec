"""Normal scores for every series: correlated as in its history, or by defaults where it has none."""

from collections.abc import Mapping

import numpy as np

from scenarios.generation.copula import Copula
from scenarios.generation.marginals import normal_scores
from scenarios.generation.regression import shrunk
from scenarios.history.checks import is_enough
from scenarios.history.information import InformationSet
from scenarios.history.lags import mean_of
from vpp.series import Array, Index

_COLLINEAR = 1e-6
"""A mix of regressors with less than this share of the largest variance gets no slope."""

DEFAULT_LAG_1 = 0.85
"""The autocorrelation of errors one hour apart, in a series without past outcomes."""
DEFAULT_SAME_ROLE = 0.7
"""Its correlation with the first series of its role."""
DEFAULT_WIND_PRICE = -0.3


def joint_scores(
    past_scores: Mapping[InformationSet, Array | None], size: int, seed: int
) -> tuple[dict[InformationSet, Array], tuple[str, ...]]:
    """Draw scores for each series: a row a path, a column a period."""
    learnt = {info: record for info, record in past_scores.items() if record is not None}
    scores: dict[InformationSet, Array] = {}
    notes: tuple[str, ...] = ()
    if learnt:
        copula = Copula.fit(list(learnt.values()), max(learnt, key=lambda info: len(info.starts)))
        scores = dict(zip(learnt, np.hsplit(copula.sample(size, seed), len(learnt)), strict=True))
        notes = copula.notes
    for number, info in enumerate(past_scores):
        if info not in learnt:
            own = _autoregressive_noise(info, size, np.random.default_rng([seed, 2, number]))
            note = f"{info.path}: with no past outcomes, its errors are taken to correlate by {DEFAULT_LAG_1} an hour"
            if reference := _reference_series(info, list(scores)):
                other, correlation = reference
                own = correlation * scores[other] + np.sqrt(1 - correlation**2) * own
                note += f", and by {correlation} with those of {other.path}"
            scores[info] = own
            notes += (f"{note}.",)
    return scores, notes


def regulation_scores(
    own: Mapping[InformationSet, Array],
    past_scores: Mapping[InformationSet, Array | None],
    scores: Mapping[InformationSet, Array],
    size: int,
    seed: int,
) -> Array:
    """Draw the state of the system, from long to short, that all imbalance prices share.

    Sharing it keeps up and down regulation apart. It is regressed on each role of series with one slope for the
    whole day, because a correlation for every pair of periods would be mostly noise, and bids would follow it.
    """
    axis = max(own, key=lambda info: len(info.starts))
    state = mean_of(np.array([axis.aligned(record) for record in own.values()]))
    seen = np.isfinite(state)
    state[seen] = normal_scores(state[seen])

    by_role: dict[str, list[tuple[Array, Array]]] = {}
    for info, record in past_scores.items():
        if record is not None and is_enough(axis, np.isfinite(axis.aligned(record) + state)):
            by_role.setdefault(info.role, []).append((axis.aligned(record), scores[info]))
    explained, drawn = np.zeros(len(state)), np.zeros((size, axis.time.size))
    if by_role:
        regressors = np.column_stack([mean_of(np.array([record for record, _ in group])) for group in by_role.values()])
        regressors = np.nan_to_num(regressors)
        slopes = _shrunk_slopes(regressors[seen], state[seen], axis.days[seen])
        explained = regressors @ slopes
        for slope, group in zip(slopes, by_role.values(), strict=True):
            drawn += slope * np.mean([paths for _, paths in group], axis=0)
    rest = Copula.fit([state - explained], axis).sample(size, [seed, 1])
    total: Array = drawn + np.sqrt(max(0.0, 1 - float(explained[seen].var()))) * rest
    return total


def _shrunk_slopes(regressors: Array, state: Array, days: Index) -> Array:
    """Regress, and shrink each slope by its standard error, for which a day's periods count as one observation."""
    inverse = np.linalg.pinv(regressors.T @ regressors, rcond=_COLLINEAR, hermitian=True)
    slopes = inverse @ regressors.T @ state
    by_day = np.add.reduceat(regressors * (state - regressors @ slopes)[:, None], np.unique(days, return_index=True)[1])
    return shrunk(slopes, ((by_day @ inverse) ** 2).sum(axis=0))


def _reference_series(info: InformationSet, drawn: list[InformationSet]) -> tuple[InformationSet, float] | None:
    """Choose the series that one without outcomes follows, and how closely."""
    alike = [(other, DEFAULT_SAME_ROLE) for other in drawn if other.role == info.role not in ("tariff", "other")]
    opposed = [(other, DEFAULT_WIND_PRICE) for other in drawn if {other.role, info.role} == {"wind", "price"}]
    return next(iter(alike + opposed), None)


def _autoregressive_noise(info: InformationSet, size: int, random: np.random.Generator) -> Array:
    autocorrelation = DEFAULT_LAG_1**info.time.step_h
    noise = random.standard_normal((size, info.time.size))
    for period in range(1, info.time.size):
        noise[:, period] = autocorrelation * noise[:, period - 1] + np.sqrt(1 - autocorrelation**2) * noise[:, period]
    return noise
