"""Charts of the heat networks in one dispatch."""

from bidding.output.report import charts
from bidding.output.report.charts import Chart
from bidding.output.report.layers import View, layers_of
from bidding.output.report.page import Block
from bidding.output.report.words import clock
from vpp.assets.heat import HeatNetwork
from vpp.case import Case
from vpp.tolerances import RESOLUTION


def networks(case: Case) -> list[str]:
    """Name the heat networks."""
    return [asset.name for asset in case.assets.values() if isinstance(asset, HeatNetwork)]


def heat_charts(case: Case, view: View, unit: str = "MW") -> list[Block]:
    """Draw what feeds and draws on each network, whose bars add up to the demand, and its stores' levels."""
    x, layout = clock(case.time), {"xaxis": charts.time_axis(case.time)}
    blocks: list[Block] = []
    for network in networks(case):
        layers = list(layers_of(case, network))
        traces = [charts.bars(a.name + f.suffix, x, f.sign * view(f.column), f.colour) for a, f in layers]
        served, shed, dumped = (view(f"{network}.{key}_mw") for key in ("served", "shed", "dumped"))
        for name, mw, colour in (("Dumped", -dumped, charts.GREY), ("Not served", shed, charts.INK)):
            if abs(mw).max() > RESOLUTION:
                traces.append(charts.bars(name, x, mw, colour))
        traces.append(charts.line("Demand", x, served + shed, shape="hvh"))
        blocks.append(Chart(f"Network: {network}", traces, unit, layout, height=260))
        stores = [(asset.name, flow.colour) for asset, flow in layers if asset.level_chart and flow.sign > 0]
        levels = [charts.bars(name, x, view(f"{name}.energy_mwh"), colour) for name, colour in stores]
        if levels:
            blocks.append(Chart(f"Stored for {network} at each period's end", levels, f"{unit}h", layout, height=180))
    return blocks
