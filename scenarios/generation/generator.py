"""Joint paths of the series that come with a history: point forecasts, then marginals, then their dependence."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from scenarios.generation import forecaster, price_forecaster
from scenarios.generation.dependence import joint_scores, regulation_scores
from scenarios.generation.forecast_errors import from_errors
from scenarios.generation.imbalance_prices import Differences
from scenarios.generation.marginals import Marginals
from scenarios.generation.probabilistic_forecasts import from_error_sd, from_quantiles, quantiles_at
from scenarios.generation.regulation_direction import SIDES, with_regulation_direction
from scenarios.generation.weekdays import holiday_note
from scenarios.history.checks import is_enough, require_forecast, require_history
from scenarios.history.information import POWER_ROLES, InformationSet
from vpp.errors import InputError, collecting
from vpp.series import Array

_MEDIAN_NOTE = "the paths follow the quantiles, so the forecast beside them is not used."
_OWN_NOTE = "it has no forecast, so one was made from its own past and the case's other forecasts."
_HORIZON_NOTE = " That is made for one day ahead, so the bands of later days are too narrow."


def generate(
    infos: Sequence[InformationSet],
    size: int,
    seed: int,
    known_price: Array | None = None,
    fundamentals: Sequence[InformationSet] = (),
) -> tuple[dict[str, Array], tuple[str, ...]]:
    """Give `size` equally likely paths of each series, and notes on how they were made.

    `fundamentals` have no paths: their forecasts only help to forecast the day-ahead price.
    """
    price = next((info for info in infos if info.role == "price"), None)
    # Threads would change the rounding of matrix products, and with it the paths of a seed.
    with _thread_pools().limit(limits=1, user_api="blas"):
        levels, differences = _all_marginals(infos, price, known_price, fundamentals)
        past_scores = {info: marginals.past_scores for info, marginals in levels.items()}
        scores, notes = joint_scores(past_scores, size, seed)
        values = {info.path: marginals.values_at(scores[info]) for info, marginals in levels.items()}
        if differences:
            drawn = _drawn_differences(differences, past_scores, scores, size, seed)
            day_ahead = values[price.path] if price else known_price
            assert day_ahead is not None
            values |= {info.path: day_ahead + each for info, each in drawn.items()}
    return values, (*(note for info in infos for note in (levels.get(info) or differences[info]).notes), *notes)


@cache
def _thread_pools() -> ThreadpoolController:
    """Search the loaded libraries once: only NumPy's BLAS is used here."""
    return ThreadpoolController()


def _drawn_differences(
    differences: Mapping[InformationSet, Differences],
    past_scores: Mapping[InformationSet, Array | None],
    scores: Mapping[InformationSet, Array],
    size: int,
    seed: int,
) -> dict[InformationSet, Array]:
    """Draw what the imbalance prices differ from the day-ahead price."""
    two_sided, price = {info.path for info in differences} == set(SIDES), None
    regressors = dict(past_scores)
    for info, record in past_scores.items():
        if two_sided and info.role == "price" and record is not None:
            # The price acts through the regulation direction, and must not count again in the system's state.
            price, regressors[info] = (next(iter(differences)).aligned(record), scores[info]), None
    own = {info: marginals.past_scores for info, marginals in differences.items()}
    state = regulation_scores(own, regressors, scores, size, seed)
    drawn = {info: marginals.values_at(state) for info, marginals in differences.items()}
    return with_regulation_direction(differences, drawn, price) if two_sided else drawn


def _all_marginals(
    infos: Sequence[InformationSet],
    price: InformationSet | None,
    known_price: Array | None,
    fundamentals: Sequence[InformationSet],
) -> tuple[dict[InformationSet, Marginals], dict[InformationSet, Differences]]:
    """Give the distributions of series, and of those that are differences from the day-ahead price."""
    levels: dict[InformationSet, Marginals] = {}
    differences: dict[InformationSet, Differences] = {}
    forecasts: dict[InformationSet, Array] = {}
    problems: list[str] = []
    for info in sorted(
        infos, key=lambda info: POWER_ROLES.index(info.role) if info.role in POWER_ROLES else len(POWER_ROLES)
    ):
        with collecting(problems):
            require_forecast(info)
            if info.actual is not None and (day_ahead := _day_ahead_past(info, price, known_price)) is not None:
                differences[info] = Differences.of(info, info.actual, day_ahead)
            else:
                levels[info], forecasts[info] = _marginals(info, forecasts, fundamentals)
    if problems:
        raise InputError(*problems)
    return {info: levels[info] for info in infos if info in levels}, differences


def _marginals(
    info: InformationSet, others: Mapping[InformationSet, Array], fundamentals: Sequence[InformationSet]
) -> tuple[Marginals, Array]:
    """Choose the method that fits the records that a series has, and give its point forecast too."""
    if info.quantiles:
        median = quantiles_at(info, np.zeros(1))[:, 0]
        marginals = from_quantiles(info, median)
        if info.forecast is not None:
            marginals = replace(marginals, notes=(*marginals.notes, f"{info.path}: {_MEDIAN_NOTE}"))
        return marginals, median
    if info.forecast is not None and info.error_sd is not None:
        return from_error_sd(info, info.forecast, info.error_sd), info.forecast
    assert info.actual is not None
    if info.forecast is not None:
        return from_errors(info, info.forecast, info.actual), info.forecast
    drivers, despiked = _drivers(info, others), None
    note = _OWN_NOTE + _HORIZON_NOTE * (info.time.size * info.time.step_h > 25)
    if info.role == "price":
        drivers += [_fundamental(info, each) for each in fundamentals]
        forecast, width, despiked = price_forecaster.forecast(info, info.actual, drivers)
        note += holiday_note(info.time)
    else:
        forecast, width = forecaster.forecast(info, info.actual, drivers)
    marginals = from_errors(info, forecast, info.actual, width, fitted=True, despiked=despiked)
    return replace(marginals, notes=(f"{info.path}: {note}", *marginals.notes)), forecast


def _drivers(info: InformationSet, others: Mapping[InformationSet, Array]) -> list[Array]:
    """Add up each role's forecasts, leaving out those with too short a past to learn their effect."""
    by_role: dict[str, list[Array]] = {}
    for other, forecast in others.items():
        aligned = info.aligned(forecast)
        if other.role in POWER_ROLES and is_enough(info, np.isfinite(aligned[: info.known])):
            by_role.setdefault(other.role, []).append(aligned)
    return [np.sum(forecasts, axis=0) for forecasts in by_role.values()]


def _fundamental(price: InformationSet, info: InformationSet) -> Array:
    """Put a fundamental on the price's axis. The user asked for it, so one that cannot be learnt from is refused."""
    assert info.forecast is not None
    assert price.actual is not None
    require_forecast(info)
    values = price.aligned(info.forecast)
    shared = np.isfinite(values) & np.isfinite(price.actual)
    require_history(info, shared, "both this value and a day-ahead price")
    if np.allclose(values[shared], price.actual[shared]):
        raise InputError(f"{info.path}: it is the day-ahead price itself, which is not known at the gate. Remove it.")
    return values


def _day_ahead_past(info: InformationSet, price: InformationSet | None, known_price: Array | None) -> Array | None:
    """Find what an imbalance price is a difference from; None for a series that stands on its own."""
    if info.role != "imbalance_price" or info.quantiles:
        return None
    if info.forecast is not None:
        is_day_ahead = known_price is not None and np.allclose(info.forecast[info.delivery], known_price)
        return info.forecast if is_day_ahead else None
    if price is not None and price.actual is not None:
        return info.aligned(price.actual)
    remedy = (
        'name the column of day-ahead prices as this series\' forecast, such as forecast = "price"'
        if known_price is not None
        else "give scenarios of this series too"
    )
    raise InputError(
        f"{info.path}: it is generated as a difference from the day-ahead price, but market.price has no past. "
        f"Give market.price an actual, or {remedy}."
    )
