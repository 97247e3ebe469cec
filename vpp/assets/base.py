"""What every kind of asset provides."""

import datetime as dt
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

import numpy as np
from pydantic import PrivateAttr

from vpp.assets.investment import Candidate, Yearly
from vpp.assets.traits import Flow, LevelChart, Measure
from vpp.ledger import Block, Ledger
from vpp.schema import Table, Text
from vpp.series import Array
from vpp.timegrid import TimeGrid


class Rating(NamedTuple):
    """How a series is scaled to its asset, the most that it may then be, and the blocks in which it changes."""

    factor: float = 1
    upper: float = float("inf")
    fix: str = ""
    block_h: float | None = None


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
    fee: float = 0
    """What another MWh delivered adds to the market's fee; negative while the plant buys."""


class Prices(NamedTuple):
    """A day as it turned out, at whose mean prices stored energy is valued.

    Attributes:
        time: The day's periods.
        values: Every series by its path, with one value a period.
        co2_price_per_t: The price of CO2.
        assets: All assets by name.
    """

    time: TimeGrid
    values: Mapping[str, Array]
    co2_price_per_t: float
    assets: Mapping[str, Any]

    def power(self, asset: "Asset") -> Array:
        """Give each period's price of power at an asset's meter."""
        return self.values["market.price"] if asset.site is None else self.assets[asset.site].price_for(asset, self)


class Reaction(NamedTuple):
    """What an asset would do differently at a price that no scenario foresaw.

    Attributes:
        price: Where it changes its mind. The curve adds the market's fee.
        less_mw: How much less it would deliver below `price`.
        more_mw: How much more it would deliver above `price`.
    """

    price: float | Array
    less_mw: float | Array = 0
    more_mw: float | Array = 0


Range: TypeAlias = tuple[float | Array, float | Array]
State: TypeAlias = Mapping[str, Any]
"""What an asset carries from one period into the next, as in a state file."""


class Asset(Table):
    """One asset: its validated keys, its equations and its result columns.

    A kind is a subclass whose fields are its keys. It sets `kind`, and writes `trade_range` and `dispatch`.
    All else has a default. The period is the last index of each of its variables and constraints.

    Attributes:
        kind: The name of its tables in a case, as in `[battery.NAME]`.
        measure: What its size is, for sizing.
        flows: Its result columns that feed or draw power or heat. A site can export the first that feeds power.
        stack_order: Its place in a report's stack, from 1 at the axis to 9.
        level_chart: Where reports show what it stores.
        build_order: 0, or 1 if it reads other assets' columns and so is built after them. Sites are 2.
        has_commitment: Whether `commit` puts an on/off variable into `ledger.commitments`.
        keeps_reserve: Whether a reserve that names no units counts on it.
        reserve_sides: The directions, `up` and `down`, in which it can hold a reserve.
        consumes: Whether it uses power up, so that energy stored at its site saves an import.
    """

    kind: ClassVar[str]
    measure: ClassVar[Measure] = Measure()
    flows: ClassVar[tuple[Flow, ...]] = ()
    stack_order: ClassVar[int] = 8
    level_chart: ClassVar[LevelChart | None] = None
    build_order: ClassVar[int] = 0
    has_commitment: ClassVar[bool] = False
    keeps_reserve: ClassVar[bool] = False
    reserve_sides: ClassVar[tuple[str, ...]] = ()
    consumes: ClassVar[bool] = False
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

    @property
    def size_mw(self) -> float:
        """Its size, or 0 if its kind has none."""
        return float((self.measure.key and getattr(self, self.measure.key)) or 0)

    @property
    def generating_mw(self) -> float:
        """Its electric capacity."""
        return self.size_mw * self.measure.generates

    @property
    def export_column(self) -> str | None:
        """The result column of the power that it can have exported."""
        return next((flow.column for flow in self.flows if flow.sign > 0 and flow.network is None), None)

    @property
    def is_load(self) -> bool:
        """Whether its series `demand_mw` is a demand for power, and so adds to the plant's peak."""
        return self.consumes and "demand_mw" in self.series_keys()

    @property
    def shifts(self) -> bool:
        """Whether it moves demand within the day. It then has `shifted_mw` as a column and `shifted_mwh` as a state."""
        return False

    @property
    def is_flexible_load(self) -> bool:
        """Whether its column `demand_mw` may differ from its `baseline_mw`, by shifting or by its `shed_mw`."""
        return False

    @property
    def closes_at(self) -> dt.time | None:
        """A time on the day before by which something of it must be decided, ahead of the day-ahead gate."""
        return None

    def reserve_obstacle(self, sides: tuple[str, ...]) -> str | None:
        """Say why it cannot hold a reserve in these directions, and what to do."""
        if set(sides) <= set(self.reserve_sides):
            return None
        return f'can hold a reserve only with direction = "{self.reserve_sides[0]}". Leave it out, or set that.'

    def level_for_calls(self, up_mwh: Any, down_mwh: Any) -> tuple[Any, Any]:
        """Give by how much its level falls if it delivers this energy at the meter, and rises if it takes that."""
        return up_mwh, down_mwh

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

    def equivalent(self, key: str, values: Mapping[str, Array], co2_price_per_t: float) -> tuple[Array, str] | None:
        """Give the power or tariff that a series such as a speed stands for, and its role, or `dispatchable`."""
        return None

    def describe(self) -> str:
        """Sum the asset up in a line."""
        return f"{self.size_mw:g} MW" if self.measure.key else ""

    @abstractmethod
    def trade_range(self, values: Mapping[str, Array]) -> Range:
        """Bound the bids.

        Args:
            values: Every series by its path, with a row a scenario. `series` picks the asset's own.

        Returns:
            The most that the asset lets the plant buy and sell, both as positive MW: a number, or one a period.
        """

    def market_range(self, assets: Mapping[str, "Asset"], values: Mapping[str, Array]) -> Range:
        """Give what the asset adds to the bids' range, where it sits behind no meter."""
        return self.trade_range(values)

    def commit(self, plan: Block, ledger: Ledger) -> None:
        """Add the decisions that are fixed before the gate."""

    @abstractmethod
    def dispatch(self, block: Block, plan: Block, ledger: Ledger) -> None:
        """Add the decisions that wait for the scenario.

        Args:
            block: The Pyomo block for its variables and constraints.
            plan: The block that `commit` filled.
            ledger: Where it declares its flows, money, limits and result columns.
        """

    def withdrawal_prices(self) -> list[float]:
        """List the prices below which it withdraws all its output, and at which curves therefore step."""
        return []

    def withdrawals(self, time: TimeGrid, values: Mapping[str, Array], fee: float) -> list[Array]:
        """Give those prices by scenario and period, if each MWh delivered also pays `fee`."""
        return [np.full((1, time.size), price + fee) for price in self.withdrawal_prices()]

    def after_prices(self, prices: Array) -> Self:
        """Give the asset as it is once these day-ahead prices have passed. NaN stands for one that is not known."""
        return self

    def reactions(self, situation: Situation) -> list[Reaction]:
        """List the changes that are safe within one period, for the ends of a curve."""
        return []

    def state(self) -> State:
        """Give the state at the start."""
        return {}

    def resumed(self, state: State) -> Self:
        """Start from another state.

        Args:
            state: With the keys that the method `state` gives.

        Returns:
            A copy of the asset that starts in it.

        Raises:
            ValueError: The asset cannot be in that state.
        """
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

    def stored_value(self, prices: Prices) -> float:
        """Give the worth of what the asset starts with. A backtest counts its change over each day."""
        return self.stored_mwh() * float(prices.power(self).mean())

    def scaled(self, keys: Mapping[str, Any], units: float) -> dict[str, Any]:
        """Give the keys of one asset that does what several units do when they run alike.

        Args:
            keys: Those of one unit, as written, without its series.
            units: How many there are, which may be 0 or a fraction.

        Returns:
            The same keys, grown as `measure` says.
        """
        sizes = [key for key in keys if key.endswith(("_mw", "_mwh", "_mw_per_h")) and "_per_mw" not in key]
        return {key: value * units if key in (*sizes, *self.measure.grows) else value for key, value in keys.items()}

    def is_switched(self) -> bool:
        """Say whether it matters when a unit is on. Sizing sets `must_run` and `initial_on` where it does not."""
        return self.has_commitment

    def firm_supply(self, assets: Mapping[str, "Asset"]) -> dict[str, float]:
        """Give the MW that each asset adds to the margin over this one's own demand, if it is a network."""
        return {}

    def may_end_emptier(self) -> bool:
        """Say whether a day may use up stored energy, which sizing would get anew each day."""
        return False

    def sizing_conflicts(self) -> Iterator[str]:
        """Name keys that only sizing cannot work with, each as `key: problem`."""
        return iter(())

    def mentions(self) -> set[str]:
        """Give the names of all assets that its keys mention."""
        return {link.name for link in self.links()}

    def ties(self, assets: Mapping[str, "Asset"]) -> set[str]:
        """Name the assets that it must be dispatched together with, whatever the market does."""
        return self.mentions()

    def needs(self, assets: Mapping[str, "Asset"], fleet: set[str]) -> set[str]:
        """Name the assets that a fleet must keep for this one's sake, if only at no size."""
        return self.mentions() if self.name in fleet else set()


class Hub(Asset):
    """An asset that joins others, such as a network or a meter. It trades nothing of its own."""

    build_order = 1

    def trade_range(self, values: Mapping[str, Array]) -> Range:
        """Its members count for themselves."""
        return 0, 0
