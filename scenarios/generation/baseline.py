"""What the built-in forecasters start from: a series' recent level and volatility, and the periods to learn on."""

from dataclasses import dataclass

import numpy as np

from scenarios.history.checks import require_history
from scenarios.history.information import MIN_DAYS, InformationSet
from scenarios.history.lags import Lags, mean_of
from vpp.series import Array, Index
from vpp.tolerances import RESOLUTION

WARM_UP_DAYS = 7
"""History that is needed beyond `MIN_DAYS`, because the first days only supply lagged values."""
TRAINING_DAYS = 365
HALF_LIFE_DAYS = 120.0


@dataclass(frozen=True, eq=False)
class Baseline:
    """A series' past on its axis, with the level and the volatility that each period's own gate knew."""

    lags: Lags
    lagged: Array
    """The values from which features are made, with their gaps filled."""
    level: Array
    """The past week's mean at the same time of day."""
    volatility: Array
    """The size of recent departures from the level."""
    rows: Index
    """The periods to learn on."""

    @classmethod
    def of(cls, info: InformationSet, actual: Array) -> "Baseline":
        """Prepare a history, or refuse one that is too short."""
        seen = np.isfinite(actual)
        require_actuals(info, actual)
        lags = Lags.of(info, actual)
        # Skipping a gap would let the weekdays that are left pass for the whole week.
        lagged = np.where(seen, actual, mean_of(lags.same_weekday(actual, 4)))
        level = mean_of(lags.same_time(lagged, 7))
        for fallback in (mean_of(lags.same_time(lagged, 28)), lags.recent(lagged, 7 * 24)):
            level = np.where(np.isfinite(level), level, fallback)
        departures = np.abs(lagged - level)
        volatility = mean_of(np.array([lags.recent(departures, 24 * days) for days in (7, 28, TRAINING_DAYS)]))
        volatility = np.maximum(volatility, RESOLUTION * (np.nanmax(np.abs(lagged)) or 1.0))
        warm = np.append(0, seen.cumsum())[lags.gates.clip(0)] * info.time.step_h >= 24 * (WARM_UP_DAYS - 3)
        usable = warm & np.isfinite(actual - level) & np.isfinite(volatility)
        require_history(info, usable, "an actual value and earlier ones to forecast it from")
        rows = np.flatnonzero(usable)[-round(TRAINING_DAYS * 24 / info.time.step_h) :]
        return cls(lags, lagged, level, volatility, rows)

    @property
    def weights(self) -> Array:
        """How much each of `rows` counts, in days."""
        return self.lags.info.weights(self.rows, HALF_LIFE_DAYS)


def require_actuals(info: InformationSet, actual: Array) -> None:
    """Refuse a history that is too short to forecast from."""
    require_history(info, np.isfinite(actual), "an actual value", MIN_DAYS + WARM_UP_DAYS)
