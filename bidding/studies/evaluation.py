"""What a plan is worth on scenarios that it was not made on."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

import scenarios
from bidding.methods.core.search import Options
from bidding.methods.diagnosis import Delays, delayed
from bidding.methods.foresight import best_profits
from bidding.methods.recourse.dispatcher import available_cores
from bidding.model.build import series_values
from bidding.model.instance import Instance
from bidding.model.risk import Objective
from bidding.model.steps import BidSpace
from bidding.planning import tables
from bidding.planning.fixing import hold, hold_with_delays, mean_scenario
from bidding.planning.plan import Plan
from bidding.planning.solving import check_arguments, solve_instance
from bidding.planning.stored import Decisions, decisions_of
from scenarios import ScenarioSet
from vpp.case import Case
from vpp.errors import InfeasibleError
from vpp.series import Array, History
from vpp.settings import Bids, Risk

Interval = tuple[float, float]
FORESIGHT = "Each scenario is dispatched knowing its whole day, so real operation earns somewhat less."


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Expected profits, with 95% confidence intervals that treat the scenarios as a random sample."""

    expected_profit: float
    interval: Interval
    cvar: float
    objective: float
    mean_value_profit: float | None
    """That of the plan made for the mean scenario alone; None where it fails in some scenario."""
    vss: float | None
    """The value of the stochastic solution: `expected_profit` − `mean_value_profit`."""
    vss_interval: Interval | None
    perfect_information_profit: float
    evpi: float
    """The value of perfect information: `perfect_information_profit` − `expected_profit`."""
    evpi_interval: Interval
    co2_t: float
    fresh: bool
    breakdown: Mapping[str, float] = field(repr=False)
    profits: pd.DataFrame = field(repr=False)
    """`scenario,probability,plan,mean_value,perfect_information`."""
    warnings: tuple[str, ...] = field(repr=False)
    case: Case = field(repr=False)
    paths: ScenarioSet = field(repr=False)

    def write(self, folder: str | os.PathLike[str], *, report: bool = True) -> list[Path]:
        """Write `summary.json` and `profits.csv`; into a subfolder `evaluation` where a plan lies."""
        from bidding.output.evaluation_files import write_evaluation

        return write_evaluation(self, Path(folder), report=report)


def evaluate(
    case: Case,
    bids: Plan | str | os.PathLike[str],
    paths: ScenarioSet | None = None,
    *,
    gap: float = 1e-4,
    jobs: int | None = None,
    progress: Callable[[str], None] = lambda _: None,
) -> Evaluation:
    """Hold a plan's bids and commitment fixed, and dispatch anew.

    Args:
        case: The plant and its market.
        bids: A plan, or the folder of one, whose files may have been edited.
        paths: By default a fresh sample of what the case generates, with its given scenarios as they are.
        gap: For the mean-value and perfect-information plans.
        jobs: Threads; by default one a core.
        progress: Called with a line that says what is going on.
    """
    check_arguments("auto", gap, None, "highs", jobs)
    options = Options(gap, jobs=jobs or available_cores())
    decisions = decisions_of(bids, case)
    fresh = paths is None and any(isinstance(one.source, History) for one in case.series.values())
    if paths is None:
        used = (case.scenarios.seed, decisions.seed)
        paths = scenarios.draw(case, seed=next(seed for seed in range(used[0] + 1, used[0] + 3) if seed not in used))
    weights, space = paths.probabilities, BidSpace.of(case, series_values(case, paths), paths.probabilities)
    warnings = [FORESIGHT, *case.warnings, *_doubts(case, decisions, space)]

    progress(f"dispatching {len(paths):,} scenarios")
    profits, results, behind = hold_with_delays(case, paths, decisions, options.jobs)
    progress("dispatching the mean-value plan")
    try:
        naive, _ = hold(case, paths, _mean_value_plan(case, paths, space, options), options.jobs)
    except InfeasibleError:
        naive = None
        warnings.append("The plan for the mean scenario cannot meet every limit in all scenarios.")
    perfect = _perfect_information(case, paths, space, behind, options, progress)

    objective = Objective(weights, case.risk.cvar_weight, case.risk.cvar_level)
    columns = {"plan": profits, "mean_value": np.nan if naive is None else naive, "perfect_information": perfect}
    return Evaluation(
        expected_profit=float(weights @ profits),
        interval=_interval(profits, weights),
        cvar=objective.cvar(profits),
        objective=objective(profits),
        mean_value_profit=None if naive is None else float(weights @ naive),
        vss=None if naive is None else float(weights @ (profits - naive)),
        vss_interval=None if naive is None else _interval(profits - naive, weights),
        perfect_information_profit=float(weights @ perfect),
        evpi=float(weights @ (perfect - profits)),
        evpi_interval=_interval(perfect - profits, weights),
        co2_t=float(weights @ results.co2_t.sum(axis=1)),
        fresh=fresh,
        breakdown=tables.breakdown(results, weights),
        profits=pd.DataFrame({"scenario": paths.numbers, "probability": weights, **columns}),
        warnings=tuple(warnings),
        case=case,
        paths=paths,
    )


def _doubts(case: Case, decisions: Decisions, space: BidSpace) -> list[str]:
    """Edited bids are priced as they stand, even where `vpp bid` would not have made them."""
    periods, quantities = decisions.bids["period"].to_numpy(int) - 1, decisions.bids["quantity_mw"].to_numpy()
    lots = quantities / (space.tick_mw or np.inf)
    faults = {
        "beyond what the plant or its connection can do": (quantities > space.upper_mw[periods] + 1e-6)
        | (quantities < space.lower_mw[periods] - 1e-6),
        "off the volume tick": np.abs(lots - lots.round()) > 1e-6,
    }
    return [
        f"The bid of {case.time.name(periods[wrong][0])} is {what}." for what, wrong in faults.items() if wrong.any()
    ]


def _mean_value_plan(case: Case, paths: ScenarioSet, space: BidSpace, options: Options) -> Decisions:
    simple = replace(case, risk=Risk(), bids=Bids(volume_tick_mw=space.tick_mw))
    instance = Instance.of(simple, mean_scenario(paths), space.without_steps())
    _, best = solve_instance(instance, "ef", options)
    results = instance.results(best.outcome.points)
    return Decisions(tables.bid_table(instance, best.plan, results), tables.commitment_table(instance, best.plan))


def _perfect_information(
    case: Case, paths: ScenarioSet, space: BidSpace, behind: Delays, options: Options, progress: Callable[[str], None]
) -> Array:
    """Plan for each scenario alone. Its bid is its delivery, so volume ticks would only add noise."""
    program = Instance.of(case, paths, replace(space.without_steps(), tick_mw=None)).program
    profits: list[float] = []
    for batch in best_profits(delayed(program, behind), options):
        profits += batch.tolist()
        progress(f"perfect information: {len(profits):,} of {len(paths):,} scenarios")
    return np.array(profits)


def _interval(values: Array, weights: Array) -> Interval:
    """Give Student's interval for the mean, with Kish's effective size for unequal probabilities."""
    from scipy.special import stdtrit

    mean, size = float(weights @ values), 1 / float(weights @ weights)
    if size < 1 + 1e-9:
        return mean, mean
    half = float(stdtrit(max(1, size - 1), 0.975) * np.sqrt(weights @ (values - mean) ** 2 / (size - 1)))
    return mean - half, mean + half
