"""What a case knows about a quantity that varies in time, once its files are read."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Index: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]

Role: TypeAlias = Literal["wind", "solar", "demand", "price", "imbalance_price", "reserve_price", "tariff", "other"]
"""What a series is. `price` is the day-ahead price alone, `tariff` any other price of energy."""


class Revision(NamedTuple):
    """What the runs issued by some moment say of the delivery day."""

    change: Array
    """From the values at the gate: a row a given scenario, or else one, and a column a period."""
    issued: Array
    """When each period's run was issued, in seconds since 1970."""


@dataclass(frozen=True, eq=False)
class Revisions:
    """The runs of a forecast that came after the gate. Only operation may look at them."""

    digest: str
    """A hash of all runs, for all days."""
    steps: Mapping[int, Revision] = field(default_factory=dict)
    """By the first period at whose start each is known, in rising order."""

    def at(self, period: int) -> Revision | None:
        """Give what is known at the start of a period."""
        return next((self.steps[first] for first in reversed(list(self.steps)) if first <= period), None)

    def applied(self, values: Array) -> Array:
        """Give each period the last run issued by its start, from rows of values at the gate."""
        revised = values.copy()
        for first, revision in self.steps.items():
            revised[:, first:] = (values + revision.change)[:, first:]
        return revised

    def scaled(self, factor: float) -> "Revisions":
        """Multiply every change."""
        return replace(self, steps={at: step._replace(change=step.change * factor) for at, step in self.steps.items()})


@dataclass(frozen=True, eq=False)
class Known:
    """One value a period, known at the gate."""

    values: Array
    revisions: Revisions | None = None

    def scaled(self, factor: float) -> "Known":
        """Multiply every value."""
        return Known(self.values * factor, self.revisions and self.revisions.scaled(factor))


@dataclass(frozen=True, eq=False)
class Given:
    """The user's own scenarios: a row a scenario, a column a period."""

    values: Array
    revisions: Revisions | None = None

    def scaled(self, factor: float) -> "Given":
        """Multiply every value."""
        return Given(self.values * factor, self.revisions and self.revisions.scaled(factor))


@dataclass(frozen=True, eq=False)
class History:
    """The records from which scenarios are generated, whole: they may run past the gate.

    Each is indexed by the periods' starts in UTC, at the case's step, without holes in the index and
    with NaN for gaps. The columns of `quantiles` are its levels, rising.
    """

    actual: "pd.Series[float] | None" = None
    forecast: "pd.Series[float] | None" = None
    quantiles: pd.DataFrame | None = None
    error_sd: float | None = None
    revisions: Revisions | None = None
    """Those of the quantiles' median, or else of the forecast."""
    excluded: Array | None = None
    """Local days from which nothing is learnt: a row a range, with its first and last day counted from 1970."""

    def scaled(self, factor: float) -> "History":
        """Multiply every value; `error_sd` is a share and stays."""
        return replace(
            self,
            actual=None if self.actual is None else self.actual * factor,
            forecast=None if self.forecast is None else self.forecast * factor,
            quantiles=None if self.quantiles is None else self.quantiles * factor,
            revisions=self.revisions and self.revisions.scaled(factor),
        )


Source: TypeAlias = Known | Given | History


def digest(source: Source) -> str:
    """Give a hash of a source's values and their times."""
    content = hashlib.sha256()
    for part in vars(source).values():
        if isinstance(part, pd.Series | pd.DataFrame):
            content.update(str(part.index[:1]).encode())
        if isinstance(part, Revisions):
            content.update(part.digest.encode())
        elif part is not None:
            content.update(np.ascontiguousarray(part, float).tobytes())
    return content.hexdigest()


@dataclass(frozen=True, eq=False)
class Series:
    """A series of a case as the model sees it: in MW or per MWh, scaled to its asset."""

    path: str
    role: Role
    source: Source
    lower: float = -np.inf
    upper: float = np.inf
    origin: str = ""
    """Where the values came from, in words."""
    warnings: tuple[str, ...] = ()
    block_h: float | None = None
    """The blocks of the local clock over which it is constant, if it is."""
    earlier: tuple[float, ...] = ()
    """The day-ahead prices on record for the periods that lead up to the first one, with NaN for gaps."""
