"""Wording that commands and reports share."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

from vpp.errors import count

if TYPE_CHECKING:
    from scenarios.year import Year
    from vpp.sizing.tables import Size


def describe_search(stage: str, best: float, bound: float, gap: float) -> str:
    """Word the state of a search, leaving out what is not known yet."""
    figures = (("best", best, ",.2f"), ("bound", bound, ",.2f"), ("gap", gap, ".4%"))
    return ", ".join([stage, *(f"{name} {value:{form}}" for name, value, form in figures if math.isfinite(value))])


def describe_built(built: Mapping[str, float]) -> str:
    """List a fleet's new assets in a line."""
    return ", ".join(f"{units:,.4g} × {name}" for name, units in built.items()) or "nothing"


def describe_year(year: "Year") -> str:
    """Say what stands for the year."""
    periods = f"{count(year.time.size, 'period')} of {year.time.step_minutes} minutes"
    return periods if len(year) == 1 else f"{len(year)} weighted days of {periods}"


def describe_objective(size: "Size") -> str:
    """Say what is minimised."""
    names = {"cost": "cost", "co2": "CO2", "environment": "environmental cost"}
    if size.objective in names:
        return f"Least {names[size.objective]}"
    blend = " + ".join(f"{weight:g} × {names[name]}" for name, weight in size.criteria.items())
    leads = {"weighted": "Least", "goal": "Least excess over the goals:", "normalised_goal": "Least relative excess:"}
    return f"{leads[size.objective]} {blend}"
