"""Fixes a first stage, and dispatches every scenario at its best."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bidding.audit import Books, audit_dispatch
from bidding.methods.core.master import Master
from bidding.methods.core.search import Options, Search
from bidding.methods.diagnosis import Delays, delays, diagnose, held_back, slowed
from bidding.methods.recourse.outcomes import Outcomes
from bidding.model.build import series_values
from bidding.model.instance import Instance, Results
from bidding.model.own_constraints import OwnConstraints
from bidding.model.program import Program
from bidding.model.risk import Objective
from bidding.planning.tables import dispatch_table
from scenarios import ScenarioSet
from scenarios.reduction.expected_prices import before_publication, generated_imbalance_prices
from vpp.case import Case
from vpp.errors import InfeasibleError
from vpp.markets import FirstStage
from vpp.markets.settlement import settle
from vpp.series import Array


class Dispatched(NamedTuple):
    """What a fixed first stage comes to."""

    profits: Array
    results: Results
    delays: Delays
    """Those that stores outside their limits needed."""


def dispatch_fixed(
    case: Case, paths: ScenarioSet, first_stage: FirstStage, jobs: int, constraints: OwnConstraints | None = None
) -> Dispatched:
    """Give each scenario's audited dispatch, or raise `InfeasibleError`.

    Generated imbalance prices come too late for the dispatch. It sees the expected ones, and is settled at the drawn.
    """
    instance = Instance.fixed(case, before_publication(case, paths), first_stage, constraints)
    outcome, program = best_dispatch(instance, first_stage["commitment"], Options(jobs=jobs))
    profits, results = settled_as_drawn(case, paths, outcome.profits, instance.results(outcome.points))
    books = Books(case, paths, first_stage, dispatch_table(results, instance.paths))
    behind = delays(instance.program, program)
    books.slow_stores = held_back(behind)
    audit_dispatch(books, profits)
    return Dispatched(profits, results, behind)


def settled_as_drawn(case: Case, paths: ScenarioSet, profits: Array, results: Results) -> tuple[Array, Results]:
    """Settle a dispatch that was made on expected imbalance prices at those of the paths."""
    if not generated_imbalance_prices(case, paths):
        return profits, results
    shortfall, surplus = (case.time.step_h * results.columns[f"market.{side}_mw"] for side in ("shortfall", "surplus"))
    items = settle(case.imbalance, series_values(case, paths), shortfall, surplus)
    change = sum((amounts - results.money[item]).sum(axis=1) for item, amounts in items.items())
    return profits + change, results._replace(money=results.money | items)


def best_dispatch(instance: Instance, commitment: pd.DataFrame, options: Options) -> tuple[Outcomes, Program]:
    """Dispatch an instance whose orders stand. Gives the program too, in which stores may have been given time."""
    search = Search(instance.program, instance.objective, options)
    plan = search.rounded(plan_of(instance.case, instance.program, commitment))
    outcome = search.price(plan).outcome
    while (failed := np.flatnonzero(np.isinf(outcome.profits))).size:
        if (slower := slowed(search.program, failed[:50], plan)) is None:
            raise diagnose(search.program, failed[:5], instance.name, plan)
        search = Search(slower, instance.objective, options)
        outcome = search.price(plan).outcome
    return outcome, search.program


def plan_of(case: Case, program: Program, commitment: pd.DataFrame) -> Array:
    """Complete a plan whose other decisions are fixed: the model's own rows derive what follows from them all."""
    if not program.plan_size:
        return np.empty(0)
    master = Master(program, Objective(np.zeros(program.scenarios)))
    master.problem.set_gains(master.plan, program.gains.base[: program.plan_size])
    if program.decisions and master.problem.relax().status != "solved":
        raise InfeasibleError("The values in decisions.csv break a rule between them. Correct them, or bid again.")
    for name, columns in program.commitments.items():
        on = commitment[name].to_numpy(float)
        master.problem.add_rows(on, on, columns[:, None], 1)
        if master.problem.relax().status != "solved":
            raise InfeasibleError(
                f"{case.assets[name].path} cannot follow this commitment from its initial state. "
                "Check initial_mw against shutdown_limit_mw."
            )
    return master.problem.relax().values


def mean_scenario(paths: ScenarioSet) -> ScenarioSet:
    """Give the single central forecast."""
    means = {path: (paths.probabilities @ values)[None] for path, values in paths.values.items()}
    return ScenarioSet(paths.time, np.ones(1), means, np.ones(1, np.int64))
