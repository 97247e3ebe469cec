"""Takes a user's own constraints into the model, so that every method keeps them."""

from collections.abc import Callable
from typing import TypeAlias

from pyomo.core import Constraint, Expression, Objective, Var
from pyomo.core.expr.visitor import identify_mutable_parameters, identify_variables
from pyomo.repn.standard_repn import generate_standard_repn

from vpp.errors import InputError
from vpp.ledger import Block, Component, Ledger, Limit

OwnConstraints: TypeAlias = Callable[[Block], object]
"""Gets the Pyomo model of one scenario, and adds to it what must hold in all."""


def name_columns(model: Block, ledger: Ledger) -> None:
    """Offer each column of the dispatch as `dispatch.column[name, t]`."""
    if model.dispatch.component("column") is None:
        columns = ledger.columns
        model.dispatch.column = Expression(list(columns), ledger.time.periods, rule=lambda _, name, t: columns[name][t])


def add_own(model: Block, ledger: Ledger, constraints: OwnConstraints) -> None:
    """Let the user add components, and put each into the stage that it belongs to."""
    name_columns(model, ledger)
    kinds = Constraint, Var, Objective
    before = {id(component) for component in model.component_objects(kinds)}
    constraints(model)
    first_stage = {id(variable) for variable in model.plan.component_data_objects(Var)}
    for component in [each for each in model.component_objects(kinds) if id(each) not in before]:
        if component.ctype is Constraint:
            _place(model, ledger, component, first_stage)
        elif component.ctype is Var and not any(id(variable) in first_stage for variable in component.values()):
            _move(component, model.dispatch)
        else:
            raise InputError(
                f"constraints: {component.name} would change the profit or the first stage, which the audit and the "
                "plan's files must know of. Write it as a kind of asset, or add it to bidding.extensive_form(case)."
            )
    for variable in (each for each in model.component_data_objects(Var) if each.fixed):
        variable.unfix()
        variable.bounds = variable.value, variable.value


def _move(component: Component, block: Block) -> None:
    if (parent := component.parent_block()) is not block:
        name = component.local_name
        parent.del_component(component)
        block.add_component(name if block.component(name) is None else f"own_{name}", component)


def _place(model: Block, ledger: Ledger, constraint: Component, first_stage: set[int]) -> None:
    for row in constraint.values():
        # A rule on the bids has nothing left to decide once they have cleared.
        if next(identify_variables(row.body), None) is None:
            row.deactivate()
    rows = [row for row in constraint.values() if row.active]
    used = {id(variable) for row in rows for variable in identify_variables(row.body)}
    if any(id(each.square) in used for each in ledger.squares):
        raise InputError(f"constraints: {constraint.name} holds a unit's squared output. Constraints must be linear.")
    if used <= first_stage and not any(True for row in rows for _ in identify_mutable_parameters(row.expr)):
        _move(constraint, model.plan)
        return
    _move(constraint, model.dispatch)
    owner = f"constraint {constraint.local_name}"
    complaint, advice = "it is missed by {}", f"Loosen the {owner}."
    ledger.limits += [Limit(constraint, side, owner, complaint, advice, penalty=0.1) for side in ("lower", "upper")]
    for row in rows:
        _keep_pairs_apart(ledger, row)


def _keep_pairs_apart(ledger: Ledger, row: Component) -> None:
    """Have the solver choose a side of each pair whose overlap could serve the row, as idle cycling would."""
    form = generate_standard_repn(row.body, quadratic=False)
    factors = dict(zip(map(id, form.linear_vars), form.linear_coefs, strict=True))
    for place, (first, second, cancels) in enumerate(ledger.complementarities):
        both = factors.get(id(first), 0) + factors.get(id(second), 0)
        if cancels and ((both > 0 and row.has_lb()) or (both < 0 and row.has_ub())):
            if not (first.has_ub() and second.has_ub()):
                raise InputError(
                    f"constraints: {row.name} could be met by raising {first.name} and {second.name} together, "
                    "without end. Write it with their difference, or give both an upper bound."
                )
            ledger.complementarities[place] = ledger.complementarities[place]._replace(cancels=False)
