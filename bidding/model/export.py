"""The model as plain Pyomo, for any solver or for mpi-sppy: true quadratics, and binaries for exclusive pairs."""

import io
import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from pyomo.core import Binary, Constraint, Expression, Var, maximize, quicksum
from pyomo.core import Block as PyomoBlock
from pyomo.core import Objective as PyomoObjective
from pyomo.core.expr.visitor import replace_expressions

import scenarios
from bidding.model.build import Model, build_model, series_values
from bidding.model.own_constraints import OwnConstraints, name_columns
from bidding.model.risk import Objective
from vpp.case import Case
from vpp.errors import InputError
from vpp.ledger import Block, Component, Term
from vpp.markets import offered

_LONGEST_NAME = 200
"""Readers of LP files take 255 characters, and Pyomo adds some."""


def extensive_form(
    case: Case, paths: scenarios.ScenarioSet | None = None, *, constraints: OwnConstraints | None = None
) -> Block:
    """Give the whole two-stage problem as an ordinary Pyomo model, to change or to solve as you like.

    It holds no block orders, since `solve` chooses those outside the model.

    Args:
        case: The plant and its market.
        paths: The scenarios; by default `scenarios.build(case)`.
        constraints: As in `solve`.

    Returns:
        A `ConcreteModel`. Its block `plan` holds the first stage, and `scenario[n]` the dispatch of the scenario
        with the number n, with the expressions `profit` and `column[name, t]`. It maximises `objective`.

    Raises:
        InputError: The case asks what to build, or the scenarios are of another case.

    Example:
        ```python
        model = bidding.extensive_form(vpp.load_case("case.toml"))
        model.write("model.mps")
        ```
    """
    paths = scenarios.build(case) if paths is None else paths
    one, objective = _one_scenario(case, paths, constraints)
    model, numbers = one.pyomo, paths.numbers.tolist()
    model.scenario = PyomoBlock(numbers)
    for row, number in enumerate(numbers):
        _load(one, row)
        model.scenario[number].transfer_attributes_from(model.dispatch.clone())
    model.del_component(model.dispatch)
    shares = (_share(model.plan, model.scenario[number], objective, row) for row, number in enumerate(numbers))
    model.objective = PyomoObjective(expr=quicksum(shares), sense=maximize)
    return model


def scenario_creator(
    scenario_name: str, case: Case, paths: scenarios.ScenarioSet, *, constraints: OwnConstraints | None = None
) -> Block:
    """Give one scenario's model in the form that mpi-sppy asks for.

    Args:
        scenario_name: "scen0" for the first of `paths`, "scen1" for the next, and so on.
        case: The plant and its market.
        paths: All the scenarios, since the steps of a curve depend on all prices.
        constraints: As in `solve`.

    Returns:
        A `ConcreteModel` with the blocks `plan` and `dispatch`, its probability, and the variables of `plan` marked
        as non-anticipative. It maximises `objective`.

    Raises:
        InputError: The name is none of those, or the scenario has no probability.

    Example:
        ```python
        names = [f"scen{row}" for row in range(len(paths))]
        given = {"case": case, "paths": paths}
        whole = mpisppy.utils.sputils.create_EF(names, bidding.scenario_creator, given)
        ```
    """
    # mpi-sppy takes a second to load, and prints a banner.
    from mpisppy.utils.sputils import attach_root_node

    digits = re.search(r"\d+$", scenario_name)
    if digits is None or (row := int(digits[0])) >= len(paths):
        raise InputError(f"{scenario_name} names no scenario. Use scen0 to scen{len(paths) - 1}.")
    if not (probability := float(paths.probabilities[row])):
        raise InputError(f"{scenario_name} has no probability, which mpi-sppy cannot weigh. Leave its name out.")
    one, objective = _one_scenario(case, paths, constraints)
    model = _load(one, row)
    share = _share(model.plan, model.dispatch, objective, row)
    model.objective = PyomoObjective(expr=share / probability, sense=maximize)
    attach_root_node(model, 0, list(model.plan.component_objects(Var)))
    model._mpisppy_probability = probability
    return model


def write_lp(model: Block, path: Path) -> None:
    """Write a model in CPLEX's LP format, under names that show each asset, equation and period."""
    # Pyomo's writers take a while to load.
    from pyomo.repn.plugins.lp_writer import LPWriter

    text = io.StringIO()
    LPWriter().write(model, text, labeler=_labeller())
    # SCIP takes a power that stands apart for a number.
    path.write_text(text.getvalue().replace(" ^ 2", "^2"), "ascii", newline="\n")


def _labeller() -> Callable[[Component], str]:
    """The format has few characters for names, so different assets may come out alike."""
    seen: Counter[str] = Counter()

    def label(component: Component) -> str:
        name = component.name.replace("'", "").replace("[", "(").replace("]", ")")
        name = re.sub(r"[^A-Za-z0-9_.,()]", "_", name)[:_LONGEST_NAME]
        seen[name] += 1
        return name if seen[name] == 1 else f"{name}#{seen[name]}"

    return label


def _one_scenario(
    case: Case, paths: scenarios.ScenarioSet, constraints: OwnConstraints | None
) -> tuple[Model, Objective]:
    """Spell out what the compiled form leaves to the methods."""
    values = series_values(case, paths)
    one = build_model(case, values, offered(case, values, paths.probabilities), constraints)
    plan, block, ledger = one.pyomo.plan, one.pyomo.dispatch, one.ledger
    name_columns(one.pyomo, ledger)
    for number, (parameter, _) in enumerate(ledger.parameters):
        # Each scenario needs its own copy, also of a price that an asset has put beside its first stage.
        if parameter.name.startswith("plan."):
            parameter.parent_block().del_component(parameter)
            block.add_component(f"parameter_{number}", parameter)
    squares = {id(each.square): each.base**2 for each in ledger.squares}
    money = quicksum(amount for item in ledger.money.values() for amounts in item for amount in amounts)
    block.profit = Expression(expr=replace_expressions(money, squares))
    for square in {id(each): each for each in (s.square.parent_component() for s in ledger.squares)}.values():
        square.parent_block().del_component(square)

    pairs = [pair for pair in ledger.complementarities if not pair.cancels]
    block.uses_first = Var(range(len(pairs)), domain=Binary)
    block.first_side = Constraint(
        range(len(pairs)), rule=lambda b, k: pairs[k].first <= pairs[k].first.upper * b.uses_first[k]
    )
    block.second_side = Constraint(
        range(len(pairs)), rule=lambda b, k: pairs[k].second <= pairs[k].second.upper * (1 - b.uses_first[k])
    )
    if case.risk.cvar_weight:
        plan.value_at_risk = Var()
        block.tail_loss = Var(bounds=(0, None))
        block.tail = Constraint(expr=block.tail_loss >= plan.value_at_risk - block.profit)
    return one, Objective(paths.probabilities, case.risk.cvar_weight, case.risk.cvar_level)


def _load(one: Model, row: int) -> Block:
    """Give the model a scenario's data."""
    for parameter, values in one.ledger.parameters:
        parameter.store_values(dict(enumerate(values[row].tolist())))
    return one.pyomo


def _share(plan: Block, dispatch: Block, objective: Objective, row: int) -> Term:
    """Give a scenario's term of the objective, with the CVaR in the form of Rockafellar and Uryasev."""
    probability, weight = float(objective.probabilities[row]), objective.weight
    if not weight:
        return probability * dispatch.profit
    cvar = probability * plan.value_at_risk - float(objective.tail[row]) * dispatch.tail_loss
    return (1 - weight) * probability * dispatch.profit + weight * cvar
