"""Heat networks, and what feeds them."""

from vpp.assets.heat.boiler import Boiler
from vpp.assets.heat.chiller import Chiller
from vpp.assets.heat.chp import Chp
from vpp.assets.heat.member import Source
from vpp.assets.heat.network import HeatNetwork
from vpp.assets.heat.pump import HeatPump
from vpp.assets.heat.solar import SolarHeat
from vpp.assets.heat.store import HeatStore

__all__ = ["Boiler", "Chiller", "Chp", "HeatNetwork", "HeatPump", "HeatStore", "SolarHeat", "Source"]
