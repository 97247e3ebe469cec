"""The page of each result."""

from bidding.output.report.backtest_page import backtest_page
from bidding.output.report.fleet_page import fleet_page
from bidding.output.report.operation_page import operation_page
from bidding.output.report.plan_page import plan_page
from bidding.output.report.scenario_page import scenario_page
from bidding.output.report.schedule_page import schedule_page
from bidding.output.report.score_page import score_page
from bidding.output.report.sweep_page import sweep_page

__all__ = [
    "backtest_page",
    "fleet_page",
    "operation_page",
    "plan_page",
    "scenario_page",
    "schedule_page",
    "score_page",
    "sweep_page",
]
