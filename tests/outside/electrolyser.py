"""A kind of asset as another package would write it, with public names alone."""

from pyomo.core import Var

import bidding
from vpp.modelling import POWER, Amount, Asset, Flow, Limit, Measure, Tariff, Text


class Electrolyser(Asset):
    kind = "electrolyser"
    measure = Measure("max_mw", "demand_mw")
    flows = (Flow("demand_mw", -1),)
    consumes = True
    max_mw: Amount
    min_mw: Amount = 0
    hydrogen_price: Tariff
    maker: Text | None = None

    def trade_range(self, values):
        return self.max_mw, 0

    def dispatch(self, block, plan, ledger):
        price = ledger.parameter(block, "price", self.series(ledger.values, "hydrogen_price"))
        block.demand = Var(ledger.time.periods, bounds=(0, self.max_mw))

        @block.Constraint(ledger.time.periods)
        def least_load(b, t):
            return b.demand[t] >= self.min_mw

        ledger.flow(POWER, lambda t: -block.demand[t])
        ledger.earn("hydrogen", lambda t: price[t] * ledger.time.step_h * block.demand[t])
        ledger.report(self.name, demand_mw=lambda t: block.demand[t])
        ledger.limits.append(Limit(block.least_load, "lower", self.path, "it lacks {} MW", "Lower min_mw.", 1))


def check(asset, books):
    demand = books.column(asset.name, "demand_mw")
    books.within(f"{asset.path} demand", demand, 0, asset.max_mw)
    books.at_most(f"{asset.path} least load", asset.min_mw, demand)
    books.power -= demand
    books.money["hydrogen"] += books.series(f"{asset.path}.hydrogen_price") * demand * books.step_h
    books.most_bought += asset.max_mw


bidding.register_asset(Electrolyser, check)
