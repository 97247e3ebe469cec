"""From a sizing case to an audited fleet."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from bidding.audit.fleet import audit_fleet
from bidding.methods.core.search import Options
from bidding.planning.solving import check_arguments
from bidding.runtime.deadline import deadline_for
from bidding.sizing.accounts import Accounts
from bidding.sizing.diagnosis import diagnose
from bidding.sizing.fleet import Fleet
from bidding.sizing.objectives import Choice, Chooser
from bidding.sizing.operations import Operations
from bidding.sizing.reading import read_fleet
from bidding.sizing.rehearsal import rehearse
from bidding.sizing.search import NoFleetError
from bidding.sizing.timing import TimeBudget
from bidding.words import describe_search
from scenarios.year import year_of
from vpp.candidates import options_of
from vpp.case import Case
from vpp.errors import InputError, TimeLimitError

_MOST_MARGIN = 0.1
"""Of the time limit."""


def size(
    case: Case,
    gap: float = 1e-4,
    *,
    time_limit: float | None = None,
    solver: str = "highs",
    progress: Callable[[str], None] | None = None,
) -> Fleet:
    """Choose which candidates to build, and how many units of each.

    Args:
        case: One with a `size` table or candidates.
        gap: The relative distance from the optimum that must be proven.
        time_limit: Seconds within which the best fleet so far is returned, with time left to write its files.
        solver: Any mixed-integer solver that Pyomo has installed.
        progress: Called with a line on how the search stands.

    Returns:
        The best fleet found, audited.

    Raises:
        InputError: The case asks nothing about building, or an argument is wrong.
        InfeasibleError: No fleet meets every limit.
        TimeLimitError: No fleet was found in time.
        AuditError: The fleet failed its independent check.
    """
    started, show = time.monotonic(), progress or (lambda _: None)
    deadline = deadline_for(time_limit)
    check_arguments("auto", gap, time_limit, solver, None)
    show("building the model")
    accounts = formulate(case, deadline)
    timing = TimeBudget()
    if time_limit is not None:
        # How late a solver stops grows with the model, as the time to build it does.
        margin_s = min(time.monotonic() - started, _MOST_MARGIN * time_limit)
        timing = TimeBudget(deadline, partial(rehearse, accounts), margin_s)
    options = Options(
        gap, deadline, solver, progress=lambda at: show(describe_search(at.stage, -at.objective, -at.bound, at.gap))
    )
    year = accounts.operations.year
    chooser, warnings = Chooser(accounts, options, timing), [*case.warnings, *year.warnings]

    def audited(choice: Choice) -> Fleet:
        show("auditing")
        fleet = read_fleet(accounts, choice)
        audit_fleet(fleet)
        return fleet

    try:
        fleet = audited(chooser.choose())
    except NoFleetError:
        raise diagnose(chooser.tightener, case.time, timing.end) from None
    frontier: tuple[Fleet, ...] = ()
    if points := accounts.size.frontier_points:
        if time.monotonic() < timing.end:
            with suppress(TimeLimitError):
                frontier = tuple(map(audited, chooser.frontier(points)))
        if not frontier:
            warnings.append("The time limit left no time for the frontier.")
    cause = "the time limit came first" if time_limit is not None else "the search could get no closer"
    if fleet.status != "optimal":
        warnings.append(f"The gap of {gap:.4%} is not proven in every step: {cause}.")
    if any(each.status != "optimal" for each in frontier):
        warnings.append(f"The frontier is not proven, so cheaper or cleaner fleets may exist: {cause}.")
    settings = {"gap": gap, "time_limit": time_limit, "solver": solver}
    seconds = time.monotonic() - started
    return replace(
        fleet, frontier=frontier, notes=year.notes, warnings=tuple(warnings), settings=settings, seconds=seconds
    )


def formulate(case: Case, deadline: float = math.inf) -> Accounts:
    """Choose the days and build the problem, which also checks what only the model knows."""
    if (sizing := case.sizing) is None:
        raise InputError(
            f"{case.name} asks nothing about what to build. Add a [size] table and a candidate table to an asset, "
            "as in `vpp example hot-water`."
        )
    return Accounts(case, sizing, Operations(case, options_of(case, sizing.size), year_of(case, sizing), deadline))
