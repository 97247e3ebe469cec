"""Heat stores."""

from vpp.assets.heat.member import Member, balance_of
from vpp.assets.storage import Storage


class HeatStore(Member, Storage):
    """A tank on a network."""

    kind = "heat_store"

    @property
    def balance(self) -> str:
        """The network's balance."""
        return balance_of(self.heat)
