"""Lets the limit of an asset give way, to measure how far a case is from having a plan."""

import numpy as np

from bidding.model.program import Elastic, Index
from bidding.solvers.problem import Problem


def add_slack(problem: Problem, elastic: Elastic, positions: Index, cost: float) -> int:
    """Add a column that lets a limit give way, at a cost. `positions` maps the program's rows or columns."""
    position = int(positions[elastic.position])
    sign = 1 if elastic.side == "lower" else -1
    if elastic.is_row:
        rows, values = np.array([position]), np.array([sign], float)
    else:
        # A mirror image of the column moves it past its bound in every row.
        _, rows, values = problem.highs.getColEntries(position)
        values = -sign * values
    problem.highs.addCol(-cost, 0, np.inf, len(rows), rows, values)
    return int(problem.highs.getNumCol()) - 1
