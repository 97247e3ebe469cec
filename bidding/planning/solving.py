"""From a case and its scenarios to an audited plan."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

import scenarios
from bidding.audit import audit
from bidding.audit.registration import REGISTERED
from bidding.methods.choice import METHODS, fastest
from bidding.methods.core.search import Candidate, Options, Search
from bidding.methods.diagnosis import delays, held_back
from bidding.methods.recourse.dispatcher import available_cores
from bidding.methods.recourse.reading import Columns, results_of
from bidding.model.instance import Instance
from bidding.model.own_constraints import OwnConstraints
from bidding.planning import tables
from bidding.planning.blocks.bidding import with_blocks
from bidding.planning.offers import with_opportunity_costs
from bidding.planning.plan import Plan
from bidding.planning.searching import solve_instance
from bidding.planning.states import StateSource, resumed, starting_states
from bidding.results.dispatch import paths_by_share
from bidding.results.plan import dispatch_of
from bidding.results.progress import Progress
from bidding.runtime import connection, distributed, ranks
from bidding.runtime.deadline import GRACE_SECONDS, NO_TIME, deadline_for
from vpp.case import Case
from vpp.errors import InputError, TimeLimitError
from vpp.schema import show
from vpp.tolerances import ROUNDING, SOLVER_NOISE

_CLOSING_SECONDS, _SECONDS_A_RESULT = 0.7, 4e-7
"""What a time limit keeps back for the audit and the files."""


def solve(
    case: Case,
    paths: scenarios.ScenarioSet | None = None,
    method: str = "auto",
    gap: float | None = None,
    *,
    time_limit: float | None = None,
    solver: str = "highs",
    jobs: int | None = None,
    progress: Callable[[Progress], None] | None = None,
    constraints: OwnConstraints | None = None,
    state: StateSource | None = None,
) -> Plan:
    """Find the best bids and commitment.

    In a script that runs on several MPI ranks, "auto" and "ph" solve one case together: every rank must make
    the same call, and gets the same plan. Any other method solves on the rank that calls it.

    Args:
        case: The plant and its market.
        paths: The scenarios; by default `scenarios.build(case)`.
        method: How to solve; "auto" picks the fastest.
        gap: The relative distance from the optimum that must be proven. By default the search aims for 0.01%,
            and settles for less when that comes slowly.
        time_limit: Seconds within which the best plan so far is returned, early enough to write its files too.
        solver: Any mixed-integer solver that Pyomo has installed.
        jobs: Threads for the scenarios' dispatch; by default one a core, or one a rank.
        progress: Called as the objective and the bound improve.
        constraints: A function that gets the Pyomo model of one scenario, and adds linear constraints that must
            hold in all. `model.dispatch.column[name, t]` is a column of `dispatch.csv`, with t counted from 0.
        state: A state file, or its content, for the day's beginning or the end of the day before. The assets start
            from it, here and wherever the plan is used.

    Returns:
        The audited plan.

    Raises:
        InputError: An argument is wrong, the state is of another day or plant, or curves lack their price limits.
        InfeasibleError: No plan meets every limit.
        TimeLimitError: No plan was found in time.
        AuditError: The plan failed its independent check.

    Example:
        ```python
        plan = bidding.solve(vpp.load_case("case.toml"), gap=0.001)
        plan.write("out")
        ```
    """
    started = time.monotonic()
    check_arguments(method, gap, time_limit, solver, jobs)
    case.refuse_unlimited_curves()
    start = None if state is None else starting_states(state, case)
    case = resumed(case, start or {})
    deadline = deadline_for(time_limit)
    instance = Instance.of(case, scenarios.build(case) if paths is None else paths, constraints=constraints)
    in_script = method in ("auto", "ph") and ranks.available() > 1 and not ranks.is_leading()
    closing = _CLOSING_SECONDS + _SECONDS_A_RESULT * instance.program.scenarios * len(instance.program.results)
    options = Options.aiming(
        gap,
        deadline=deadline - closing,
        overtime=closing + GRACE_SECONDS,
        solver=solver,
        progress=progress,
        ranks=ranks.available() if in_script else distributed.usable_ranks(),
    )
    if method == "auto":
        method = fastest(instance.program, options)
    sharing = 1 if method == "ef" else options.ranks
    options = replace(options, ranks=sharing, jobs=jobs or (1 if sharing > 1 else available_cores()))
    settings = {"gap": options.gap, "time_limit": time_limit, "solver": solver}
    if constraints is not None:
        settings["constraints"] = getattr(constraints, "__name__", type(constraints).__name__)

    def find() -> Plan:
        if time.monotonic() > deadline:
            raise TimeLimitError(NO_TIME)

        def plan_for(instance: Instance, options: Options) -> Plan:
            return _assemble(instance, *solve_instance(instance, method, options), method, settings)

        plan = (
            with_blocks(instance, plan_for, options, constraints) if case.bids.blocks else plan_for(instance, options)
        )
        plan = replace(
            with_opportunity_costs(instance, plan, options),
            seconds=time.monotonic() - started,
            start_states=start,
            shared=in_script,
        )
        # The audit rule of a kind from outside may read across all scenarios, and the other ranks may not know it.
        if plan._parts and (in_script or REGISTERED):
            plan = replace(plan, dispatch=dispatch_of(plan).rows(slice(None)), _parts=None)
        audit(plan)
        return plan

    if not in_script:
        return find()
    _check_same_problem(instance)
    try:
        return ranks.lead(find)
    finally:
        distributed.forget()


def _check_same_problem(instance: Instance) -> None:
    program, objective = instance.program, instance.objective
    rows = program.dispatch_rows
    vectors = (program.gains, program.lower, program.upper, rows.lower, rows.upper, rows.body.coefficients)
    arrays = [objective.shares(program.fixed_gain), *(part for each in vectors for part in (each.base, each.values))]
    sums = ranks.world().allgather([float(np.abs(array[np.isfinite(array)]).sum()) for array in arrays])
    if not np.allclose(sums, sums[0], rtol=ROUNDING, atol=0):
        raise InputError(
            "The ranks were given different cases or scenarios, but this method solves one on all of them together. "
            f'Give all the same, or pass method="ef" or "benders" to solve a case on each. {connection.ADVICE}'
        )


def check_arguments(method: str, gap: float | None, time_limit: float | None, solver: str, jobs: int | None) -> None:
    """Refuse arguments of a solve that make no sense."""
    problems = []
    if method not in METHODS:
        problems.append(f"--method: {method} is not known. Choose from: {', '.join(METHODS)}.")
    if gap is not None and not 0 <= gap < 1:
        problems.append(f"--gap: {show(gap)} is not a share from 0 to below 1. For 0.1%, write 0.001.")
    if time_limit is not None and not time_limit > 0:
        problems.append(f"--time-limit: {show(time_limit)} is not above 0. Give the seconds to allow.")
    if jobs is not None and jobs < 1:
        problems.append(f"--jobs: {jobs} is below 1. Give the number of cores to use.")
    if solver != "highs" and method == "benders":
        problems.append(f"--solver: benders re-solves warm in HiGHS alone. Use --method ef with {solver}.")
    if problems:
        raise InputError(*problems)
    if solver != "highs":
        from bidding.solvers.external import check_solver

        check_solver(solver)


def _shortfall(search: Search, currency: str) -> tuple[str, bool]:
    """Say why the gap is not proven and what is left of it in money, and whether that is routine."""
    aim, left = f"{search.options.gap:.4%}", search.bound - search.value
    stake = (
        f" A better plan could add at most {math.ceil(100 * left) / 100:,.2f} {currency}." if left < math.inf else ""
    )
    if search.out_of_time:
        return f"The gap of {aim} is not proven: the time limit came first.{stake}", False
    if search.options.insist or (search.gap > search.patience.accepted and search.budget() >= 0):
        return f"The gap of {aim} is not proven: this method could get no closer.{stake}", False
    ended = f"The search ended at a gap of {search.gap:.4%}, since the rest comes slowly."
    return f"{ended}{stake} Name a --gap to go on.", search.gap <= search.patience.accepted


def _assemble(
    instance: Instance,
    search: Search,
    best: Candidate,
    method: str,
    settings: Mapping[str, object],
) -> Plan:
    paths, profits = instance.paths, best.outcome.profits
    results = results_of(best.outcome, search.dispatcher)
    columns, dispatch = Columns(results), results.map(tables.dispatch_table, paths_by_share(paths, results))
    is_whole = len(dispatch.shares) == 1
    proven = search.suffices(search.bound)
    slow = held_back(delays(instance.program, search.program))
    late = [f"{path}: the rest of the plant keeps it from returning to its limits at full power." for path in slow]
    solved, first_stage = instance.solved(best.plan, columns), tables.first_stage_tables(instance, best.plan, columns)
    orders = [warning for product in instance.products for warning in product.warnings(solved)]
    notes, warnings = list(paths.notes), [*instance.case.warnings, *paths.warnings, *late, *orders]
    if not proven:
        shortfall, is_routine = _shortfall(search, instance.case.currency)
        (notes if is_routine else warnings).append(shortfall)
    # Rounding may leave the bound a hair below the plan. The audit refuses any more than that.
    hair = 0 < best.objective - search.bound <= SOLVER_NOISE * max(1, abs(best.objective))
    return Plan(
        status="optimal" if proven else "feasible",
        objective=best.objective + 0.0,
        expected_profit=float(paths.probabilities @ profits) + 0.0,
        cvar=instance.objective.cvar(profits) + 0.0,
        bound=(best.objective if hair else search.bound) + 0.0,
        co2_t=float(paths.probabilities @ np.concatenate(results.gather(tables.daily_co2_t))),
        method=method,
        seconds=0,
        breakdown=tables.breakdown(results.gather(tables.daily), paths.probabilities),
        bids=first_stage.pop("bids"),
        commitment=first_stage.pop("commitment"),
        other_tables=first_stage,
        dispatch=dispatch.first if is_whole else pd.DataFrame(),
        _parts=None if is_whole else dispatch,
        profits=pd.Series(profits, pd.Index(paths.numbers, name="scenario"), name="profit"),
        warnings=tuple(warnings),
        notes=tuple(notes),
        history=tuple(search.history),
        settings=settings,
        case=instance.case,
        paths=paths,
        held_back=slow,
    )
