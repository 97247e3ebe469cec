"""Assembles the Pyomo model from the assets' and the market's blocks."""

from collections.abc import Mapping
from dataclasses import dataclass

from pyomo.core import Block as PyomoBlock
from pyomo.core import ConcreteModel, quicksum

from bidding.model.market import add_bids, add_settlement
from bidding.model.steps import BidSpace
from scenarios import ScenarioSet
from vpp.case import Case
from vpp.errors import InputError
from vpp.ledger import POWER, Block, Ledger, Relation
from vpp.series import Array, Known


@dataclass(frozen=True)
class Model:
    """The here-and-now block `plan`, the wait-and-see block `dispatch`, and what they declared."""

    pyomo: Block
    ledger: Ledger


def series_values(case: Case, paths: ScenarioSet) -> dict[str, Array]:
    """Give every series of a case: a row for each scenario, or a single row if it is known."""
    known = {path: one.source.values[None] for path, one in case.series.items() if isinstance(one.source, Known)}
    if paths.time.labels != case.time.labels or set(paths.values) != set(case.series) - set(known):
        raise InputError("These scenarios belong to another day or plant. Make them with scenarios.build(case).")
    return {**known, **paths.values}


def build_model(case: Case, values: Mapping[str, Array], bids: BidSpace | Array) -> Model:
    """Write the equations. `bids` is what to choose from, or each scenario's position if that is settled."""
    ledger = Ledger(case.time, values, case.assets)
    model: Block = ConcreteModel()
    plan: Block = PyomoBlock()
    dispatch: Block = PyomoBlock()
    model.plan, model.dispatch = plan, dispatch
    for stage in (plan, dispatch):
        stage.asset, stage.market = PyomoBlock(list(case.assets)), PyomoBlock()

    for name, asset in case.assets.items():
        ledger.meter = POWER if asset.site is None else f"site.{asset.site}"
        asset.commit(plan.asset[name], ledger)
        asset.dispatch(dispatch.asset[name], plan.asset[name], ledger)
    ledger.meter = POWER

    if isinstance(bids, BidSpace):
        position = add_bids(plan.market, dispatch.market, ledger, bids)
    else:
        position = ledger.parameter(dispatch.market, "position", bids).__getitem__
    add_settlement(dispatch.market, ledger, case, position)

    @dispatch.Constraint(list(ledger.flows), case.time.periods)
    def balance(_: Block, name: str, t: int) -> Relation:
        return quicksum(flow[t] for flow in ledger.flows[name]) == 0

    if ledger.co2_t:
        ledger.pay("co2", lambda t: case.market.co2_price_per_t * quicksum(each[t] for each in ledger.co2_t))
    return Model(model, ledger)
