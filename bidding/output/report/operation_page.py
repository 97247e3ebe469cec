"""The report of an operated day."""

import numpy as np

from bidding.operation.replay import Operation
from bidding.output.report import Chart, Columns, Headline, Page, Section, Table, charts
from bidding.output.report.dispatch_charts import dispatch_charts
from bidding.output.report.words import clock, number


def operation_page(day: Operation) -> str:
    """Show what was done, and what each period earned."""
    case, settlement = day.case, day.settlement
    x, layout = clock(case.time), {"xaxis": charts.time_axis(case.time)}
    decimals = 0 if abs(day.profit) >= 1000 else 2
    headlines = [
        Headline("Profit", number(day.profit, decimals), case.currency, "settled at the real prices"),
        Headline("Imbalance", number(day.imbalance_mwh, 1), "MWh"),
        Headline("Its cost", number(day.imbalance_cost, decimals), case.currency, "against the day-ahead price"),
        Headline("CO₂", number(day.co2_t), "t"),
    ]
    deviations = [
        charts.bars("Surplus", x, np.array(settlement["surplus_mwh"]), charts.TEAL),
        charts.bars("Shortfall", x, -np.array(settlement["shortfall_mwh"]), charts.RUST),
    ]
    profit = Chart("Profit", [charts.bars("Profit", x, np.array(settlement["profit"]))], case.currency, layout)
    money = Columns([profit, Chart("Imbalance", deviations, "MWh", layout)]) if day.imbalance_mwh else profit
    items = settlement.iloc[:, 2:]
    items = items.loc[:, items.abs().max() >= 0.005]
    rows = [(start, *map(number, row)) for start, row in zip(x, items.to_numpy(), strict=True)]
    table = Table("By period", ["Start", *(name.replace("_", " ") for name in items.columns)], rows)
    dispatch = dispatch_charts(case, [lambda column: np.array(day.dispatch[column])])[0] if case.assets else []
    fallbacks = [(x[period - 1], " ".join(reasons)) for period, reasons in day.fallbacks.items()]
    sections = [
        Section("Dispatch", "Each period was decided knowing its own output and load, and nothing later.", dispatch),
        Section("Settlement", "", [money, table]),
        Section("Fallbacks", "", [Table("What gave way", ["Start", "Limit"], fallbacks, 2)] if fallbacks else []),
    ]
    return Page("Operation", case.name, [str(case.time.day), case.time.zone], day.warnings, headlines, sections).html()
