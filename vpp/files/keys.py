"""The keys of a series table, and the checks that need no file."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from vpp.errors import suggest
from vpp.files.stamps import DATE_ORDERS
from vpp.files.tables.units import UNITS, Unit
from vpp.files.tracks.undated import Repeat
from vpp.files.zones import is_zone
from vpp.limits import MAX_MAGNITUDE

FILE_KEYS = ("series", "sheet", "decimal", "date_order", "time_column", "stamps", "issue_column")
OPTION_KEYS = ("scale", "zone", "unit", *FILE_KEYS)
HISTORY_KEYS = ("forecast", "actual", "quantiles", "error_sd")
PART_KEYS = ("file", "column", *OPTION_KEYS)
"""The keys of a table that stands for one column, such as `forecast`."""
SERIES_KEYS = ("file", "column", "scenarios", *HISTORY_KEYS, "exclude", *OPTION_KEYS)

_CHOICES = {"decimal": (".", ","), "date_order": DATE_ORDERS, "stamps": ("start", "end")}


@dataclass(frozen=True)
class Options:
    """How to read a series' files: the keys of the same names, and whether the series is in MW."""

    power: bool | None
    """None leaves it to each column's heading."""
    scale: float | None = None
    series: str | None = None
    sheet: str | None = None
    zone: str | None = None
    unit: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    time_column: str | None = None
    stamps: str | None = None
    issue_column: str | None = None
    repeat: Repeat = None

    @classmethod
    def of(cls, table: Mapping[str, Any], power: bool | None, repeat: Repeat = None) -> "Options":
        """Take the options from a series table whose keys have been checked."""
        return cls(power, repeat=repeat, **{key: table[key] for key in OPTION_KEYS if key in table})

    @property
    def stated_unit(self) -> Unit | None:
        """The unit of power or energy that the key `unit` names."""
        return UNITS[self.unit.lower()] if self.power is not False and self.unit else None


def table_problems(table: Mapping[str, Any], *, power: bool) -> Iterator[str]:
    """Say what is wrong with the keys of a series, and with how they are combined."""
    yield from _key_problems(table, SERIES_KEYS, power)
    history = [key for key in HISTORY_KEYS if key in table]
    forms = [key for key in ("column", "scenarios") if key in table] + history[:1]
    if len(forms) > 1:
        yield f"{' and '.join(forms)} are different ways to give a series. Keep one."
    if not forms and "file" not in table and set(table) <= set(SERIES_KEYS):
        yield "the table gives no values. Add file and column, or scenarios, or forecast and actual."
    if history == ["forecast"]:
        yield "forecast needs actual (its past outcomes) or error_sd. For known values, write column."
    if "exclude" in table and "actual" not in table:
        yield "exclude leaves out past outcomes, but the series has no actual. Remove it."
    if "error_sd" in table:
        yield from _error_sd_problems(table)
    parts = {key: table[key] for key in ("forecast", "actual") if key in table}
    if "quantiles" in table:
        yield from _level_problems(table["quantiles"])
        if isinstance(table["quantiles"], Mapping):
            parts |= {f"quantiles.{level}": part for level, part in table["quantiles"].items()}
    for name, part in parts.items():
        if isinstance(part, Mapping) and name != "quantiles.0":
            yield from (f"{name}: {problem}" for problem in _key_problems(part, PART_KEYS, power))
            if "scale" in part and "scale" in table:
                yield f"{name}: scale is also set for the whole series. Keep one."


def _level(key: object) -> float | None:
    """Read a quantile's level, which lies strictly between 0 and 1."""
    try:
        number = float(str(key))
    except ValueError:
        return None
    return number if 0 < number < 1 else None


def _key_problems(table: Mapping[str, Any], allowed: tuple[str, ...], power: bool) -> Iterator[str]:
    for key, value in table.items():
        if key not in allowed:
            yield f"unknown key {key}. {suggest(str(key), allowed)}"
        elif problem := _value_problem(key, value, power):
            yield f"{key}: {problem}"


def _value_problem(key: str, value: object, power: bool) -> str | None:
    if key == "scale":
        return number_problem(value)
    if key == "file":
        paths = value if isinstance(value, list | tuple) else [value]
        fine = paths and all(isinstance(path, str | os.PathLike) and str(path).strip() for path in paths)
        return None if fine else 'give a path or a list of paths, such as "day.csv".'
    if key not in ("column", *OPTION_KEYS):
        return None
    if not isinstance(value, str) or not value.strip():
        return f"{repr(value)[:40]} is not a name. Write one in quotes."
    if key == "zone" and not is_zone(value):
        return f'{value!r} is not a time zone. Write one like "Europe/Berlin" or "UTC".'
    if key == "unit" and not power and not value.lower().replace(" ", "").endswith("/mwh"):
        return "only a series in MW is converted. Remove unit, and use scale for any other factor."
    if key == "unit" and power and value.lower() not in UNITS:
        return f"{value!r} is not known. Choose from: {', '.join(unit.name for unit in UNITS.values())}."
    if key in _CHOICES and value not in _CHOICES[key]:
        return f"{value!r} is not known. Write " + " or ".join(f'"{choice}"' for choice in _CHOICES[key]) + "."
    return None


def _error_sd_problems(table: Mapping[str, Any]) -> Iterator[str]:
    share = table["error_sd"]
    if problem := number_problem(share):
        yield f"error_sd: {problem}"
    elif not 0 <= share <= 1:
        yield f"error_sd: {share} is not a share between 0 and 1. For 15%, write 0.15."
    if rivals := [key for key in ("actual", "quantiles") if key in table]:
        yield f"error_sd and {rivals[0]} both say how wrong the forecast may be. Keep one."
    elif "forecast" not in table:
        yield "error_sd needs a forecast. Add forecast."


def _level_problems(quantiles: object) -> Iterator[str]:
    example = '{ "0.05" = "q05", "0.5" = "q50", "0.95" = "q95" }'
    if not isinstance(quantiles, Mapping | pd.DataFrame) or len(list(quantiles)) < 2:
        yield f"quantiles: give two levels or more, each in quotes with its column, such as {example}."
        return
    levels = [_level(key) for key in quantiles]
    for key, number in zip(quantiles, levels, strict=True):
        if number is None:
            yield f'quantiles: {key} is not a level between 0 and 1. For 5%, write "0.05", in quotes.'
    if None not in levels and len(set(levels)) < len(levels):
        yield "quantiles: a level is given twice. Keep one."


def number_problem(value: object) -> str | None:
    """Say what is wrong with a value that should be a number."""
    if isinstance(value, bool | np.bool_):
        return f"{str(value).lower()} is not a number. Write a number."
    if not isinstance(value, Real):
        advice = "Write a number, without quotes." if isinstance(value, str) else "Write a number."
        return f"{repr(value)[:40]} is not a number. {advice}"
    if value != value or value in (np.inf, -np.inf):
        return f"{value} is not a finite number. Write a number."
    if not -MAX_MAGNITUDE <= value <= MAX_MAGNITUDE:  # type: ignore[operator]
        return f"{str(value)[:40]} is beyond the limit of {MAX_MAGNITUDE:g}. Check its unit."
    return None
