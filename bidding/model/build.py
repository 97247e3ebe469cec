"""Assembles the Pyomo model from the assets' and the market's blocks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from pyomo.core import Block as PyomoBlock
from pyomo.core import ConcreteModel, quicksum

from bidding.model.commitment import commit
from bidding.model.decisions import fix_decisions
from bidding.model.own_constraints import OwnConstraints, add_own
from scenarios import ScenarioSet
from vpp.assets import Asset
from vpp.case import Case
from vpp.errors import InputError
from vpp.ledger import POWER, Block, Ledger, Relation
from vpp.markets import FirstStage, Product
from vpp.markets.settlement import add_connection, add_fee, add_settlement
from vpp.series import Array, Known


@dataclass(frozen=True)
class Model:
    """The here-and-now block `plan`, the wait-and-see block `dispatch`, and what they declared."""

    pyomo: Block
    ledger: Ledger

    @classmethod
    def empty(cls, case: Case, values: Mapping[str, Array]) -> Self:
        """Make the blocks of the assets and of the market, with no equations yet."""
        model: Block = ConcreteModel()
        model.plan, model.dispatch = PyomoBlock(), PyomoBlock()
        for stage in (model.plan, model.dispatch):
            stage.asset, stage.market = PyomoBlock(list(case.assets)), PyomoBlock()
        return cls(model, Ledger(case.time, values, case.assets))

    def add(self, asset: Asset) -> None:
        """Write an asset's equations."""
        plan, block, ledger = self.pyomo.plan.asset[asset.name], self.pyomo.dispatch.asset[asset.name], self.ledger
        ledger.meter = POWER if asset.site is None else f"site.{asset.site}"
        asset.dispatch(block, commit(asset, plan, block, ledger), ledger)
        ledger.meter = POWER

    def close_balances(self) -> None:
        """Let the flows of each balance add up to zero."""
        dispatch: Block = self.pyomo.dispatch
        flows = self.ledger.flows

        @dispatch.Constraint(list(flows), self.ledger.time.periods)
        def balance(_: Block, name: str, t: int) -> Relation:
            return quicksum(flow[t] for flow in flows[name]) == 0


def series_values(case: Case, paths: ScenarioSet) -> dict[str, Array]:
    """Give every series of a case: a row for each scenario, or a single row if it is known."""
    case.refuse_sizing()
    known = {path: one.source.values[None] for path, one in case.series.items() if isinstance(one.source, Known)}
    if paths.time.labels != case.time.labels or set(paths.values) != set(case.series) - set(known):
        raise InputError("These scenarios belong to another day or plant. Make them with scenarios.build(case).")
    return {**known, **paths.values}


def build_model(
    case: Case, values: Mapping[str, Array], products: Sequence[Product], constraints: OwnConstraints | None = None
) -> Model:
    """Write the equations of a plant whose orders are still to be chosen."""
    model = Model.empty(case, values)
    for product in products:
        blocks = PyomoBlock(), PyomoBlock()
        for stage, block in zip((model.pyomo.plan, model.pyomo.dispatch), blocks, strict=True):
            stage.market.add_component(product.name, block)
        product.offer(*blocks, model.ledger)
    return _with_plant(model, case, constraints)


def build_cleared(
    case: Case,
    values: Mapping[str, Array],
    sold: Mapping[str, Array],
    first_stage: FirstStage,
    constraints: OwnConstraints | None = None,
) -> Model:
    """Write the equations for what each scenario has sold. All decisions are fixed, except the commitment."""
    model = Model.empty(case, values)
    model.ledger.sell_given(model.pyomo.dispatch.market, sold)
    fix_decisions(_with_plant(model, case, constraints).pyomo.plan, model.ledger, first_stage.get("decisions"))
    return model


def build_plant(case: Case, values: Mapping[str, Array], sold: Mapping[str, Array]) -> Model:
    """Write the equations up to the grid connection. What passes it earns nothing, and costs only the fee."""
    model = Model.empty(case, values)
    model.ledger.sell_given(model.pyomo.dispatch.market, sold)
    _with_plant(model, case, settled=False)
    model.ledger.report("market", export_mw=model.pyomo.dispatch.market.export.__getitem__)
    return model


def _with_plant(model: Model, case: Case, constraints: OwnConstraints | None = None, *, settled: bool = True) -> Model:
    market, ledger = model.pyomo.dispatch.market, model.ledger
    for asset in case.assets.values():
        model.add(asset)
    add_connection(market, ledger, case.grid)
    if settled:
        add_settlement(market, ledger, case)
    else:
        add_fee(market, ledger, case.market.fee, market.export.__getitem__)
    model.close_balances()
    if ledger.co2_t:
        ledger.pay("co2", lambda t: case.market.co2_price_per_t * quicksum(each[t] for each in ledger.co2_t))
    if constraints is not None:
        add_own(model.pyomo, ledger, constraints)
    return model
