"""The runs of a study."""

from dataclasses import dataclass, field

import pandas as pd

from vpp.errors import count
from vpp.study import Study

SOLVED = ("optimal", "feasible")


@dataclass(frozen=True, eq=False)
class SweepResult:
    """The runs of a study.

    Attributes:
        runs: A row a run as in `runs.csv`, in the order of the study's variants. A part has only its own, and
            their `difference` only if the base is among them.
        study: The base case and its variants.
        warnings: What you should act on, in the study or in the histories of its base.
        resumed: How many of the runs were taken over from the folder, and not solved again.
    """

    runs: pd.DataFrame = field(repr=False)
    study: Study = field(repr=False)
    warnings: tuple[str, ...] = ()
    resumed: int = 0

    @property
    def notes(self) -> tuple[str, ...]:
        """What is routine: that some changes are too small to tell from the runs' gaps."""
        unsure = int(self.runs["within_gaps"].eq(True).sum())
        note = f"In {count(unsure, 'run')}, the change from the base is smaller than the gaps, and so may be none."
        return (note,) if unsure else ()

    @property
    def failed(self) -> int:
        """The number of runs without a plan."""
        return int((~self.runs["status"].isin(SOLVED)).sum())
