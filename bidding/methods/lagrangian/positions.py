"""Where the bids meet the dispatch: in one row a period, which settles the deviation from the position.

Each scenario's position is a single bid. So all that the bids need to know of a scenario is one slope a period:
what another lot there would add to its profit.
"""

from dataclasses import replace

import numpy as np

from bidding.methods.recourse.outcomes import Outcomes
from bidding.model.program import Program, Varying, sum_by
from vpp.series import Array
from vpp.tolerances import TINY


class Positions:
    """Arrays have a row a scenario and a column a period, unless they are plans."""

    def __init__(self, program: Program) -> None:
        self.program, self.everyone = program, np.arange(program.scenarios)
        body = program.dispatch_rows.body
        is_bid = np.isin(body.columns, program.bids)
        self.rows = np.unique(body.rows[is_bid])
        self.entries = np.isin(body.rows, self.rows)
        self.columns, self.periods = body.columns[self.entries], np.searchsorted(self.rows, body.rows[self.entries])
        self.coefficients = body.coefficients.keep(self.entries).at(self.everyone)
        cleared = np.nonzero(self.coefficients * is_bid[self.entries])[1].reshape(program.scenarios, len(self.rows))
        self.bids = self.columns[cleared]
        """The column of the bid that clears."""
        used = np.isin(np.arange(program.size), self.columns)
        gains = program.gains.keep(used).at(self.everyone)[:, (used.cumsum() - 1)[self.columns]]
        self.sales = np.take_along_axis(gains, cleared, axis=1)
        self.factors = np.take_along_axis(self.coefficients, cleared, axis=1)

        # Shortfall and surplus have no limit, so a slope lies between those at which either would pay.
        unlimited = (np.bincount(body.columns) == 1)[self.columns] & np.isinf(program.upper.base[self.columns])
        valves = np.flatnonzero(unlimited).reshape(len(self.rows), -1)
        row_prices = gains[:, valves] / self.coefficients[:, valves]
        limits = self.sales[..., None] - self.factors[..., None] * row_prices
        self.least, self.most = limits.min(axis=2), limits.max(axis=2)

    def slopes(self, outcome: Outcomes) -> Array:
        """Read the slopes off the optimality cuts of all scenarios."""
        return outcome.slopes_at(self.bids).clip(self.least, self.most)

    def total(self, values: Array) -> Array:
        """Add values up by their bids, into a vector like a plan."""
        return np.bincount(self.bids.ravel(), values.ravel(), self.program.plan_size).astype(float)

    def shift(self, slopes: Array, shares: Array, wanted: Array, least: Array, most: Array) -> Array:
        """Move slopes within limits until their weighted totals are as wanted, each in proportion to its room."""
        lack = (wanted - self.total(shares[:, None] * slopes))[self.bids]
        room = np.where(lack > 0, most, least) - slopes
        in_all = np.abs(self.total(shares[:, None] * room))[self.bids]
        shifted: Array = slopes + room * np.minimum(1, np.abs(lack) / np.maximum(in_all, TINY))
        return shifted


def relaxed(program: Program, slopes: Array) -> Program:
    """Give the Lagrangian relaxation of the rows in which the bids have these slopes.

    The plant then sells any amount at a price of its own in each scenario. A true dispatch earns the same
    there, so whatever the slopes, the optimality cuts of this program lie above the true profits too.
    """
    positions, rows = Positions(program), program.dispatch_rows
    prices = (positions.sales - slopes) / positions.factors
    dropped = np.isin(np.arange(len(rows.body)), positions.rows)
    gains = program.gains.at(positions.everyone)
    gains -= sum_by(prices[:, positions.periods] * positions.coefficients, positions.columns, program.size)
    varying = np.flatnonzero((gains != gains[0]).any(axis=0))
    return replace(
        program,
        gains=Varying(gains[0].copy(), varying, gains[:, varying]),
        fixed_gain=program.fixed_gain + (prices * rows.lower.keep(dropped).at(positions.everyone)).sum(axis=1),
        dispatch_rows=rows.keep(~dropped),
    )
