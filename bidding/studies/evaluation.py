"""What a plan is worth on scenarios that it was not made on."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

import scenarios
from bidding.methods.core.search import Options
from bidding.methods.diagnosis import delayed
from bidding.methods.foresight import best_alone
from bidding.methods.recourse.dispatcher import available_cores
from bidding.model.build import series_values
from bidding.model.instance import Instance
from bidding.model.own_constraints import OwnConstraints
from bidding.model.program import Program
from bidding.model.risk import Objective
from bidding.output import contents
from bidding.output.writer import write
from bidding.planning import tables
from bidding.planning.fixing import dispatch_fixed, mean_scenario, settled_as_drawn
from bidding.planning.plan import Plan
from bidding.planning.searching import solve_instance
from bidding.planning.solving import check_arguments
from bidding.planning.stored import read_plan
from bidding.results.evaluation import EvaluationData, Interval
from scenarios import ScenarioSet
from scenarios.reduction.expected_prices import before_publication, generated_imbalance_prices
from vpp.case import Case
from vpp.errors import InfeasibleError
from vpp.markets import FirstStage, Product, for_one_scenario, offered
from vpp.markets.settlement import imbalance_prices
from vpp.series import Array, History
from vpp.settings import Risk
from vpp.tolerances import ROUNDING

FORESIGHT = "Each scenario is dispatched knowing its whole day, so real operation earns somewhat less."


@dataclass(frozen=True, eq=False)
class Evaluation(EvaluationData):
    """Expected profits, with 95% confidence intervals that treat the scenarios as a random sample.

    Attributes:
        expected_profit: That of the plan, in the case's currency.
        interval: The confidence interval of `expected_profit`.
        cvar: The mean profit of the worst scenarios, beyond the case's `risk.cvar_level`.
        objective: The expected profit, blended with the CVaR by the case's `risk.cvar_weight`.
        mean_value_profit: That of the plan made for the mean scenario alone; None where it fails in some scenario.
        vss: The value of the stochastic solution: `expected_profit` − `mean_value_profit`, or None.
        vss_interval: The confidence interval of `vss`, or None.
        perfect_information_profit: That of a plan made for each scenario alone, knowing all but generated imbalance
            prices.
        evpi: The value of perfect information: `perfect_information_profit` − `expected_profit`.
        evpi_interval: The confidence interval of `evpi`.
        co2_t: The expected emissions.
        fresh: Whether the scenarios were drawn anew from history.
        breakdown: Signed items that add up to `expected_profit`.
        profits: The columns `scenario,probability,plan,mean_value,perfect_information`.
        warnings: What you should act on, such as a fault in a history.
        notes: What is routine, such as how the scenarios were made.
        case: The plant and its market.
        paths: The scenarios that the plan was priced on.
    """

    def write(self, folder: str | os.PathLike[str], *, report: bool = True) -> list[Path]:
        """Write `summary.json` and `profits.csv`.

        Args:
            folder: Where to write; if it holds a plan, its subfolder `evaluation`.
            report: Whether to add the workbook.

        Returns:
            The files written.

        Raises:
            InputError: The folder cannot be written to, or an input would be overwritten.
        """
        return write(contents.of_evaluation(self), folder, report=report)


def evaluate(
    case: Case,
    bids: Plan | str | os.PathLike[str],
    paths: ScenarioSet | None = None,
    *,
    gap: float = 1e-4,
    jobs: int | None = None,
    progress: Callable[[str], None] = lambda _: None,
    constraints: OwnConstraints | None = None,
) -> Evaluation:
    """Fix all that a plan decides before the gate, and dispatch anew.

    No plan or dispatch sees generated imbalance prices. Each is made on the expected ones and settled at the drawn.

    Args:
        case: The plant and its market.
        bids: A plan, or the folder of one, whose files may have been edited.
        paths: By default a fresh sample of what the case generates, with its given scenarios as they are.
        gap: For the mean-value and perfect-information plans.
        jobs: Threads; by default one a core.
        progress: Called with a line that says what is going on.
        constraints: As in `solve`.

    Returns:
        What the plan earns, beside the plan for the mean scenario and perfect information.

    Raises:
        InputError: The plan does not fit the case, or an argument is wrong.
        InfeasibleError: Some scenario has no dispatch for the plan.

    Example:
        ```python
        print(bidding.evaluate(case, "out").expected_profit)
        ```
    """
    check_arguments("auto", gap, None, "highs", jobs)
    options = Options(gap, jobs=jobs or available_cores())
    stored = read_plan(bids, case)
    case, first_stage = stored.case, stored.first_stage
    fresh = paths is None and any(isinstance(one.source, History) for one in case.series.values())
    if paths is None:
        used = (case.scenarios.seed, stored.seed)
        paths = scenarios.draw(case, seed=next(seed for seed in range(used[0] + 1, used[0] + 3) if seed not in used))
    weights, products = paths.probabilities, offered(case, series_values(case, paths), paths.probabilities)
    seen = before_publication(case, paths)
    # Edited orders are priced as they stand, even where `vpp bid` would not have made them.
    doubts = [
        doubt for each in products if each.name in first_stage for doubt in each.doubts(first_stage[each.name], case)
    ]
    warnings = [*case.warnings, *paths.warnings, *doubts, *stored.warnings(constrained=constraints is not None)]

    progress(f"dispatching {len(paths):,} scenarios")
    profits, results, behind = dispatch_fixed(case, paths, first_stage, options.jobs, constraints)
    progress("dispatching the mean-value plan")
    try:
        for_the_mean = _mean_value_plan(case, seen, products, constraints, options)
        naive = dispatch_fixed(case, paths, for_the_mean, options.jobs, constraints).profits
    except InfeasibleError:
        naive = None
        warnings.append("The plan for the mean scenario cannot meet every limit in all scenarios.")
    # A bid that is made for one scenario is its delivery, so volume ticks would only add noise.
    known = Instance.of(case, seen, for_one_scenario(products, ticks=False), constraints)
    perfect = _perfect_information(known, delayed(known.program, behind), paths, options, progress)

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
        breakdown=tables.breakdown([tables.daily(results)], weights),
        profits=pd.DataFrame({"scenario": paths.numbers, "probability": weights, **columns}),
        warnings=tuple(warnings),
        notes=(FORESIGHT,),
        case=case,
        paths=paths,
    )


def _mean_value_plan(
    case: Case, paths: ScenarioSet, products: Sequence[Product], constraints: OwnConstraints | None, options: Options
) -> FirstStage:
    simple = for_one_scenario(products, ticks=True)
    instance = Instance.of(replace(case, risk=Risk()), mean_scenario(paths), simple, constraints)
    _, best = solve_instance(instance, "ef", options)
    return tables.first_stage_tables(instance, best.plan, instance.results(best.outcome.points).columns)


def _perfect_information(
    known: Instance, program: Program, drawn: ScenarioSet, options: Options, progress: Callable[[str], None]
) -> Array:
    """Plan for each scenario alone, and settle at the drawn imbalance prices."""
    case, found = known.case, list[tuple[float, Array]]()
    for batch in best_alone(program, options):
        found += batch
        progress(f"perfect information: {len(found):,} of {program.scenarios:,} scenarios")
    profits = np.array([profit for profit, _ in found])
    if not generated_imbalance_prices(case, drawn):
        return profits
    results = known.results(np.array([point for _, point in found]))
    # Where a deviation is expected to make no difference the solver picks any, but a trader would bid the delivery.
    for side, price in zip(("shortfall", "surplus"), imbalance_prices(case.imbalance, known.values), strict=True):
        tied = (price == known.values["market.price"]) & (case.imbalance.deviation_cost == 0)
        for table, key in ((results.columns, f"market.{side}_mw"), (results.money, side)):
            table[key] = np.where(tied, 0, table[key])
    return settled_as_drawn(case, drawn, profits, results)[0]


def _interval(values: Array, weights: Array) -> Interval:
    """Give Student's interval for the mean, with Kish's effective size for unequal probabilities."""
    from scipy.special import stdtrit

    mean, size = float(weights @ values), 1 / float(weights @ weights)
    if size < 1 + ROUNDING:
        return mean, mean
    half = float(stdtrit(max(1, size - 1), 0.975) * np.sqrt(weights @ (values - mean) ** 2 / (size - 1)))
    return mean - half, mean + half
