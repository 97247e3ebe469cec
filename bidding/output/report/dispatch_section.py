"""How the plant runs: its commitment, and its dispatch in a bounded choice of scenarios."""

import numpy as np

from bidding.output.report import charts
from bidding.output.report.charts import Chart
from bidding.output.report.dispatch_charts import dispatch_charts
from bidding.output.report.fans import quantiles
from bidding.output.report.layers import View
from bidding.output.report.outcomes import by_scenario, imbalance_mwh, scenario_profits
from bidding.output.report.page import Block, Note, PageTable, Picker, Section
from bidding.output.report.words import clock, number, percent
from bidding.results.chances import group_chances, running_chances
from bidding.results.plan import PlanData, dispatch_of
from vpp.tolerances import ROUNDING

_ALL_LISTED = 12


def commitment_section(plan: PlanData) -> Section:
    """Show when each unit is on."""
    time, units = plan.case.time, running_chances(plan)
    names, on = list(units), list(units.values())
    cells = {
        "type": "heatmap",
        "x": clock(time),
        "y": list(range(len(names))),
        "z": on,
        "zmin": 0,
        "zmax": 1,
        "colorscale": [[0, charts.PALE], [1, charts.RUST]],
        "showscale": False,
        "xgap": 2 if time.size <= 50 else 0,
        "ygap": 8,
        "text": [[f"{name} is {_state(x)}" for x in row] for name, row in zip(names, on, strict=True)],
        "hovertemplate": "%{x}: %{text}<extra></extra>",
    }
    layout = {"xaxis": charts.time_axis(time), "yaxis": charts.row_axis(names), "hovermode": "closest"}
    chart = Chart("Units that are on", [cells], layout=layout, height=44 + 30 * len(names))
    lead = "Fixed before the gate, together with the bids: the same in every scenario."
    if any(each.group.on for each in group_chances(plan)):
        lead = "The accepted block sets a unit's hours. The darker a period, the more often the unit runs in it."
    return Section("Commitment", lead, [chart] if names else [])


def _state(chance: float) -> str:
    return f"on with a chance of {percent(chance)}" if 0 < chance < 1 else "on" if chance else "off"


def decision_section(plan: PlanData) -> Section:
    """Show the assets' other here-and-now decisions."""
    blocks: list[Block] = []
    if (table := plan.other_tables.get("decisions")) is not None:
        x, dated = clock(plan.case.time), table.dropna(subset="period")
        for name, rows in dated.groupby("decision", sort=False):
            bars = charts.bars(str(name), [x[period - 1] for period in rows["period"]], rows["value"].to_numpy())
            blocks.append(Chart(str(name), [bars], layout={"xaxis": charts.time_axis(plan.case.time)}, height=180))
        whole_day = table.loc[table["period"].isna(), ["decision", "value"]].to_numpy()
        if len(whole_day):
            blocks.append(PageTable("For the whole day", [], [[name, f"{value:g}"] for name, value in whole_day]))
    return Section("Other decisions", "Fixed before the gate, together with the bids.", blocks)


def dispatch_section(plan: PlanData) -> Section:
    """Show the price, the stacked power, the storage and the loads."""
    paths, lead = plan.paths, "Generation stacks upwards and consumption downwards. "
    if not plan.case.assets:
        return Section("Dispatch", "", [])

    dispatch = dispatch_of(plan)

    def scenario(row: int) -> View:
        rows = dispatch.rows(slice(row, row + 1))
        return lambda column: rows[column].to_numpy(dtype=float)

    if len(paths) == 1:
        lead += "The dispatch knows the whole day in advance."
        return Section("Dispatch", lead, dispatch_charts(plan.case, [scenario(0)])[0])

    chosen = _choose(plan)
    views = [dispatch.mean.__getitem__, *map(scenario, chosen)]
    labels = ["Expected: the mean of all scenarios"]
    notes = ["The mean is weighted by probability, and is no schedule that the plant could follow."]
    imbalance = imbalance_mwh(plan)
    for row, reasons in chosen.items():
        labels.append(f"Scenario {paths.numbers[row]}" + (f": {', '.join(reasons)}" if reasons else ""))
        notes.append(
            f"Profit {number(plan.profits.iloc[row])} {plan.case.currency} · "
            f"probability {percent(paths.probabilities[row])} · imbalance {number(imbalance[row], 1)} MWh"
        )
    lead += "Each scenario's dispatch knows its whole day in advance. A real day does not, and can earn less."
    if len(chosen) < len(paths):
        lead += f" The list holds {len(chosen)} of the {len(paths):,} scenarios; dispatch.csv holds all."
    shown = zip(labels, notes, dispatch_charts(plan.case, views), strict=True)
    return Section("Dispatch", lead, [Picker("Scenario", {label: [Note(n), *rest] for label, n, rest in shown})])


def _choose(plan: PlanData) -> dict[int, list[str]]:
    """Give the rows of the scenarios worth a look, from the worst profit to the best, with the reasons."""
    profits, probabilities = scenario_profits(plan), plan.paths.probabilities
    price = by_scenario(plan, "market.price").mean(axis=1)
    levels = {"median profit": 0.5}
    if len(profits) > _ALL_LISTED:
        levels |= {f"{level:.0%} quantile of profit": level for level in (0.05, 0.25, 0.75, 0.95)}
    marks = quantiles(profits, probabilities, list(levels.values()))
    scores = {
        "worst": -profits,
        "best": profits,
        **{reason: -abs(profits - mark) for reason, mark in zip(levels, marks, strict=True)},
        "likeliest": probabilities,
        "highest prices": price,
        "lowest prices": -price,
        "most imbalance": imbalance_mwh(plan),
    }
    chosen: dict[int, list[str]] = {row: [] for row in range(len(profits))} if len(profits) <= _ALL_LISTED else {}
    for reason, score in scores.items():
        if np.ptp(score) > ROUNDING:
            chosen.setdefault(int(score.argmax()), []).append(reason)
    return dict(sorted(chosen.items(), key=lambda item: profits[item[0]]))
