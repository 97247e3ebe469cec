"""Heat networks: a demand, a dump, and the shares of the sources."""

from collections.abc import Iterator, Mapping

import numpy as np
from pyomo.core import Constraint, Var, quicksum

from vpp.assets.base import Asset, Hub, Prices, Reaction, Situation
from vpp.assets.heat.leeway import Room
from vpp.assets.heat.member import Member, Source, balance_of
from vpp.assets.traits import Measure
from vpp.ledger import Block, Ledger, Limit, Relation, Rule, Term
from vpp.schema import Amount, Power, Tariff
from vpp.timegrid import TimeGrid
from vpp.tolerances import ROUNDING

_TOO_LITTLE, _TOO_MUCH = Rule("share of the heat", "lower"), Rule("share of the heat")


class HeatNetwork(Hub):
    """A balance of heat, or of cold, that must close in every period."""

    kind = "heat"
    measure = Measure(column="served_mw")
    demand_mw: Power
    dump_mw: Amount = 0
    retail_price: Tariff = None
    lost_load_cost: Amount | None = None

    def conflicts_with(self, assets: Mapping[str, Asset], time: TimeGrid) -> Iterator[str]:
        """Refuse shares that cannot add up to the whole."""
        counted = self.counted_sources(assets)
        names = ", ".join(source.name for source in counted)
        if (least := sum(source.min_heat_share for source in counted)) > 1 + ROUNDING:
            yield f"demand_mw: min_heat_share of its sources ({names}) adds up to {least:.12g}, above 1. Lower one."
        if counted and (most := sum(source.max_heat_share for source in counted)) < 1 - ROUNDING:
            yield f"demand_mw: max_heat_share of its sources ({names}) adds up to {most:.12g}, below 1. Raise one."

    def sources(self, assets: Mapping[str, Asset]) -> list[Source]:
        """Pick the sources that feed this network."""
        return [asset for asset in assets.values() if isinstance(asset, Source) and asset.feeds == self.name]

    def counted_sources(self, assets: Mapping[str, Asset]) -> list[Source]:
        """Pick the sources that stand in for no other."""
        sources = self.sources(assets)
        stand_ins = {name for source in sources for name in source.stand_ins}
        return [source for source in sources if source.name not in stand_ins]

    def firm_supply(self, assets: Mapping[str, Asset]) -> dict[str, float]:
        """Count the heat of the sources that stand in for no other."""
        return {
            source.name: source.size_mw * getattr(source, "heat_ratio", 1) for source in self.counted_sources(assets)
        }

    def describe(self) -> str:
        """Sum the asset up in a line."""
        dump = f"dumps up to {self.dump_mw:g} MW" if self.dump_mw else "has no dump"
        return f"{dump}, {'must be served' if self.lost_load_cost is None else 'may be shed'}"

    def dispatch(self, block: Block, plan: Block, ledger: Ledger) -> None:
        """Serve the demand, and dump what is left over."""
        periods, step_h = ledger.time.periods, ledger.time.step_h
        demand = ledger.parameter(block, "demand", self.series(ledger.values, "demand_mw"))
        block.served = Var(periods, bounds=lambda _, t: (0, demand[t]))
        block.dumped = Var(periods, bounds=(0, self.dump_mw))

        def shed(t: int) -> Term:
            return demand[t] - block.served[t]

        if (lost_load_cost := self.lost_load_cost) is not None:
            ledger.pay("lost_heat", lambda t: lost_load_cost * step_h * shed(t))
        else:

            @block.Constraint(periods)
            def demand_is_served(b: Block, t: int) -> Relation:
                return b.served[t] - demand[t] >= 0

            complaint = "{} MW of its demand cannot be served"
            advice = f"Give {self.path} more or larger sources, or allow shedding with its lost_load_cost."
            rules = (Rule("shedding"),)
            ledger.limits.append(Limit(block.demand_is_served, "lower", self.path, complaint, advice, 1, excuses=rules))

        if self.retail_price is not None:
            price = ledger.parameter(block, "retail_price", self.series(ledger.values, "retail_price"))
            ledger.earn("heat_sales", lambda t: price[t] * step_h * block.served[t])
        ledger.flow(balance_of(self.name), lambda t: -block.served[t] - block.dumped[t])
        ledger.report(self.name, served_mw=lambda t: block.served[t], shed_mw=shed, dumped_mw=lambda t: block.dumped[t])
        complaint = "{} MW can be neither used, stored nor dumped"
        advice = f"Raise {self.path}.dump_mw, or let its sources run lower."
        ledger.limits.append(Limit(block.dumped, "upper", self.path, complaint, advice, 1, excuses=(Rule("dump"),)))
        self._bound_shares(block, ledger)

    def reactions(self, situation: Situation) -> list[Reaction]:
        """Answer for the sources. Those behind a meter do not face the market's price."""
        dumped = situation.columns[f"{self.name}.dumped_mw"]
        if any(source.has_share for source in self.sources(situation.assets)):
            return []
        sources, free = self.counted_sources(situation.assets), np.zeros(dumped.shape)
        rooms = [(Room(free, self.dump_mw - dumped), Room(free, dumped))]
        rooms += [pair for source in sources for pair in source.rooms(situation)]
        absorb = sorted((room for room, _ in rooms), key=lambda room: -room.worth.mean())
        replace = sorted((room for _, room in rooms), key=lambda room: room.worth.mean())
        facing = (source for source in sources if source.site is None)
        return [reaction for source in facing for reaction in source.reactions_within(absorb, replace, situation)]

    def marginal_cost(self, prices: Prices) -> float:
        """Give the mean cost of the last source that the day's mean demand needs, from the cheapest up."""
        offers = [a.offer(prices) for a in prices.assets.values() if isinstance(a, Member) and a.feeds == self.name]
        lacking_mw, price = float(self.series(prices.values, "demand_mw").mean()), 0.0
        for cost, mw in sorted((float(np.mean(cost)), mw) for cost, mw in offers if mw > 0):
            price, lacking_mw = cost, lacking_mw - mw
            if lacking_mw <= 0:
                break
        # A unit that earns on its power alone makes heat for nothing, not for less.
        return max(price, 0)

    def needs(self, assets: Mapping[str, Asset], fleet: set[str]) -> set[str]:
        """Keep all sources if the shares of those in the fleet cannot add up to the whole."""
        if self.name not in fleet:
            return set()
        shares = [source.max_heat_share for source in self.counted_sources(assets) if source.name in fleet]
        lacking = shares and sum(shares) < 1 - ROUNDING
        return self.mentions() | {source.name for source in self.sources(assets) if lacking}

    def _bound_shares(self, block: Block, ledger: Ledger) -> None:
        sources, periods = self.sources(ledger.assets), ledger.time.periods
        made = {source.name: ledger.columns[f"{source.name}.{source.column}"] for source in sources}

        def excess(source: Source, share: float, t: int) -> Term:
            own = quicksum(made[name][t] for name in (source.name, *source.stand_ins))
            return own - share * quicksum(each[t] for each in made.values())

        # A share is a rule and not physics, so it gives way before the demand does.
        for rank, source in enumerate(sources):
            if least := source.min_heat_share:
                rows = Constraint(periods, rule={t: excess(source, least, t) >= 0 for t in periods})
                block.add_component(f"least_share_{rank}", rows)
                complaint, advice = "it stays {} MW below min_heat_share", f"Lower {source.path}.min_heat_share."
                ledger.limits.append(Limit(rows, "lower", source.path, complaint, advice, 0.5, excuses=(_TOO_LITTLE,)))
            if (most := source.max_heat_share) < 1:
                rows = Constraint(periods, rule={t: excess(source, most, t) <= 0 for t in periods})
                block.add_component(f"most_share_{rank}", rows)
                complaint, advice = "it must go {} MW above max_heat_share", f"Raise {source.path}.max_heat_share."
                ledger.limits.append(Limit(rows, "upper", source.path, complaint, advice, 0.5, excuses=(_TOO_MUCH,)))
