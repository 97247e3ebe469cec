"""The runs of a study."""

from dataclasses import dataclass, field

import pandas as pd

from vpp.study import Study

SOLVED = ("optimal", "feasible")


@dataclass(frozen=True, eq=False)
class SweepResult:
    """The runs of a study.

    Attributes:
        runs: A row a run as in `runs.csv`, in the order of the study's variants.
        study: The base case and its variants.
        warnings: What is valid but doubtful in the study.
    """

    runs: pd.DataFrame = field(repr=False)
    study: Study = field(repr=False)
    warnings: tuple[str, ...] = ()

    @property
    def failed(self) -> int:
        """The number of runs without a plan."""
        return int((~self.runs["status"].isin(SOLVED)).sum())
