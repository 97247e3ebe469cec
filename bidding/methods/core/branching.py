"""A short branch and bound over the commitment, on a relaxation that stays warm.

The tight unit rows leave few commitments fractional, so a handful of re-solves usually proves the gap. A general
mixed-integer solver would first solve the same large relaxation again from nothing, and then look for cuts.
"""

import math
from collections.abc import Callable

import numpy as np

from bidding.methods.core.master import Master
from bidding.methods.core.search import Search
from bidding.methods.core.starting import whole_mean_plan
from bidding.solvers.problem import Solution
from bidding.solvers.tree import Tree

Relax = Callable[[], Solution]
"""Solves the master within its present bounds. The solution's `bound` must hold for the true model."""


def branch(master: Master, search: Search, relax: Relax, finish: Relax, nodes: int) -> Solution | None:
    """Search until the gap is proven, time or nodes run out, or branching can gain no more.

    `finish` solves the master more exactly once all commitments are whole. Gives the last such solution.
    """
    switches = master.program.switches
    if master.program.is_coarse:
        _round(master, search, relax, finish)
    tree = Tree(master.problem, np.array([master.lower, master.upper]), switches)
    closed, leaf, finished = -math.inf, None, set()
    for _ in range(nodes):
        if search.done or not tree.descend(closed) or (solution := relax()).status == "stopped":
            break
        if solution.status == "solved":
            bound, whole = min(search.bound, tree.ceiling, solution.bound), solution.values[switches].round()
            if search.suffices(bound) or bound <= closed:
                closed = max(closed, bound)
            elif tree.split(solution.values, bound):
                pass
            elif (key := whole.astype(int).tobytes()) in finished:
                closed = max(closed, bound)
            else:
                finished.add(key)
                # Finishing tightens the relaxation, which may then prefer another commitment.
                tree.repeat(bound)
                search.prove(max(closed, tree.bound), "choosing the commitment")
                master.problem.bound_columns(switches, whole, whole)
                if (exact := finish()).status == "solved" and exact.bound >= search.value:
                    leaf = exact
                    search.offer(leaf.values)
        if (proven := max(closed, tree.bound)) > -math.inf:
            search.prove(proven, "choosing the commitment")
    tree.leave()
    return leaf


def _round(master: Master, search: Search, relax: Relax, finish: Relax) -> None:
    """Offer a plan near the relaxation's in one step. A dive would solve all scenarios again for each number."""
    if (root := relax()).status != "solved":
        return
    switches = master.program.switches
    values, slack = root.values[switches].round(6), master.upper[switches] > 1
    near = np.array([np.floor(values) - slack, np.ceil(values)])
    known = None if search.incumbent is None else search.incumbent.plan[switches]
    is_near = known is not None and ((near[0] <= known) & (known <= near[1] + slack)).all()
    if not is_near and (plan := whole_mean_plan(search, near)).size:
        master.problem.bound_columns(switches, plan[switches].round(), plan[switches].round())
        if (exact := finish()).status == "solved":
            search.offer(exact.values)
        master.problem.bound_columns(switches, master.lower[switches], master.upper[switches])
    search.prove(root.bound, "choosing the commitment")
