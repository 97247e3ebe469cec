"""The report of an operated day."""

from collections.abc import Mapping

import numpy as np

from bidding.output.report import Block, Chart, Columns, Headline, Page, PageTable, Section, charts
from bidding.output.report.dispatch_charts import dispatch_charts
from bidding.output.report.words import clock, number
from bidding.results.operation import OperationData
from vpp.series import Array
from vpp.timegrid import TimeGrid


def operation_page(day: OperationData) -> str:
    """Show what was done, and what each period earned."""
    case, x = day.case, clock(day.case.time)
    headlines = [
        Headline("Profit", number(day.profit, 0), case.currency, "settled at the real prices"),
        Headline("Imbalance", number(day.imbalance_mwh, 1), "MWh"),
        Headline("Its cost", number(day.imbalance_cost, 0), case.currency, "against the day-ahead price"),
        Headline("CO₂", number(day.co2_t), "t"),
    ]
    dispatch = dispatch_charts(case, [lambda column: np.array(day.dispatch[column])])[0] if case.assets else []
    fallbacks = [(x[period - 1], " ".join(reasons)) for period, reasons in day.fallbacks.items()]
    sections = [
        Section("Dispatch", "Each period was decided knowing its own output and load, and nothing later.", dispatch),
        Section("Settlement", "No decision knew the imbalance prices.", [_charts(day), _by_period(day)]),
        Section("Fallbacks", "", [PageTable("What gave way", ["Start", "Limit"], fallbacks, 2)] if fallbacks else []),
    ]
    facts = [str(case.time.day), case.time.zone]
    return Page("Operation", case.name, facts, day.warnings, headlines, sections, day.notes).html()


def _charts(day: OperationData) -> Block:
    case, column = day.case, {str(name): np.array(values) for name, values in day.settlement.items()}
    x, layout = clock(case.time), {"xaxis": charts.time_axis(case.time)}
    lines = [("A surplus earns", "surplus_price", charts.TEAL), ("A shortfall pays", "shortfall_price", charts.RUST)]
    if case.imbalance.rule == "one_price":
        lines = [("Imbalance", "shortfall_price", charts.RUST)]
    lines.append(("Day-ahead", "price", charts.BLUE))
    prices = [charts.line(name, x, column[key], colour, shape="hvh") for name, key, colour in lines]
    return Columns(
        [
            imbalance_chart(case.time, column["shortfall_mwh"], column["surplus_mwh"]),
            Chart("Prices", prices, f"{case.currency}/MWh", layout),
            Chart("Profit", [charts.bars("Profit", x, column["profit"])], case.currency, layout),
            items_table(day.breakdown, day.profit, case.currency),
        ]
    )


def imbalance_chart(time: TimeGrid, shortfall_mwh: Array, surplus_mwh: Array) -> Chart:
    """Draw surpluses upwards and shortfalls downwards."""
    deviations = [
        charts.bars("Surplus", clock(time), surplus_mwh, charts.TEAL),
        charts.bars("Shortfall", clock(time), -shortfall_mwh, charts.RUST),
    ]
    return Chart("Imbalance", deviations, "MWh", {"xaxis": charts.time_axis(time)})


def items_table(breakdown: Mapping[str, float], profit: float, currency: str) -> PageTable:
    """List the items that are not zero, and their sum."""
    items = [(_heading(item), number(amount)) for item, amount in breakdown.items() if abs(amount) >= 0.005]
    return PageTable("By item", ["Item", currency], [*items, ("Profit", number(profit))])


def _by_period(day: OperationData) -> PageTable:
    items = day.settlement.iloc[:, 2:]
    items = items.loc[:, items.abs().max() >= 0.005]
    rows = [(start, *map(number, row)) for start, row in zip(clock(day.case.time), items.to_numpy(), strict=True)]
    return PageTable("By period", ["Start", *map(_heading, items.columns)], rows)


def _heading(name: str) -> str:
    return name.capitalize().replace("_mwh", ", MWh").replace("Co2", "CO₂").replace("_", " ")
