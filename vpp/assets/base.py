"""What every kind of asset provides."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

from pydantic import PrivateAttr

from vpp.assets.investment import Candidate, Yearly
from vpp.ledger import Block, Ledger
from vpp.schema import Table, Text
from vpp.series import Array
from vpp.timegrid import TimeGrid


class Rating(NamedTuple):
    """How a series is scaled to its asset, and the most that it may then be."""

    factor: float = 1
    upper: float = float("inf")
    fix: str = ""


class Link(NamedTuple):
    """A key that names another asset, which must be of one of these kinds."""

    key: str
    name: str
    kinds: tuple[str, ...]


class Situation(NamedTuple):
    """A solved plan, as its assets see it. Arrays have a row a scenario, or one row for all."""

    time: TimeGrid
    values: Mapping[str, Array]
    columns: Mapping[str, Array]
    commitment: Mapping[str, Array]
    co2_price_per_t: float
    assets: Mapping[str, "Asset"]


class Reaction(NamedTuple):
    """What an asset would do differently at a price that no scenario foresaw."""

    price: float | Array
    less_mw: float | Array = 0
    """How much less it would deliver below `price`."""
    more_mw: float | Array = 0
    """How much more it would deliver above `price`."""


Range: TypeAlias = tuple[float | Array, float | Array]
State: TypeAlias = Mapping[str, Any]
"""What an asset carries from one period into the next, as in a state file."""


class Asset(Table):
    """One asset: its validated keys, its equations and its result columns."""

    kind: ClassVar[str]
    site: Text | None = None
    candidate: Candidate | None = None
    yearly: Yearly | None = None
    _name: str = PrivateAttr("")

    @property
    def name(self) -> str:
        """The user's name for the asset."""
        return self._name

    @property
    def path(self) -> str:
        """Where the asset stands in the case, such as `battery.bess`."""
        return f"{self.kind}.{self.name}"

    def named(self, name: str) -> Self:
        """Give a copy that bears this name."""
        asset = self.model_copy()
        asset._name = name
        return asset

    def links(self) -> Iterator[Link]:
        """List the other assets that this one names."""
        if self.site is not None:
            yield Link("site", self.site, ("site",))

    def conflicts_with(self, assets: Mapping[str, "Asset"], time: TimeGrid) -> Iterator[str]:
        """Name keys that do not fit the other assets or the day, each as `key: problem`. All links hold."""
        return iter(())

    def warnings(self) -> Iterator[str]:
        """Name what is valid, but probably not meant or not as it should be."""
        return iter(())

    def is_paid_by_source(self, assets: Mapping[str, Any]) -> bool:
        """Say whether its site prices exports by source, so that what it delivers counts, not only its net power."""
        return self.site is not None and bool(assets[self.site].export_prices)

    def rating(self, key: str) -> Rating:
        """Say how the series under `key` relates to the asset's size."""
        return Rating()

    def series(self, values: Mapping[str, Array], key: str) -> Array:
        """Pick one of the asset's own series."""
        return values[f"{self.path}.{key}"]

    @abstractmethod
    def describe(self) -> str:
        """Sum the asset up in a line."""

    @abstractmethod
    def trade_range(self, values: Mapping[str, Array]) -> Range:
        """Give the most that the asset lets the plant buy and sell, both as positive MW."""

    def market_range(self, assets: Mapping[str, "Asset"], values: Mapping[str, Array]) -> Range:
        """Give what the asset adds to the bids' range, where it sits behind no meter."""
        return self.trade_range(values)

    def commit(self, plan: Block, ledger: Ledger) -> None:
        """Add the decisions that are fixed before the gate."""

    @abstractmethod
    def dispatch(self, block: Block, plan: Block, ledger: Ledger) -> None:
        """Add the decisions that wait for the scenario."""

    def reactions(self, situation: Situation) -> list[Reaction]:
        """List the changes that are safe within one period, for the ends of a curve."""
        return []

    def state(self) -> State:
        """Give the state at the start."""
        return {}

    def resumed(self, state: State) -> Self:
        """Give a copy that starts in a state. Raises `ValueError` for one that the asset cannot be in."""
        return self

    def state_after(self, setpoints: Mapping[str, float], time: TimeGrid) -> State:
        """Give the state after the first period of `time`, from the asset's own columns and `on`."""
        return {}

    def essence(self, state: State) -> State:
        """Give one form to all the states from which the asset would act alike."""
        return state

    def stored_mwh(self) -> float:
        """Give the electric energy that the asset starts with in hand."""
        return 0
