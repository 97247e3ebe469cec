"""A set of scenarios: what may happen on the delivery day, and how likely it is."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from vpp.series import Array
from vpp.timegrid import TimeGrid


@dataclass(frozen=True, eq=False)
class ScenarioSet:
    """Joint paths of a case's uncertain series. A case without any has one scenario and no values."""

    time: TimeGrid
    probabilities: Array
    values: Mapping[str, Array]
    """By the series' path, such as `wind.farm.output_mw`: a row a scenario, a column a period."""
    numbers: NDArray[np.int64]
    """What outputs call each scenario: its position, from 1, among the given or generated ones."""
    sample: "ScenarioSet | None" = None
    """The larger set that this one was reduced from."""
    distance: float = 0.0
    """What reduction lost: the transport distance to `sample`, as a share of that of its best single path."""
    notes: tuple[str, ...] = ()
    """What a user should know about how the paths were made."""

    def __len__(self) -> int:
        return len(self.probabilities)

    def index_frame(self) -> pd.DataFrame:
        """Give the columns `scenario,probability,period,start`, a row for each scenario and period."""
        size = self.time.size
        periods = np.tile(np.arange(size), len(self))
        return pd.DataFrame(
            {
                "scenario": self.numbers.repeat(size),
                "probability": self.probabilities.repeat(size),
                "period": periods + 1,
                "start": pd.Index(self.time.labels)[periods],
            }
        )

    def to_frame(self) -> pd.DataFrame:
        """Give the content of `scenarios.csv`."""
        return self.index_frame().assign(**{path: values.ravel() for path, values in self.values.items()})
