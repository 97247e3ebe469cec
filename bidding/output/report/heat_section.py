"""Charts of the heat networks in one dispatch."""

from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

from bidding.output.report import charts
from bidding.output.report.charts import Chart
from bidding.output.report.page import Block
from bidding.output.report.words import clock
from vpp.assets.heat import Chiller, HeatNetwork, HeatStore, Member
from vpp.case import Case
from vpp.series import Array

if TYPE_CHECKING:
    from bidding.output.report.dispatch_charts import View

_COLOURS = {
    "solar_heat": charts.AMBER,
    "chp": "#8c4a2f",
    "heat_pump": "#d9a3a3",
    "chiller": charts.BLUE,
    "boiler": charts.RUST,
    "heat_store": charts.VIOLET,
}
"""By kind of asset, from the axis outwards."""


def heat_charts(case: Case, view: "View", unit: str = "MW") -> list[Block]:
    """Draw what feeds and draws on each network, whose bars add up to the demand, and its stores' levels."""
    x, layout = clock(case.time), {"xaxis": charts.time_axis(case.time)}
    blocks: list[Block] = []
    for network in (asset.name for asset in case.assets.values() if isinstance(asset, HeatNetwork)):
        members = list(_members(case, network))
        traces = [
            charts.bars(name, x, mw, colour)
            for member, shade in members
            for name, mw, colour in _flows(member, network, view, shade)
        ]
        served, shed, dumped = (view(f"{network}.{key}_mw") for key in ("served", "shed", "dumped"))
        for name, mw, colour in (("Dumped", -dumped, charts.GREY), ("Not served", shed, charts.INK)):
            if abs(mw).max() > 1e-6:
                traces.append(charts.bars(name, x, mw, colour))
        traces.append(charts.line("Demand", x, served + shed, shape="hvh"))
        blocks.append(Chart(f"Network: {network}", traces, unit, layout, height=260))
        levels = [
            charts.bars(member.name, x, view(f"{member.name}.energy_mwh"), shade)
            for member, shade in members
            if isinstance(member, HeatStore)
        ]
        if levels:
            blocks.append(Chart(f"Stored for {network} at each period's end", levels, f"{unit}h", layout, height=180))
    return blocks


def _members(case: Case, network: str) -> Iterator[tuple[Member, str]]:
    """Give a network's members with their colours. Those of one kind share a hue."""
    members = [
        asset
        for asset in case.assets.values()
        if isinstance(asset, Member)
        and (asset.heat == network or (isinstance(asset, Chiller) and asset.cold == network))
    ]
    sizes = Counter(member.kind for member in members)
    for kind, colour in _COLOURS.items():
        for rank, member in enumerate(member for member in members if member.kind == kind):
            yield member, charts.tint(colour, 1 - 0.8 * rank / sizes[kind])


def _flows(member: Member, network: str, view: "View", colour: str) -> list[tuple[str, Array, str]]:
    name = member.name
    if isinstance(member, HeatStore):
        return [
            (f"{name} out", view(f"{name}.discharge_mw"), colour),
            (f"{name} in", -view(f"{name}.charge_mw"), charts.tint(colour, 0.55)),
        ]
    if isinstance(member, Chiller):
        return [(name, view(f"{name}.cold_mw") if member.cold == network else -view(f"{name}.drawn_mw"), colour)]
    return [(name, view(f"{name}.heat_mw"), colour)]
