"""How large a unit of each kind of asset is, and what several units amount to."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

from vpp.assets import Asset, Thermal
from vpp.assets.thermal.unit import CURVES

AnyAsset = TypeVar("AnyAsset", bound=Asset)


class Measure(NamedTuple):
    """What tells the size of a kind of asset, and how much it runs."""

    key: str | None
    column: str | None
    generates: bool = False
    """Whether its size is electric capacity, which the fleet's cap and the standby fee count."""
    firm: bool = False
    """Whether that capacity counts towards the margin over the peak."""


MEASURES = {
    "wind": Measure("capacity_mw", "output_mw", generates=True),
    "solar": Measure("capacity_mw", "output_mw", generates=True),
    "thermal": Measure("max_mw", "output_mw", generates=True, firm=True),
    "chp": Measure("max_mw", "output_mw", generates=True, firm=True),
    "hydro": Measure("discharge_mw", "discharge_mw", generates=True, firm=True),
    "battery": Measure("discharge_mw", "discharge_mw", generates=True),
    "vehicle": Measure("charge_mw", "charge_mw"),
    "charger": Measure("limit_mw", None),
    "site": Measure("import_limit_mw", "import_mw"),
    "boiler": Measure("max_heat_mw", "heat_mw"),
    "heat_pump": Measure("max_heat_mw", "heat_mw"),
    "solar_heat": Measure("capacity_mw", "heat_mw"),
    "chiller": Measure("max_cold_mw", "cold_mw"),
    "heat_store": Measure("discharge_mw", "discharge_mw"),
    "load": Measure(None, "demand_mw"),
    "heat": Measure(None, "served_mw"),
    "reserve": Measure(None, "held_mw"),
}

RUNNING_MW = 1e-7
"""Above this, an asset counts as running."""
_AMOUNTS = ("start_cost", "stop_cost", "warm_up_cost_per_h", "warm_up_co2_kg_per_h")


def size_mw(asset: Asset) -> float:
    """Give the asset's size, or 0 if its kind has none."""
    key = MEASURES[asset.kind].key
    return float((key and getattr(asset, key)) or 0)


def generating_mw(asset: Asset) -> float:
    """Give the asset's electric capacity."""
    return size_mw(asset) * MEASURES[asset.kind].generates


def is_switched(asset: Asset) -> bool:
    """Say whether it matters when a unit is on. One that is not loses nothing by being on throughout."""
    if not isinstance(asset, Thermal):
        return False
    idle = (getattr(asset, key).shape(asset.min_mw, asset.max_mw).no_load for key in CURVES)
    costs = asset.min_mw, asset.start_cost, asset.stop_cost, asset.cold_start_costs, getattr(asset, "warm_up_h", 0)
    limits = asset.ramp_up_mw_per_h, asset.ramp_down_mw_per_h, asset.startup_limit_mw, asset.shutdown_limit_mw
    timed = asset.min_up_h or asset.min_down_h or asset.must_run
    return any(idle) or any(costs) or any(limit is not None for limit in limits) or bool(timed)


def scaled_keys(asset: Asset, units: float) -> dict[str, Any]:
    """Give the keys of one asset that does what this many units do when they run alike. Series are left out."""
    skipped = {"candidate", "yearly", "output_basis_mw", *asset.series_keys()}
    if not units:
        skipped |= {"must_run", "initial_on", "initial_hours"}
    return _scaled(asset.model_dump(exclude_unset=True, exclude_none=True, exclude=skipped), units)


def scaled(asset: AnyAsset, units: float) -> AnyAsset:
    """Give the asset of `scaled_keys`. Its series of power must be scaled beside it."""
    series = {key: getattr(asset, key) for key in asset.series_keys() if key in asset.model_fields_set}
    return asset.model_validate({**scaled_keys(asset, units), **series}).named(asset.name)


def _scaled(keys: Mapping[str, Any], units: float) -> dict[str, Any]:
    table = dict(keys)
    for key, value in keys.items():
        if key in CURVES:
            table[key] = _scaled_curve(value, units)
        elif key == "visits":
            table[key] = [_scaled(visit, units) for visit in value]
        elif key == "cold_start_costs":
            table[key] = [(hours, cost * units) for hours, cost in value]
        elif key in _AMOUNTS or (key.endswith(("_mw", "_mwh", "_mw_per_h")) and "_per_mw" not in key):
            table[key] = value * units
    return table


def _scaled_curve(curve: Mapping[str, Any], units: float) -> dict[str, Any]:
    """Give units × curve(output / units)."""
    if not units:
        # Without output a slope costs nothing, and it keeps a fuel price in use.
        return {"linear": 1}
    factors = {"quadratic": 1 / units, "linear": 1, "no_load": units}
    return {
        key: value * factors[key] if key in factors else [(mw * units, amount * units) for mw, amount in value]
        for key, value in curve.items()
    }
