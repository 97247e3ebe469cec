"""What really happened on a day."""

import numpy as np

from vpp.case import Case
from vpp.errors import InputError, count
from vpp.series import Array, Given, Known
from vpp.tolerances import ROUNDING


def recorded(case: Case, path: str, scenario: int | None = None) -> Array:
    """Give the day's actual values of a series, with NaN where the case has none."""
    source = case.series[path].source
    if isinstance(source, Known):
        return source.revisions.applied(source.values[None])[0] if source.revisions else source.values
    if isinstance(source, Given):
        if scenario is not None and not 1 <= scenario <= len(source.values):
            raise InputError(f"--scenario: {scenario} is not between 1 and {len(source.values)}.")
        if scenario is not None or len(source.values) == 1:
            rows = source.revisions.applied(source.values) if source.revisions else source.values
            return np.array(rows[(scenario or 1) - 1])
    elif source.actual is not None:
        return np.array(source.actual.reindex(case.time.starts.tz_convert("UTC")), float)
    return np.full(case.time.size, np.nan)


def outcome(case: Case, scenario: int | None = None, prices: Array | None = None) -> tuple[dict[str, Array], list[str]]:
    """Give every series as it turned out, and warnings. Raises `InputError` where that is not on record."""
    values, warnings, problems = {}, [], []
    for path, series in case.series.items():
        actual = prices if prices is not None and series.role == "price" else recorded(case, path, scenario)
        if (gaps := np.flatnonzero(np.isnan(actual))).size:
            given = isinstance(series.source, Given)
            fix = "Say which scenario came true with --scenario." if given else "Replay needs them all."
            where = f"{count(len(gaps), 'period')}, from {case.time.name(int(gaps[0]))}"
            problems.append(f"{path} has no actual value for {where}. {fix}")
        values[path] = actual if series.role == "price" else actual.clip(series.lower, series.upper)
        if strays := int((np.abs(values[path] - actual) > ROUNDING).sum()):
            warnings.append(f"{path}: {count(strays, 'actual value')} outside its limits counted as at the limit.")
    if problems:
        raise InputError(*problems)
    return values, warnings
