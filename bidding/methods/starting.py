"""First plans, and the way from one to a warm extensive form."""

import numpy as np

from bidding.methods.master import Master
from bidding.methods.search import Search
from bidding.model.risk import Objective
from bidding.solvers.problem import Problem
from vpp.series import Array

_INWARDS = 1e-3
"""A whole commitment has many bases, and most are far from the optimum's. A little way inside it, few are."""
_BOX = 0.03
"""How far the bids may first move, as a share of their range."""


def mean_master(search: Search) -> Master:
    """Give the master of the mean scenario alone. It sees one price a period, so its curves are flat."""
    probabilities = search.objective.probabilities
    program = search.program.with_scenarios(1, lambda values: (probabilities @ values)[None])
    master = Master(program, Objective(np.ones(1)))
    master.hold(np.zeros(1, np.intp))
    steps = np.concatenate([np.column_stack([curve[:-1], curve[1:]]) for curve in program.curves])
    master.problem.add_rows(0, 0, steps, [1, -1])
    return master


def mean_plan(search: Search) -> Array:
    """Give the mean scenario's best plan in the relaxation. It is empty if there is none."""
    return search.relax(mean_master(search).problem).values[: search.program.plan_size]


def offer_quick_plan(search: Search) -> None:
    """Plan for the mean scenario, so that there is a bid whatever the time limit then cuts short."""
    master = mean_master(search)
    solution = search.solve(master.problem, master.integers(ticks=False), 0.01)
    if solution.values.size:
        search.fall_back_on(solution.values)


def hold_plan(master: Master, plan: Array) -> Problem:
    """Fix a master's plan. Its scenarios then fall apart, and are solved in a fraction of the time."""
    master.problem.bound_columns(master.plan, plan, plan)
    return master.problem


def release_from(master: Master, search: Search, plan: Array) -> None:
    """Lead a master's basis from a good plan towards the optimum, by freeing first the bids and then the rest.

    Solved from nothing, the same relaxation takes several times as long.
    """
    problem, bids = master.problem, np.concatenate(search.program.curves)
    inside = plan + _INWARDS * (_centre(search) - plan)
    inside[bids] = plan[bids]
    lower, upper = master.lower[bids], master.upper[bids]
    reach = _BOX * (upper - lower)
    problem.expect_few_pivots()
    hold_plan(master, inside)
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
