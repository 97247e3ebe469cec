"""A chosen fleet as a case to bid with."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from bidding.results.fleet import FleetData
from vpp.candidates import plant
from vpp.loading import SETTINGS
from vpp.schema import Table
from vpp.series import Array
from vpp.settings import CASE_FORMAT
from vpp.sizing.units import scaled_keys
from vpp.tables import tidy
from vpp.timegrid import TimeGrid

SERIES_FILE = "fleet-series.csv"
_OF_ONE_AUCTION = ("auction_id", "contract_ids", "listing")
_HEADING = f"""\
# The fleet that vpp size chose. {SERIES_FILE} holds the series that it was sized on: --day picks any of their days.
# For real bids, point the series at your forecasts. Peak charges, fees and yearly limits are not part of a day's bid.
"""


def fleet_case(fleet: FleetData) -> tuple[str, pd.DataFrame]:
    """Give the case's text, and the table of its series."""
    case, (sizing, year, options, units), time = fleet.case, fleet._basis, fleet.case.time
    built, span = plant(case, options, units, year.span)
    span = {**year.span, **span}
    # Given days are blocks of 24 hours, which a clock change would shift.
    shifts = sizing.size.day_weight is not None and len({start.utcoffset() for start in time.starts}) > 1
    starts = pd.date_range(time.day, periods=time.size, freq=time.step, tz="UTC") if shifts else time.starts
    columns: dict[str, Array] = {}

    def series(kind: type[Table], path: str) -> dict[str, Any]:
        keys: dict[str, Any] = {}
        for key, mark in kind.series_keys().items():
            if (values := span.get(name := f"{path}.{key}")) is None:
                continue
            if (values == values[0]).all():
                keys |= {} if kind.model_fields[key].default == values[0] else {key: float(values[0])}
            else:
                columns[name] = tidy(values)
                keys[key] = {"file": SERIES_FILE, "column": name, **({"unit": "MW"} if mark.power else {})}
        return keys

    day, zone = starts[year.periods[0, 0]].date(), str(starts.tz)
    clock = {"day": day, "zone": zone, "step_minutes": time.step_minutes, "gate": time.daily_gate}
    clock |= {"country": time.country} if time.country else {}
    short = time.size < TimeGrid.of(day, zone, time.step_minutes).size
    tables: dict[str, Any] = {
        "name": f"{case.name}: the chosen fleet",
        "format": CASE_FORMAT,
        "currency": case.currency,
        "time": {**clock, "periods": time.size} if short else clock,
    }
    for key in ("market", "imbalance", "bids", "nordpool", "risk", "grid"):
        kind = SETTINGS[key]
        left_out = {*kind.series_keys(), *_OF_ONE_AUCTION, "fundamentals"}
        written = getattr(case, key).model_dump(exclude_unset=True, exclude_none=True, exclude=left_out)
        if table := written | series(kind, key):
            tables[key] = table
    for name, asset in built.assets.items():
        keys = scaled_keys(options[name].unit, units[name]) | series(type(asset), asset.path)
        tables.setdefault(asset.kind, {})[name] = keys
    table = pd.DataFrame({"start": [start.isoformat() for start in starts], **columns})
    return _HEADING + tomli_w.dumps(_rounded(tables)), table


def _rounded(value: Any) -> Any:
    """Write 3 × 0.1 as 0.3."""
    if isinstance(value, Mapping):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_rounded(item) for item in value]
    return float(f"{value:.13g}") if isinstance(value, float | np.floating) else value
