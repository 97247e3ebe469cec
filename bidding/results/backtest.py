"""What each strategy earned, day by day."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from vpp.case import Case
from vpp.errors import count
from vpp.series import Array

STRATEGIES = ("stochastic", "point", "perfect")
FIGURES = ["profit", "imbalance_mwh", "imbalance_cost", "promised_profit", "storage_value", "co2_t", "fallbacks"]
WARNING_COLUMNS = ["day", "strategy", "warning"]
_BLOCK_DAYS = 7
_RESAMPLES = 5000


@dataclass(frozen=True, eq=False)
class Backtest:
    """What each strategy earned, on the days that all could run.

    Attributes:
        days: A row for each day and strategy, as in `days.csv`.
        skipped: The columns `day,strategy,status,reason`; the status is `skipped` where data is missing.
        case: The plant and its history.
        warnings: The columns `day,strategy,warning`, from the bids and the operation of the days that count.
    """

    days: pd.DataFrame = field(repr=False)
    skipped: pd.DataFrame = field(repr=False)
    case: Case = field(repr=False)
    warnings: pd.DataFrame = field(repr=False, default_factory=lambda: pd.DataFrame(columns=WARNING_COLUMNS))

    @property
    def failed(self) -> int:
        """The number of runs that had their data and still gave no result."""
        return int((self.skipped["status"] != "skipped").sum())

    @property
    def distinct_warnings(self) -> list[str]:
        """Each warning once, after where it arose. Those of days with a fallback come first."""
        table = self.warnings.merge(self.days[["day", "strategy", "fallbacks"]])
        table = table.sort_values("fallbacks", key=lambda periods: periods == 0, kind="stable")
        lines = []
        for text, rows in table.groupby("warning", sort=False):
            more = rows["day"].nunique() - 1
            when = rows["day"].min() + (f" and {count(more, 'more day')}" if more else "")
            lines.append(f"{when} ({', '.join(rows['strategy'].unique())}): {text}")
        return lines

    @property
    def profits(self) -> pd.DataFrame:
        """A row a day and a column a strategy."""
        return self.days.pivot(index="day", columns="strategy", values="profit").reindex(columns=list(STRATEGIES))

    @property
    def totals(self) -> pd.DataFrame:
        """A row a strategy, with its `share_of_perfect`."""
        totals = self.days.groupby("strategy")[FIGURES].sum().reindex(list(STRATEGIES), fill_value=0)
        perfect = totals["profit"]["perfect"]
        return totals.assign(share_of_perfect=totals["profit"] / perfect if perfect > 0 else np.nan)

    @property
    def gain(self) -> float:
        """What `stochastic` earned more than `point`."""
        return float((self.profits["stochastic"] - self.profits["point"]).sum())

    @property
    def gain_interval(self) -> tuple[float, float] | None:
        """Its 95% interval; None for less than two weeks."""
        return bootstrap_interval(np.array(self.profits["stochastic"] - self.profits["point"], float))

    @property
    def share_of_distance(self) -> float | None:
        """The gain as a share of what `perfect` earned more than `point`."""
        distance = float((self.profits["perfect"] - self.profits["point"]).sum())
        return self.gain / distance if distance > 0.005 else None


def bootstrap_interval(values: Array) -> tuple[float, float] | None:
    """Resample whole weeks, in a circle, since neighbouring days share their weather."""
    if len(values) < 2 * _BLOCK_DAYS:
        return None
    starts = np.random.default_rng(0).integers(len(values), size=(_RESAMPLES, -(-len(values) // _BLOCK_DAYS), 1))
    days = (starts + np.arange(_BLOCK_DAYS)).reshape(_RESAMPLES, -1)[:, : len(values)] % len(values)
    low, high = np.quantile(values[days].sum(axis=1), [0.025, 0.975])
    return float(low), float(high)
