"""Charts of one dispatch: the price, the stacked power, the meters, the storage, the loads and the heat."""

from typing import Any

import numpy as np

from bidding.output.report import charts
from bidding.output.report.charts import Chart
from bidding.output.report.heat_section import heat_charts, networks
from bidding.output.report.layers import View, layers_of
from bidding.output.report.page import Block, side_by_side
from bidding.output.report.words import clock, power_unit
from vpp.assets import Site
from vpp.assets.traits import Flow, LevelChart
from vpp.case import Case
from vpp.tolerances import RESOLUTION

_METER = [Flow("import_mw", +1, "#55636f", " import"), Flow("export_mw", -1, "#7fb0d8", " export")]
"""What balances a site that is off the market. With it, the layers add up to `market.export_mw`."""


def _layers(case: Case) -> list[tuple[str, Flow]]:
    """Give the plant's own layers with their names."""
    layers = [(asset.name + flow.suffix, flow) for asset, flow in layers_of(case)]
    for site in (site for site in _sites(case) if not site.market):
        layers += [(site.name + part.suffix, part._replace(column=f"{site.name}.{part.column}")) for part in _METER]
    return layers


def dispatch_charts(case: Case, views: list[View], *, bids: bool = True) -> list[list[Block]]:
    """Draw each view on the same scales, so that switching between them shows what differs."""
    x, axis, layers = clock(case.time), charts.time_axis(case.time), _layers(case)
    powers = [layer.column for _, layer in layers]
    powers += [f"{network}.served_mw" for network in networks(case)]
    unit, factor = power_unit(max((view(column).max() for view in views for column in powers), default=0))
    prices = np.array([view("market.price") for view in views])
    views = [_scaled(view, factor) for view in views]
    stacks = np.array([[layer.sign * view(layer.column) for _, layer in layers] for view in views])
    stacks = stacks.reshape(len(views), len(layers), len(x))
    positions = np.array([view("market.position_mw" if bids else "market.export_mw") for view in views])
    extent = np.array([stacks.clip(max=0).sum(axis=1), stacks.clip(min=0).sum(axis=1), positions])
    price_layout = {"xaxis": axis, "yaxis": {"range": charts.padded(prices.min(), prices.max(), 0.1), "nticks": 5}}
    power_layout = {"xaxis": axis, "yaxis": {"range": charts.padded(extent.min(), extent.max())}}
    off_market = {site.name for site in _sites(case) if not site.market}
    trades = any(asset.site not in off_market for asset, _ in layers_of(case))

    drawn = []
    for view, stack, price, position in zip(views, stacks, prices, positions, strict=True):
        blocks: list[Block] = []
        power = [charts.bars(name, x, mw, layer.colour) for (name, layer), mw in zip(layers, stack, strict=True)]
        if trades:
            price_line = charts.line("Price", x, price, charts.BLUE, shape="hvh")
            blocks.append(Chart("Day-ahead price", [price_line], f"{case.currency}/MWh", price_layout, height=140))
            power += [charts.line("Position", x, position, shape="hvh")] if bids else []
            power.append(charts.line("Net delivery", x, view("market.export_mw"), shape="hvh", dash="dot", width=1.5))
        if power:
            blocks.append(Chart("Power", power, unit, power_layout, height=340))
        details = _meters(case, view, unit) + _storage(case, view, unit, factor) + _loads(case, view, unit)
        blocks += side_by_side(details)
        drawn.append(blocks + heat_charts(case, view, unit))
    return drawn


def _scaled(view: View, factor: float) -> View:
    return lambda column: factor * view(column)


def _sites(case: Case) -> list[Site]:
    return [asset for asset in case.assets.values() if isinstance(asset, Site)]


def _meters(case: Case, view: View, unit: str) -> list[Block]:
    """Show what passes all meters together, with the exports that have their own price apart."""
    if not (sites := _sites(case)):
        return []
    x, colours = clock(case.time), {layer.column: layer.colour for _, layer in _layers(case)}
    bought, sold = (np.sum([view(f"{site.name}.{way}_mw") for site in sites], axis=0) for way in ("import", "export"))
    traces = []
    for meter, source in ((site.name, source) for site in sites for source in site.export_prices):
        if (part := view(f"{meter}.export_from_{source}_mw")).max() > RESOLUTION:
            column = f"{source}.{case.assets[source].export_column}"
            traces.append(charts.bars(f"Export from {source}", x, part, colours[column]))
            sold = sold - part
    if not traces or sold.max() > RESOLUTION:
        traces.append(charts.bars("Other export" if traces else "Export", x, sold, _METER[1].colour))
    traces.append(charts.bars("Import", x, -bought, _METER[0].colour))
    title = f"Meter: {sites[0].name}" if len(sites) == 1 else f"{len(sites)} meters together"
    return [Chart(title, traces, unit, {"xaxis": charts.time_axis(case.time)}, height=220)]


def _storage(case: Case, view: View, unit: str, factor: float) -> list[Block]:
    x, layout = clock(case.time), {"xaxis": charts.time_axis(case.time)}
    blocks: list[Block] = []
    groups: dict[LevelChart, list[Any]] = {}
    for asset in case.assets.values():
        if asset.level_chart and not any(flow.network for flow in asset.flows):
            groups.setdefault(asset.level_chart, []).append(asset)
    for (title, colour), stores in groups.items():
        shades = (charts.tint(colour, 0.8 - 0.6 * rank / len(stores)) for rank in range(len(stores)))
        traces = [charts.bars(s.name, x, view(f"{s.name}.energy_mwh"), next(shades)) for s in stores]
        capacity = np.full(len(x), factor * sum(store.capacity_mwh for store in stores))
        traces.append(charts.line("Capacity", x, capacity, charts.GREY, dash="dot", width=1.5))
        blocks.append(Chart(title, traces, f"{unit}h", layout, height=220))
    return blocks


def _loads(case: Case, view: View, unit: str) -> list[Block]:
    """Show together the loads that can differ from their demand."""
    loads = [asset for asset in case.assets.values() if asset.is_flexible_load]
    if not loads:
        return []
    x = clock(case.time)
    before, served, shed = (
        np.sum([view(f"{load.name}.{column}") for load in loads], axis=0)
        for column in ("baseline_mw", "demand_mw", "shed_mw")
    )
    traces = [charts.bars("Served, after shifting", x, served, loads[0].flows[0].colour)]
    if shed.max() > RESOLUTION:
        traces.append(charts.bars("Shed", x, shed, charts.RUST))
    traces.append(charts.line("Before shifting", x, before, shape="hvh"))
    title = f"Load: {loads[0].name}" if len(loads) == 1 else f"{len(loads)} flexible loads together"
    return [Chart(title, traces, unit, {"xaxis": charts.time_axis(case.time)}, height=220)]
