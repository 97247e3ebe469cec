"""Joint paths of the series that come with a history."""

from collections.abc import Sequence

from vpp.errors import InputError
from vpp.series import Array, Series
from vpp.timegrid import TimeGrid


def generate(
    histories: Sequence[Series], time: TimeGrid, size: int, seed: int
) -> tuple[dict[str, Array], tuple[str, ...]]:
    """Give `size` equally likely paths of each series, and notes on how they were made."""
    raise InputError(*(f"{series.path}: give a column or scenarios, not a history." for series in histories))
