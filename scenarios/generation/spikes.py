"""Takes spikes out of the prices from which a forecast is made, so that one hour does not set the next day's."""

import numpy as np

from scenarios.history.lags import Lags, mean_of
from vpp.series import Array

MARGIN = 5.0
"""How many usual departures from the past week's mean a spike lies beyond the range that was to be expected."""
USUAL_QUANTILE = 0.75
USUAL_DAYS = 90


def without_spikes(lags: Lags, prices: Array) -> Array:
    """Replace each spike, far outside the past week's range at its time of day, by that week's mean.

    The mean is shifted and the range widened by how far the whole day has moved, so a new level of prices is no spike.
    """
    info = lags.info
    earlier = lags.same_time(prices, 7)
    level = mean_of(earlier)
    departures = prices - level
    known = departures[np.isfinite(departures)]
    if not len(known):
        return prices
    margin = MARGIN * np.quantile(np.abs(known[-USUAL_DAYS * 24 * info.per_hour :]), USUAL_QUANTILE)
    moves = np.array([np.median(day) for day in np.split(np.nan_to_num(departures), info.day_starts[1:])])
    moved = level + moves[info.days]
    lowest, highest = np.fmin(np.fmin.reduce(earlier), moved), np.fmax(np.fmax.reduce(earlier), moved)
    return np.where((prices > highest + margin) | (prices < lowest - margin), moved, prices)
