"""A plan's dispatch table, which on several ranks is never in one place."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bidding.runtime.distributed import Distributed, Each
from scenarios import ScenarioSet
from vpp.series import Array, Mask

_LABELS = 4
"""The columns before the results: scenario, probability, period and start."""


class DispatchTable:
    """Each part has the rows of its share of the scenarios."""

    def __init__(self, parts: Distributed[pd.DataFrame], paths: ScenarioSet) -> None:
        self.parts, self.paths = parts, paths
        self.names = list(parts.first.columns[_LABELS:])

    def column(self, name: str) -> Array:
        """Give a result with a row for each scenario and a column for each period."""
        return np.concatenate(self.parts.gather(_column, name)).reshape(len(self.paths), -1)

    @cached_property
    def mean(self) -> dict[str, Array]:
        """Each result's expected value in each period."""
        return dict(
            zip(self.names, self.parts.total(_weighted, self.parts.split(self.paths.probabilities)).T, strict=True)
        )

    def rows(self, scenarios: slice) -> pd.DataFrame:
        """Give the rows of a run of scenarios."""
        wanted = np.zeros(len(self.paths), bool)
        wanted[scenarios] = True
        tables = self.parts.gather(_rows, self.parts.split(wanted))
        return pd.concat([table for table in tables if table is not None], ignore_index=True)


def paths_by_share(paths: ScenarioSet, parts: Distributed[Any]) -> Each:
    """Give each part its own scenarios. They keep the probabilities that they have among all."""
    if len(parts.shares) == 1:
        return Each([paths])
    values = [{path: rows[share] for path, rows in paths.values.items()} for share in parts.shares]
    return Each(
        [
            ScenarioSet(paths.time, paths.probabilities[share], own, paths.numbers[share])
            for share, own in zip(parts.shares, values, strict=True)
        ]
    )


def _column(table: pd.DataFrame, name: str) -> Array:
    return table[name].to_numpy(dtype=float)


def _weighted(table: pd.DataFrame, probabilities: Array) -> Array:
    values = table.iloc[:, _LABELS:].to_numpy(dtype=float)
    return np.tensordot(probabilities, values.reshape(len(probabilities), -1, values.shape[1]), 1)


def _rows(table: pd.DataFrame, wanted: Mask) -> pd.DataFrame | None:
    return table[wanted.repeat(len(table) // len(wanted))] if wanted.any() else None
