"""What the audit reads, and what it has found."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scenarios import ScenarioSet
from vpp.case import Case
from vpp.errors import AuditError
from vpp.series import Array, Known
from vpp.tolerances import AUDIT_LIMIT, AUDIT_NOISE, AUDIT_ROUNDING


class Books:
    """What an audit rule reads, and adds to. Arrays have a row a scenario and a column a period.

    Attributes:
        case: The case that is audited.
        on: Each unit's commitment, 0 or 1, by its name.
        step_h: The length of a period in hours.
        power: Add the MW that the asset delivers, and subtract what it draws.
        balances: The same for each heat network, by its name.
        money: Add the asset's income to the item of that name, and subtract its costs.
        co2_t: Add the tonnes that it emits.
        most_bought: Add the most MW that it could buy, as a number or one a period.
        most_sold: The same for selling.
        faults: What has been found, in sentences.
    """

    def __init__(
        self,
        case: Case,
        paths: ScenarioSet,
        first_stage: Mapping[str, pd.DataFrame],
        dispatch: pd.DataFrame,
        operated: pd.DataFrame | None = None,
    ) -> None:
        self.case, self.paths, self.first_stage, self.dispatch = case, paths, first_stage, dispatch
        self.is_operated = operated is not None
        """Whether the commitment is that of a day as it was run, which orders no longer change."""
        commitment = first_stage["commitment"] if operated is None else operated
        self.shape = len(paths), case.time.size
        self.step_h = case.time.step_minutes / 60
        largest_mw = np.nanmax(np.abs(dispatch.filter(regex="_mw$").to_numpy(float)), initial=0)
        self.tolerance = float(np.clip(1e-4 * largest_mw, AUDIT_NOISE, AUDIT_LIMIT))
        self.faults: list[str] = []
        self.slow_stores: Sequence[str] = ()
        """The paths of stores that the rest of the plant keeps from returning to their limits at full power."""
        self.allowed: Mapping[tuple[str, str], Array] = {}
        """How far a fallback lets a rule be broken in each period, by the rule's name and side."""
        self.excused: list[str] = []
        self.position, self.power = np.zeros((2, *self.shape))
        self.balances: dict[str, Array] = defaultdict(lambda: np.zeros(self.shape))
        self.meters: dict[str, Array] = defaultdict(lambda: np.zeros((3, *self.shape)))
        """Each site's net power, and the most that its assets could buy and sell."""
        self.co2_t = np.zeros(self.shape)
        self.money: dict[str, Array] = defaultdict(lambda: np.zeros(self.shape))
        self.most_bought, self.most_sold = np.zeros((2, case.time.size))
        self._peaks: dict[str, Array] = {}
        if len(dispatch) != self.power.size or len(commitment) != case.time.size:
            self.refuse(["The tables do not have a row for each scenario and period."])
        self.on = {name: np.tile(commitment[name].to_numpy(float), (len(paths), 1)) for name in case.units}

    def series(self, path: str) -> Array:
        """Give an input by its path, such as `wind.farm.output_mw`."""
        source = self.case.series[path].source
        return np.broadcast_to(source.values if isinstance(source, Known) else self.paths.values[path], self.shape)

    def column(self, owner: str, name: str) -> Array:
        """Give a column of the dispatch, by the name of its asset and its own."""
        return self.dispatch[f"{owner}.{name}"].to_numpy(float).reshape(self.shape)

    def decision(self, owner: str, name: str) -> Array:
        """Give a first-stage variable of an asset by period: NaN where it has none, and throughout if not indexed."""
        table, values = self.first_stage.get("decisions"), np.full(self.shape[1], np.nan)
        if table is not None:
            for period, value in table.loc[table["decision"] == f"{owner}.{name}", ["period", "value"]].to_numpy():
                values[slice(None) if pd.isna(period) else int(period) - 1] = value
        return values

    def _peak(self, name: str, values: Array) -> Array:
        """Give each period's highest value in these scenarios, and in those of other books that `_peaks` is from."""
        self._peaks[name] = np.maximum(values.max(axis=0), self._peaks.get(name, -np.inf))
        return self._peaks[name]

    def at_most(
        self, what: str, value: ArrayLike, limit: ArrayLike, tolerance: float | None = None, side: str = "upper"
    ) -> None:
        """Record the worst place where `value` exceeds `limit`, or is not a number.

        Args:
            what: The rule's name in a fault: the asset's path, a space, and some words.
            value: What the tables give.
            limit: The most that it may be.
            tolerance: By default that for MW and MWh.
            side: Which bound of the rule this is, for a `Limit` that excuses it.
        """
        tolerance = self.tolerance if tolerance is None else tolerance
        excess = np.broadcast_to(np.subtract(value, limit, dtype=float), self.shape)
        noise = tolerance + AUDIT_ROUNDING * np.abs(value)
        unexcused = ~(excess <= noise + self.allowed.get((what, side), 0))
        for found, wrong in ((self.faults, unexcused), (self.excused, (excess > noise) & ~unexcused)):
            if wrong.any():
                row, period = np.unravel_index(np.where(wrong, excess, -np.inf).argmax(), self.shape)
                where = f"period {self.case.time.skipped + period + 1}, scenario {self.paths.numbers[row]}"
                found.append(f"{what}: off by {excess[row, period]:.6g} in {where}.")

    def within(self, what: str, value: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        """Record where `value` leaves its range."""
        self.at_most(what, lower, value, side="lower")
        self.at_most(what, value, upper)

    def equal(self, what: str, value: ArrayLike, expected: ArrayLike) -> None:
        """Record where two values differ."""
        self.within(what, value, expected, expected)

    @staticmethod
    def refuse(faults: Sequence[str]) -> None:
        """Raise the faults, if there are any."""
        if faults:
            raise AuditError("\n  ".join(["The plan failed its audit and must not be used:", *dict.fromkeys(faults)]))


def before(values: Array, initial: float) -> Array:
    """Give each period the value of the one before it."""
    return np.insert(values[..., :-1], 0, initial, axis=-1)
