"""First plans, from the mean scenario."""

import numpy as np

from bidding.methods.core.master import Master
from bidding.methods.core.search import Search
from bidding.model.risk import Objective
from vpp.series import Array

_MEAN_NODES = 100


def mean_master(search: Search) -> Master:
    """Give the master of the mean scenario alone. It sees one price a period, so its curves are flat."""
    probabilities = search.objective.probabilities
    program = search.program.with_scenarios(1, lambda values: (probabilities @ values)[None])
    master = Master(program, Objective(np.ones(1)), np.zeros(1, np.intp))
    steps = np.concatenate([np.column_stack([curve[:-1], curve[1:]]) for curve in program.curves])
    master.problem.add_rows(0, 0, steps, [1, -1])
    return master


def mean_plan(search: Search) -> Array:
    """Give the mean scenario's best plan in the relaxation. It is empty if there is none."""
    return search.relax(mean_master(search).problem).values[: search.program.plan_size]


def whole_mean_plan(search: Search, near: Array | None = None) -> Array:
    """Give the mean scenario's plan in whole numbers, within a lower and an upper row for them. It may be empty."""
    master, switches = mean_master(search), search.program.switches
    if near is not None:
        master.problem.bound_columns(switches, *near.clip(master.lower[switches], master.upper[switches]))
    return search.solve(master.problem, switches, 1e-3, _MEAN_NODES).values[: search.program.plan_size]


def offer_quick_plan(search: Search) -> None:
    """Plan for the mean scenario, so that there is a bid whatever a time limit then cuts short."""
    if np.isinf(search.options.deadline) or search.incumbent is not None or search.fallback is not None:
        return
    master = mean_master(search)
    solution = search.solve(master.problem, master.integers(ticks=False), 0.01)
    if solution.values.size:
        search.fall_back_on(solution.values)
