"""Turns the Pyomo model into a `Program`.

Pyomo collects each coefficient as an expression of the mutable parameters. Evaluating those with arrays
in place of numbers gives every scenario's coefficients from one pass over the model.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from typing import Any

import numpy as np
from pyomo.core import Block as PyomoBlock
from pyomo.core import Constraint, Var
from pyomo.core.expr import DivisionExpression, NegationExpression, ProductExpression, SumExpression
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.repn.standard_repn import generate_standard_repn

from bidding.model.build import Model
from bidding.model.decisions import named_decisions
from bidding.model.program import Constraints, Elastic, Expressions, Index, Pairs, Program, Squares, Varying
from vpp.errors import InputError
from vpp.ledger import Block, Component, Ledger, Limit, Term
from vpp.series import Array

Value = float | Array


def compile_model(model: Model, scenarios: int) -> Program:
    """Compile a model whose parameters have a row for each of `scenarios`."""
    ledger, plan, dispatch = model.ledger, model.pyomo.plan, model.pyomo.dispatch
    plan_variables = _members(plan, Var)
    variables = plan_variables + _members(dispatch, Var)
    products = plan.market.component_map(PyomoBlock)
    compiler = _Compiler(model, variables, scenarios)
    dispatch_constraints = _members(dispatch, Constraint)
    rows = {id(constraint): row for row, constraint in enumerate(dispatch_constraints)}

    periods = ledger.time.periods
    columns = [compiler.collect(terms[t]) for terms in ledger.columns.values() for t in periods]
    money = [compiler.collect(*(each[t] for each in item)) for item in ledger.money.values() for t in periods]
    co2 = [compiler.collect(*(each[t] for each in ledger.co2_t)) for t in periods]
    gains: list[Value] = [0.0] * len(variables)
    for coefficients, _ in money:
        for column, coefficient in coefficients.items():
            gains[column] = gains[column] + coefficient

    def pairs(cancels: bool) -> Pairs:
        chosen = [pair for pair in ledger.complementarities if pair.cancels == cancels]
        return Pairs(*(compiler.columns_of(pair[side] for pair in chosen) for side in (0, 1)))

    def elastics(limits: Sequence[Limit]) -> list[Elastic]:
        found = []
        for limit in limits:
            component, side, owner, complaint, advice, penalty, target, recovery, _ = limit
            terms = owner, complaint, advice, penalty, target, recovery, limit.rules
            is_row = component.ctype is Constraint
            positions = rows if is_row else compiler.column
            members = (member for member in component.values() if id(member) in positions)
            found += [Elastic(is_row, positions[id(each)], side, _period(each, ledger), *terms) for each in members]
        return found

    program = Program(
        scenarios=scenarios,
        plan_size=len(plan_variables),
        lower=compiler.varying([compiler.bound(variable.lower, -math.inf) for variable in variables]),
        upper=compiler.varying([compiler.bound(variable.upper, math.inf) for variable in variables]),
        integer=np.array([variable.is_integer() for variable in variables]),
        plan_rows=compiler.constraints(_members(plan, Constraint)),
        dispatch_rows=compiler.constraints(dispatch_constraints),
        gains=compiler.varying(gains),
        fixed_gain=np.zeros(scenarios) + sum(constant for _, constant in money),
        squares=Squares(
            compiler.columns_of(each.square for each in ledger.squares),
            compiler.columns_of(each.base for each in ledger.squares),
            compiler.columns_of(each.on for each in ledger.squares),
            np.array([each.lower for each in ledger.squares], float),
            np.array([each.upper for each in ledger.squares], float),
        ),
        running=compiler.expressions([compiler.collect(ledger.settled.get(s.on, s.on)) for s in ledger.squares]),
        exclusive=pairs(cancels=False),
        exclusive_periods=np.array(
            [_period(pair.first, ledger) for pair in ledger.complementarities if not pair.cancels], np.intp
        ),
        cancelling=pairs(cancels=True),
        commitments={name: compiler.columns_of(on.values()) for name, on in ledger.commitments.items()},
        decisions={key: compiler.column[id(variable)] for key, variable in named_decisions(plan, ledger)},
        offers={name: compiler.columns_of(_members(block, Var)) for name, block in products.items()},
        curves=[compiler.columns_of(curve) for curve in ledger.curves],
        elastics=elastics(ledger.limits),
        connections=elastics(ledger.connections),
        results=compiler.expressions(columns + money + co2),
        columns=list(ledger.columns),
        items=list(ledger.money),
    )
    if problems := list(_staging_problems(program, variables, _members(plan, Constraint))):
        raise InputError(*dict.fromkeys(problems), source="The model")
    return program


def _staging_problems(program: Program, variables: list[Component], plan_rows: list[Component]) -> Iterator[str]:
    """Name what an outside asset or constraint has written that the methods would take for something else."""
    first, rows = np.arange(program.size) < program.plan_size, program.plan_rows
    limited = np.isfinite(program.upper.base - program.lower.base) & ~(program.lower.varies | program.upper.varies)
    waits = rows.lower.varies | rows.upper.varies
    waits[rows.body.rows[rows.body.coefficients.varies | ~first[rows.body.columns]]] = True
    pairs = np.isin(np.arange(program.size), program.exclusive)
    for members, wrong, problem in (
        (variables, first & ~limited, "is decided before the gate. Give it two bounds that all scenarios share."),
        (variables, ~first & program.integer, "is whole, but the dispatch is linear. Decide it before the gate."),
        (variables, pairs & np.isinf(program.upper.base), "is one of an exclusive pair. Give it an upper bound."),
        (plan_rows, waits, "depends on the scenario. Add it to the dispatch, not to the plan."),
    ):
        yield from (f"{members[place].parent_component().name} {problem}" for place in np.flatnonzero(wrong))


def owners(model: Model, kind: Any) -> list[str | None]:
    """Name the asset of each compiled column (`Var`) or row (`Constraint`), the plan's first."""
    stages = model.pyomo.plan, model.pyomo.dispatch
    return [member.parent_block().index() for stage in stages for member in _members(stage, kind)]


def periods_of(model: Model, kind: Any) -> Index:
    """Give the period of each compiled column (`Var`) or row (`Constraint`) of a model without bids to choose."""
    stages = model.pyomo.plan, model.pyomo.dispatch
    return np.array([_period(member, model.ledger) for stage in stages for member in _members(stage, kind)], np.intp)


def _period(member: Component, ledger: Ledger) -> int:
    """Read the period off the last index. What has none belongs to the whole day, and so lasts until its end."""
    index = member.index()
    last = index[-1] if isinstance(index, tuple) else index
    return last if isinstance(last, int) and last < ledger.time.size else ledger.time.size - 1


def _members(block: Block, kind: Any) -> list[Component]:
    return list(block.component_data_objects(kind, active=True))


Affine = tuple[dict[int, Value], Value]


class _Compiler:
    def __init__(self, model: Model, variables: Sequence[Component], scenarios: int) -> None:
        self.scenarios = scenarios
        self.column = {id(variable): column for column, variable in enumerate(variables)}
        self.parameters: dict[int, Array] = {
            id(member): values[:, t] for parameter, values in model.ledger.parameters for t, member in parameter.items()
        }

    def columns_of(self, variables: Iterable[Component]) -> Index:
        return np.array([self.column[id(variable)] for variable in variables], np.intp)

    def value(self, node: Term) -> Value:
        """Evaluate an expression without variables: to an array if it differs between scenarios."""
        if isinstance(node, float | int):
            return float(node)
        if id(node) in self.parameters:
            return self.parameters[id(node)]
        if not node.is_expression_type():
            return float(node.value)
        arguments = [self.value(argument) for argument in node.args]
        match node:
            case ProductExpression():
                return arguments[0] * arguments[1]
            case SumExpression():
                return sum(arguments)
            case NegationExpression():
                return -arguments[0]
            case DivisionExpression():
                return arguments[0] / arguments[1]
            case MaxExpression():
                return reduce(np.maximum, arguments)
            case MinExpression():
                return reduce(np.minimum, arguments)
        raise TypeError(f"Compute {node} with NumPy, and pass it to Ledger.parameter.")

    def bound(self, node: Term, unbounded: float) -> Value:
        return unbounded if node is None else self.value(node)

    def collect(self, *terms: Term) -> Affine:
        """Give the coefficient of each column in a sum of terms, and its constant."""
        coefficients: dict[int, Value] = {}
        constant: Value = 0.0
        for term in terms:
            form = generate_standard_repn(term, compute_values=False, quadratic=False)
            if not form.is_linear():
                raise InputError(f"{str(term)[:200]} is not linear. Write it with linear terms.", source="The model")
            constant = constant + self.value(form.constant)
            for variable, coefficient in zip(form.linear_vars, form.linear_coefs, strict=True):
                column = self.column[id(variable)]
                coefficients[column] = coefficients.get(column, 0.0) + self.value(coefficient)
        return coefficients, constant

    def varying(self, values: Sequence[Value]) -> Varying:
        base, where, columns = [], [], []
        for position, value in enumerate(values):
            if isinstance(value, float):
                base.append(value)
                continue
            base.append(value[0])
            if (value != value[0]).any():
                where.append(position)
                columns.append(value)
        stacked = np.column_stack(columns) if columns else np.empty((self.scenarios, 0))
        return Varying(np.array(base, float), np.array(where, np.intp), stacked)

    def expressions(self, forms: Sequence[Affine]) -> Expressions:
        return Expressions(
            rows=np.repeat(np.arange(len(forms)), [len(coefficients) for coefficients, _ in forms]),
            columns=np.array([column for coefficients, _ in forms for column in coefficients], np.intp),
            coefficients=self.varying([value for coefficients, _ in forms for value in coefficients.values()]),
            constants=self.varying([constant for _, constant in forms]),
        )

    def constraints(self, constraints: Sequence[Component]) -> Constraints:
        bodies: list[Affine] = []
        lowers, uppers = [], []
        for constraint in constraints:
            lower, body, upper = constraint.to_bounded_expression()
            coefficients, constant = self.collect(body)
            bodies.append((coefficients, 0.0))
            lowers.append(self.bound(lower, -math.inf) - constant)
            uppers.append(self.bound(upper, math.inf) - constant)
        return Constraints(self.expressions(bodies), self.varying(lowers), self.varying(uppers))
