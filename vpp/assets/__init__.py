"""The kinds of asset. Each is a module here and a rule in the audit."""

from vpp.assets.base import Asset
from vpp.assets.battery import Battery
from vpp.assets.heat import Boiler, Chiller, Chp, HeatNetwork, HeatPump, HeatStore, SolarHeat
from vpp.assets.hydro import Hydro
from vpp.assets.kinds import KINDS, add_kinds
from vpp.assets.load import Load
from vpp.assets.renewable import Renewable, Solar, Wind
from vpp.assets.reserve import Reserve
from vpp.assets.site import Site
from vpp.assets.thermal import Thermal
from vpp.assets.vehicle import Charger, Vehicle

__all__ = ["KINDS", "Asset", "Battery", "Hydro", "Load", "Renewable", "Reserve", "Site", "Thermal", "Wind"]

# This order is that of the results' columns. A CHP unit reads those of the boiler that stands in for it.
add_kinds(Wind, Solar, Thermal, Hydro, Battery, Load, Vehicle, SolarHeat, Boiler, Chp, HeatPump, Chiller, HeatStore)
add_kinds(HeatNetwork, Reserve, Charger, Site)
