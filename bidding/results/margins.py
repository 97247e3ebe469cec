"""What one more MW or MWh is worth, from neighbouring runs of a sweep."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import pandas as pd

from bidding.results.sweep import SOLVED, SweepResult
from vpp.study import Sweep, is_number
from vpp.tolerances import RESOLUTION

_COLUMNS = ["sweep", "path", "others", "from", "to", "unit", "profit_per_unit", "within_gaps"]


def marginal_values(result: SweepResult) -> pd.DataFrame:
    """Give the change in expected profit for each unit added between neighbouring sizes."""
    rows = [
        row
        for sweep in result.study.sweeps
        for path in sweep.axes
        if path.endswith(("_mw", "_mwh"))
        for row in _along(result, sweep, path)
    ]
    return pd.DataFrame(rows, columns=_COLUMNS)


def _along(result: SweepResult, sweep: Sweep, path: str) -> Iterator[tuple[Any, ...]]:
    """Compare only runs that differ in nothing else. A wildcard's size is the sum over its assets."""
    lines: dict[str, dict[float, Any]] = {}
    for variant, (_, run) in zip(result.study.variants, result.runs.iterrows(), strict=True):
        if variant.sweep != sweep.name or run["status"] not in SOLVED:
            continue
        sizes = [variant.changes[key] for key in result.study.targets(path)]
        if all(map(is_number, sizes)):
            others = ", ".join(f"{other} = {value}" for other, value in variant.point.items() if other != path)
            lines.setdefault(others, {})[sum(sizes)] = run
    for others, runs in lines.items():
        for (small, before), (large, after) in pairwise(sorted(runs.items(), key=lambda pair: pair[0])):
            gain = after["expected_profit"] - before["expected_profit"]
            doubt = sum(run["bound"] - run["objective"] for run in (before, after)) + RESOLUTION
            unit = "MWh" if path.endswith("h") else "MW"
            yield sweep.name, path, others, small, large, unit, gain / (large - small), bool(abs(gain) <= doubt)
