"""The reserves of a plan: the offers by block, what they earn, and the power and energy that they take."""

from collections.abc import Mapping

import numpy as np

from bidding.output.report import charts
from bidding.output.report.charts import Chart
from bidding.output.report.page import Block, Columns, PageTable, Section
from bidding.output.report.words import clock, decimals_for, number
from bidding.results.plan import PlanData, dispatch_of
from bidding.results.reserves import ReserveBlock, income_by_market, reserve_blocks
from vpp.assets import Asset
from vpp.assets.headroom import Headroom
from vpp.series import Array

_LEAD = (
    "Offers are taken to be accepted at the expected price. Ask at least the last column: "
    "it is the profit that an offer gives up elsewhere."
)


def reserve_section(plan: PlanData) -> Section:
    """Show the reserves that have a price."""
    if not (blocks := reserve_blocks(plan)):
        return Section("Reserves", "", [])
    time, currency = plan.case.time, plan.case.currency
    names = dict.fromkeys(block.name for block in blocks)
    mean = dispatch_of(plan).mean
    held = {name: mean[f"{name}.held_mw"] for name in names}
    bars = [
        charts.bars(name, clock(time), mw, charts.PALETTE[k % len(charts.PALETTE)])
        for k, (name, mw) in enumerate(held.items())
    ]
    incomes = [[market, number(amount)] for market, amount in income_by_market(plan).items()]
    pictures: list[Block] = [
        Chart("Capacity offered or sold", bars, "MW", {"xaxis": charts.time_axis(time)}),
        PageTable("Expected income by market", ["Market", currency], incomes),
        *(chart for unit in plan.case.assets.values() for chart in _bands(plan, unit, mean)),
    ]
    offered = "reserves" in plan.other_tables
    return Section(
        "Reserves", _LEAD if offered else "Capacity that is sold already.", [Columns(pictures), _table(plan, blocks)]
    )


def _table(plan: PlanData, blocks: list[ReserveBlock]) -> PageTable:
    x, unit = clock(plan.case.time), f"{plan.case.currency} per MW and hour"
    decimals = decimals_for(np.array([block.mw for block in blocks]), 0, 3)
    rows = [[b.name, x[b.first], number(b.mw, decimals), number(b.price), number(b.opportunity_cost)] for b in blocks]
    header = ["Reserve", "From", "MW", f"Expected price, {unit}", "Least price worth asking"]
    return PageTable("By block", header, rows, text_columns=2)


def _bands(plan: PlanData, unit: Asset, mean: Mapping[str, Array]) -> list[Block]:
    """Draw the expected dispatch, and how far calls could take it."""
    time, prefix = plan.case.time, f"{unit.name}."
    if not (headroom := Headroom.of(unit, plan.case.assets, mean)).shares:
        return []
    mw = np.sum([flow.sign * mean[prefix + flow.column] for flow in unit.flows if flow.network is None], axis=0)
    bands = [("Power", "MW", mw, headroom.mw("down"), headroom.mw("up"))]
    if (level := mean.get(f"{prefix}energy_mwh")) is not None:
        bands.append(("Level", "MWh", level, *unit.level_for_calls(headroom.mwh("up"), headroom.mwh("down"))))
    return [
        Chart(
            f"{what} of {unit.name}",
            [
                *charts.band(
                    "Kept for reserves", clock(time), y - below, y + above, charts.tint(charts.TEAL, 0.3), "hvh"
                ),
                charts.line("Expected", clock(time), y, shape="hvh"),
            ],
            symbol,
            {"xaxis": charts.time_axis(time)},
            height=220,
        )
        for what, symbol, y, below, above in bands
    ]
