"""A bundle's extensive form with lazy constraints. Most inequalities never bind, yet each slows every pivot."""

from typing import NamedTuple

import highspy
import numpy as np

from bidding.methods.core.master import Master
from bidding.model.program import Index, Pairs, Program, Squares
from bidding.model.risk import Objective
from vpp.series import Array, Mask
from vpp.tolerances import FEASIBILITY


class Slack(NamedTuple):
    """Which of a scenario's dispatch rows, and which of its first tangents, can be left out for now."""

    rows: Mask
    tangents: Mask


class LazyMaster(Master):
    """Leaving rows out only relaxes the problem, so its optimum stays a bound. `rows` holds until they are."""

    first_tangents = 7

    def __init__(self, program: Program, objective: Objective) -> None:
        super().__init__(program, objective, np.arange(program.scenarios))
        self.left_out = np.zeros(self.rows.shape, bool)
        """For each scenario and dispatch row."""

    def track(self, squares: Squares, pairs: Pairs, most: Array) -> Index:
        """Note the rows of the first tangents, for each point, scenario and square."""
        rows = super().track(squares, pairs, most)
        self._tangents = rows.reshape(len(rows), self.program.scenarios, -1)
        return rows

    def slack(self) -> Slack:
        """Find the inequalities that bind in none of the scenarios, once HiGHS has solved the whole problem."""
        basis = self.problem.highs.getBasis()
        basic = np.array([status == highspy.HighsBasisStatus.kBasic for status in basis.row_status])
        program, rows = self.program, self.program.dispatch_rows
        # Without a row on a column that has no limit, the problem might have no optimum.
        unlimited = np.isinf(program.upper.at(self.scenarios) - program.lower.at(self.scenarios)).max(axis=0)
        needed = np.bincount(rows.body.rows, unlimited[rows.body.columns], len(rows.body)) > 0
        needed |= rows.lower.base == rows.upper.base
        return Slack(basic[self.rows].min(axis=0) & ~needed, basic[self._tangents].min(axis=1))

    def leave_out(self, slack: Slack) -> int:
        """Delete rows in every scenario, and count them. `refine_squares` brings back the tangents that are missed."""
        self.left_out[:] = slack.rows
        rows = np.append(self.rows[self.left_out], self._tangents.transpose(0, 2, 1)[slack.tangents])
        self.problem.delete_rows(np.sort(rows))
        return len(rows)

    def restore(self, values: Array | None = None) -> None:
        """Bring back the dispatch rows that a solution breaks, or all of them."""
        rows, scenarios, wanted = self.program.dispatch_rows, self.scenarios, self.left_out
        body, lower, upper = rows.body, rows.lower.at(scenarios), rows.upper.at(scenarios)
        if values is not None:
            levels = body.evaluate(scenarios, values[self.columns])
            wanted = wanted & (np.abs(levels - levels.clip(lower, upper)) > FEASIBILITY)
        if wanted.any():
            numbers, entries = wanted.cumsum().reshape(wanted.shape) - 1, wanted[:, body.rows]
            columns, factors = self.columns[:, body.columns][entries], body.coefficients.at(scenarios)[entries]
            self.problem.add_sparse_rows(lower[wanted], upper[wanted], numbers[:, body.rows][entries], columns, factors)
            self.left_out = self.left_out & ~wanted
