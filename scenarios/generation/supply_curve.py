"""The price as a function of residual load, fitted anew for each day to the days before its gate."""

from collections.abc import Sequence

import numpy as np

from scenarios.generation.baseline import Baseline
from scenarios.generation.regression import SPIKE
from scenarios.history.lags import Lags, mean_of
from vpp.series import Array, Index
from vpp.tolerances import ROUNDING

LOW_KNOTS, HIGH_KNOTS = (0.05, 0.15, 0.3, 0.5), (0.7, 0.85, 0.95)
"""The quantiles of residual load at which the curve may bend."""
HALF_LIVES_DAYS = (3.0, 20.0)
"""One curve follows the last few days, and the other the last weeks."""
OLD_WEIGHT, OLD_HALF_LIFE_DAYS = 0.03, 60.0
"""Older days keep a little weight, and so shape the curve at loads that recent days did not have."""
PENALTY_DAYS = 0.05


def standard_scores(values: Array, rows: Index) -> Array:
    """Standardise by some periods. Gaps become zero, and so does a series that never varied in them."""
    past = values[rows][np.isfinite(values[rows])]
    if not len(past) or past.std() <= ROUNDING * np.abs(past).max():
        return np.zeros(len(values))
    scores: Array = np.nan_to_num((values - past.mean()) / past.std())
    return scores


def residual_load(past: Baseline, parts: Sequence[Array]) -> Array:
    """Add up standardised forecasts and days off, each weighed by how its changes moved the price.

    The weights are learnt because a plant's series are any share of the market's, and a user's have any unit.
    """
    changes = np.nan_to_num([part - mean_of(past.lags.same_time(part, 7)) for part in parts])[:, past.rows]
    moves = SPIKE * np.arcsinh((past.lagged - past.level) / past.volatility / SPIKE)[past.rows]
    weighted = changes * past.weights
    slopes = np.linalg.solve(weighted @ changes.T + PENALTY_DAYS * np.eye(len(parts)), weighted @ moves)
    return standard_scores(slopes @ np.array(parts), past.rows)


def curve_prices(lags: Lags, prices: Array, load: Array, shifts: Sequence[Array], rows: Index) -> list[Array]:
    """Read each period's price off the curves that its gate knew, one for each half-life. `shifts` move them."""
    info = lags.info
    bends = [np.minimum(load - knot, 0) for knot in np.quantile(load[rows], LOW_KNOTS)]
    bends += [np.maximum(load - knot, 0) for knot in np.quantile(load[rows], HIGH_KNOTS)]
    table = np.column_stack([np.ones(len(load)), load, *bends, *shifts])
    penalties = PENALTY_DAYS * np.diag([0.002, 0.1, *[1 / 3] * len(bends), *[3] * len(shifts)])
    seen = np.column_stack([table, np.nan_to_num(prices)]) * np.isfinite(prices)[:, None]
    daily = np.array([day.T @ day for day in np.split(seen, info.day_starts[1:])]) * info.time.step_h / 24
    whole_days = info.day_starts.searchsorted(lags.gates[info.day_starts], side="right") - 1
    ages = whole_days[:, None] - 1 - np.arange(len(daily))
    known, ages = ages >= 0, ages.clip(0)
    curves = []
    for half_life in HALF_LIVES_DAYS:
        weights = known * (0.5 ** (ages / half_life) + OLD_WEIGHT * 0.5 ** (ages / OLD_HALF_LIFE_DAYS))
        sums = np.tensordot(weights, daily, 1)
        slopes = np.linalg.solve(sums[:, :-1, :-1] + penalties, sums[:, :-1, -1:])[..., 0]
        curves.append((table * slopes[info.days]).sum(axis=1).clip(np.nanmin(prices), np.nanmax(prices)))
    return curves
