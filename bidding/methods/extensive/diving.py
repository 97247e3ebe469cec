"""From a relaxation in which stores charge and discharge at once to bids that suit stores that cannot.

A dive closes one side of the overlapping pairs, earliest period first, and solves again after each. Scenarios that
share a bid must take the same side, or the bid could serve only some of them.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from bidding.methods.core.master import Master
from bidding.methods.core.search import Search
from bidding.methods.lagrangian.positions import Positions
from bidding.model.program import Index
from bidding.solvers.problem import Problem, Solution
from vpp.tolerances import EPSILON


def offer_dives(master: Master, search: Search, relaxed: Solution) -> None:
    """Dive with one side for all scenarios, and with one for each step of the curve. Offer the better plan."""
    program = master.program
    if not program.has_plain_bids:
        return
    steps = Positions(program).bids[master.scenarios][:, program.exclusive_periods]
    groupings = [np.zeros_like(steps), steps] if np.ptp(steps, axis=0).any() else [steps]
    problems = [master.problem.copy(warm=True) for _ in groupings]
    dive = partial(_dive, master, relaxed, search.deadline, search.budget())
    with ThreadPoolExecutor(search.options.jobs) as pool:
        ends = list(pool.map(dive, problems, groupings))
    search.patience.spend(sum(end.work for end in ends))
    search.offer(max(ends, key=lambda end: end.objective).values)


def _dive(
    master: Master, solution: Solution, deadline: float, budget: float, problem: Problem, groups: Index
) -> Solution:
    """Give the last solution on the way down. `groups` numbers the scenarios that decide together, for each pair."""
    periods, work = master.program.exclusive_periods, 0.0
    first, second = (master.columns[:, side] for side in master.program.exclusive)
    weights = master.objective.probabilities[master.scenarios, None] + EPSILON
    votes = np.unique(groups * len(periods) + np.arange(len(periods)), return_inverse=True)[1].reshape(groups.shape)
    while (overlapping := master.overlapping(solution.values)).any() and work <= budget:
        chosen = overlapping & (periods == periods[overlapping.any(axis=0)].min())
        net = weights * (solution.values[first] - solution.values[second]) * chosen
        problem.bound_columns(np.where(np.bincount(votes.ravel(), net.ravel())[votes] > 0, second, first)[chosen], 0, 0)
        deeper = problem.relax(deadline)
        work += deeper.work
        if deeper.status != "solved":
            break
        solution = deeper
    return replace(solution, work=work)
