"""The plan and the dispatch of some scenarios in one problem. With all of them, it is the extensive form."""

from functools import cached_property

import numpy as np

from bidding.methods.core.relaxation import Relaxation
from bidding.methods.recourse.storage_cuts import StorageCuts
from bidding.model.program import Constraints, Index, Pairs, Program, Squares
from bidding.model.risk import Objective
from bidding.solvers.problem import Problem
from vpp.series import Array, Mask
from vpp.tolerances import FEASIBILITY, SMALLEST_COEFFICIENT, SOLVER_NOISE


class Master(Relaxation):
    """A relaxation of the true model, so its optimum is always a bound."""

    least_on = SOLVER_NOISE

    def __init__(self, program: Program, objective: Objective, scenarios: Index | None = None) -> None:
        super().__init__(Problem())
        self.program, self.objective = program, objective
        size = program.plan_size
        self.lower, self.upper = program.lower.base[:size], program.upper.base[:size]
        self.plan = self.problem.add_columns(np.zeros(size), self.lower, self.upper)
        self._add_rows(program.plan_rows, np.zeros(1, np.intp), self.plan[None])
        self.scenarios = np.empty(0, np.intp)
        self.columns = np.empty((0, program.size), np.intp)
        """The problem's column for each included scenario and column of the program."""
        self.rows = np.empty((0, len(program.dispatch_rows.body)), np.intp)
        if objective.weight:
            self.threshold = self.problem.add_columns([objective.weight], -np.inf, np.inf)
        if scenarios is not None:
            self.include(scenarios)

    def include(self, scenarios: Index) -> None:
        """Add scenarios, each with its share of the objective."""
        program, objective, problem = self.program, self.objective, self.problem
        columns = self._add_dispatch(scenarios)
        gains = program.gains.at(scenarios)
        shares = (1 - objective.weight) * objective.probabilities
        problem.set_gains(columns[:, program.plan_size :], shares[scenarios, None] * gains[:, program.plan_size :])
        if objective.weight:
            below = problem.add_columns(-objective.weight * objective.tail[scenarios], 0, np.inf)
            row = np.column_stack([columns, below, self.threshold.repeat(len(below))])
            values = np.column_stack([gains, np.ones(len(below)), -np.ones(len(below))])
            problem.add_rows(-program.fixed_gain[scenarios], np.inf, row, values)

        self.scenarios = np.concatenate([self.scenarios, scenarios])
        self.columns = np.vstack([self.columns, columns])
        included = self.scenarios
        problem.set_gains(self.plan, shares[included] @ program.gains.at(included)[:, : program.plan_size])
        problem.set_offset(float(shares[included] @ program.fixed_gain[included]))

    def _add_dispatch(self, scenarios: Index) -> Index:
        """Add scenarios' columns, rows and first tangents, without any gain."""
        program, size = self.program, self.program.plan_size
        lower, upper = program.lower.at(scenarios), program.upper.at(scenarios)
        own = self.problem.add_columns(np.zeros_like(lower[:, size:]), lower[:, size:], upper[:, size:])
        columns = np.hstack([np.tile(self.plan, (len(scenarios), 1)), own])
        self.rows = np.vstack([self.rows, self._add_rows(program.dispatch_rows, scenarios, columns)])
        limits = (np.tile(limit, len(scenarios)) for limit in program.squares[3:])
        self.track(
            Squares._make([*(columns[:, part].ravel() for part in program.squares[:3]), *limits]),
            Pairs._make(columns[:, side].ravel() for side in program.exclusive),
            np.array([upper[:, side].ravel() for side in program.exclusive]),
        )
        return columns

    def integers(self, ticks: bool) -> Index:
        """List the columns that must be whole, with or without the bids."""
        lots = self.program.lots if ticks else self.program.lots[:0]
        return np.concatenate([self.program.switches, lots, self.sides[self.sides >= 0]])

    def start(self, points: Array) -> tuple[Index, Array]:
        """Give columns and values for a solver to start from, out of the included scenarios' dispatch."""
        binary = self.sides >= 0
        uses_first = points[:, self.program.exclusive.first].ravel() > FEASIBILITY
        columns, first_seen = np.unique(self.columns, return_index=True)
        return np.append(columns, self.sides[binary]), np.append(points.ravel()[first_seen], uses_first[binary])

    def refine_squares(self, values: Array, tolerance: float) -> bool:
        """Add tangents where a solution's squares flatter the objective by more than `tolerance` in all."""
        objective, gains = self.objective, self.program.gains.at(self.scenarios)[:, self.program.squares.square]
        weights = (1 - objective.weight) * objective.probabilities + objective.weight * objective.tail
        return self.add_tangents(values, -(weights[self.scenarios, None] * gains).ravel(), tolerance)

    def overlapping(self, values: Array) -> Mask:
        """Say for each included scenario and exclusive pair whether a solution uses both sides."""
        return self.program.exclusive.overlapping(values[self.columns])

    def add_storage_cuts(self, values: Array) -> bool:
        """Add the cuts that a solution breaks by using both sides of exclusive pairs."""
        if not self.overlapping(values).any():
            return False
        cuts = self._storage_cuts.broken(self.scenarios, values[self.columns])
        if cuts:
            self.problem.add_inequalities([(self.columns[c.scenarios, c.columns], c.values, c.upper) for c in cuts])
        return bool(cuts)

    @cached_property
    def _storage_cuts(self) -> StorageCuts:
        return StorageCuts(self.program)

    def _add_rows(self, constraints: Constraints, scenarios: Index, columns: Index) -> Index:
        body = constraints.body
        rows = len(body) * np.arange(len(scenarios))[:, None] + body.rows
        bounds = constraints.lower.at(scenarios), constraints.upper.at(scenarios)
        return self.problem.add_sparse_rows(*bounds, rows, columns[:, body.columns], body.coefficients.at(scenarios))


def without_tiny_slopes(master: Master, heights: Array, slopes: Array) -> tuple[Array, Array]:
    """Move into the heights the most that tiny slopes could add. A solver drops those, which could spoil a cut."""
    tiny = np.abs(slopes) < 10 * SMALLEST_COEFFICIENT
    return heights + np.abs(slopes * tiny) @ np.maximum(abs(master.lower), abs(master.upper)), slopes * ~tiny
