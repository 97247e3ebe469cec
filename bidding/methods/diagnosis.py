"""Says why a case has no plan: which limit, where, and by how much."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bidding.methods.master import Master
from bidding.methods.slack import add_slack
from bidding.model.program import Blame, Index, Program
from bidding.model.risk import Objective
from bidding.solvers.problem import Effort
from vpp.errors import InfeasibleError, count
from vpp.series import Array

_SHOWN = 8


class Breach(NamedTuple):
    """By how much a limit must give way in a scenario."""

    scenario: int
    blame: Blame
    amount: float

    def describe(self, name: Callable[[int, int], str]) -> str:
        """Word it; `name` words a scenario and a period."""
        blame = self.blame
        return f"{blame.owner}, {name(self.scenario, blame.period)}: {blame.complaint.format(f'{self.amount:.6g}')}."


def least_breaches(
    program: Program,
    scenarios: Index,
    plan: Array | None = None,
    cost: Callable[[Blame], float] = lambda blame: blame.reluctance,
    deadline: float = math.inf,
) -> list[Breach]:
    """Let the assets' limits give way at the least cost, for any plan or a given one. Past the deadline, none."""
    master = Master(program, Objective(np.zeros(program.scenarios)))
    master.hold(scenarios)
    if plan is not None:
        master.problem.bound_columns(master.plan, plan, plan)
    slacks = [
        (scenario, blame, add_slack(master.problem, blame, (rows if blame.is_row else columns), cost(blame)))
        for scenario, rows, columns in zip(scenarios.tolist(), master.rows, master.columns, strict=True)
        for blame in program.blames
    ]
    effort = Effort(1e-6, deadline, nodes=2000)
    while (values := master.problem.solve(master.integers(ticks=False), effort).values).size and effort.seconds:
        if not master.forbid_overlaps(values):
            return [Breach(scenario, blame, values[slack]) for scenario, blame, slack in slacks if values[slack] > 1e-8]
    return []


def diagnose(
    program: Program,
    scenarios: Index,
    name: Callable[[int, int], str],
    plan: Array | None = None,
    deadline: float = math.inf,
) -> InfeasibleError:
    """Give the error for scenarios that have no plan in common, or no dispatch for a given one."""
    faults = [breach.describe(name) for breach in least_breaches(program, scenarios, plan, deadline=deadline)]
    if len(faults) > _SHOWN:
        faults[_SHOWN:] = [f"And {count(len(faults) - _SHOWN, 'more fault')} like these."]
    advice = "Loosen the grid limits or the limits named, or allow shedding (lost_load_cost) or curtailment."
    verdict = "No plan meets every limit of the case." if plan is None else "This commitment cannot meet every limit."
    return InfeasibleError("\n  ".join([verdict, *faults]) + f"\n{advice}")
