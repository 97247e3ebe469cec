"""Charts of one dispatch: the price, the stacked power, the storage and the loads."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bidding.output.report import charts
from bidding.output.report.charts import Chart
from bidding.output.report.page import Block, Columns
from bidding.output.report.words import clock
from vpp.assets import Battery, Load
from vpp.case import Case
from vpp.series import Array

View = Callable[[str], Array]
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
    "chp": [Layer("output_mw", +1, "#8c4a2f")],
    "hydro": [Layer("discharge_mw", +1, charts.BLUE), Layer("charge_mw", -1, "#9dbcd9", " pumping")],
    "heat_pump": [Layer("demand_mw", -1, "#d9a3a3")],
    "vehicle": [Layer("discharge_mw", +1, "#5f8f3e", " out"), Layer("charge_mw", -1, "#b2d09c", " in")],
    "load": [Layer("demand_mw", -1, "#a3b0bb")],
    "battery": [Layer("discharge_mw", +1, charts.VIOLET, " out"), Layer("charge_mw", -1, "#b3a5dc", " in")],
}
"""By kind of asset, from the axis outwards. The layers add up to `market.export_mw`."""


def _layers(case: Case) -> list[tuple[str, Layer]]:
    """Give the plant's own layers with their names. Assets of one kind share a hue."""
    assets = case.assets.values()
    sizes, layers = Counter(asset.kind for asset in assets), []
    for kind in (kind for kind in STACK if kind in sizes):
        for rank, asset in enumerate(asset for asset in assets if asset.kind == kind):
            for part in STACK[kind]:
                colour = charts.tint(part.colour, 1 - 0.8 * rank / sizes[kind])
                layer = part._replace(column=f"{asset.name}.{part.column}", colour=colour)
                layers.append((asset.name + part.suffix, layer))
    return layers


def dispatch_charts(case: Case, views: list[View]) -> list[list[Block]]:
    """Draw each view on the same scales, so that switching between them shows what differs."""
    x, axis, layers = clock(case.time), charts.time_axis(case.time), _layers(case)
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
            Chart("Day-ahead price", [price_line], f"{case.currency}/MWh", price_layout, height=140),
            Chart("Power", power, "MW", power_layout, height=340),
        ]
        details = _storage(case, view) + _loads(case, view)
        drawn.append([*blocks, Columns(details)] if len(details) > 1 else [*blocks, *details])
    return drawn


def _storage(case: Case, view: View) -> list[Block]:
    batteries = [asset for asset in case.assets.values() if isinstance(asset, Battery)]
    if not batteries:
        return []
    x, capacity = clock(case.time), sum(battery.capacity_mwh for battery in batteries)
    shades = [charts.tint(charts.VIOLET, 0.8 - 0.6 * rank / len(batteries)) for rank in range(len(batteries))]
    traces = [charts.bars(b.name, x, view(f"{b.name}.energy_mwh"), c) for b, c in zip(batteries, shades, strict=True)]
    traces.append(charts.line("Capacity", x, np.full(len(x), capacity), charts.GREY, dash="dot", width=1.5))
    layout = {"xaxis": charts.time_axis(case.time)}
    return [Chart("Storage level at each period's end", traces, "MWh", layout, height=220)]


def _loads(case: Case, view: View) -> list[Block]:
    """Show together the loads that can differ from their demand."""
    loads = [
        asset.name
        for asset in case.assets.values()
        if isinstance(asset, Load) and ((asset.flex_up and asset.flex_down) or asset.lost_load_cost is not None)
    ]
    if not loads:
        return []
    x = clock(case.time)
    before, served, shed = (
        np.sum([view(f"{name}.{column}") for name in loads], axis=0)
        for column in ("baseline_mw", "demand_mw", "shed_mw")
    )
    traces = [charts.bars("Served, after shifting", x, served, STACK["load"][0].colour)]
    if shed.max() > 1e-6:
        traces.append(charts.bars("Shed", x, shed, charts.RUST))
    traces.append(charts.line("Before shifting", x, before, shape="hvh"))
    title = f"Load: {loads[0]}" if len(loads) == 1 else f"{len(loads)} flexible loads together"
    return [Chart(title, traces, "MW", {"xaxis": charts.time_axis(case.time)}, height=220)]
