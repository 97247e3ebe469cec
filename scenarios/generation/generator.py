"""Joint paths of the series that come with a history: the past, then marginals, then their dependence."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from scenarios.generation import forecaster
from scenarios.generation.dependence import joint_scores, regulation_scores
from scenarios.generation.forecast_errors import from_errors
from scenarios.generation.imbalance_prices import Differences
from scenarios.generation.marginals import Marginals
from scenarios.generation.probabilistic_forecasts import from_error_sd, from_quantiles, quantiles_at
from scenarios.generation.regulation_direction import SIDES, leaning
from scenarios.history.checks import is_enough, require_forecast
from scenarios.history.information import Past
from vpp.errors import InputError
from vpp.series import Array

DRIVERS = ("wind", "solar", "demand")
"""The kinds of series whose forecasts help to forecast those after them, and all others."""
_MEDIAN_NOTE = "the paths follow the quantiles, so the forecast beside them is not used."
_OWN_NOTE = "it has no forecast, so one was made from its own past and the case's other forecasts."
_HORIZON_NOTE = " That is made for one day ahead, so the bands of later days are too narrow."


def generate(
    pasts: Sequence[Past], size: int, seed: int, known_price: Array | None = None
) -> tuple[dict[str, Array], tuple[str, ...]]:
    """Give `size` equally likely paths of each series, and notes on how they were made."""
    price = next((past for past in pasts if past.role == "price"), None)
    # Threads would change the rounding of matrix products, and with it the paths of a seed.
    with _thread_pools().limit(limits=1, user_api="blas"):
        levels, differences = _all_marginals(pasts, price, known_price)
        surprises = {past: marginals.surprises for past, marginals in levels.items()}
        scores, notes = joint_scores(surprises, size, seed)
        values = {past.path: marginals.values_at(scores[past]) for past, marginals in levels.items()}
        if differences:
            drawn = _drawn_differences(differences, surprises, scores, size, seed)
            day_ahead = values[price.path] if price else known_price
            assert day_ahead is not None
            values |= {past.path: day_ahead + each for past, each in drawn.items()}
    return values, (*(note for past in pasts for note in (levels.get(past) or differences[past]).notes), *notes)


@cache
def _thread_pools() -> ThreadpoolController:
    """Search the loaded libraries once: only NumPy's BLAS is used here."""
    return ThreadpoolController()


def _drawn_differences(
    differences: Mapping[Past, Differences],
    surprises: Mapping[Past, Array | None],
    scores: Mapping[Past, Array],
    size: int,
    seed: int,
) -> dict[Past, Array]:
    """Draw what the imbalance prices differ from the day-ahead price."""
    two_sided, price = {past.path for past in differences} == set(SIDES), None
    causes = dict(surprises)
    for past, record in surprises.items():
        if two_sided and past.role == "price" and record is not None:
            # The price acts through the sizes, and must not count again in the state.
            price, causes[past] = (next(iter(differences)).aligned(record), scores[past]), None
    own = {past: marginals.surprises for past, marginals in differences.items()}
    state = regulation_scores(own, causes, scores, size, seed)
    drawn = {past: marginals.values_at(state) for past, marginals in differences.items()}
    return leaning(differences, drawn, price) if two_sided else drawn


def _all_marginals(
    pasts: Sequence[Past], price: Past | None, known_price: Array | None
) -> tuple[dict[Past, Marginals], dict[Past, Differences]]:
    """Give the distributions of series, and of those that are differences from the day-ahead price."""
    levels: dict[Past, Marginals] = {}
    differences: dict[Past, Differences] = {}
    forecasts: dict[Past, Array] = {}
    problems: list[str] = []
    for past in sorted(pasts, key=lambda past: DRIVERS.index(past.role) if past.role in DRIVERS else len(DRIVERS)):
        try:
            require_forecast(past)
            if past.actual is not None and (day_ahead := _day_ahead_past(past, price, known_price)) is not None:
                differences[past] = Differences.of(past, past.actual, day_ahead)
            else:
                levels[past], forecasts[past] = _marginals(past, forecasts)
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    return {past: levels[past] for past in pasts if past in levels}, differences


def _marginals(past: Past, others: Mapping[Past, Array]) -> tuple[Marginals, Array]:
    """Choose the method that fits the records that a series has, and give its point forecast too."""
    if past.quantiles:
        median = quantiles_at(past, np.zeros(1))[:, 0]
        marginals = from_quantiles(past, median)
        if past.forecast is not None:
            marginals = replace(marginals, notes=(*marginals.notes, f"{past.path}: {_MEDIAN_NOTE}"))
        return marginals, median
    if past.forecast is not None and past.error_sd is not None:
        return from_error_sd(past, past.forecast, past.error_sd), past.forecast
    assert past.actual is not None
    if past.forecast is not None:
        return from_errors(past, past.forecast, past.actual), past.forecast
    forecast, volatility = forecaster.forecast(past, past.actual, _drivers(past, others))
    marginals = from_errors(past, forecast, past.actual, volatility, fitted=True)
    note = _OWN_NOTE + _HORIZON_NOTE * (past.time.size * past.time.step_h > 25)
    return replace(marginals, notes=(f"{past.path}: {note}", *marginals.notes)), forecast


def _drivers(past: Past, others: Mapping[Past, Array]) -> list[Array]:
    """Add up each kind's forecasts, leaving out those with too short a past to learn their effect."""
    kinds: dict[str, list[Array]] = {}
    for other, forecast in others.items():
        aligned = past.aligned(forecast)
        if other.role in DRIVERS and is_enough(past, np.isfinite(aligned[: past.known])):
            kinds.setdefault(other.role, []).append(aligned)
    return [np.sum(forecasts, axis=0) for forecasts in kinds.values()]


def _day_ahead_past(past: Past, price: Past | None, known_price: Array | None) -> Array | None:
    """Find what an imbalance price is a difference from; None for a series that stands on its own."""
    if past.role != "imbalance_price" or past.quantiles:
        return None
    if past.forecast is not None:
        is_day_ahead = known_price is not None and np.allclose(past.forecast[past.delivery], known_price)
        return past.forecast if is_day_ahead else None
    if price is not None and price.actual is not None:
        return past.aligned(price.actual)
    remedy = (
        'name the column of day-ahead prices as this series\' forecast, such as forecast = "price"'
        if known_price is not None
        else "give scenarios of this series too"
    )
    raise InputError(
        f"{past.path}: it is generated as a difference from the day-ahead price, but market.price has no past. "
        f"Give market.price an actual, or {remedy}."
    )
