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
    """Joint paths of a case's uncertain series. A case without any has one scenario and no values.

    `build`, `draw` and `reduce` make one, and `len` gives its number of scenarios.

    Attributes:
        time: The periods of delivery.
        probabilities: One for each scenario. They add up to 1.
        values: By the series' path, such as `wind.farm.output_mw`: a row a scenario, a column a period.
        numbers: What outputs call each scenario: its position, from 1, among the given or generated ones.
        sample: The larger set that this one was reduced from, or None if it was not reduced.
        distance: What reduction lost: the transport distance from `sample` to the selected paths, as a share of that
            to its best single path.
        notes: How the paths were made, which is routine.
        warnings: What a user should act on, such as a fault in a history. Each begins with the series' path.
    """

    time: TimeGrid
    probabilities: Array
    values: Mapping[str, Array]
    numbers: NDArray[np.int64]
    sample: "ScenarioSet | None" = None
    distance: float = 0.0
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.probabilities)

    def index_frame(self) -> pd.DataFrame:
        """Label each scenario's periods.

        Returns:
            A row for each scenario and period, with the columns `scenario`, `probability`, `period` (from 1)
                and `start`.
        """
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
        """Give the content of `scenarios.csv`.

        Returns:
            The rows and columns of `index_frame`, and a column for each series, named by its path.

        Example:
            >>> import scenarios, vpp
            >>> list(scenarios.build(vpp.load_case("vpp/examples/wind-farm")).to_frame())
            ['scenario', 'probability', 'period', 'start', 'wind.farm.output_mw']
        """
        return self.index_frame().assign(**{path: values.ravel() for path, values in self.values.items()})
