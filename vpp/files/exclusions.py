"""The key `exclude`: days of a history from which nothing is learnt."""

import datetime as dt

import numpy as np

from vpp.errors import InputError
from vpp.series import Array

_FORM = "Write a list of days and of [first, last] pairs, such as [2026-03-05, [2026-04-01, 2026-04-21]]."


def read_exclusions(value: object) -> Array | None:
    """Give a row for each range, with its first and last day counted from 1970; None for an empty list."""
    if not isinstance(value, list | tuple):
        raise InputError(f"exclude: {str(value)[:40]} is not a list. {_FORM}")
    ranges = []
    for item in value:
        ends = item if isinstance(item, list | tuple) else (item, item)
        if len(ends) != 2:
            raise InputError(f"exclude: a range needs a first and a last day. {_FORM}")
        first, last = map(_day, ends)
        if last < first:
            raise InputError(f"exclude: {last} is before {first}. Put the first day first.")
        ranges.append((first, last))
    return np.array(ranges, dtype="datetime64[D]").astype(float) if ranges else None


def _day(value: object) -> dt.date:
    try:
        return dt.date.fromisoformat(str(value))
    except ValueError:
        raise InputError(f"exclude: {str(value)[:40]!r} is not a day. {_FORM}") from None
