"""Spinning reserve: headroom that running units must keep."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from pyomo.core import quicksum

from vpp.assets.base import Asset, Hub, Link
from vpp.assets.kinds import KINDS
from vpp.assets.traits import Measure
from vpp.ledger import Block, Ledger, Limit, Relation
from vpp.schema import SeriesKey, Texts
from vpp.timegrid import TimeGrid


class Reserve(Hub):
    """A requirement on the power that units could add within a period. Each unit limits its own share."""

    kind = "reserve"
    measure = Measure(column="held_mw")
    requirement_mw: Annotated[Any, SeriesKey("other", power=True, lower=0)]
    units: Texts | None = None

    def counts(self, asset: Asset) -> bool:
        """Say whether an asset's headroom counts."""
        return asset.keeps_reserve and (self.units is None or asset.name in self.units)

    def links(self) -> Iterator[Link]:
        """List the units."""
        kinds = tuple(name for name, kind in KINDS.items() if kind.keeps_reserve)
        return (Link("units", name, kinds) for name in self.units or ())

    def conflicts(self) -> Iterator[str]:
        """Refuse a meter."""
        if self.site is not None:
            yield "site: a reserve has no meter. Remove the key, and name the site's units under units."

    def conflicts_with(self, assets: Mapping[str, Asset], time: TimeGrid) -> Iterator[str]:
        """Let no headroom count twice."""
        units = [asset for asset in assets.values() if self.counts(asset)]
        if not units:
            yield "units: the case has no thermal or CHP unit to hold the reserve. Add one, or remove the reserve."
        for other in assets.values():
            if other is self:
                break
            if isinstance(other, Reserve) and (shared := next(filter(other.counts, units), None)):
                yield f"units: {shared.name} holds {other.path} already. Give each reserve its own units."

    def describe(self) -> str:
        """Sum the asset up in a line."""
        return f"spinning, held by {', '.join(self.units or ['all units'])}"

    def dispatch(self, block: Block, plan: Block, ledger: Ledger) -> None:
        """Share the requirement out among the units."""
        periods = ledger.time.periods
        required = ledger.parameter(block, "required", self.series(ledger.values, "requirement_mw"))
        shares = [ledger.columns[f"{name}.reserve_mw"] for name, asset in ledger.assets.items() if self.counts(asset)]

        def reserved(t: int) -> Any:
            return quicksum(share[t] for share in shares)

        @block.Constraint(periods)
        def requirement(_: Block, t: int) -> Relation:
            return reserved(t) - required[t] == 0

        ledger.report(self.name, held_mw=reserved)
        complaint = "{} MW of it cannot be held"
        advice = f"Lower {self.path}.requirement_mw, or let more units hold it."
        ledger.limits.append(Limit(block.requirement, "lower", self.path, complaint, advice, penalty=0.5))

    def ties(self, assets: Mapping[str, Asset]) -> set[str]:
        """Name the units that count."""
        return {name for name, asset in assets.items() if self.counts(asset)}

    def needs(self, assets: Mapping[str, Asset], fleet: set[str]) -> set[str]:
        """Keep a unit to count on."""
        units = [name for name, asset in assets.items() if self.counts(asset)]
        return super().needs(assets, fleet) | set(units[:1] if self.name in fleet and fleet.isdisjoint(units) else ())


def is_counted_on(unit: Asset, assets: Mapping[str, Asset]) -> bool:
    """Say whether some reserve counts on a unit."""
    return any(isinstance(asset, Reserve) and asset.counts(unit) for asset in assets.values())
