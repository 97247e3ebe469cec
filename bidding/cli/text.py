"""What the commands print."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from bidding.results.chances import group_chances, running_chances
from bidding.results.evaluation import EvaluationData
from bidding.results.operation import OperationData, ScheduleData
from bidding.results.plan import PlanData, dispatch_of
from bidding.results.reserves import reserve_blocks
from scenarios import ScenarioSet
from vpp.case import Case
from vpp.errors import count
from vpp.series import History, Series


def aligned(rows: Iterable[Sequence[str]], right: Sequence[int] = (), indent: str = "  ") -> list[str]:
    """Lay rows out in columns."""
    table = list(rows)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    cells = ([c.rjust(widths[i]) if i in right else c.ljust(widths[i]) for i, c in enumerate(row)] for row in table)
    return [(indent + "  ".join(row)).rstrip() for row in cells]


def money(amount: float) -> str:
    """Write an amount to the cent."""
    return f"{round(amount, 2) + 0.0:,.2f}"


def title(case: Case) -> str:
    """Name the case and its day."""
    time = case.time
    return f"{case.name}: {time.day}, {count(time.size, 'period')} of {time.step_minutes} minutes, {time.zone}"


def notes(texts: Iterable[str]) -> list[str]:
    """Set what is routine off from the result."""
    return _marked("Note", texts)


def warnings(texts: Iterable[str]) -> list[str]:
    """Mark what a user should act on. A command prints it last, where it is seen."""
    return _marked("Warning", texts)


def _marked(mark: str, texts: Iterable[str]) -> list[str]:
    lines = [f"{mark}: {text}" for text in texts]
    return ["", *lines] if lines else []


def written(files: Sequence[Path]) -> list[str]:
    """Say where the results are."""
    return ["", f"Wrote to {files[0].parent}: {', '.join(sorted(file.name for file in files))}"]


def scenario_line(paths: ScenarioSet) -> str:
    """Say how many scenarios there are, and what reduction lost."""
    if paths.sample is None:
        return count(len(paths), "scenario")
    return f"{count(len(paths), 'scenario')} kept of {len(paths.sample):,} (distance lost {paths.distance:.0%})"


def case_lines(case: Case) -> list[str]:
    """Show what was understood."""
    bids, risk, grid = case.bids, case.risk, case.grid
    tick = f", in ticks of {bids.volume_tick_mw:g} MW" if bids.volume_tick_mw else ""
    limits = ("no limit" if mw is None else f"{mw:g} MW" for mw in (grid.import_limit_mw, grid.export_limit_mw))
    rows = [
        ("gate", case.time.gate.isoformat()),
        ("bids", f"a {bids.kind} a period{tick}"),
        ("imbalance", case.imbalance.rule),
        (
            "risk",
            f"CVaR at {risk.cvar_level:g} with weight {risk.cvar_weight:g}" if risk.cvar_weight else "neutral",
        ),
        ("grid", "import {}, export {}".format(*limits)),
    ]
    lines = [title(case), *aligned(rows), "", "Assets"]
    lines += aligned((asset.path, asset.describe()) for asset in case.assets.values()) or ["  none"]
    return [*lines, *series_lines(case, "generated")]


def series_lines(case: Case, history: str) -> list[str]:
    """Show how each series was read; `history` says what becomes of one that has a past."""
    rows = []
    for path, one in case.inputs.items():
        extent = "explains the price" if path in case.fundamentals else _extent(one) or history
        rows += [(path, extent, one.origin), *(("", "", note) for note in case.notes[path])]
    return ["", "Series", *aligned(rows)]


def _extent(series: Series) -> str | None:
    if isinstance(series.source, History):
        return None
    lowest, highest = series.source.values.min(), series.source.values.max()
    return f"{lowest:g}" if lowest == highest else f"{lowest:g} to {highest:g}"


def profit_rows(name: str, total: float, breakdown: Mapping[str, float], currency: str) -> list[tuple[str, str, str]]:
    """List a total, and under it the items that are not zero."""
    items = [(f"  {item.replace('_', ' ')}", money(v), "") for item, v in breakdown.items() if abs(v) >= 0.005]
    return [(name, money(total), currency), *items]


def day_lines(name: str, profit: float, day: OperationData | ScheduleData) -> list[str]:
    """Sum up a day as it was run, or as it is scheduled."""
    rows = [
        *profit_rows(name, profit, day.breakdown, day.case.currency),
        ("Imbalance", money(day.imbalance_mwh), "MWh"),
        ("Its cost", money(day.imbalance_cost), day.case.currency),
        ("CO2", money(day.co2_t), "t"),
    ]
    return aligned(rows, right=(1,))


def plan_lines(plan: PlanData) -> list[str]:
    """Sum a plan up."""
    case, currency = plan.case, plan.case.currency
    position = dispatch_of(plan).column("market.position_mw") * plan.paths.probabilities[:, None] * case.time.step_h
    rows = profit_rows("Expected profit", plan.expected_profit, plan.breakdown, currency)
    rows.append((f"CVaR at {100 * case.risk.cvar_level:g}%", money(plan.cvar), currency))
    if case.risk.cvar_weight:
        rows.append(("Objective", money(plan.objective), currency))
    rows += [
        ("Sold", money(position.clip(min=0).sum()), "MWh"),
        ("Bought", money(-position.clip(max=0).sum()), "MWh"),
        ("CO2", money(plan.co2_t), "t"),
    ]
    if plan.foresight_bound is not None:
        rows.append(("Bound on any orders", money(plan.foresight_bound), currency))
    units = [
        (name, "".join(np.select([on == 1, on > 0], ["#", "+"], "."))) for name, on in running_chances(plan).items()
    ]
    legend = "# is on" + ", + is on if the auction chooses so" * any("+" in hours for _, hours in units)
    groups = [
        (
            f"{each.group.number} {each.side}",
            f"periods {each.periods[0] + 1} to {each.periods[1] + 1}",
            count(len(each.chances), "block"),
            f"{each.chances.sum():.0%} accepted",
            f"{money(plan.rejection_costs[each.group.number])} {currency} lost if rejected",
        )
        for each in group_chances(plan)
    ]
    return [
        title(case),
        scenario_line(plan.paths),
        f"{plan.status.capitalize()}, gap {plan.gap:.4%}, audited ({plan.method}, {plan.seconds:.1f} s)",
        "",
        *aligned(rows, right=(1,)),
        *(
            ["", "Reserve offers in MW, with the least price worth asking", *_offer_lines(plan)]
            if "reserves" in plan.other_tables
            else []
        ),
        *(["", "Groups of blocks", *aligned(groups, right=(2, 3, 4))] if groups else []),
        *(["", f"Commitment ({legend})", *aligned(units)] if 0 < len(units) <= 12 else []),
        *notes(plan.notes),
    ]


def _offer_lines(plan: PlanData) -> list[str]:
    """Give a row for each time at which a block begins, and a column for each reserve."""
    blocks = [block for block in reserve_blocks(plan) if block.name in set(plan.other_tables["reserves"]["reserve"])]
    names, starts = list(dict.fromkeys(block.name for block in blocks)), plan.case.time.starts
    cells = {
        (b.first, b.name): f"{b.mw:g}" + f" at {b.opportunity_cost:.2f}" * (b.mw > 0 and b.opportunity_cost >= 0)
        for b in blocks
    }
    firsts = sorted({block.first for block in blocks})
    return aligned(
        [("", *names), *((f"{starts[t]:%H:%M}", *(cells.get((t, name), "") for name in names)) for t in firsts)]
    )


def evaluation_lines(result: EvaluationData) -> list[str]:
    """Sum an evaluation up."""

    def row(name: str, amount: float | None, interval: tuple[float, float] | None = None) -> tuple[str, ...]:
        spread = f"95% interval {money(interval[0])} to {money(interval[1])}" if interval else ""
        return name, "none" if amount is None else money(amount), result.case.currency, spread

    rows = [
        row("Expected profit", result.expected_profit, result.interval),
        row(f"CVaR at {100 * result.case.risk.cvar_level:g}%", result.cvar),
        row("Mean-value plan", result.mean_value_profit),
        row("Value of the stochastic solution", result.vss, result.vss_interval),
        row("With perfect information", result.perfect_information_profit),
        row("Value of perfect information", result.evpi, result.evpi_interval),
    ]
    kind = "fresh scenario" if result.fresh else "given scenario"
    return [title(result.case), count(len(result.paths), kind), "", *aligned(rows, (1,)), *notes(result.notes)]
