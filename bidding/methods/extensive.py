"""The extensive form: all scenarios in one problem."""

import math
from collections.abc import Callable

import numpy as np

from bidding.methods.branching import branch
from bidding.methods.master import Master
from bidding.methods.search import Progress, Search
from bidding.model.risk import Objective
from bidding.solvers.problem import Effort, Solution

MANY_SCENARIOS = 45
"""The extensive form's time grows with about the square of the scenarios. It met that of cuts between 25 and 60."""
_NODES = 150
_TICK_NODES = 200
"""Proving that no other rounding of the bids is better can take for ever, and gains at most cents."""


class NoPlanError(Exception):
    """The scenarios that this master holds have no plan in common."""

    def __init__(self, master: Master) -> None:
        super().__init__()
        self.master = master


def solve_extensive(search: Search) -> None:
    """Search the whole problem, and add tangents and binaries until its bound meets a true plan."""
    if math.isfinite(search.options.deadline):
        offer_quick_plan(search)
    if search.done:
        return
    search.report("building")
    master = Master(search.program, search.objective)
    master.hold(np.arange(search.program.scenarios))
    if search.options.solver == "highs":
        small = master.columns.shape[0] * len(search.program.squares.base) <= 2000
        leaf = branch(
            master,
            search,
            relax=lambda: relax(master, search, 0.2),
            finish=lambda: relax(master, search, 1e-4 if small else 0.05),
            nodes=_NODES,
        )
        if leaf is not None:
            master.forbid_overlaps(leaf.values)
    solve_integer(master, search)


def mean_master(search: Search) -> Master:
    """Give the master of the mean scenario alone. It sees one price a period, so its curves are flat."""
    probabilities = search.objective.probabilities
    program = search.program.with_scenarios(1, lambda values: (probabilities @ values)[None])
    master = Master(program, Objective(np.ones(1)))
    master.hold(np.zeros(1, np.intp))
    steps = np.concatenate([np.column_stack([curve[:-1], curve[1:]]) for curve in program.curves])
    master.problem.add_rows(0, 0, steps, [1, -1])
    return master


def offer_quick_plan(search: Search) -> None:
    """Plan for the mean scenario, so that there is a bid whatever the time limit then cuts short."""
    master = mean_master(search)
    solution = master.problem.solve(master.integers(ticks=False), Effort(0.01, search.options.deadline))
    if solution.values.size:
        search.offer(solution.values)


def relax(master: Master, search: Search, share: float) -> Solution:
    """Solve the relaxation until its tangents cost at most this share of the gap."""
    solution = master.problem.relax(search.options.deadline)
    while solution.status == "solved" and not search.suffices(solution.bound):
        if not master.add_tangents(solution.values, share * search.allowance(solution.objective)):
            break
        if (better := master.problem.relax(search.options.deadline)).status == "stopped":
            break
        solution = better
    return solution


def solve_integer(master: Master, search: Search, add_cuts: Callable[[Solution], bool] = lambda _: False) -> None:
    """Hand the master to a mixed-integer solver, and tighten it for as long as that is what the gap lacks."""
    ticks, share = False, 0.5
    while not search.done:
        solution = _solve(master, search, ticks, share * search.options.gap)
        if solution.status == "infeasible":
            raise NoPlanError(master)
        if solution.values.size:
            search.offer(solution.values)
        search.prove(solution.bound, "tightening")
        if solution.status == "stopped" or search.done:
            return
        tolerance = 0.2 * search.allowance(solution.objective)
        if (
            master.forbid_overlaps(solution.values)
            | master.add_tangents(solution.values, tolerance)
            | add_cuts(solution)
        ):
            continue
        if master.program.lots.size and not ticks:
            ticks = True
        elif share > 0.1:
            share = 0.1
        else:
            return


def _solve(master: Master, search: Search, ticks: bool, gap: float) -> Solution:
    options = search.options
    effort = Effort(gap, options.deadline, _TICK_NODES if ticks else None)
    if options.solver != "highs":
        from bidding.solvers.external import solve_externally

        return solve_externally(master.problem, master.integers(ticks), effort, options.solver)

    def watch(objective: float, bound: float) -> bool:
        if options.progress is not None:
            options.progress(Progress("branching", max(search.value, objective), min(search.bound, bound)))
        return search.suffices(bound)

    start = None if search.best is None else master.start(search.best.outcome.points)
    return master.problem.solve(master.integers(ticks), effort, start, watch)
