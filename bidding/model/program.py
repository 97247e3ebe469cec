"""The compiled model: one scenario's matrix, with the entries that differ between scenarios beside it."""

from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bidding.model.decisions import Decision
from vpp.ledger import Rule
from vpp.series import Array, Mask
from vpp.tolerances import FEASIBILITY, INTEGRALITY, ROUNDING

Index: TypeAlias = NDArray[np.intp]

_FEW_ENTRIES = 15_000


@dataclass(frozen=True, eq=False)
class Varying:
    """A vector for each scenario: `base`, but for the entries `where`, whose `values` have a row each."""

    base: Array
    where: Index
    values: Array

    def at(self, scenarios: Index) -> Array:
        """Give the vectors of some scenarios, a row each."""
        rows = np.tile(self.base, (len(scenarios), 1))
        rows[:, self.where] = self.values[scenarios]
        return rows

    def keep(self, kept: Mask) -> "Varying":
        """Give the vector of some entries alone."""
        return Varying(
            self.base[kept], (kept.cumsum() - 1)[self.where[kept[self.where]]], self.values[:, kept[self.where]]
        )

    @cached_property
    def varies(self) -> Mask:
        """Which entries differ between scenarios."""
        return np.isin(np.arange(len(self.base)), self.where)


def sum_by(terms: Array, targets: Index, size: int) -> Array:
    """Add each row's terms up by their targets, into `size` columns."""
    flat = (size * np.arange(len(terms))[:, None] + targets).ravel()
    return np.bincount(flat, terms.ravel(), size * len(terms)).reshape(len(terms), size).astype(float, copy=False)


@dataclass(frozen=True, eq=False)
class Expressions:
    """Affine expressions of the columns, as a sparse matrix whose entries are sorted by row."""

    rows: Index
    columns: Index
    coefficients: Varying
    constants: Varying

    def __len__(self) -> int:
        return len(self.constants.base)

    def evaluate(self, scenarios: Index, points: Array) -> Array:
        """Give each expression's value at each scenario's point."""
        terms = self.coefficients.at(scenarios) * points[:, self.columns]
        return sum_by(terms, self.rows, len(self)) + self.constants.at(scenarios)


@dataclass(frozen=True, eq=False)
class Constraints:
    """lower ≤ body ≤ upper, where the body has no constant."""

    body: Expressions
    lower: Varying
    upper: Varying

    def keep(self, kept: Mask) -> "Constraints":
        """Give some rows alone."""
        body, entries = self.body, kept[self.body.rows]
        rows = (kept.cumsum() - 1)[body.rows[entries]]
        body = Expressions(rows, body.columns[entries], body.coefficients.keep(entries), body.constants.keep(kept))
        return Constraints(body, self.lower.keep(kept), self.upper.keep(kept))


class Squares(NamedTuple):
    """The columns and limits of each `vpp.ledger.Square`."""

    square: Index
    base: Index
    on: Index
    lower: Array
    upper: Array

    def true_values(self, points: Array) -> Array:
        """Give base² / on: the square where the unit is on, and its convex hull where it is partly so."""
        return points[..., self.base] ** 2 / np.maximum(points[..., self.on], ROUNDING)


def tangents(at: Array) -> Array:
    """Give the factors of square − 2 × at × base + at² × on ≥ 0: the perspective form, tight for any `on`."""
    return np.column_stack([np.ones(len(at)), -2 * at, at**2])


class Pairs(NamedTuple):
    """The columns of variables that must not both be positive."""

    first: Index
    second: Index

    def overlaps(self, points: Array) -> Array:
        """Give the smaller of each pair."""
        return np.minimum(points[..., self.first], points[..., self.second])

    def overlapping(self, points: Array) -> Mask:
        """Say which pairs use both sides."""
        return self.overlaps(points) > FEASIBILITY


class Elastic(NamedTuple):
    """A `vpp.ledger.Limit` in one period."""

    is_row: bool
    position: int
    side: str
    period: int
    owner: str
    complaint: str
    advice: str
    penalty: float
    target: bool
    recovery: bool
    rules: tuple[Rule, ...] = ()


@dataclass(frozen=True, eq=False)
class Program:
    """Maximise the profit. The first `plan_size` columns are fixed before the gate, the rest are not."""

    scenarios: int
    plan_size: int
    lower: Varying
    upper: Varying
    integer: Mask
    plan_rows: Constraints
    dispatch_rows: Constraints
    gains: Varying
    """The profit's coefficient on each column."""
    fixed_gain: Array
    squares: Squares
    running: Expressions
    """Each square's `on`, in terms of the plan."""
    exclusive: Pairs
    exclusive_periods: Index
    cancelling: Pairs
    commitments: dict[str, Index]
    decisions: dict[Decision, int]
    """The column of each other decision of the assets."""
    offers: dict[str, Index]
    """The columns of each market product."""
    curves: list[Index]
    """Runs of volumes that never fall."""
    elastics: list[Elastic]
    connections: list[Elastic]
    results: Expressions
    """A row a period for each of `columns`, then for each of `items`, then for the CO2."""
    columns: list[str]
    items: list[str]

    @property
    def size(self) -> int:
        """The number of columns."""
        return len(self.integer)

    @property
    def periods(self) -> int:
        """The number of periods."""
        return len(self.results) // (len(self.columns) + len(self.items) + 1)

    @cached_property
    def bids(self) -> Index:
        """The columns of all curves."""
        return np.concatenate([np.empty(0, np.intp), *self.curves])

    @cached_property
    def lots(self) -> Index:
        """The columns of the bids that must be whole ticks."""
        return self.bids[self.integer[self.bids]]

    @cached_property
    def has_plain_bids(self) -> bool:
        """Whether the bids stand in no rows but their curves' order and one a period, where deviating has no limit."""
        plan, body = self.plan_rows.body, self.dispatch_rows.body
        ordering, settling = (np.unique(each.rows[np.isin(each.columns, self.bids)]) for each in (plan, body))
        columns = body.columns[np.isin(body.rows, settling)]
        unlimited = (np.bincount(body.columns)[columns] == 1) & np.isinf(self.upper.base[columns])
        counts = len(self.bids) - len(ordering), len(settling), unlimited.sum() / 2
        return counts == (self.periods,) * 3

    def allows(self, plan: Array) -> bool:
        """Say whether a plan keeps its own rows, which rounding it may have broken."""
        rows = self.plan_rows
        values = rows.body.evaluate(np.zeros(1, np.intp), plan[None])[0]
        return bool((np.abs(values - values.clip(rows.lower.base, rows.upper.base)) <= INTEGRALITY).all())

    @cached_property
    def switches(self) -> Index:
        """The other whole-numbered columns of the plan."""
        return np.setdiff1d(np.flatnonzero(self.integer[: self.plan_size]), self.lots)

    @cached_property
    def is_coarse(self) -> bool:
        """Whether some of those count further than one, in a problem too large to branch on each."""
        large = self.scenarios > 1 and self.scenarios * len(self.dispatch_rows.body.rows) > _FEW_ENTRIES
        return large and bool((self.upper.base[self.switches] - self.lower.base[self.switches] > 1).any())

    @cached_property
    def unchained(self) -> Mask:
        """Which dispatch rows say more than that a square's base lies within its limits."""
        rows, squares = self.dispatch_rows, self.squares
        body, owner, count = rows.body, np.full(self.size, -1), len(rows.body)
        owner[squares.base] = owner[squares.on] = np.arange(len(squares.base))
        first = owner[body.columns[np.searchsorted(body.rows, body.rows)]]
        foreign = (first < 0) | (owner[body.columns] != first) | body.coefficients.varies
        needed = (np.bincount(body.rows, foreign, count) > 0) | rows.lower.varies | rows.upper.varies
        corners = np.zeros((3, self.size))
        corners[1:, squares.on], corners[1:, squares.base] = 1, (squares.lower, squares.upper)
        values = body.evaluate(np.zeros(3, np.intp), corners)
        broken: Mask = np.logical_or.reduce((values < rows.lower.base) | (values > rows.upper.base))
        return needed | broken

    @cached_property
    def unchained_rows(self) -> Constraints:
        """The dispatch rows that are needed where a chain of segments keeps each base within its limits."""
        return self.dispatch_rows.keep(self.unchained)

    def column_of(self, name: str) -> Index:
        """Give each period's column for a result that is a single variable."""
        return self.results.columns.compress(self.results.rows // self.periods == self.columns.index(name))

    def fixing(self, columns: Index, values: Array | float) -> "Program":
        """Give the program with some columns of the plan fixed."""
        lower, upper = self.lower.base.copy(), self.upper.base.copy()
        lower[columns] = upper[columns] = values
        return replace(self, lower=replace(self.lower, base=lower), upper=replace(self.upper, base=upper))

    def select(self, scenarios: Index) -> "Program":
        """Give the program of some scenarios alone."""
        return self.with_scenarios(len(scenarios), lambda values: values[scenarios])

    def with_scenarios(self, count: int, change: Callable[[Array], Array]) -> "Program":
        """Give the program whose `count` scenarios are made from this one's, by a map of their rows."""

        def changed(part: Any) -> Any:
            if isinstance(part, Varying):
                return replace(part, values=change(part.values))
            if is_dataclass(part) and not isinstance(part, type):
                return replace(part, **{field.name: changed(getattr(part, field.name)) for field in fields(part)})
            return part

        program: Program = changed(self)
        return replace(program, scenarios=count, fixed_gain=change(self.fixed_gain))

    def profits(self, scenarios: Index, points: Array) -> Array:
        """Give each scenario's profit at its point."""
        profits: Array = (self.gains.at(scenarios) * points).sum(axis=1) + self.fixed_gain[scenarios]
        return profits
