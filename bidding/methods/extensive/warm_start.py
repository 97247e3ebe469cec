"""Leads the extensive form's basis to the optimum from a good plan, which is several times as fast as from nothing.

With the plan fixed, the scenarios fall apart and are solved at once. The bids are then freed, and last the commitment.
"""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from bidding.methods.core.master import Master
from bidding.methods.core.search import Search
from bidding.methods.core.starting import mean_plan
from bidding.methods.lagrangian.method import first_plan, has_many_bids
from bidding.model.risk import Objective
from vpp.series import Array

_WARM_ENTRIES, _ASCENT_ENTRIES = 15_000, 40_000
"""The sizes of matrix from which it pays to start from a plan, and to find a better one than the mean scenario's."""
_INWARDS = 1e-3
"""A whole commitment has many bases, and most are far from the optimum's. A little way inside it, few are."""
_BOX = 0.03
"""How far the bids may first move, as a share of their range."""


def warm_up(master: Master, search: Search, start: Array | None) -> None:
    """Start from a given plan, or from one found by ascent while another thread solves for the mean scenario's."""
    problem = master.problem
    if not has_many_bids(search.program) or problem.entries < _WARM_ENTRIES:
        return
    if not (first := mean_plan(search) if start is None else start).size:
        return
    climbs = start is None and problem.entries >= _ASCENT_ENTRIES
    problem.bound_columns(master.plan, first, first)
    with ThreadPoolExecutor(1) as pool:
        fixed = pool.submit(problem.relax, search.deadline)
        if search.options.jobs == 1:
            fixed.result()
        plan = first_plan(search, first) if climbs else first
    search.patience.spend(fixed.result().work)
    if climbs and search.fallback is not None:
        search.fallback = plan
    elif climbs and math.isfinite(search.options.deadline) and not search.out_of_time:
        search.offer(plan)
    _release(master, search, plan)


def _release(master: Master, search: Search, plan: Array) -> None:
    problem, bids = master.problem, search.program.bids
    inside = plan + _INWARDS * (_centre(search) - plan)
    inside[bids] = plan[bids]
    lower, upper = master.lower[bids], master.upper[bids]
    reach = _BOX * (upper - lower)
    problem.expect_few_pivots()
    problem.bound_columns(master.plan, inside, inside)
    for least, most in ((plan[bids], plan[bids]), (plan[bids] - reach, plan[bids] + reach), (lower, upper)):
        problem.bound_columns(bids, np.maximum(lower, least), np.minimum(upper, most))
        if search.relax(problem).status != "solved":
            break
    problem.bound_columns(master.plan, master.lower, master.upper)


def _centre(search: Search) -> Array:
    """Give a point well inside the plan's own rules, where an interior point method ends without an objective."""
    master = Master(search.program, Objective(search.objective.probabilities))
    master.problem.set_options(solver="ipx", run_crossover="off", presolve="off")
    master.problem.highs.run()
    return np.array(master.problem.highs.getSolution().col_value).clip(master.lower, master.upper)
