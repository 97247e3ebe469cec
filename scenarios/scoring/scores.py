"""The result of scoring: a row for each day and series, and their sums."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from vpp.case import Case

BANDS = (50, 80, 90)
"""The central bands whose coverage is counted, in percent."""
RANK_BINS = 10
SCORES = (
    "crps",
    "point_mae",
    "median_mae",
    "yesterday_mae",
    "energy",
    "energy_independent",
    "energy_point",
    "variogram",
    "variogram_independent",
    "variogram_point",
)
RATIOS = {
    "crps_to_point": ("crps", "point_mae"),
    "median_to_yesterday": ("median_mae", "yesterday_mae"),
    "energy_to_independent": ("energy", "energy_independent"),
    "variogram_to_independent": ("variogram", "variogram_independent"),
}


@dataclass(frozen=True, eq=False)
class Scores:
    """How a case's generated series did on past days, each drawn from what was known at its own gate.

    Attributes:
        first: The first delivery day that was asked for.
        last: The last one, included.
        sample: The number of paths drawn a day.
        days: A row for each day and series, as in `scores.csv`: `day`, `series`, `periods`, each score, the number of
            periods `ranked`, and how many of those were `inside_50`, `inside_80` and `inside_90`.
        ranks: By series: how many outcomes fell in each tenth of the paths, from the lowest.
        points: By series: what stands as its point forecast, `"forecast"` for the file's or `"median"` for the paths'.
        skipped: The `day`, `series` and `reason` for each day of a series that could not be scored.
        notes: What is routine, such as a series that is not scored.
        case: The case that was scored.
        warnings: What you should act on: too few days, and the faults that were found in the histories.
    """

    first: dt.date
    last: dt.date
    sample: int
    days: pd.DataFrame = field(repr=False)
    ranks: Mapping[str, NDArray[np.int64]] = field(repr=False)
    points: Mapping[str, str] = field(repr=False)
    skipped: pd.DataFrame = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)
    case: Case = field(repr=False)
    warnings: tuple[str, ...] = field(default=(), repr=False)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row a series, with the number of its `days` and the mean of each score over them.

        The ratios are `crps_to_point`, `median_to_yesterday`, `energy_to_independent` and `variogram_to_independent`.
        `coverage_50`, `coverage_80` and `coverage_90` are the shares of outcomes within those central bands.
        NaN stands for what does not apply, such as yesterday's error for wind, or a share of zero.
        """
        rows = {path: _summed(self.days[self.days["series"] == path]) for path in self.ranks}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("series")


def _summed(days: pd.DataFrame) -> dict[str, float]:
    def share(part: str, whole: str) -> float:
        both = days[[part, whole]].dropna().sum()
        return float(both[part] / both[whole]) if both[whole] > 0 else np.nan

    return {
        "days": len(days),
        **{name: float(days[name].mean()) for name in SCORES},
        **{name: share(*pair) for name, pair in RATIOS.items()},
        **{f"coverage_{band}": share(f"inside_{band}", "ranked") for band in BANDS},
    }
