"""Says why a case has no plan: which limit, where, and by how much."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from time import monotonic
from typing import NamedTuple, TypeAlias

import numpy as np

from bidding.methods.core.master import Master
from bidding.methods.recourse.slack import add_slack
from bidding.model.program import Elastic, Index, Program, Varying
from bidding.model.risk import Objective
from bidding.solvers.problem import Effort
from vpp.errors import InfeasibleError, count
from vpp.series import Array
from vpp.tolerances import FEASIBILITY, SOLVER_NOISE

Delays: TypeAlias = Mapping[tuple[str, int], float]
"""By a store's path and a period, the MWh by which its return to its limits may lag behind full power."""
_SHOWN = 8
NO_TIME_FOR_CAUSE = "The time limit left no time to find the cause. Raise it."


class Breach(NamedTuple):
    """By how much a limit must give way in a scenario."""

    scenario: int
    elastic: Elastic
    amount: float

    def describe(self, name: Callable[[int, int], str]) -> str:
        """Word it; `name` words a scenario and a period."""
        elastic = self.elastic
        return (
            f"{elastic.owner}, {name(self.scenario, elastic.period)}: {elastic.complaint.format(f'{self.amount:.6g}')}."
        )


def least_breaches(
    program: Program,
    scenarios: Index,
    plan: Array | None = None,
    cost: Callable[[Elastic], float] = lambda elastic: elastic.penalty,
    deadline: float = math.inf,
) -> list[Breach]:
    """Let the assets' limits give way at the least cost, for any plan or a given one. Past the deadline, none."""
    master = Master(program, Objective(np.zeros(program.scenarios)), scenarios)
    if plan is not None:
        master.problem.bound_columns(master.plan, plan, plan)
    slacks = [
        (scenario, elastic, add_slack(master.problem, elastic, (rows if elastic.is_row else columns), cost(elastic)))
        for scenario, rows, columns in zip(scenarios.tolist(), master.rows, master.columns, strict=True)
        for elastic in program.elastics
    ]
    effort = Effort(SOLVER_NOISE, deadline, nodes=2000)
    while (values := master.problem.solve(master.integers(ticks=False), effort).values).size and effort.seconds:
        if not master.forbid_overlaps(values):
            return [
                Breach(scenario, elastic, values[slack])
                for scenario, elastic, slack in slacks
                if values[slack] > FEASIBILITY / 10
            ]
    return []


def loosened(program: Program, breaches: Sequence[Breach]) -> Program:
    """Move each limit that is broken, in all scenarios, as far as the worst one needs."""

    def moved(bounds: Varying, is_row: bool, side: str) -> Varying:
        room = np.zeros(len(bounds.base))
        for _, elastic, amount in breaches:
            if (elastic.is_row, elastic.side) == (is_row, side):
                room[elastic.position] = max(room[elastic.position], amount + FEASIBILITY / 10)
        room *= 1 if side == "upper" else -1
        return replace(bounds, base=bounds.base + room, values=bounds.values + room[bounds.where])

    rows = program.dispatch_rows
    rows = replace(rows, lower=moved(rows.lower, True, "lower"), upper=moved(rows.upper, True, "upper"))
    lower, upper = moved(program.lower, False, "lower"), moved(program.upper, False, "upper")
    return replace(program, lower=lower, upper=upper, dispatch_rows=rows)


def slowed(program: Program, scenarios: Index, plan: Array | None = None, deadline: float = math.inf) -> Program | None:
    """Let stores return to their limits only as fast as these scenarios allow. None if that is not the trouble."""
    if not (paces := [elastic for elastic in program.elastics if elastic.recovery]):
        return None
    breaches = least_breaches(replace(program, elastics=paces), scenarios, plan, deadline=deadline)
    return loosened(program, breaches) if breaches else None


def delays(program: Program, slower: Program) -> Delays:
    """Give how far `slowed` has let each store fall behind."""
    moved = program.dispatch_rows.lower.base, slower.dispatch_rows.lower.base
    paces = (elastic for elastic in program.elastics if elastic.recovery)
    return {(b.owner, b.period): mwh for b in paces if (mwh := moved[0][b.position] - moved[1][b.position])}


def delayed(program: Program, behind: Delays) -> Program:
    """Grant the same delays in another program of the plant."""
    paces = (elastic for elastic in program.elastics if elastic.recovery and (elastic.owner, elastic.period) in behind)
    return loosened(program, [Breach(0, elastic, behind[elastic.owner, elastic.period]) for elastic in paces])


def held_back(behind: Delays) -> tuple[str, ...]:
    """Name the stores whose return was slowed."""
    return tuple(dict.fromkeys(owner for owner, _ in behind))


def advise(
    program: Program,
    scenarios: Index,
    breaches: Sequence[Breach],
    plan: Array | None = None,
    deadline: float = math.inf,
) -> str:
    """Say what to change. A connection is named only where more room on it would help."""
    if not (faults := [breach for breach in breaches if not breach.elastic.recovery]):
        if monotonic() >= deadline:
            return NO_TIME_FOR_CAUSE
        return "No single limit was found to blame. Check the units' initial states, minimum times and outages."
    advice = [breach.elastic.advice for breach in faults]
    if program.connections:
        wired = replace(program, elastics=[*program.elastics, *program.connections])
        # A store's pace is no fault, and so no reason to widen a wire.
        left = least_breaches(wired, scenarios, plan, lambda each: 0 if each.recovery else each.penalty, deadline)
        wires = set(program.connections)
        advice[:0] = [breach.elastic.advice for breach in left if breach.elastic in wires]
    return " ".join(list(dict.fromkeys(advice))[:_SHOWN])


def diagnose(
    program: Program,
    scenarios: Index,
    name: Callable[[int, int], str],
    plan: Array | None = None,
    deadline: float = math.inf,
) -> InfeasibleError:
    """Give the error for scenarios that have no plan in common, or no dispatch for a given one."""
    breaches = least_breaches(program, scenarios, plan, deadline=deadline)
    faults = [breach.describe(name) for breach in breaches if not breach.elastic.recovery]
    if len(faults) > _SHOWN:
        faults[_SHOWN:] = [f"And {count(len(faults) - _SHOWN, 'more fault')} like these."]
    advice = advise(program, scenarios, breaches, plan, deadline)
    if plan is not None and program.commitments:
        advice = f"Change the commitment, or bid again. Or change the case: {advice}"
    verdict = "No plan meets every limit of the case." if plan is None else "This commitment cannot meet every limit."
    return InfeasibleError("\n  ".join([verdict, *faults]) + f"\n{advice}")
