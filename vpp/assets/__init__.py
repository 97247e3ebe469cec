"""The kinds of asset. A new kind is a module, an entry in `KINDS` and a rule in the audit."""

from vpp.assets.base import Asset
from vpp.assets.battery import Battery
from vpp.assets.heat import HEAT_KINDS
from vpp.assets.hydro import Hydro
from vpp.assets.load import Load
from vpp.assets.renewable import Renewable, Solar, Wind
from vpp.assets.reserve import Reserve
from vpp.assets.site import Site
from vpp.assets.thermal import Thermal
from vpp.assets.vehicle import Charger, Vehicle

__all__ = [
    "KINDS",
    "Asset",
    "Battery",
    "Charger",
    "Hydro",
    "Load",
    "Renewable",
    "Reserve",
    "Site",
    "Solar",
    "Thermal",
    "Vehicle",
    "Wind",
]

# In the order of building: an asset that joins others comes after them.
_ALL: list[type[Asset]] = [Wind, Solar, Thermal, Hydro, Battery, Load, Vehicle, *HEAT_KINDS, Reserve, Charger, Site]
KINDS = {kind.kind: kind for kind in _ALL}
