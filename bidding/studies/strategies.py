"""One day of a backtest: bid as a strategy would, operate, and settle."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import scenarios
from bidding.methods.core.search import Options
from bidding.model.instance import Instance
from bidding.operation.control import Schedule, with_values
from bidding.operation.outcome import outcome
from bidding.operation.outlook import PRICE, Outlook
from bidding.operation.replay import Operation, make_controller, run_day, settled
from bidding.planning import tables
from bidding.planning.fixing import mean_scenario
from bidding.planning.searching import solve_instance
from bidding.planning.solving import solve
from bidding.planning.states import States, resumed, states_of
from bidding.studies.batch import as_named
from bidding.studies.stocks import is_valued_at_market_price, storage_value
from bidding.studies.workers import Record
from scenarios.reduction.expected_prices import with_expected_differences
from scenarios.sampling import kept
from vpp import build_case
from vpp.case import Case
from vpp.errors import InfeasibleError, InputError
from vpp.series import Array
from vpp.settings import Bids, Imbalance
from vpp.timegrid import TimeGrid

_NO_BETS = Imbalance(deviation_cost=10_000)


class Day(NamedTuple):
    """A task for a worker."""

    tables: Mapping[str, Any]
    folder: Path
    day: dt.date
    strategy: str
    states: States
    """As they are at midnight."""
    expected: States
    """As they were expected at the gate."""
    window: int | None
    recommit: bool
    settings: Mapping[str, Any]


class Drawn(NamedTuple):
    """A day's scenarios, which depend on no state, so that both bidding strategies can share them."""

    sample: scenarios.ScenarioSet
    paths: Mapping[str, scenarios.ScenarioSet]
    """What each strategy bids on."""


def draw_day(task: Day) -> Record:
    """Give a day's scenarios, under `drawn`."""
    return {"drawn": _draw(_case_of(task))}


def _case_of(task: Day) -> Case:
    return build_case(task.tables, {"time.day": task.day}, folder=task.folder)


def _draw(case: Case) -> Drawn:
    sample = scenarios.draw(case)
    return Drawn(sample, {"stochastic": kept(case, sample), "point": _central(case, sample)})


def run_strategy(task: Day, drawn: Drawn | None = None) -> Record:
    """Give a day's figures and the states that it hands on, or why the day cannot be run."""
    try:
        case = _case_of(task)
        actual, strays = outcome(case)
        drawn = None if task.strategy == "perfect" else drawn or _draw(case)
    except InputError as error:
        return {"status": "skipped", "reason": " ".join(error.problems)}
    try:
        record = _run(task, case, actual, drawn)
    except InfeasibleError as error:
        # A day without a result hands on the states that it got. If those are to blame, no later day could run either.
        start = states_of(case)
        if task.states != task.expected or task.states == start:
            raise
        _run(task._replace(states=start, expected=start), case, actual, drawn)
        reason = f"{error}\nThe state from the day before is the cause, so the next day starts from the case's own."
        return {"status": "infeasible", "reason": reason, "states": start}
    return {**record, "warnings": list(dict.fromkeys([*strays, *record["warnings"]]))}


def from_format_1(case: Case, record: Record) -> Record | None:
    """Take up a day that was stored without its warnings, unless its figures may be wrong.

    That format valued only what faces the market's price, and did not hold a day with a fallback to its limits.
    """
    if record.get("status") == "skipped":
        return record
    if record.get("fallbacks") != 0 or not all(map(is_valued_at_market_price, case.assets.values())):
        return None
    return {**record, "warnings": ["An earlier release stored this day without its warnings. A new --out shows them."]}


def _run(task: Day, case: Case, actual: Mapping[str, Array], drawn: Drawn | None) -> Record:
    real, gap = resumed(case, task.states), as_named(task.settings)["gap"]
    if drawn is None:
        operation = _with_foresight(real, actual, gap)
        promised, status, expected = operation.profit, "optimal", operation.states
        warnings = operation.warnings
    else:
        bids = case.bids.model_copy(update={"blocks": 0}) if task.strategy == "point" else case.bids
        plan = solve(
            replace(resumed(case, task.expected), bids=bids), drawn.paths[task.strategy], jobs=1, **task.settings
        )
        controller = make_controller(real, plan.first_stage, actual[PRICE], task.window, task.recommit, gap)
        schedules = run_day(controller, Outlook(case, drawn.sample, actual[PRICE]), actual)
        operation = settled(real, plan.first_stage, actual, [(schedule, 1) for schedule in schedules])
        promised, status, expected = plan.expected_profit, plan.status, _expected_at_gate(case, schedules)
        warnings = (*operation.warnings, *drawn.sample.warnings, *plan.warnings)

    stored = storage_value(real, operation.states, actual)
    return {
        "status": status,
        "profit": operation.profit + stored,
        "imbalance_mwh": operation.imbalance_mwh,
        "imbalance_cost": operation.imbalance_cost,
        "promised_profit": promised,
        "storage_value": stored,
        "co2_t": operation.co2_t,
        "fallbacks": len(operation.fallbacks),
        "warnings": warnings,
        "states": _essence(case, operation.states),
        "expected": _essence(case, expected),
    }


def _essence(case: Case, states: States) -> States:
    """Drop what makes no difference, so that chains of days with different pasts can meet."""
    return {name: case.assets[name].essence(state) for name, state in states.items()}


def _central(case: Case, sample: scenarios.ScenarioSet) -> scenarios.ScenarioSet:
    """Give the mean path, with the very imbalance differences that the kept paths have."""
    mean = mean_scenario(sample)
    return replace(mean, values=with_expected_differences(case, sample, mean.values))


def _with_foresight(case: Case, actual: Mapping[str, Array], gap: float) -> Operation:
    """Sell exactly what is delivered. The plan is then what happens, so there is nothing to operate."""
    free = replace(case, bids=Bids())
    instance = Instance.of(*with_values(replace(free, imbalance=_NO_BETS), case.time, actual))
    _, best = solve_instance(instance, "ef", Options(gap))
    results = instance.results(best.outcome.points)
    on = instance.solved(best.plan, results.columns).commitment
    first_stage = tables.first_stage_tables(instance, best.plan, results.columns)
    return settled(free, first_stage, actual, [(Schedule.of(case, results, on), case.time.size)])


def _expected_at_gate(case: Case, schedules: list[Schedule]) -> States:
    """Follow to midnight the last schedule that was made from periods that end by tomorrow's gate."""
    time = case.time
    gate = TimeGrid.of(time.day + dt.timedelta(days=1), time.zone, gate=time.daily_gate).gate
    latest = schedules[max(0, int((time.starts + time.step <= gate).sum()) - 1)]
    return latest.states_after(latest.case.time.size)
