"""Joint paths of the series that come with a history: the past, then marginals, then the copula."""

from collections.abc import Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from scenarios.copula import Copula
from scenarios.forecast_errors import from_errors
from scenarios.marginals import Marginals
from scenarios.past import Past
from vpp.errors import InputError
from vpp.series import Array


def generate(pasts: Sequence[Past], size: int, seed: int) -> tuple[dict[str, Array], tuple[str, ...]]:
    """Give `size` equally likely paths of each series, and notes on how they were made."""
    # Threads would change the rounding of matrix products, and with it the paths of a seed.
    with threadpool_limits(1, user_api="blas"):
        marginals = _all_marginals(pasts)
        longest = max(pasts, key=lambda past: len(past.starts))
        copula = Copula.fit([marginal.surprises for marginal in marginals], longest)
        scores = np.hsplit(copula.sample(size, seed), len(pasts))
    values = {past.path: marginal.values_at(own) for past, marginal, own in zip(pasts, marginals, scores, strict=True)}
    return values, (*(note for marginal in marginals for note in marginal.notes), *copula.notes)


def _all_marginals(pasts: Sequence[Past]) -> list[Marginals]:
    marginals: list[Marginals] = []
    problems: list[str] = []
    for past in pasts:
        try:
            marginals.append(_marginals(past))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    return marginals


def _marginals(past: Past) -> Marginals:
    """Choose the method that fits the records that a series has."""
    if past.forecast is not None and past.actual is not None:
        return from_errors(past, past.forecast, past.actual)
    raise InputError(
        f"{past.path}: to generate scenarios, the series needs both forecast and actual. "
        "Name both columns, or give scenarios of your own."
    )
