"""What each result holds: its tables, its summary, its workbook's sheets and its page."""

import json
import math
from collections.abc import Mapping
from dataclasses import fields
from types import ModuleType
from typing import Any

import pandas as pd

from bidding.output.fleet_case import SERIES_FILE, fleet_case
from bidding.output.formats import summary_sheet
from bidding.output.orders import order_files
from bidding.output.provenance import heading, provenance
from bidding.output.writer import PAGE, SUMMARY, WORKBOOK, Contents
from bidding.results.backtest import Backtest
from bidding.results.evaluation import EvaluationData
from bidding.results.fleet import FleetData
from bidding.results.margins import marginal_values
from bidding.results.operation import OperationData, ScheduleData, StepData, state_file
from bidding.results.plan import PLAN_FORMAT, START_STATE, PlanData, dispatch_of
from bidding.results.sweep import SweepResult
from scenarios import ScenarioSet, Scores
from vpp.case import Case
from vpp.markets import PRODUCTS
from vpp.tables import period_frame

BACKTEST_FORMAT = EVALUATION_FORMAT = FLEET_FORMAT = OPERATION_FORMAT = SCHEDULE_FORMAT = SCORES_FORMAT = (
    SWEEP_FORMAT
) = 1
_PLAN_CELLS, _FLEET_CELLS = 40_000, 100_000
"""The most cells of a dispatch that go into a workbook."""
_FLEET_FIGURES = ("annual_cost", "co2_t", "environmental_cost", "investment", "gap")


def of_plan(plan: PlanData) -> Contents:
    """Give a plan's files, with the bids last."""
    case = plan.case
    summary = {
        "format": PLAN_FORMAT if plan.other_tables or plan.start_states else 1,
        **heading(case),
        **_pick(plan, "status", "objective", "expected_profit", "bound", "gap", "cvar", "breakdown", "co2_t", "method"),
        **(_pick(plan, "foresight_bound", "rejection_costs") if case.bids.blocks else {}),
        "scenarios": len(plan.paths),
        "periods": case.time.size,
        "seconds": round(plan.seconds, 3),
        **_pick(plan, "notes", "warnings", "settings"),
        **provenance(case),
    }
    files: dict[str, object] = {
        "scenarios.csv": plan.paths.to_frame(),
        "dispatch.csv": dispatch_of(plan).parts,
        **{f"{name}.csv": plan.first_stage.get(name) for name in ("commitment", "decisions", *PRODUCTS)},
        START_STATE: state_file(case, 0, plan.start_states) if plan.start_states else None,
        WORKBOOK: lambda: _plan_sheets(plan, summary),
        PAGE: lambda: _pages().plan_page(plan),
        **order_files(plan),
        SUMMARY: summary,
    }
    files["bids.csv"] = files.pop("bids.csv")
    return Contents(files, case, marker="bids.csv")


def _plan_sheets(plan: PlanData, summary: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    periods, weights, notes = plan.case.time.size, plan.paths.probabilities, list(plan.notes)
    dispatch = dispatch_of(plan)
    shown = max(1, _PLAN_CELLS // (periods * dispatch.parts.first.shape[1]))
    if shown < len(plan.paths):
        notes.append(f"Dispatch and Scenarios show the first {shown} scenarios; the CSV files hold all.")
    profits = plan.profits.reset_index()
    profits.insert(1, "probability", weights)
    return {
        "Summary": summary_sheet({**summary, "notes": notes}),
        **{name.capitalize(): table for name, table in plan.first_stage.items()},
        "Expected dispatch": period_frame(plan.case.time).join(pd.DataFrame(dispatch.mean)),
        "Profits": profits,
        "Dispatch": dispatch.rows(slice(shown)),
        "Scenarios": plan.paths.to_frame().head(shown * periods),
    }


def of_evaluation(result: EvaluationData) -> Contents:
    """Give the figures and each scenario's profits."""
    summary = {
        "format": EVALUATION_FORMAT,
        **heading(result.case),
        **_pick(result, *(field.name for field in fields(result) if field.repr), "breakdown"),
        "scenarios": len(result.paths),
        "periods": result.case.time.size,
        **_pick(result, "notes", "warnings"),
        **provenance(result.case),
    }
    files = {
        "profits.csv": result.profits,
        SUMMARY: summary,
        WORKBOOK: lambda: {"Summary": summary_sheet(summary), "Profits": result.profits},
    }
    return Contents(files, result.case, marker="profits.csv", subfolder="evaluation")


def of_operation(day: OperationData) -> Contents:
    """Give what was done and what it earned."""
    case = day.case
    summary = {
        "format": OPERATION_FORMAT,
        **heading(case),
        **_pick(day, "profit", "imbalance_mwh", "imbalance_cost", "co2_t", "breakdown"),
        "periods": case.time.size,
        "fallbacks": {str(period): " ".join(reasons) for period, reasons in day.fallbacks.items()},
        **_pick(day, "notes", "warnings"),
        **provenance(case),
    }
    tables = {"Settlement": day.settlement, "Dispatch": day.dispatch, "Commitment": day.commitment}
    files = {
        **{f"{name.lower()}.csv": table for name, table in tables.items()},
        "state.json": state_file(case, case.time.size, day.states),
        WORKBOOK: lambda: {"Summary": summary_sheet(summary), **tables},
        PAGE: lambda: _pages().operation_page(day),
        SUMMARY: summary,
    }
    return Contents(files, case, marker="settlement.csv", subfolder="operation")


def of_schedule(day: ScheduleData) -> Contents:
    """Give the state that a schedule leads to, and the schedule last."""
    case = day.case
    summary = {
        "format": SCHEDULE_FORMAT,
        **heading(case),
        **_pick(day, *(field.name for field in fields(day) if field.repr), "breakdown"),
        "first_period": case.time.skipped + 1,
        "periods": case.time.size,
        **_pick(day, "notes", "warnings"),
        **provenance(case),
    }
    files = {
        "end-state.json": day.end_state,
        WORKBOOK: lambda: {"Summary": summary_sheet(summary), "Schedule": day.table},
        PAGE: lambda: _pages().schedule_page(day),
        SUMMARY: summary,
        "schedule.csv": day.table,
    }
    return Contents(files, case, marker="schedule.csv", subfolder="schedule")


def of_step(step: StepData) -> Contents:
    """Give the set-points, and the state last."""
    row = pd.DataFrame([{"period": step.period, "start": step.start, **step.setpoints}])
    return Contents({"setpoints.csv": row, "state.json": step.state}, subfolder="operation")


def of_fleet(fleet: FleetData) -> Contents:
    """Give the figures and tables, and the fleet's case last."""
    (text, series), (sizing, year, _, _) = fleet_case(fleet), fleet._basis
    summary = {
        "format": FLEET_FORMAT,
        **heading(fleet.case),
        **_pick(fleet, "status", "built"),
        **_finite(fleet, *_FLEET_FIGURES),
        **_pick(fleet, "breakdown"),
        "minimised": sizing.size.objective,
        **_finite(fleet, "objective", "bound"),
        **_pick(fleet, "goals"),
        "days": dict(zip(year.labels, year.weights.tolist(), strict=True)),
        "periods": year.hours.size,
        "seconds": round(fleet.seconds, 3),
        **_pick(fleet, "notes", "warnings", "settings"),
        **provenance(fleet.case),
    }
    frontier = [_finite(each, *_FLEET_FIGURES) | _pick(each, "built") for each in fleet.frontier]
    files = {
        "assets.csv": fleet.assets,
        "dispatch.csv": fleet.dispatch,
        WORKBOOK: lambda: {
            "Summary": summary_sheet(summary),
            "Assets": fleet.assets,
            **({"Frontier": pd.json_normalize(frontier).fillna(0.0)} if frontier else {}),
            **({"Dispatch": fleet.dispatch} if fleet.dispatch.size <= _FLEET_CELLS else {}),
        },
        PAGE: lambda: _pages().fleet_page(fleet),
        SUMMARY: {**summary, "frontier": frontier},
        SERIES_FILE: series,
        "fleet.toml": text,
    }
    return Contents(files, fleet.case, marker="fleet.toml", subfolder="size")


def of_sweep(result: SweepResult) -> Contents:
    """Give the runs, and what they show."""
    base, margins = result.study.base, marginal_values(result)
    counts = {"runs": len(result.runs), **_pick(result, "failed", "notes", "warnings")}
    files = {
        SUMMARY: {"format": SWEEP_FORMAT, **heading(base), **counts, **provenance(base)},
        WORKBOOK: lambda: {"Runs": result.runs, "Marginal values": margins},
        PAGE: lambda: _pages().sweep_page(result, margins),
        "runs.csv": result.runs,
    }
    return Contents(files, base, marker="runs.csv", subfolder="sweep")


def of_backtest(result: Backtest) -> Contents:
    """Give the days, those left out, the warnings, and the comparison."""
    summary = {
        "format": BACKTEST_FORMAT,
        **_pick(result.case, "name", "currency"),
        "days": len(result.profits),
        "skipped_days": list(dict.fromkeys(result.skipped["day"])),
        **_pick(result, "gain", "gain_interval", "share_of_distance"),
        **provenance(result.case),
    }
    files = {
        SUMMARY: {**summary, "strategies": json.loads(result.totals.to_json(orient="index"))},
        "skipped.csv": result.skipped,
        "warnings.csv": result.warnings,
        WORKBOOK: lambda: {
            "Summary": summary_sheet(summary),
            "Strategies": result.totals.reset_index(),
            "Days": result.days,
            "Left out": result.skipped,
            "Warnings": result.warnings,
        },
        PAGE: lambda: _pages().backtest_page(result),
        "days.csv": result.days,
    }
    return Contents(files, result.case, marker="days.csv", subfolder="backtest")


def of_scenarios(case: Case, paths: ScenarioSet) -> Contents:
    """Give the kept paths, and a page that shows them in their fans."""
    files = {"scenarios.csv": paths.to_frame(), PAGE: lambda: _pages().scenario_page(case, paths)}
    return Contents(files, case, subfolder="scenarios")


def of_scores(scores: Scores) -> Contents:
    """Give each day's scores, their sums with the days left out, and a page that shows both."""
    series = {
        path: {
            "point_forecast": scores.points[str(path)],
            **{name: None if math.isnan(value) else value for name, value in row.items()},
            "ranks": scores.ranks[str(path)].tolist(),
        }
        for path, row in scores.summary.to_dict("index").items()
    }
    summary = {
        "format": SCORES_FORMAT,
        **{key: value for key, value in heading(scores.case).items() if key != "day"},
        "from": scores.first,
        "to": scores.last,
        "sample": scores.sample,
        "series": series,
        "skipped": scores.skipped.to_dict("records"),
        **_pick(scores, "notes", "warnings"),
        **provenance(scores.case),
    }
    files = {"scores.csv": scores.days, SUMMARY: summary, PAGE: lambda: _pages().score_page(scores)}
    return Contents(files, scores.case, marker="scores.csv", subfolder="scores")


def _pages() -> ModuleType:
    """Load the pages late, so that a run without a report starts sooner."""
    from bidding.output.report import pages

    return pages


def _pick(result: object, *names: str) -> dict[str, Any]:
    """JSON knows no mapping but a `dict`."""
    return {name: dict(value) if isinstance(value := getattr(result, name), Mapping) else value for name in names}


def _finite(result: object, *names: str) -> dict[str, Any]:
    """JSON has no infinity, which a bound is until one is proven."""
    return {name: value if math.isfinite(value) else None for name, value in _pick(result, *names).items()}
