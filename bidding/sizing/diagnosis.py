"""Says why no fleet will do: a limit of the year, or one of a day that even the largest fleet breaks."""

from time import monotonic

import numpy as np

from bidding.methods.diagnosis import NO_TIME_FOR_CAUSE, advise, least_breaches
from bidding.sizing.tightening import Tightener
from bidding.solvers.problem import Effort
from vpp.errors import InfeasibleError
from vpp.timegrid import TimeGrid
from vpp.tolerances import FEASIBILITY, SOLVER_NOISE

_SHOWN = 8
_BUILD_MORE = "Or let more be built: max_units, size.budget and size.max_fleet_mw cap each candidate."


def diagnose(tightener: Tightener, time: TimeGrid, deadline: float) -> InfeasibleError:
    """Give the error, with the causes found by the deadline. The problem is of no use afterwards."""
    if faults := _yearly_faults(tightener, deadline):
        advice = "Loosen the limits named."
        if any("firm capacity" in fault for fault in faults):
            advice += f" {_BUILD_MORE}"
    else:
        faults, advice = _daily_faults(tightener, time, deadline)
    return InfeasibleError("\n  ".join(["No fleet meets every limit of the case.", *faults[:_SHOWN]]) + f"\n{advice}")


def _yearly_faults(tightener: Tightener, deadline: float) -> list[str]:
    operations, limits = tightener.operations, tightener.accounts.limits
    if not limits or monotonic() >= deadline:
        return []
    problem, first = operations.problem, len(operations.lower)
    problem.set_gains(np.arange(first), 0)
    for row in limits:
        # In proportion to the row's own size, so that money does not outweigh megawatts.
        _, _, factors = problem.highs.getRowEntries(row)
        problem.highs.addCol(-1 / np.abs(factors).max(initial=1e-3), 0, np.inf, 1, np.array([row]), np.array([-1.0]))
    effort = Effort(SOLVER_NOISE, deadline, nodes=2000)
    slacks = problem.solve(operations.integers, effort).values[first:]
    if monotonic() >= deadline:
        # A solution that was cut short may break limits that could hold.
        return []
    found = zip(limits.values(), slacks, strict=False)
    return list(
        dict.fromkeys(complaint.replace("{}", f"{slack:,.6g}") for complaint, slack in found if slack > FEASIBILITY)
    )


def _daily_faults(tightener: Tightener, time: TimeGrid, deadline: float) -> tuple[list[str], str]:
    """Give the faults of the first day that has any, and the advice for them."""
    year = tightener.operations.year
    for days in tightener.operations.days:
        for row, day in enumerate(days.numbers.tolist()):

            def name(_: int, period: int, day: int = day) -> str:
                return time.name(int(year.periods[day, period]))

            if monotonic() >= deadline:
                return [], NO_TIME_FOR_CAUSE
            if breaches := least_breaches(days.program, np.array([row]), deadline=deadline):
                advice = advise(days.program, np.array([row]), breaches, deadline=deadline)
                if not all(breach.elastic.target for breach in breaches):
                    advice += f" {_BUILD_MORE}"
                faults = [breach.describe(name) for breach in breaches]
                return ["Even with every candidate at its largest:", *faults], advice
    return [], "Each day has a fleet that suits it, but none suits all. Loosen min_units and the yearly limits."
