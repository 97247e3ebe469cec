"""Runs a method on a compiled case until there is a plan, or a reason why there is none."""

from contextlib import suppress

from bidding.methods.choice import run
from bidding.methods.core.search import Candidate, Options, Search
from bidding.methods.diagnosis import diagnose, slowed
from bidding.methods.extensive.method import NoPlanError
from bidding.methods.ties import without_ties
from bidding.model.instance import Instance
from bidding.runtime.deadline import NO_TIME
from vpp.errors import SolverError, TimeLimitError


def solve_instance(instance: Instance, method: str, options: Options) -> tuple[Search, Candidate]:
    """Run a method, and give its search and the plan to use."""
    search = Search(instance.program, instance.objective, options)
    while True:
        try:
            with suppress(TimeLimitError):
                run(method, search)
            break
        except NoPlanError as error:
            program, failed = search.program, error.master.scenarios
            if (slower := slowed(program, failed, deadline=search.deadline)) is None:
                raise diagnose(program, failed, instance.name, deadline=search.deadline) from None
            search = Search(slower, instance.objective, options)
    if search.incumbent is None and search.fallback is not None:
        search.offer(search.fallback)
    if search.incumbent is None and search.out_of_time:
        raise TimeLimitError(NO_TIME)
    if search.incumbent is None:
        raise SolverError("The search ended without a plan that holds in every scenario. Try --method ef.")
    search.incumbent = without_ties(instance, search, search.incumbent)
    return search, search.incumbent
