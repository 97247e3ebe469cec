"""Says why a case has no plan: which limit, where, and by how much."""

import math
from collections.abc import Callable

import numpy as np

from bidding.methods.master import Master
from bidding.methods.slack import add_slack
from bidding.model.program import Index, Program
from bidding.model.risk import Objective
from bidding.solvers.problem import Effort
from vpp.errors import InfeasibleError, count
from vpp.series import Array

_SHOWN = 8


def diagnose(
    program: Program, scenarios: Index, name: Callable[[int, int], str], plan: Array | None = None
) -> InfeasibleError:
    """Let the assets' limits give way as little as possible. `name` words a scenario and a period."""
    master = Master(program, Objective(np.zeros(program.scenarios)))
    master.hold(scenarios)
    if plan is not None:
        master.problem.bound_columns(master.plan, plan, plan)
    slacks = [
        (
            add_slack(master.problem, blame, (master.rows if blame.is_row else master.columns)[held]),
            scenario,
            blame,
        )
        for held, scenario in enumerate(scenarios.tolist())
        for blame in program.blames
    ]
    while (solution := master.problem.solve(master.integers(ticks=False), Effort(1e-6, math.inf, 2000))).values.size:
        if not master.forbid_overlaps(solution.values):
            break
    faults = [
        f"{blame.owner}, {name(scenario, blame.period)}: {blame.complaint.format(f'{amount:.6g}')}."
        for slack, scenario, blame in (slacks if solution.values.size else ())
        if (amount := solution.values[slack]) > 1e-7
    ]
    if len(faults) > _SHOWN:
        faults[_SHOWN:] = [f"And {count(len(faults) - _SHOWN, 'more fault')} like these."]
    advice = "Loosen the grid limits or the limits named, or allow shedding (lost_load_cost) or curtailment."
    verdict = "No plan meets every limit of the case." if plan is None else "This commitment cannot meet every limit."
    return InfeasibleError("\n  ".join([verdict, *faults]) + f"\n{advice}")
