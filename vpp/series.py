"""What a case knows about a quantity that varies in time, once its files are read."""

import hashlib
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]

Role: TypeAlias = Literal["wind", "solar", "demand", "price", "imbalance_price", "tariff", "other"]
"""What a series is. `price` is the day-ahead price alone, `tariff` any other price in the case."""


@dataclass(frozen=True, eq=False)
class Known:
    """One value a period, known at the gate."""

    values: Array

    def scaled(self, factor: float) -> "Known":
        """Multiply every value."""
        return Known(self.values * factor)


@dataclass(frozen=True, eq=False)
class Given:
    """The user's own scenarios: a row a scenario, a column a period."""

    values: Array

    def scaled(self, factor: float) -> "Given":
        """Multiply every value."""
        return Given(self.values * factor)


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

    def scaled(self, factor: float) -> "History":
        """Multiply every value; `error_sd` is a share and stays."""
        return replace(
            self,
            actual=None if self.actual is None else self.actual * factor,
            forecast=None if self.forecast is None else self.forecast * factor,
            quantiles=None if self.quantiles is None else self.quantiles * factor,
        )


Source: TypeAlias = Known | Given | History


def digest(source: Source) -> str:
    """Give a hash of a source's values and their times."""
    content = hashlib.sha256()
    for part in vars(source).values():
        if isinstance(part, pd.Series | pd.DataFrame):
            content.update(str(part.index[:1]).encode())
        if part is not None:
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
