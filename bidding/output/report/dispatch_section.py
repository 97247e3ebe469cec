"""How the plant runs: its commitment, and its dispatch in a bounded choice of scenarios."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bidding.output.report import charts
from bidding.output.report.charts import Chart
from bidding.output.report.fans import quantiles
from bidding.output.report.outcomes import by_scenario, imbalance_mwh, scenario_profits
from bidding.output.report.page import Block, Columns, Note, Picker, Section
from bidding.output.report.words import clock, number, percent
from bidding.plan import Plan
from vpp.assets import Battery, Load
from vpp.series import Array

_ALL_LISTED = 12
_View = Callable[[str], Array]
"""Gives a column of the dispatch, by period, for one scenario or for their mean."""


class Layer(NamedTuple):
    """A column of an asset's dispatch in the stack of power: +1 feeds the grid connection, −1 draws from it."""

    column: str
    sign: int
    colour: str
    suffix: str = ""


STACK = {
    "wind": [Layer("output_mw", +1, charts.TEAL)],
    "solar": [Layer("output_mw", +1, charts.AMBER)],
    "thermal": [Layer("output_mw", +1, charts.RUST)],
    "load": [Layer("demand_mw", -1, "#a3b0bb")],
    "battery": [Layer("discharge_mw", +1, charts.VIOLET, " out"), Layer("charge_mw", -1, "#b3a5dc", " in")],
}
"""By kind of asset, from the axis outwards. The layers add up to `market.export_mw`."""


def commitment_section(plan: Plan) -> Section:
    """Show when each unit is on."""
    time, units = plan.case.time, plan.commitment.iloc[:, 2:]
    names, on = [str(name) for name in units.columns], units.to_numpy().T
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
        "text": [[f"{name} is {'on' if x else 'off'}" for x in row] for name, row in zip(names, on, strict=True)],
        "hovertemplate": "%{x}: %{text}<extra></extra>",
    }
    layout = {"xaxis": charts.time_axis(time), "yaxis": charts.row_axis(names), "hovermode": "closest"}
    chart = Chart("Units that are on", [cells], layout=layout, height=44 + 30 * len(names))
    lead = "Fixed before the gate, together with the bids: the same in every scenario."
    return Section("Commitment", lead, [chart] if names else [])


def dispatch_section(plan: Plan) -> Section:
    """Show the price, the stacked power, the storage and the loads."""
    paths, lead = plan.paths, "Generation stacks upwards and consumption downwards. "
    if not plan.case.assets:
        return Section("Dispatch", "", [])

    def scenario(row: int) -> _View:
        return lambda column: by_scenario(plan, column)[row]

    if len(paths) == 1:
        lead += "The dispatch knows the whole day in advance."
        return Section("Dispatch", lead, _charts(plan, [scenario(0)])[0])

    chosen = _choose(plan)
    views = [lambda column: paths.probabilities @ by_scenario(plan, column), *map(scenario, chosen)]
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
    shown = zip(labels, notes, _charts(plan, views), strict=True)
    return Section("Dispatch", lead, [Picker("Scenario", {label: [Note(n), *rest] for label, n, rest in shown})])


def _choose(plan: Plan) -> dict[int, list[str]]:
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
        if np.ptp(score) > 1e-9:
            chosen.setdefault(int(score.argmax()), []).append(reason)
    return dict(sorted(chosen.items(), key=lambda item: profits[item[0]]))


def _layers(plan: Plan) -> list[tuple[str, Layer]]:
    """Give the plant's own layers with their names. Assets of one kind share a hue."""
    assets = plan.case.assets.values()
    sizes, layers = Counter(asset.kind for asset in assets), []
    for kind in sorted(sizes, key=list(STACK).index):
        for rank, asset in enumerate(asset for asset in assets if asset.kind == kind):
            for part in STACK[kind]:
                colour = charts.tint(part.colour, 1 - 0.8 * rank / sizes[kind])
                layer = part._replace(column=f"{asset.name}.{part.column}", colour=colour)
                layers.append((asset.name + part.suffix, layer))
    return layers


def _charts(plan: Plan, views: list[_View]) -> list[list[Block]]:
    """Draw each view on the same scales, so that switching between them shows what differs."""
    x, axis, layers = clock(plan.case.time), charts.time_axis(plan.case.time), _layers(plan)
    stacks = np.array([[layer.sign * view(layer.column) for _, layer in layers] for view in views])
    prices, positions = (np.array([view(f"market.{key}") for view in views]) for key in ("price", "position_mw"))
    extent = np.array([stacks.clip(max=0).sum(axis=1), stacks.clip(min=0).sum(axis=1), positions])
    price_layout = {"xaxis": axis, "yaxis": {"range": charts.padded(prices.min(), prices.max(), 0.1), "nticks": 5}}
    power_layout = {"xaxis": axis, "yaxis": {"range": charts.padded(extent.min(), extent.max())}}

    drawn = []
    for view, stack, price, position in zip(views, stacks, prices, positions, strict=True):
        power = [charts.bars(name, x, mw, layer.colour) for (name, layer), mw in zip(layers, stack, strict=True)]
        power += [
            charts.line("Position", x, position, shape="hvh"),
            charts.line("Net delivery", x, view("market.export_mw"), shape="hvh", dash="dot", width=1.5),
        ]
        price_line = charts.line("Price", x, price, charts.BLUE, shape="hvh")
        blocks: list[Block] = [
            Chart("Day-ahead price", [price_line], f"{plan.case.currency}/MWh", price_layout, height=140),
            Chart("Power", power, "MW", power_layout, height=340),
        ]
        details = _storage(plan, view) + _loads(plan, view)
        drawn.append([*blocks, Columns(details)] if len(details) > 1 else [*blocks, *details])
    return drawn


def _storage(plan: Plan, view: _View) -> list[Block]:
    batteries = [asset for asset in plan.case.assets.values() if isinstance(asset, Battery)]
    if not batteries:
        return []
    x, capacity = clock(plan.case.time), sum(battery.capacity_mwh for battery in batteries)
    shades = [charts.tint(charts.VIOLET, 0.8 - 0.6 * rank / len(batteries)) for rank in range(len(batteries))]
    traces = [charts.bars(b.name, x, view(f"{b.name}.energy_mwh"), c) for b, c in zip(batteries, shades, strict=True)]
    traces.append(charts.line("Capacity", x, np.full(len(x), capacity), charts.GREY, dash="dot", width=1.5))
    layout = {"xaxis": charts.time_axis(plan.case.time)}
    return [Chart("Storage level at each period's end", traces, "MWh", layout, height=220)]


def _loads(plan: Plan, view: _View) -> list[Block]:
    """Show together the loads that can differ from their demand."""
    loads = [
        asset.name
        for asset in plan.case.assets.values()
        if isinstance(asset, Load) and ((asset.flex_up and asset.flex_down) or asset.lost_load_cost is not None)
    ]
    if not loads:
        return []
    x = clock(plan.case.time)
    before, served, shed = (
        np.sum([view(f"{name}.{column}") for name in loads], axis=0)
        for column in ("baseline_mw", "demand_mw", "shed_mw")
    )
    traces = [charts.bars("Served, after shifting", x, served, STACK["load"][0].colour)]
    if shed.max() > 1e-6:
        traces.append(charts.bars("Shed", x, shed, charts.RUST))
    traces.append(charts.line("Before shifting", x, before, shape="hvh"))
    title = f"Load: {loads[0]}" if len(loads) == 1 else f"{len(loads)} flexible loads together"
    return [Chart(title, traces, "MW", {"xaxis": charts.time_axis(plan.case.time)}, height=220)]
