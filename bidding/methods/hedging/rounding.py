"""From a fractional consensus to the nearest plan that holds in every scenario."""

import math

import numpy as np

from bidding.methods.core.master import Master
from bidding.methods.core.search import Search
from bidding.methods.extensive.method import NoPlanError
from bidding.model.risk import Objective
from vpp.series import Array

_ADDED = 3


class Rounding:
    """A small mixed-integer problem of the plan's own rules, and of the scenarios that have refused a plan."""

    def __init__(self, search: Search) -> None:
        self.search, program = search, search.program
        self.master = master = Master(program, Objective(np.zeros(program.scenarios)))
        weights = 1e-2 / np.maximum(master.upper - master.lower, 1)
        weights[program.switches] = 1
        distances = master.problem.add_columns(-np.column_stack([weights, weights]), 0, np.inf)
        self.links = master.problem.add_rows(0, 0, np.column_stack([master.plan, distances]), [1, -1, 1])

    def offer(self, consensus: Array) -> None:
        """Offer the nearest plan to the search."""
        search, master = self.search, self.master
        master.problem.bound_rows(self.links, consensus, consensus)
        while not search.out_of_time:
            solution = search.solve(master.problem, master.integers(ticks=not search.program.has_plain_bids), 1e-3)
            if solution.status == "infeasible":
                raise NoPlanError(master)
            if not solution.values.size or search.offer(solution.values) > -math.inf:
                return
            profits = search.price(search.rounded(solution.values)).outcome.profits
            refusing = np.setdiff1d(np.flatnonzero(np.isinf(profits)), master.scenarios)
            overlapped = master.forbid_overlaps(solution.values)
            if refusing.size:
                master.include(refusing[:: -(-len(refusing) // _ADDED)])
            elif not overlapped:
                return
