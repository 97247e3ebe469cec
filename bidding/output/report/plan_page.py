"""The report of `vpp bid`: what a trader looks at before sending the bids."""

import math

import numpy as np

from bidding.output.report import charts
from bidding.output.report.bid_section import bid_section
from bidding.output.report.block_section import block_section
from bidding.output.report.charts import Chart
from bidding.output.report.dispatch_section import commitment_section, decision_section, dispatch_section
from bidding.output.report.fans import fan_section, quantiles
from bidding.output.report.outcomes import by_scenario, imbalance_mwh, scenario_profits
from bidding.output.report.page import Block, Columns, Headline, Page, PageTable, Section
from bidding.output.report.reserve_section import reserve_section
from bidding.output.report.words import day_facts, item_name, number, percent
from bidding.results.plan import PlanData

_METHODS = {"ef": "extensive form", "ph": "progressive hedging", "benders": "Benders decomposition"}


def plan_page(plan: PlanData) -> str:
    """Give the content of `report.html`."""
    case = plan.case
    facts = [*day_facts(case, plan.paths), f"{plan.status.capitalize()}, {_gap(plan)}"]
    sections = [
        reserve_section(plan),
        block_section(plan),
        bid_section(plan),
        _profit_section(plan),
        commitment_section(plan),
        decision_section(plan),
        dispatch_section(plan),
        fan_section(case, plan.paths),
        _run_section(plan),
    ]
    return Page("Day-ahead bids", case.name, facts, plan.warnings, _headlines(plan), sections, plan.notes).html()


def _gap(plan: PlanData) -> str:
    return f"gap {plan.gap:.4%}" if math.isfinite(plan.gap) else "no bound found"


def _cvar_name(plan: PlanData) -> str:
    level = plan.case.risk.cvar_level
    return "Worst scenario" if level == 1 else f"CVaR at {100 * level:g}%"


def _headlines(plan: PlanData) -> list[Headline]:
    case, probabilities, uncertain = plan.case, plan.paths.probabilities, len(plan.paths) > 1
    decimals = 0 if abs(plan.expected_profit) >= 1000 else 2
    profit, expected = number(plan.expected_profit, decimals), "expected" if uncertain else ""
    headlines = [Headline("Profit", profit, case.currency)]
    if uncertain:
        loss = probabilities[scenario_profits(plan) < -0.005].sum()
        odds = f"{percent(loss)} chance of a loss" if loss else "no loss in any scenario"
        tail = f"mean of the worst {100 * (1 - case.risk.cvar_level):.6g}%" if case.risk.cvar_level < 1 else ""
        headlines = [
            Headline("Expected profit", profit, case.currency, odds),
            Headline(_cvar_name(plan), number(plan.cvar, decimals), case.currency, tail),
        ]
    position = by_scenario(plan, "market.position_mw") * case.time.step_h
    traded = expected if case.bids.kind == "curve" or plan.rejection_costs else ""
    headlines += [
        Headline("Sold", number((probabilities @ position.clip(min=0)).sum(), 1), "MWh", traded),
        Headline("Bought", number(-(probabilities @ position.clip(max=0)).sum(), 1), "MWh", traded),
        Headline("Imbalance", number(float(probabilities @ imbalance_mwh(plan)), 1), "MWh", expected),
    ]
    if plan.co2_t:
        headlines.append(Headline("CO₂", number(plan.co2_t), "t", expected))
    return headlines


def _profit_section(plan: PlanData) -> Section:
    currency, profits = plan.case.currency, scenario_profits(plan)
    total = "Expected profit" if len(profits) > 1 else "Profit"
    items = [
        (item_name(item), amount)
        for item, amount in sorted(plan.breakdown.items(), key=lambda pair: -pair[1])
        if abs(amount) >= 0.005
    ]
    items.append((total, plan.expected_profit))
    rows = [[name, number(amount)] for name, amount in items]
    blocks: list[Block] = [charts.breakdown(items, currency)]
    tables: list[Block] = [PageTable("The breakdown as a table", ["Item", currency], rows, folded=True)]
    if np.ptp(profits) < 0.005:
        return Section("Profit", "What is earned and what is paid.", blocks + tables)
    marks = [profits.min(), *quantiles(profits, plan.paths.probabilities, (0.05, 0.5, 0.95)), profits.max()]
    names = ("Worst", "5% quantile", "Median", "95% quantile", "Best")
    rows = [[name, number(mark)] for name, mark in zip(names, marks, strict=True)]
    tables.insert(0, PageTable("The distribution as a table", ["Scenario", currency], rows, folded=True))
    lead = "Over the scenarios that the bids were chosen for. To try them on fresh ones, run vpp evaluate."
    return Section("Profit", lead, [Columns([_distribution(plan), *blocks]), Columns(tables)])


def _distribution(plan: PlanData) -> Chart:
    profits = scenario_profits(plan)
    bins = min(40, max(12, 2 * math.isqrt(len(profits))))
    shares, edges = np.histogram(profits, bins, weights=100 * plan.paths.probabilities)
    ranges = [f"{number(edges[i])} to {number(edges[i + 1])}: {percent(s / 100)}" for i, s in enumerate(shares)]
    middles, top = (edges[:-1] + edges[1:]) / 2, [0, 1.08 * shares.max()]
    hover = "%{x:,.2f}"
    traces = [
        charts.bars("Scenarios", middles, shares, charts.tint(charts.BLUE, 0.55), hovertext=ranges, hoverinfo="text"),
        charts.line("Expected", [plan.expected_profit] * 2, top, hovertemplate=hover),
        charts.line(_cvar_name(plan), [plan.cvar] * 2, top, charts.RUST, dash="dot", hovertemplate=hover),
    ]
    layout = {
        "xaxis": {"title": {"text": f"Profit, {plan.case.currency}"}, "range": charts.padded(edges[0], edges[-1])},
        "yaxis": {"ticksuffix": "%", "range": top},
        "hovermode": "closest",
    }
    return Chart("Distribution", traces, "probability", layout, height=260)


def _run_section(plan: PlanData) -> Section:
    case, weight = plan.case, plan.case.risk.cvar_weight
    aim = f"{1 - weight:g} × expected profit + {weight:g} × {_cvar_name(plan)}" if weight else "expected profit"
    rows = [
        ["Status", f"{plan.status}, {_gap(plan)}"],
        ["Maximised", aim],
        ["Objective", f"{number(plan.objective)} {case.currency}"],
        ["Proven bound", f"{number(plan.bound)} {case.currency}" if math.isfinite(plan.bound) else "none"],
        *([["Bound on any orders", f"{number(bound)} {case.currency}"]] if (bound := plan.foresight_bound) else []),
        ["Method", f"{_METHODS.get(plan.method, plan.method)}, {plan.seconds:.1f} s"],
        ["Imbalance rule", case.imbalance.rule.replace("_", " ")],
        ["Gate", f"{case.time.gate:%Y-%m-%d %H:%M}, {case.time.zone}"],
        *(["Override", f"{path} = {value}"] for path, value in case.overrides.items()),
    ]
    tables: list[Block] = [PageTable("Solve", [], rows, text_columns=2)]
    if case.assets:
        tables.append(PageTable("Plant", [], [[a.path, a.describe()] for a in case.assets.values()], text_columns=2))
    return Section("Run", "", [*_convergence(plan), Columns(tables)])


def _convergence(plan: PlanData) -> list[Block]:
    if plan.method not in ("ph", "benders") or not plan.history:
        return []
    steps = list(range(1, len(plan.history) + 1))
    traces = [
        charts.line("Bound", steps, [step.bound for step in plan.history], charts.RUST, mode="lines+markers"),
        charts.line("Best plan", steps, [step.objective for step in plan.history], charts.BLUE, mode="lines+markers"),
    ]
    layout = {"xaxis": {"title": {"text": "Step"}, "dtick": math.ceil(len(steps) / 10)}}
    return [Chart("Convergence", traces, plan.case.currency, layout, height=260)]
