"""Heat networks, and what feeds them."""

from vpp.assets.base import Asset
from vpp.assets.heat.boiler import Boiler
from vpp.assets.heat.chiller import Chiller
from vpp.assets.heat.chp import Chp
from vpp.assets.heat.member import Member, Source
from vpp.assets.heat.network import HeatNetwork
from vpp.assets.heat.pump import HeatPump
from vpp.assets.heat.solar import SolarHeat
from vpp.assets.heat.store import HeatStore

__all__ = [
    "HEAT_KINDS",
    "Boiler",
    "Chiller",
    "Chp",
    "HeatNetwork",
    "HeatPump",
    "HeatStore",
    "Member",
    "SolarHeat",
    "Source",
]

HEAT_KINDS: list[type[Asset]] = [SolarHeat, Boiler, Chp, HeatPump, Chiller, HeatStore, HeatNetwork]
"""In the order in which they are built: a CHP after the boiler that stands in for it, and networks last."""
