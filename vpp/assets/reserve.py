"""Reserve capacity: power that units keep ready, because it is required or because it is sold."""

import datetime as dt
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pyomo.core import quicksum

from vpp.assets.base import Asset, Hub, Link, Rating
from vpp.assets.kinds import KINDS
from vpp.assets.traits import Measure
from vpp.ledger import Block, ByPeriod, Ledger, Limit, Relation, Term
from vpp.schema import Amount, ClockTime, Positive, SeriesKey, Share, Texts, one_of, show
from vpp.series import Array
from vpp.timegrid import TimeGrid
from vpp.tolerances import RESOLUTION, ROUNDING

_SIDES = {"up": ("up",), "down": ("down",), "both": ("up", "down")}


class Reserve(Hub):
    """Power that units could add, or take back, within a period. Each unit limits its own share."""

    kind = "reserve"
    measure = Measure(column="held_mw")
    requirement_mw: Annotated[Any, SeriesKey("other", power=True, lower=0)] = None
    price: Annotated[Any, SeriesKey("reserve_price")] = None
    direction: Annotated[Literal["up", "down", "both"], one_of(*_SIDES)] = "up"
    units: Texts | None = None
    block_h: Positive = 4
    offer_tick_mw: Positive = 1
    max_offer_mw: Amount | None = None
    sustain_h: Amount = 0.25
    margin: Share = 0
    gate: ClockTime = dt.time(8)

    @property
    def sides(self) -> tuple[str, ...]:
        """The directions in which it may be called."""
        return _SIDES[self.direction]

    @property
    def is_offered(self) -> bool:
        """Whether the plan chooses how much to sell."""
        return self.requirement_mw is None

    @property
    def quantity(self) -> str:
        """The name under which offers sell it."""
        return f"{self.name}.offer_mw"

    @property
    def closes_at(self) -> dt.time | None:
        """Its auction's gate, while there is something to offer."""
        return self.gate if self.is_offered else None

    def counts(self, asset: Asset) -> bool:
        """Say whether an asset's headroom counts."""
        return asset.keeps_reserve if self.units is None else asset.name in self.units

    def links(self) -> Iterator[Link]:
        """List the units."""
        kinds = tuple(name for name, kind in KINDS.items() if kind.reserve_sides)
        return (Link("units", name, kinds) for name in self.units or ())

    def conflicts(self) -> Iterator[str]:
        """Ask for an amount or a price, and refuse a meter."""
        if self.requirement_mw is None and self.price is None:
            yield "requirement_mw: this key is required. Add it, or give a price and let the plan choose an offer."
        if self.offer_tick_mw < RESOLUTION:
            yield f"offer_tick_mw: {show(self.offer_tick_mw)} is finer than the outputs. Give 0.000001 or more."
        if self.site is not None:
            yield "site: a reserve has no meter. Remove the key, and name the site's units under units."

    def conflicts_with(self, assets: Mapping[str, Asset], time: TimeGrid) -> Iterator[str]:
        """Ask for units that can hold it, and for blocks of whole periods."""
        units = [asset for asset in assets.values() if self.counts(asset)]
        if not units:
            yield "units: the case has no thermal or CHP unit to hold the reserve. Add one, or name the units that do."
        for unit in units:
            if obstacle := unit.reserve_obstacle(self.sides):
                yield f"units: {unit.name} {obstacle}"
        if self.price is not None and abs((periods := self.block_h / time.step_h) - round(periods)) > ROUNDING:
            yield f"block_h: {show(self.block_h)} is no multiple of the step of {time.step_minutes} minutes. Change it."

    def rating(self, key: str) -> Rating:
        """Have the price generated block by block."""
        return Rating(block_h=self.block_h if key == "price" else None)

    def describe(self) -> str:
        """Sum the asset up in a line."""
        what = "spinning" if self.price is None else "offered" if self.is_offered else "sold"
        way = {"up": "", "down": " downwards", "both": " both ways"}[self.direction]
        return f"{what}{way}, held by {', '.join(self.units or ['all units'])}"

    def most_mw(self, assets: Mapping[str, Asset], values: Mapping[str, Array]) -> float:
        """Bound an offer: no unit can swing by more than its whole range."""
        swing = sum(float(np.max(np.add(*unit.trade_range(values)))) for unit in assets.values() if self.counts(unit))
        return min(
            swing / (1 + self.margin) / len(self.sides), np.inf if self.max_offer_mw is None else self.max_offer_mw
        )

    def dispatch(self, block: Block, plan: Block, ledger: Ledger) -> None:
        """Share what is required or sold out among the units, and earn its price on what they hold."""
        units = (asset for asset in ledger.assets.values() if self.counts(asset))
        shares = [ledger.columns[share_column(unit, self, ledger.assets)] for unit in units]

        def held(t: int) -> Term:
            return quicksum(share[t] for share in shares)

        ledger.report(self.name, held_mw=held)
        if self.price is not None:
            price = ledger.parameter(block, "price", self.series(ledger.values, "price"))
            ledger.earn("reserve", lambda t: price[t] * ledger.time.step_h * held(t))
        if not self.is_offered:
            required = ledger.parameter(block, "required", self.series(ledger.values, "requirement_mw"))
            self._require(block, ledger, held, required.__getitem__, f"Lower {self.path}.requirement_mw")
        elif self.quantity in ledger.sold:
            self._require(block, ledger, held, ledger.total_sold(self.quantity), "Lower its offer in reserves.csv")
        else:
            self._offer_with_foresight(block, ledger, held)

    def _require(self, block: Block, ledger: Ledger, held: ByPeriod, due: ByPeriod, remedy: str) -> None:
        @block.Constraint(ledger.time.periods)
        def requirement(_: Block, t: int) -> Relation:
            return held(t) - due(t) == 0

        complaint, advice = "{} MW of it cannot be held", f"{remedy}, or let more units hold it."
        ledger.limits.append(Limit(block.requirement, "lower", self.path, complaint, advice, penalty=0.5))

    def _offer_with_foresight(self, block: Block, ledger: Ledger, held: ByPeriod) -> None:
        """Sizing knows each day and writes no orders, so its offer is whatever is held throughout a block."""
        blocks = ledger.time.clock_blocks(self.block_h)

        @block.Constraint([t for t in ledger.time.periods[1:] if blocks[t] == blocks[t - 1]])
        def constant_in_a_block(_: Block, t: int) -> Relation:
            return held(t) - held(t - 1) == 0

        @block.Constraint(ledger.time.periods if self.max_offer_mw is not None else [])
        def largest_offer(_: Block, t: int) -> Relation:
            return held(t) <= self.max_offer_mw

    def ties(self, assets: Mapping[str, Asset]) -> set[str]:
        """Name the units that count."""
        return {name for name, asset in assets.items() if self.counts(asset)}

    def needs(self, assets: Mapping[str, Asset], fleet: set[str]) -> set[str]:
        """Keep a unit to count on."""
        units = [name for name, asset in assets.items() if self.counts(asset)]
        return super().needs(assets, fleet) | set(units[:1] if self.name in fleet and fleet.isdisjoint(units) else ())


def reserves_in(assets: Mapping[str, Asset]) -> list[Reserve]:
    """Pick the reserves."""
    return [asset for asset in assets.values() if isinstance(asset, Reserve)]


def served_by(unit: Asset, assets: Mapping[str, Asset]) -> list[Reserve]:
    """Pick the reserves that count on a unit."""
    return [reserve for reserve in reserves_in(assets) if reserve.counts(unit)]


def share_column(unit: Asset, reserve: Reserve, assets: Mapping[str, Asset]) -> str:
    """Name the result column of a unit's share. It names the reserve only if the unit serves several."""
    return f"{unit.name}.reserve_{reserve.name}_mw" if len(served_by(unit, assets)) > 1 else f"{unit.name}.reserve_mw"
