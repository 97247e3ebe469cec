"""A kind whose audit rule reads across the scenarios."""

from pyomo.core import Var

import bidding
from vpp.modelling import POWER, Asset, Flow, Measure, Tariff


class Pump(Asset):
    kind = "pump"
    measure = Measure("max_mw", "demand_mw")
    flows = (Flow("demand_mw", -1),)
    consumes = True
    max_mw: float = 10
    need_mw: Tariff

    def trade_range(self, values):
        return self.series(values, "need_mw").max(axis=0), 0

    def dispatch(self, block, plan, ledger):
        need = ledger.parameter(block, "need", self.series(ledger.values, "need_mw"))
        block.demand = Var(ledger.time.periods, bounds=(0, self.max_mw))

        @block.Constraint(ledger.time.periods)
        def meets_need(b, t):
            return b.demand[t] == need[t]

        ledger.flow(POWER, lambda t: -block.demand[t])
        ledger.report(self.name, demand_mw=lambda t: block.demand[t])


def check(asset, books):
    need = books.series(f"{asset.path}.need_mw")
    books.equal(f"{asset.path} demand", books.column(asset.name, "demand_mw"), need)
    books.power -= need
    books.most_bought += need.max(axis=0)


bidding.register_asset(Pump, check)
