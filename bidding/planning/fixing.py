"""Holds bids and a commitment fixed, and dispatches every scenario at its best."""

import numpy as np
import pandas as pd

from bidding.audit import Books, audit_dispatch
from bidding.methods.core.master import Master
from bidding.methods.core.search import Options, Search
from bidding.methods.diagnosis import Delays, delays, diagnose, held_back, slowed
from bidding.model.build import series_values
from bidding.model.instance import Instance, Results
from bidding.model.program import Program
from bidding.model.risk import Objective
from bidding.planning.stored import Decisions
from bidding.planning.tables import dispatch_table
from scenarios import ScenarioSet
from vpp.case import Case
from vpp.errors import InfeasibleError
from vpp.series import Array


def hold(case: Case, paths: ScenarioSet, decisions: Decisions, jobs: int) -> tuple[Array, Results]:
    """Give each scenario's audited profit and results, or raise `InfeasibleError`."""
    return hold_with_delays(case, paths, decisions, jobs)[:2]


def hold_with_delays(case: Case, paths: ScenarioSet, decisions: Decisions, jobs: int) -> tuple[Array, Results, Delays]:
    """Also give the delays that stores outside their limits needed."""
    positions = decisions.positions(series_values(case, paths)["market.price"])
    instance = Instance.of(case, paths, positions=positions)
    search = Search(instance.program, instance.objective, Options(jobs=jobs))
    plan = search.rounded(plan_of(case, instance.program, decisions.commitment))
    outcome = search.price(plan).outcome
    while (failed := np.flatnonzero(np.isinf(outcome.profits))).size:
        if (slower := slowed(search.program, failed[:50], plan)) is None:
            raise diagnose(search.program, failed[:5], instance.name, plan)
        search = Search(slower, instance.objective, search.options)
        outcome = search.price(plan).outcome
    results = instance.results(outcome.points)
    books = Books(case, paths, decisions.commitment, dispatch_table(instance, results))
    behind = delays(instance.program, search.program)
    books.held_back = held_back(behind)
    audit_dispatch(books, decisions.bids, outcome.profits)
    return outcome.profits, results, behind


def plan_of(case: Case, program: Program, commitment: pd.DataFrame) -> Array:
    """Let the model's own rows derive the starts and stops from the commitment."""
    if not program.plan_size:
        return np.empty(0)
    master = Master(program, Objective(np.zeros(program.scenarios)))
    master.problem.set_gains(master.plan, program.gains.base[: program.plan_size])
    for name, columns in program.commitments.items():
        on = commitment[name].to_numpy(float)
        master.problem.add_rows(on, on, columns[:, None], 1)
        if (solution := master.problem.relax()).status != "solved":
            raise InfeasibleError(
                f"{case.assets[name].path} cannot follow this commitment from its initial state. "
                "Check initial_mw against shutdown_limit_mw."
            )
    return solution.values


def mean_scenario(paths: ScenarioSet) -> ScenarioSet:
    """Give the single central forecast."""
    means = {path: (paths.probabilities @ values)[None] for path, values in paths.values.items()}
    return ScenarioSet(paths.time, np.ones(1), means, np.ones(1, np.int64))
