"""A short branch and bound over the commitment, on a relaxation that stays warm.

The tight unit rows leave few commitments fractional, so a handful of re-solves usually proves the gap. A general
mixed-integer solver would first solve the same large relaxation again from nothing, and then look for cuts.
"""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from bidding.methods.core.master import Master
from bidding.methods.core.search import Search
from bidding.solvers.problem import Solution
from vpp.series import Array

Relax = Callable[[], Solution]
"""Solves the master within its present bounds. The solution's `bound` must hold for the true model."""
_WHOLE = 1e-6


@dataclass(order=True)
class _Node:
    priority: float
    lower: Array = field(compare=False)
    upper: Array = field(compare=False)

    @property
    def bound(self) -> float:
        return -self.priority


def branch(master: Master, search: Search, relax: Relax, finish: Relax, nodes: int) -> Solution | None:
    """Search until the gap is proven, time or nodes run out, or branching can gain no more.

    `finish` solves the master more exactly once all commitments are whole. Gives the last such solution.
    """
    switches = master.program.switches
    waiting: list[_Node] = []
    node: _Node | None = _Node(-search.bound, master.lower[switches], master.upper[switches])
    closed, leaf, finished = -math.inf, None, set()
    for _ in range(nodes):
        if node is None or search.done:
            break
        master.problem.bound_columns(switches, node.lower, node.upper)
        solution = relax()
        if solution.status == "stopped":
            break
        parent, node = node, None
        bound = min(parent.bound, solution.bound)
        if solution.status == "solved":
            values = solution.values[switches]
            if search.suffices(bound) or bound <= closed:
                closed = max(closed, bound)
            elif np.abs(values - values.round()).max(initial=0) > _WHOLE:
                node, other = _split(parent, values, bound)
                heapq.heappush(waiting, other)
            elif (key := values.round().astype(int).tobytes()) in finished:
                closed = max(closed, bound)
            else:
                finished.add(key)
                search.prove(max(closed, bound, *(each.bound for each in waiting[:1])), "choosing the commitment")
                master.problem.bound_columns(switches, values.round(), values.round())
                if (exact := finish()).status == "solved" and exact.bound >= search.value:
                    leaf = exact
                    search.offer(leaf.values)
                # Finishing tightens the relaxation, which may now prefer another commitment.
                node = _Node(-bound, parent.lower, parent.upper)
        if node is None and waiting and waiting[0].bound > closed:
            node = heapq.heappop(waiting)
        open_bounds = [each.bound for each in (node, *waiting[:1]) if each is not None]
        if (proven := max([closed, *open_bounds])) > -math.inf:
            search.prove(proven, "choosing the commitment")
    master.problem.bound_columns(switches, master.lower[switches], master.upper[switches])
    return leaf


def _split(node: _Node, values: Array, bound: float) -> tuple[_Node, _Node]:
    """Split on the most fractional value, and give the nearer side first."""
    which = np.abs(values - values.round()).argmax()
    down, up = _Node(-bound, node.lower, node.upper.copy()), _Node(-bound, node.lower.copy(), node.upper)
    down.upper[which], up.lower[which] = math.floor(values[which]), math.ceil(values[which])
    return (up, down) if values[which] % 1 >= 0.5 else (down, up)
