"""Finds sizes by the level method of Lemaréchal, Nemirovskii and Nesterov.

A size stands in a row of every period, so the simplex method crawls while sizes are free. With the sizes fixed,
a year solves in a second, and its duals give an optimality cut below the cost of all other sizes.
"""

import math

import numpy as np
from scipy import sparse

from bidding.model.program import Index
from bidding.sizing.linear import Linear
from bidding.sizing.operations import Operations
from bidding.solvers.problem import Effort, Problem
from vpp.series import Array
from vpp.tolerances import EPSILON, ROUNDING, SMALLEST_COEFFICIENT, SMALLEST_GAP

_LEVEL = 0.35
"""How far from the best value towards the bound the next trial aims."""


class LevelModel:
    """A small model of the goal from below, over some of the problem's columns."""

    def __init__(self, operations: Operations, columns: Index, cost: Linear, deadline: float) -> None:
        self.deadline = deadline
        self.large, self.columns, self.problem = operations.problem, columns, Problem()
        lower, upper, problem = operations.lower[columns], operations.upper[columns], self.problem
        self.sizes = problem.add_columns(np.zeros(len(columns)), lower, upper)
        self.integers = self.sizes[np.isin(columns, operations.integers)]
        self.goal = problem.add_columns([0], -np.inf, np.inf)
        self.bounded = False

        # A step is measured in what the change costs a year, as units differ by many magnitudes.
        prices = np.abs(cost.dense(len(operations.lower))[columns]) * (lower < upper)
        widest = (prices * (upper - lower)).max() or 1
        self.scales = np.where(prices > 0, prices, widest / np.maximum(upper - lower, 1e-3)) * 100 / widest
        steps, longest = (
            problem.add_columns(np.zeros((2, len(columns))), 0, np.inf),
            problem.add_columns([0], 0, np.inf),
        )
        factors = np.column_stack([self.scales, np.tile([-1, 1], (len(columns), 1))])
        self.centres = problem.add_rows(0, 0, np.column_stack([self.sizes, *steps]), factors)
        problem.add_rows(-np.inf, 0, np.column_stack([*steps, longest.repeat(len(columns))]), [1, 1, -1])
        self.steps, self.step_costs = np.append(steps, longest), np.append(np.ones(steps.size), len(columns) ** 0.5)

    def add_optimality_cut(self, sizes: Array, value: float) -> None:
        """Learn from the large problem, just solved with these sizes fixed."""
        slopes = -np.array(self.large.highs.getSolution().col_dual)[self.columns]
        row = np.append(self.goal, self.sizes)[None]
        self.problem.add_rows(value - slopes @ sizes, np.inf, row, np.append(1, -slopes))
        self.bounded = True

    def add_feasibility_cut(self, sizes: Array) -> bool:
        """Rule out sizes that the large problem just failed with, and all that fail alike (Farkas), if it says why."""
        _, has_ray, ray = self.large.highs.getDualRay()
        if not has_ray:
            return False
        lp = self.large.highs.getLp()
        entries = lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_
        by_column = lp.a_matrix_.format_ == type(lp.a_matrix_.format_).kColwise
        matrix = (sparse.csc_array if by_column else sparse.csr_array)(entries, shape=(lp.num_row_, lp.num_col_))
        ray = np.where(np.abs(ray) > 10 * EPSILON * np.abs(ray).max(), ray / np.abs(ray).max(), 0)
        others = matrix.T @ ray
        own = others[self.columns]
        others[self.columns] = others[np.abs(others) < SMALLEST_COEFFICIENT] = 0
        needed = _least(ray, lp.row_lower_, lp.row_upper_) + _least(-others, lp.col_lower_, lp.col_upper_)
        if not own @ sizes < needed - ROUNDING:
            return False
        scale = np.abs(own).max() or 1
        self.problem.add_rows(needed / scale, np.inf, self.sizes[None], own / scale)
        return True

    def lowest(self) -> float:
        """Give what no sizes can undercut."""
        if not self.bounded:
            return -math.inf
        self.problem.set_gains(self.steps, 0)
        self.problem.set_gains(self.goal, -1)
        self.problem.bound_columns(self.goal, -np.inf, np.inf)
        return -self.problem.solve(self.integers, Effort(SMALLEST_GAP, self.deadline)).bound

    def nearest(self, sizes: Array, value: float, bound: float) -> Array:
        """Give the sizes nearest to the best ones that may be a good deal better. Empty if there are none."""
        self.problem.set_gains(self.steps, -self.step_costs)
        self.problem.set_gains(self.goal, 0)
        self.problem.bound_columns(self.goal, -np.inf, value - _LEVEL * (value - bound) if self.bounded else np.inf)
        self.problem.bound_rows(self.centres, sizes * self.scales, sizes * self.scales)
        values = self.problem.solve(self.integers, Effort(0.01, self.deadline)).values[: len(sizes)]
        if values.size:
            values[self.integers] = values[self.integers].round()
        return values


def _least(factors: Array, lower: list[float], upper: list[float]) -> float:
    """Give the least of factors × x within the bounds of x."""
    used = factors != 0
    return float(factors[used] @ np.where(factors > 0, lower, upper)[used])
