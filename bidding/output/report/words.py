"""How reports write numbers and times."""

from collections import Counter
from functools import lru_cache

import numpy as np
import pandas as pd

from scenarios import ScenarioSet
from vpp.case import Case
from vpp.errors import count
from vpp.series import Array
from vpp.timegrid import TimeGrid
from vpp.tolerances import ROUNDING

_UNITS = {"_mw": "MW", "_m_per_s": "m/s", "_temperature_c": "°C", "_kg_per_mwh": "kg/MWh"}

_ITEMS = {"day_ahead": "Day-ahead market", "start_stop": "Starts and stops", "co2": "CO₂"}


def number(value: float, decimals: int = 2) -> str:
    """Write a number with thousands marked, a true minus sign, and no sign on zero. NaN is left blank."""
    return "" if pd.isna(value) else f"{round(float(value), decimals) + 0.0:,.{decimals}f}".replace("-", "−")


def decimals_for(values: Array, least: int, most: int) -> int:
    """Give the fewest decimals, within limits, that write all values exactly."""
    return next((d for d in range(least, most) if np.allclose(values, values.round(d), rtol=0, atol=ROUNDING)), most)


def percent(share: float) -> str:
    """Write a probability, so that only what is impossible reads 0% and only what is certain 100%."""
    if ROUNDING < share < 0.001:
        return "<0.1%"
    if ROUNDING < 1 - share < 0.001:
        return ">99.9%"
    return f"{number(100 * share, 1).removesuffix('.0')}%"


@lru_cache(maxsize=8)
def clock(time: TimeGrid) -> tuple[str, ...]:
    """Name each period by its start on the market's clock, with the UTC offset where a time comes twice."""
    several_days = time.starts[0].date() != time.starts[-1].date()
    labels = time.starts.strftime("%d %b %H:%M" if several_days else "%H:%M").tolist()
    uses = Counter(labels)
    return tuple(
        f"{label} (UTC{stamp[-6:]})" if uses[label] > 1 else label
        for label, stamp in zip(labels, time.labels, strict=True)
    )


def day_facts(case: Case, paths: ScenarioSet) -> list[str]:
    """Say which day and how many scenarios a page is about."""
    time = case.time
    return [
        f"{time.day:%A} {time.day.day} {time.day:%B %Y}",
        f"{count(time.size, 'period')} of {time.step_minutes} minutes",
        f"{time.zone} time",
        count(len(paths), "scenario") + (f" kept of {len(paths.sample):,}" if paths.sample else ""),
    ]


def unit_of(case: Case, path: str) -> str:
    """Give the unit of a series, which its key tells."""
    if path.endswith("price"):
        return f"{case.currency}/MWh"
    return next((unit for ending, unit in _UNITS.items() if path.endswith(ending)), "")


def power_unit(largest_mw: float) -> tuple[str, float]:
    """Give the unit in which powers up to this one can be read at two decimals, and how many of it make a MW."""
    return ("kW", 1000) if 0 < largest_mw < 0.1 else ("MW", 1)


def item_name(item: str) -> str:
    """Name an item of a profit or a cost."""
    return _ITEMS.get(item, item.replace("_", " ").capitalize())
