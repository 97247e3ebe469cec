"""The block orders of a plan: each group as a picture, and what its rejection would cost."""

import numpy as np

from bidding.output.report import charts
from bidding.output.report.charts import Chart
from bidding.output.report.page import Block, Columns, Note, PageTable, Section
from bidding.output.report.words import clock, number, percent
from bidding.results.chances import GroupChances, group_chances
from bidding.results.plan import PlanData

_LEAD = (
    "The auction accepts at most one block of each group: the one that earns most at the prices that clear. "
    "Each row of a picture is a block, with the chance that it is accepted."
)


def block_section(plan: PlanData) -> Section:
    """Show the groups, if there are any."""
    if not (groups := group_chances(plan)):
        return Section("Blocks", "", [])
    x, currency = clock(plan.case.time), plan.case.currency
    rows = [
        [
            _title(each),
            f"{x[each.periods[0]]} to {x[each.periods[1]]}",
            str(len(each.chances)),
            percent(each.chances.sum()),
            number(plan.rejection_costs.get(each.group.number, np.nan)),
        ]
        for each in groups
    ]
    header = ["Group", "Periods", "Blocks", "One is accepted", f"Loss if rejected, {currency}"]
    blocks: list[Block] = [
        PageTable("The groups", header, rows, text_columns=2),
        Note(
            "An exchange may reject a block although it is in the money. The plant keeps its limits if any one group "
            "is rejected, and the last column is what that is expected to cost, imbalance included."
        ),
        Columns([_picture(plan, each) for each in groups]),
    ]
    return Section("Blocks", _LEAD, blocks)


def _title(each: GroupChances) -> str:
    return f"Group {each.group.number} {each.side}" + f" for {', '.join(each.group.on)}" * bool(each.group.on)


def _picture(plan: PlanData, each: GroupChances) -> Chart:
    group, time = each.group, plan.case.time
    colour, mw = charts.BLUE if each.side == "sells" else charts.RUST, np.abs(group.mw)
    names = [f"Block {block} at {number(price)}" for block, price in zip(group.blocks, group.prices, strict=True)]
    cells = {
        "type": "heatmap",
        "x": clock(time),
        "y": list(range(len(names))),
        "z": mw,
        "zmin": 0,
        "colorscale": [[0, charts.PALE], [0.001, charts.tint(colour, 0.3)], [1, colour]],
        "colorbar": {"thickness": 8, "outlinewidth": 0, "xpad": 4, "ypad": 0, "ticksuffix": " MW"},
        "xgap": 1 if time.size <= 50 else 0,
        "ygap": 2,
        "text": [[name] * time.size for name in names],
        "hovertemplate": "%{text}<br>%{x}: %{z:,.2f} MW<extra></extra>",
    }
    labels = [f"{block} · {percent(chance)}" for block, chance in zip(group.blocks, each.chances, strict=True)]
    layout = {"xaxis": charts.time_axis(time), "yaxis": charts.row_axis(labels), "hovermode": "closest"}
    return Chart(_title(each), [cells], layout=layout, height=max(100, 44 + 15 * len(names)))
