"""What the assets on a heat network have in common."""

from collections.abc import Iterator, Mapping
from typing import ClassVar

from vpp.assets.base import Asset, Link, Prices, Reaction, Situation
from vpp.assets.heat.leeway import Room
from vpp.schema import Share, Text, show
from vpp.series import Array


def balance_of(network: str) -> str:
    """Give the name of a network's balance in the ledger."""
    return f"heat.{network}"


class Member(Asset):
    """An asset on a heat network."""

    heat: Text

    @property
    def feeds(self) -> str:
        """The name of the network that takes what it makes."""
        return self.heat

    def links(self) -> Iterator[Link]:
        """Name the network."""
        yield from super().links()
        yield Link("heat", self.heat, ("heat",))

    def trade_range(self, values: Mapping[str, Array]) -> tuple[float | Array, float | Array]:
        """Trade no power."""
        return 0, 0

    def offer(self, prices: Prices) -> tuple[float | Array, float]:
        """Give the cost of the heat that it can make at full output, and that output."""
        return 0, 0


class Source(Member):
    """A member that makes heat at will, within a share of what all such sources on its network make."""

    column: ClassVar[str] = "heat_mw"
    """The result column that holds what it makes."""
    min_heat_share: Share = 0
    max_heat_share: Share = 1

    def conflicts(self) -> Iterator[str]:
        """Keep the shares in order."""
        yield from super().conflicts()
        if (least := self.min_heat_share) > self.max_heat_share:
            yield f"min_heat_share: {show(least)} is above max_heat_share ({show(self.max_heat_share)}). Lower it."

    @property
    def has_share(self) -> bool:
        """Whether its share is bounded."""
        return self.min_heat_share > 0 or self.max_heat_share < 1

    @property
    def stand_ins(self) -> tuple[str, ...]:
        """The names of the sources whose heat counts as its own."""
        return ()

    def rooms(self, situation: Situation) -> list[tuple[Room, Room]]:
        """Give how far it can make up for other sources: by making less, and by making more."""
        return []

    def reactions_within(self, absorb: list[Room], replace: list[Room], situation: Situation) -> list[Reaction]:
        """Give the reactions that the network's room allows, priced with their heat, and use that room up."""
        return []

    def needs(self, assets: Mapping[str, Asset], fleet: set[str]) -> set[str]:
        """Stay where its stand-in or its least share would else be lost."""
        stays = fleet & {*self.stand_ins} or (self.min_heat_share and self.feeds in fleet)
        return super().needs(assets, fleet) | ({self.name} if stays else set())
