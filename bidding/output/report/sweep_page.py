"""The report of a sweep."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from bidding.output.report import Block, Chart, Headline, Page, PageTable, Section, charts
from bidding.output.report.page import side_by_side
from bidding.output.report.words import number
from bidding.results.sweep import SweepResult
from vpp.errors import count
from vpp.schema import show
from vpp.study import Sweep, is_number

_MOST_ROWS = 200
_DOUBT = "≈ marks a difference that is smaller than the two runs' gaps, and so may be none."


def sweep_page(result: SweepResult, margins: pd.DataFrame) -> str:
    """Show what matters most first, then each sweep."""
    runs, case = result.runs, result.study.base
    runs = runs.assign(_point=pd.Series([variant.point for variant in result.study.variants]))
    headlines = [Headline("Base case", number(runs["expected_profit"][0], 0), case.currency, "expected profit")]
    if (changes := runs.iloc[1:].dropna(subset="difference")).size:
        for word, row in (("Best", changes["difference"].argmax()), ("Worst", changes["difference"].argmin())):
            run = changes.iloc[row]
            headlines.append(Headline(f"{word} change", _change(run), case.currency, f"in {run['sweep']}"))
    failures = runs.dropna(subset="reason").head(10)
    warnings = [*result.warnings, *(f"{r.sweep}, {r.variant}: {r.reason}" for r in failures.itertuples())]
    sections = [
        Section("Sensitivity", "How far each sweep moves the expected profit.", _tornado(changes, case.currency)),
        Section(
            "Marginal values", f"The day's profit from each unit added. {_DOUBT}", _margins(margins, case.currency)
        ),
        *(_sweep_section(sweep, runs, case.currency) for sweep in result.study.sweeps),
    ]
    facts = [str(case.time.day), count(len(runs), "run"), f"{result.failed} failed" if result.failed else "all solved"]
    return Page("Sensitivity study", case.name, facts, warnings, headlines, sections, result.notes).html()


def _change(run: Any) -> str:
    sign = "+" if run["difference"] > 0.005 else ""
    return ("≈ " if run["within_gaps"] is True else "") + sign + number(run["difference"], 2)


def _tornado(changes: pd.DataFrame, currency: str) -> list[Block]:
    if changes.empty:
        return []
    by_sweep = changes.groupby("sweep")["difference"]
    ends = pd.DataFrame({"Loss": by_sweep.min().clip(upper=0), "Gain": by_sweep.max().clip(lower=0)})
    ends = ends.iloc[np.argsort((ends["Loss"] - ends["Gain"]).to_numpy(), kind="stable")]
    traces = [
        charts.bars(side, ends[side].to_numpy(), list(range(len(ends))), colour, orientation="h")
        for side, colour in (("Loss", charts.RUST), ("Gain", charts.TEAL))
    ]
    layout = {"yaxis": charts.row_axis(list(ends.index)), "hovermode": "y unified"}
    return [Chart("Change from the base case", traces, currency, layout, height=60 + 28 * len(ends))]


def _margins(margins: pd.DataFrame, currency: str) -> list[Block]:
    rows = [
        (
            ", ".join(filter(None, [row["path"], row["others"]])),
            f"{row['from']:g} to {row['to']:g} {row['unit']}",
            ("≈ " if row["within_gaps"] else "") + number(row["profit_per_unit"]),
        )
        for _, row in margins.head(_MOST_ROWS).iterrows()
    ]
    return [PageTable("Between neighbouring sizes", ["Key", "Size", f"{currency} a unit"], rows, 2)] if rows else []


def _sweep_section(sweep: Sweep, every: pd.DataFrame, currency: str) -> Section:
    runs, base = every[every["sweep"] == sweep.name], every.iloc[0]
    axes = [path for path, values in sweep.axes.items() if len(set(map(show, values))) > 1]
    blocks: list[Block] = []
    if sweep.combine == "grid" and len(axes) == 2:
        blocks.append(_heat_map(sweep, axes, runs, currency))
    elif axes:
        blocks.append(_lines(sweep, axes, runs, base["expected_profit"], currency))
    if any(path.startswith("risk.") for path in sweep.axes):
        blocks.append(_frontier(runs, currency))
    rows = [
        (
            ", ".join(show(run["_point"][path]) for path in axes) or run["variant"],
            number(run["expected_profit"], 2) or run["status"],
            _change(run),
            number(run["co2_t"], 1),
            number(run.get("imbalance_mwh", np.nan), 1),
        )
        for _, run in runs.head(_MOST_ROWS).iterrows()
    ]
    header = [
        ", ".join(path.rpartition(".")[2] for path in axes) or "Variant",
        "Profit",
        "Change",
        "CO₂, t",
        "Imbalance, MWh",
    ]
    blocks.append(PageTable("Runs" if len(runs) <= _MOST_ROWS else f"The first {_MOST_ROWS} runs", header, rows))
    changed = [*(_title(sweep, path) for path in sweep.axes), *(f"without {path}" for path in sweep.without)]
    lead = f"{'; '.join(changed)}. {_DOUBT if runs['within_gaps'].eq(True).any() else ''}"
    return Section(sweep.name, lead, side_by_side(blocks))


def _title(sweep: Sweep, path: str) -> str:
    return f"{path} × factor" if path in sweep.scale else path


def _lines(sweep: Sweep, axes: list[str], runs: pd.DataFrame, base: float, currency: str) -> Chart:
    """Draw profit along the first path: a line for each combination of the others, or bars where it is no number."""
    first, profits = [point[axes[0]] for point in runs["_point"]], runs["expected_profit"].to_numpy(float)
    others = np.array([", ".join(show(point[path]) for path in axes[1:]) for point in runs["_point"]])
    if sweep.combine == "zip" and len(set(map(show, first))) == len(first):
        others = np.full(len(first), "")
    if not all(map(is_number, first)):
        names = [", ".join(show(point[path]).strip('"') for path in axes) for point in runs["_point"]]
        bars = charts.bars("Profit", profits, list(range(len(names))), orientation="h")
        return Chart("Expected profit", [bars], currency, {"yaxis": charts.row_axis(names), "hovermode": "closest"})
    x, traces = np.array(first, float), []
    for name, colour in zip(list(dict.fromkeys(others.tolist()))[:12], cycle(charts.PALETTE)):
        own = np.flatnonzero(others == name)
        own = own[np.argsort(x[own])]
        traces.append(charts.line(name or "Profit", x[own], profits[own], colour, mode="lines+markers"))
    traces.append(charts.line("Base case", np.array([x.min(), x.max()]), np.full(2, base), charts.GREY, dash="dot"))
    return Chart("Expected profit", traces, currency, {"xaxis": {"title": {"text": _title(sweep, axes[0])}}})


def _heat_map(sweep: Sweep, axes: list[str], runs: pd.DataFrame, currency: str) -> Chart:
    rows, columns = ([show(value) for value in sweep.axes[path]] for path in axes)
    profits = runs["expected_profit"].to_numpy(float).reshape(len(rows), len(columns))
    cells = {
        "type": "heatmap",
        "z": profits,
        "colorscale": [[0, charts.PALE], [1, charts.BLUE]],
        "showscale": profits.size > 64,
        "texttemplate": "%{z:,.0f}" if profits.size <= 64 else "",
        "hovertemplate": "%{z:,.2f}<extra></extra>",
        "xgap": 2,
        "ygap": 2,
    }
    layout = {
        "yaxis": {**charts.row_axis(rows), "title": {"text": _title(sweep, axes[0])}},
        "xaxis": {
            "tickvals": list(range(len(columns))),
            "ticktext": columns,
            "title": {"text": _title(sweep, axes[1])},
        },
        "hovermode": "closest",
    }
    return Chart("Expected profit", [cells], currency, layout)


def _frontier(runs: pd.DataFrame, currency: str) -> Chart:
    """Draw a line for each level, since CVaRs at different levels are different measures."""
    runs = runs.dropna(subset="cvar").sort_values("cvar")
    levels = [f"Level {p['risk.cvar_level']}" if "risk.cvar_level" in p else "Plans" for p in runs["_point"]]
    traces = [
        charts.line(
            str(level),
            own["cvar"].to_numpy(float),
            own["expected_profit"].to_numpy(float),
            colour,
            mode="lines+markers",
            hovertext=list(own["variant"]),
        )
        for (level, own), colour in zip(runs.groupby(np.array(levels)), cycle(charts.PALETTE))
    ]
    layout = {"xaxis": {"title": {"text": f"CVaR, {currency}"}}, "hovermode": "closest"}
    return Chart("Expected profit against CVaR", traces, currency, layout)
