"""The kinds of asset. A new kind is a module, an entry in `KINDS` and a rule in the audit."""

from vpp.assets.base import Asset
from vpp.assets.battery import Battery
from vpp.assets.heat import HEAT_KINDS
from vpp.assets.load import Load
from vpp.assets.renewable import Renewable, Solar, Wind
from vpp.assets.site import Site
from vpp.assets.thermal import Thermal
from vpp.assets.vehicle import Charger, Vehicle

__all__ = ["KINDS", "Asset", "Battery", "Load", "Renewable", "Solar", "Thermal", "Wind"]

_ALL: list[type[Asset]] = [Wind, Solar, Thermal, Battery, Load, Vehicle, *HEAT_KINDS, Charger, Site]
KINDS = {kind.kind: kind for kind in _ALL}
