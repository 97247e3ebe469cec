"""Lets the auction's result replace a unit's commitment, scenario by scenario."""

from pyomo.core import Block as PyomoBlock
from pyomo.core import ConstraintList, Reals, Var

from vpp.assets import Asset
from vpp.ledger import Block, Ledger
from vpp.markets.base import commitment_quantities


def commit(asset: Asset, plan: Block, dispatch: Block, ledger: Ledger) -> Block:
    """Add an asset's here-and-now decisions, and give the block that its dispatch must follow.

    Where orders can set the commitment, the asset commits twice: before the gate, for the case that they do not, and in
    the scenario, where the costs arise. There `on` is given or copied, so the dispatch stays linear.
    """
    quantities = commitment_quantities(asset.name)
    if quantities[0] not in ledger.sold:
        asset.commit(plan, ledger)
        return plan
    at_gate = Ledger(ledger.time, ledger.values, ledger.assets)
    asset.commit(plan, at_gate)
    cleared: Block = PyomoBlock()
    dispatch.cleared = cleared
    asset.commit(cleared, ledger)
    on, planned = ledger.commitments[asset.name], at_gate.commitments[asset.name]
    is_set, given = map(ledger.total_sold, quantities)
    ledger.settled.update((on[t], (1 - is_set(t)) * planned[t] + given(t)) for t in ledger.time.periods)

    derived = {id(each) for each in at_gate.derived}
    cleared.is_settled = ConstraintList()
    for first, second in zip(plan.component_data_objects(Var), cleared.component_data_objects(Var), strict=True):
        second.bounds, second.domain = second.bounds, Reals
        if id(first.parent_component()) not in derived:
            cleared.is_settled.add(second == ledger.settled.get(second, first))
    ledger.commitments[asset.name] = planned
    ledger.derived += at_gate.derived
    ledger.parameters += at_gate.parameters
    return cleared
