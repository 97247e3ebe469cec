"""The report of a backtest."""

import numpy as np
import pandas as pd

from bidding.output.report import Block, Chart, Columns, Headline, Page, PageTable, Section, charts
from bidding.output.report.words import number
from bidding.results.backtest import Backtest
from vpp.errors import count

_COLOURS = {"stochastic": charts.BLUE, "point": charts.RUST, "perfect": charts.GREY}
_BY_DATE = {"xaxis": {"type": "date"}}
_WORST_DAYS = 10


def backtest_page(result: Backtest) -> str:
    """Show what each strategy earned, and how sure the difference is."""
    days, left_out = result.profits.index, result.skipped.drop_duplicates("day")
    reasons = [(row["day"], row["reason"]) for _, row in left_out.iterrows()]
    sections = [Section("Left out", "", [PageTable("Days", ["Day", "Reason"], reasons, 2)] if reasons else [])]
    warnings = [f"{count(len(reasons), 'day')} could not be run, and count for no strategy."] if reasons else []
    if remarks := [(line,) for line in result.distinct_warnings]:
        sections.insert(
            0, Section("Warnings", "", [PageTable("Of the bids and their operation", ["Warning"], remarks, 1)])
        )
        warnings.append(f"{count(result.warnings['day'].nunique(), 'day')} had warnings, which are listed below.")
    if days.empty:
        return Page("Backtest", result.case.name, [], warnings, [], sections).html()
    if (interval := result.gain_interval) and interval[0] < 0 < interval[1]:
        warnings.append("The gain's 95% interval includes zero, so these days do not prove which strategy is better.")
    lead = (
        "Stochastic bids on the scenarios, point on their mean alone, and both are operated alike. Perfect knows the "
        "day's output, load and prices, and has no imbalance."
    )
    sections[:0] = [
        Section("Profit", lead, _profit(result)),
        Section("Imbalance", "Its cost is measured against the day-ahead price.", _imbalance(result)),
        Section("Days", "The promise is the plan's expected profit at the gate.", _days(result)),
    ]
    facts = [f"{days[0]} to {days[-1]}", count(len(days), "day")]
    return Page("Backtest", result.case.name, facts, warnings, _headlines(result), sections).html()


def _share(share: float | None, decimals: int) -> str:
    return "–" if share is None or pd.isna(share) else f"{number(100 * share, decimals)}%"


def _headlines(result: Backtest) -> list[Headline]:
    ours, currency, interval = result.totals.loc["stochastic"].to_dict(), result.case.currency, result.gain_interval
    doubt = f"95%: {number(interval[0], 0)} to {number(interval[1], 0)}" if interval else "too few days for an interval"
    return [
        Headline("Earned", number(ours["profit"], 0), currency, "by stochastic"),
        Headline("Of perfect foresight", _share(ours["share_of_perfect"], 2)),
        Headline("Gain over point", number(result.gain, 0), currency, doubt),
        Headline("Distance closed", _share(result.share_of_distance, 0), remark="from point to perfect"),
    ]


def _cumulative(title: str, table: pd.DataFrame, unit: str) -> Chart:
    lines = [
        charts.line(name, list(table.index), np.array(table[name].cumsum()), colour)
        for name, colour in _COLOURS.items()
        if name in table
    ]
    return Chart(title, lines, unit, _BY_DATE)


def _profit(result: Backtest) -> list[Block]:
    profits, currency = result.profits, result.case.currency
    over_point = profits.drop(columns="point").sub(profits["point"], axis=0)
    rows = [
        (
            str(name),
            number(total["profit"], 0),
            _share(total["share_of_perfect"], 2),
            *(number(total[key], 0) for key in ("promised_profit", "imbalance_mwh", "imbalance_cost", "fallbacks")),
        )
        for name, total in result.totals.iterrows()
    ]
    header = ["Strategy", "Earned", "Of perfect", "Promised", "Imbalance, MWh", "Its cost", "Periods in fallback"]
    pair = [_cumulative("Cumulative profit", profits, currency), _cumulative("Gain over point", over_point, currency)]
    return [Columns(pair), PageTable("Totals", header, rows), *_by_month(profits)]


def _by_month(profits: pd.DataFrame) -> list[Block]:
    months = profits.assign(gain=profits["stochastic"] - profits["point"]).groupby(lambda day: day[:7]).sum()
    rows = [(str(month), *(number(amount, 0) for amount in row)) for month, row in months.iterrows()]
    header = ["Month", "Stochastic", "Point", "Perfect", "Gain over point"]
    return [PageTable("By month", header, rows)] if len(rows) > 1 else []


def _imbalance(result: Backtest) -> list[Block]:
    days = result.days[result.days["strategy"] != "perfect"].pivot(index="day", columns="strategy")
    kinds = (("Cumulative volume", "imbalance_mwh", "MWh"), ("Cumulative cost", "imbalance_cost", result.case.currency))
    return [Columns([_cumulative(title, pd.DataFrame(days[key]), unit) for title, key, unit in kinds])]


def _days(result: Backtest) -> list[Block]:
    ours, profits = result.days[result.days["strategy"] == "stochastic"].set_index("day"), result.profits
    promised, earned = np.array(ours["promised_profit"]), np.array(ours["profit"])
    ends = np.array([min(promised.min(), earned.min()), max(promised.max(), earned.max())])
    traces = [
        charts.dots("A day", promised, earned, charts.BLUE, 6, hovertext=list(ours.index)),
        charts.line("As promised", ends, ends, charts.GREY, dash="dot", width=1.5),
    ]
    layout = {"xaxis": {"title": {"text": "Promised"}}, "hovermode": "closest"}
    worst = profits.assign(missed=profits["perfect"] - profits["stochastic"]).nlargest(_WORST_DAYS, "missed")
    rows = [(str(day), *(number(amount, 0) for amount in row)) for day, row in worst.iterrows()]
    table = PageTable("The worst days, by what was missed", ["Day", "Stochastic", "Point", "Perfect", "Missed"], rows)
    return [Columns([Chart("Earned against promised", traces, result.case.currency, layout, height=340), table])]
