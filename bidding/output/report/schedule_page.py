"""The report of a day's schedule."""

import numpy as np

from bidding.output.report import Block, Columns, Headline, Page, PageTable, Section
from bidding.output.report.dispatch_charts import dispatch_charts
from bidding.output.report.operation_page import imbalance_chart, items_table
from bidding.output.report.words import clock, number
from bidding.results.operation import ScheduleData


def schedule_page(day: ScheduleData) -> str:
    """Show what each asset is to do, where that misses the position, and the state that it leads to."""
    case, time = day.case, day.case.time
    column = {str(name): np.array(values) for name, values in day.table.items()}
    headlines = [
        Headline("Expected profit", number(day.expected_profit, 0), case.currency, "if the forecasts come true"),
        Headline("Imbalance", number(day.imbalance_mwh, 1), "MWh", f"{number(day.undeliverable_mwh, 1)} unavoidable"),
        Headline("Its cost", number(day.imbalance_cost, 0), case.currency, "against the day-ahead price"),
        Headline("CO₂", number(day.co2_t), "t"),
    ]
    short, long = (column[f"market.{side}_mw"] * time.step_h for side in ("shortfall", "surplus"))
    money: list[Block] = [imbalance_chart(time, short, long)] if day.imbalance_mwh >= 0.0005 else []
    money.append(items_table(day.breakdown, day.expected_profit, case.currency))
    states = [(name, key, _shown(v)) for name, state in day.end_state["assets"].items() for key, v in state.items()]
    ending = [PageTable("State", ["Asset", "Key", "Value"], states, 2)] if states else []
    names = list(column)[2:]
    rows = [(start, *(number(column[name][t]) for name in names)) for t, start in enumerate(clock(time))]
    sections = [
        Section(
            "Schedule",
            "The position is what was traded. Output and load are as forecast.",
            [
                *(dispatch_charts(case, [column.__getitem__])[0] if case.assets else []),
                PageTable("By period", ["Start", *names], rows, folded=True),
            ],
        ),
        Section("Expected settlement", "The imbalance prices are those that are expected.", [Columns(money)]),
        Section("At the day's end", "The next day's bid can start from this.", ending),
    ]
    about = [str(time.day), time.zone, f"from {time.name(0)}"]
    return Page("Schedule", case.name, about, day.warnings, headlines, sections, day.notes).html()


def _shown(value: float | list[float]) -> str:
    if isinstance(value, list):
        return "; ".join(map(number, value)) or "none"
    return ("yes" if value else "no") if isinstance(value, bool) else number(value)
