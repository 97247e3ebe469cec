"""The extensive form: all scenarios in one problem."""

from collections.abc import Callable

import numpy as np

from bidding.methods.core.branching import branch
from bidding.methods.core.master import Master
from bidding.methods.core.search import Search
from bidding.methods.core.starting import offer_quick_plan, whole_mean_plan
from bidding.methods.extensive.diving import offer_dives
from bidding.methods.extensive.warm_start import warm_up
from bidding.methods.lagrangian.method import has_many_bids
from bidding.solvers.problem import Effort, Solution, work_of
from vpp.series import Array

MANY_SCENARIOS = 45
"""The extensive form's time grows with about the square of the scenarios. It met that of cuts between 25 and 60."""
_SHARES, _EXACT_SHARES = (0.6, 0.6, 0.05), (0.2, 1e-4)
"""How much of the gap tangents may cost: while branching, and then in each try for a whole commitment."""
_FEW_SQUARES = 2000
"""Up to this, and with few bids, exact tangents cost next to nothing."""
_CUT_GAIN = 0.3
"""The share of the gap that a round of storage cuts must close to be followed by another."""
_PIVOTS_A_ROW, _TICK_PIVOTS_A_ROW = 2, 50
"""What a mixed-integer solver spends before it gains anything: without ticks, and with."""
_NODES = 150
_TICK_NODES = 200
"""Proving that no other rounding of the bids is better can take for ever, and gains at most cents."""


class NoPlanError(Exception):
    """The scenarios that this master includes have no plan in common."""

    def __init__(self, master: Master) -> None:
        super().__init__()
        self.master = master


def solve_extensive(search: Search, start: Array | None = None) -> None:
    """Search the whole problem, and add tangents, cuts and binaries until its bound meets a true plan."""
    offer_quick_plan(search)
    if search.done:
        return
    if search.program.is_coarse and start is None:
        plan = whole_mean_plan(search)
        start = search.rounded(plan) if plan.size and np.isfinite(search.offer(plan)) else None
    search.report("building")
    master = Master(search.program, search.objective, np.arange(search.program.scenarios))
    if search.options.solver == "highs":
        squares = search.program.scenarios * len(search.program.squares.base)
        first, *last = _EXACT_SHARES if squares <= _FEW_SQUARES and not has_many_bids(search.program) else _SHARES
        if search.program.is_coarse and start is not None:
            _start_whole(master, search, start, last)
        else:
            warm_up(master, search, start)
        leaf = branch(
            master, search, lambda: relax(master, search, first), lambda: _finish(master, search, last), _NODES
        )
        if leaf is not None:
            master.forbid_overlaps(leaf.values)
    solve_integer(master, search)


def _start_whole(master: Master, search: Search, plan: Array, shares: list[float]) -> None:
    """Find the best bids for a plan's whole numbers. That is also a good way to the relaxation's optimum."""
    switches = master.program.switches
    master.problem.bound_columns(switches, plan[switches], plan[switches])
    _finish(master, search, shares)
    master.problem.bound_columns(switches, master.lower[switches], master.upper[switches])
    master.problem.expect_few_pivots()


def _finish(master: Master, search: Search, shares: list[float]) -> Solution:
    """Offer bids for a whole commitment, with ever more exact tangents and then by diving, until they will do."""
    for share in shares:
        solution = relax(master, search, share)
        if solution.status != "solved" or solution.bound <= search.value:
            return solution
        search.offer(solution.values)
        if search.done or search.suffices(solution.bound):
            return solution
        if master.overlapping(solution.values).any():
            offer_dives(master, search, solution)
            break
    return solution


def relax(master: Master, search: Search, share: float) -> Solution:
    """Solve the relaxation until its tangents cost at most this share of the gap, and storage cuts gain little."""
    solution, cutting = search.relax(master.problem), True
    while solution.status == "solved" and not search.suffices(solution.bound):
        allowance = search.allowance(solution.objective)
        cutting = cutting and master.add_storage_cuts(solution.values)
        if not master.refine_squares(solution.values, share * allowance) and not cutting:
            break
        if (better := search.relax(master.problem)).status == "stopped":
            break
        cutting &= solution.bound - better.bound > _CUT_GAIN * allowance
        solution = better
    return solution


def solve_integer(master: Master, search: Search, add_cuts: Callable[[Solution], bool] = lambda _: False) -> None:
    """Hand the master to a mixed-integer solver, and tighten it for as long as that is what the gap lacks."""
    ticks, share = False, 0.5
    while not search.done and _is_worth_branching(master, search, ticks):
        effort = Effort(share * search.options.gap, search.deadline, _TICK_NODES if ticks else None)
        start = None if search.incumbent is None else master.start(search.incumbent.outcome.points_of(master.scenarios))
        solution = search.solve_whole(master.problem, master.integers(ticks), effort, start, "branching")
        if solution.status == "infeasible":
            raise NoPlanError(master)
        if solution.values.size:
            search.offer(solution.values)
        search.prove(solution.bound, "tightening")
        # A solver may be stopped on a solution that is no true plan, and then there is none yet.
        if search.done or (solution.status == "stopped" and (search.incumbent or not solution.values.size)):
            return
        tolerance = 0.2 * search.allowance(solution.objective)
        if (
            master.forbid_overlaps(solution.values)
            | master.refine_squares(solution.values, tolerance)
            | add_cuts(solution)
        ):
            continue
        if master.program.lots.size and not ticks:
            ticks = True
        elif share > 0.1:
            share = 0.1
        else:
            return


def _is_worth_branching(master: Master, search: Search, ticks: bool) -> bool:
    pivots = (_TICK_PIVOTS_A_ROW if ticks else _PIVOTS_A_ROW) * master.problem.highs.getNumRow()
    work = work_of(pivots, master.problem.entries)
    return search.gap > search.patience.accepted or work <= search.budget()
