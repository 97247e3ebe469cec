"""The bids of a plan: a quantity or a step curve for each period."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bidding.output.report import charts
from bidding.output.report.charts import Chart
from bidding.output.report.fans import bands, quantiles
from bidding.output.report.outcomes import by_scenario
from bidding.output.report.page import Block, Columns, Note, PageTable, Picker, Section
from bidding.output.report.words import clock, decimals_for, number, percent
from bidding.results.plan import PlanData
from vpp.markets.base import POSITION
from vpp.markets.curves import Curves
from vpp.series import Array

_MOST_DOTS = 60
_BUY_TO_SELL = [[0, charts.RUST], [0.5, "#f3f2ef"], [1, charts.BLUE]]


class _Curve(NamedTuple):
    """A period's steps: each quantity holds from its `low` price up to its `high` one."""

    low: Array
    high: Array
    mw: Array


def bid_section(plan: PlanData) -> Section:
    """Show what is to be sent, apart from blocks."""
    if plan.rejection_costs and not plan.bids["quantity_mw"].any():
        return Section("Bids", "", [Note("The blocks carry the whole plant, so all other bids are 0.")])
    section = _curves(plan) if plan.case.bids.kind == "curve" else _quantities(plan)
    return replace(section, lead=section.lead + " The blocks come on top." * bool(plan.rejection_costs))


def _quantities(plan: PlanData) -> Section:
    time, unit = plan.case.time, f"{plan.case.currency}/MWh"
    x, mw = clock(time), plan.bids["quantity_mw"].to_numpy(dtype=float)
    prices = by_scenario(plan, "market.price")
    mean, decimals = plan.paths.probabilities @ prices, decimals_for(mw, 1, 3)
    traces = [
        charts.bars("Sell", x, np.where(mw >= 0, mw, np.nan)),
        charts.bars("Buy", x, np.where(mw < 0, mw, np.nan), charts.RUST),
    ]
    rows = [[str(t + 1), x[t], number(mw[t], decimals), number(mean[t])] for t in time.periods]
    header = ["Period", "Start", "Quantity, MW", f"{'Expected price' if np.ptp(prices, 0).any() else 'Price'}, {unit}"]
    blocks: list[Block] = [
        Chart("Quantity bid", traces, "MW", {"xaxis": charts.time_axis(time)}) if mw.any() else Note("All are 0."),
        PageTable("The bids as a table", header, rows, text_columns=2, folded=True),
    ]
    return Section("Bids", "One quantity for each period, at whatever price clears. Selling is positive.", blocks)


def _curves(plan: PlanData) -> Section:
    time, probabilities = plan.case.time, plan.paths.probabilities
    x, cap = clock(time), plan.case.bids.price_limits(time.day)[1]
    steps = plan.bids[["price", "quantity_mw"]].to_numpy(dtype=float)
    periods = np.split(steps, np.flatnonzero(np.diff(plan.bids["period"])) + 1)
    curves = [_Curve(rows[:, 0], np.append(rows[1:, 0], cap), rows[:, 1]) for rows in periods]
    prices = by_scenario(plan, "market.price")
    positions = Curves.clear(plan.bids, plan.case, {"market.price": prices})[POSITION]

    cleared = bands(x, positions, probabilities, charts.BLUE, "hvh") if len(plan.paths) > 1 else []
    cleared.append(charts.line("Expected", x, probabilities @ positions, shape="hvh"))
    decimals = decimals_for(steps[:, 0], 2, 6), decimals_for(steps[:, 1], 1, 3)
    views = {
        f"{x[t]} · period {t + 1}": [
            Columns(
                [
                    _curve_chart(plan, curves[t], prices[:, t], positions[:, t]),
                    _curve_table(plan, curves[t], prices[:, t], *decimals),
                ]
            )
        ]
        for t in time.periods
    }
    blocks: list[Block] = [
        Columns(
            [
                _overview(plan, curves, prices),
                Chart("Position that clears", cleared, "MW", {"xaxis": charts.time_axis(time)}),
            ]
        ),
        Picker("Period", views, first=int(positions.std(axis=0).argmax())),
    ]
    lead = (
        "A step curve for each period: a quantity holds from its price up to the next step's. Selling is positive. "
        "The charts span the scenarios' prices; the table lists every step from the floor to the cap."
    )
    return Section("Bids", lead, blocks)


def _overview(plan: PlanData, curves: list[_Curve], prices: Array) -> Chart:
    """Draw each curve as a column of steps, coloured by quantity."""
    x = clock(plan.case.time)
    window = charts.padded(prices.min(), prices.max())
    low, high, mw = (np.concatenate(part) for part in zip(*curves, strict=True))
    period = np.repeat(np.arange(len(curves)), [len(curve.mw) for curve in curves])
    seen = (high > window[0]) & (low < window[1])
    low, high, mw, period = low[seen], high[seen], mw[seen], period[seen]
    base, most = low.clip(*window), float(abs(mw).max(initial=0)) or 1
    colourbar = {"thickness": 8, "outlinewidth": 0, "xpad": 4, "ypad": 0, "ticksuffix": " MW"}
    steps = charts.bars(
        "Steps",
        [x[t] for t in period],
        high.clip(*window) - base,
        base=base,
        marker={"color": mw, "colorscale": _BUY_TO_SELL, "cmin": -most, "cmax": most, "colorbar": colourbar},
        customdata=np.column_stack([low, high, mw]),
        hovertemplate="%{x}: %{customdata[2]:,.2f} MW<br>"
        "from %{customdata[0]:,.2f} to %{customdata[1]:,.2f}<extra></extra>",
    )
    sell, buy = (charts.bars(name, [], [], colour) for name, colour in (("Sell", charts.BLUE), ("Buy", charts.RUST)))
    mean = charts.line("Expected price", x, plan.paths.probabilities @ prices, shape="hvh")
    layout = {
        "xaxis": charts.time_axis(plan.case.time),
        "yaxis": {"range": window, "showgrid": False, "zeroline": False},
        "barmode": "overlay",
        "bargap": 0.06,
        "hovermode": "closest",
    }
    return Chart("All curves, by price", [steps | {"key": None}, sell, buy, mean], f"{plan.case.currency}/MWh", layout)


def _curve_chart(plan: PlanData, curve: _Curve, prices: Array, positions: Array) -> Chart:
    probabilities, name = plan.paths.probabilities, "Where scenarios clear"
    if len(prices) > _MOST_DOTS:
        picked = quantiles(prices, probabilities, np.linspace(0, 1, _MOST_DOTS).tolist())
        order = np.argsort(prices)
        shown = order[np.searchsorted(prices[order], picked)]
        sizes, name = np.full(_MOST_DOTS, 8.0), f"{name} ({_MOST_DOTS} quantiles)"
    else:
        shown, sizes = np.arange(len(prices)), (5 + 4 * np.sqrt(probabilities / probabilities.max())).round(1)
    hover = "%{y:,.2f} MW at %{x:,.2f}<extra></extra>"
    corners = np.append(curve.low, curve.high[-1]), np.append(curve.mw, curve.mw[-1])
    traces = [
        charts.line("Bid", *corners, charts.BLUE, shape="hv", width=2.5, hovertemplate=hover),
        charts.dots(name, prices[shown], positions[shown], charts.INK, sizes, hovertemplate=hover),
    ]
    window = charts.padded(prices.min(), prices.max(), 0.15)
    seen = curve.mw[(curve.high > window[0]) & (curve.low < window[1])]
    layout = {
        "xaxis": {"range": window, "title": {"text": f"Price, {plan.case.currency}/MWh"}},
        "yaxis": {"range": charts.padded(seen.min(initial=0), seen.max(initial=0), 0.1)},
        "hovermode": "closest",
    }
    return Chart("The period's curve", traces, "MW", layout, height=250)


def _curve_table(plan: PlanData, curve: _Curve, prices: Array, price_decimals: int, mw_decimals: int) -> PageTable:
    landings = np.searchsorted(curve.low[1:], prices, side="right")
    chances = np.bincount(landings, plan.paths.probabilities, minlength=len(curve.mw))
    rows = [
        [number(low, price_decimals), number(high, price_decimals), number(mw, mw_decimals), percent(chance)]
        for low, high, mw, chance in zip(*curve, chances, strict=True)
    ]
    return PageTable("Its steps", ["From price", "Up to", "MW", "Chance"], rows, text_columns=0)
