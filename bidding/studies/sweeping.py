"""Solves every variant of a study on the same random numbers, and compares each with the base."""

import json
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

import scenarios
from bidding.methods.recourse.dispatcher import available_cores
from bidding.output import contents
from bidding.output.folder import batch_folder
from bidding.output.writer import write
from bidding.planning.plan import Plan
from bidding.planning.solving import check_arguments, solve
from bidding.results.sweep import SweepResult
from bidding.runtime import ranks
from bidding.studies.batch import BatchProgress, as_named, fingerprint, name_of, run_batch
from bidding.studies.common_paths import scaled_paths
from bidding.studies.parts import read_part
from bidding.studies.workers import Record
from scenarios import ScenarioSet
from scenarios.history.screening import screened
from vpp import build_case
from vpp.errors import InputError
from vpp.overrides import join_path
from vpp.study import BASE, Study, Variant, is_number, load_study, value_at
from vpp.tolerances import RESOLUTION

_FIRST = ["sweep", "variant", "status", "expected_profit", "co2_t", "gap", "finished_at"]
_SHOWN_PROBLEMS = 20


class _Task(NamedTuple):
    tables: Mapping[str, Any]
    folder: Path
    variant: Variant
    paths: ScenarioSet | None
    """The base's, where they can be scaled to fit."""
    settings: Mapping[str, Any]
    key: str
    salt: object


def sweep(
    study: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    method: str = "auto",
    gap: float | None = None,
    time_limit: float | None = None,
    solver: str = "highs",
    jobs: int | None = None,
    part: str | tuple[int, int] | None = None,
    report: bool = True,
    progress: BatchProgress = lambda done, total: None,
) -> SweepResult:
    """Run a study file on local processes, or on the ranks that the program was started on.

    Args:
        study: The study's file, or a folder with a `study.toml`.
        out: A folder for the results. Each run is saved there as it ends, and runs already there are not repeated.
        overrides: Changes to the base case, by the path of each key.
        method: As for `solve`, in each run.
        gap: As for `solve`, in each run.
        time_limit: Seconds for each solve.
        solver: As for `solve`, in each run.
        jobs: Local processes; by default one a core.
        part: `(K, N)` or `"K/N"`, to solve only the K-th of N shares of the runs, K from 1, and write no tables.
            The parts may run at once into one `out`. A sweep without `part` then gathers them.
        report: Whether to add the workbook and the page to the files in `out`.
        progress: Called with the runs done, and all.

    Returns:
        Every run, or those of the part. One that fails is listed with its reason, and stops no other.

    Raises:
        InputError: The study, a variant or an argument is wrong, or `out` cannot be written to.
    """

    def run() -> SweepResult:
        check_arguments(method, gap, time_limit, solver, jobs)
        chosen = None if part is None else read_part(part)
        if chosen and out is None:
            raise InputError("A part needs `out`, the folder in which all parts are gathered.")
        folder = None if out is None else batch_folder(out, "sweep")
        loaded = load_study(study, overrides)
        tasks = _tasks(loaded, {"method": method, "gap": gap, "time_limit": time_limit, "solver": solver})
        distinct = {task.key: task for task in tasks}
        own = dict(chosen.share(list(distinct.items()))) if chosen else distinct
        journal = run_batch(_run, own, folder, jobs or available_cores(), progress, named_gap=gap is not None)
        table = _table(loaded, [journal.records.get(task.key, {}) for task in tasks])
        runs = table[[task.key in own for task in tasks]].reset_index(drop=True)
        resumed = sum(task.key in journal.resumed for task in tasks)
        result = SweepResult(runs, loaded, tuple(_doubts(loaded)), resumed)
        if folder is not None and not chosen:
            write(contents.of_sweep(result), folder, report=report)
        return result

    ranks.check_same(name_of(study, overrides, method, gap, time_limit, solver, part))
    return ranks.lead(run)


def _tasks(study: Study, settings: Mapping[str, Any]) -> list[_Task]:
    """Check every variant, down to whether its scenarios can be drawn."""
    base, paths = study.base, scenarios.build(study.base)
    tasks, problems, base_key = [], dict[str, str](), fingerprint(base)
    for variant in study.variants:
        try:
            case = variant.case(base)
            case.refuse_unlimited_curves()
            if (own := scaled_paths(paths, base, case)) is None:
                scenarios.draw(case, size=1)
        except InputError as error:
            for problem in error.problems:
                problems.setdefault(problem, f'sweep "{variant.sweep}", {variant.label}: {problem}')
            continue
        shared = own and (paths if own.sample else replace(paths, sample=None))
        salt = as_named(settings), shared is not None and bool(paths.values) and base_key
        tasks.append(_Task(base.tables, base.folder, variant, shared, settings, fingerprint(case, salt), salt))
    if problems:
        raise InputError(*list(problems.values())[:_SHOWN_PROBLEMS], source="The study")
    return tasks


def _run(task: _Task) -> Record:
    base = build_case(task.tables, folder=task.folder)
    case = task.variant.case(base)
    if fingerprint(case, task.salt) != task.key:
        raise InputError("A data file changed while the batch ran. Run the command again.")
    plan = solve(case, task.paths and scaled_paths(task.paths, base, case), jobs=1, **task.settings)
    figures = ("status", "expected_profit", "co2_t", "gap", "objective", "bound", "cvar")
    record = {name: getattr(plan, name) for name in figures}
    if not math.isfinite(plan.bound):  # The time ran out before any was proven, and JSON has no infinity.
        del record["gap"], record["bound"]
    return {**record, **_energies(plan)}


def _energies(plan: Plan) -> dict[str, float]:
    """Give the expected energy under each of the dispatch's powers."""
    hours = plan.dispatch["probability"].to_numpy() * plan.case.time.step_h
    energies = {
        f"{name}h": round(float(hours @ plan.dispatch[name]), 6) + 0.0
        for name in plan.dispatch.columns
        if name.endswith("_mw")
    }
    return {"imbalance_mwh": energies["market.shortfall_mwh"] + energies["market.surplus_mwh"], **energies}


def _table(study: Study, records: list[Record]) -> pd.DataFrame:
    scaled = {path for each in study.sweeps for path in each.scale}
    varied = {path for each in study.sweeps for path in each.vary}
    scales = {each.name: each.scale for each in study.sweeps}
    points = []
    for variant in study.variants:
        point = dict(variant.point)
        for path in scaled & varied & set(scales.get(variant.sweep, ())):
            point[f"{path} (factor)"] = point.pop(path)
        points.append({path: _cell(value) for path, value in point.items()})
    paths = dict.fromkeys(path for point in points for path in point)
    points[0] = {path: _cell(value_at(study.base, path)) if path in varied else 1 for path in paths}
    names = pd.DataFrame([(variant.sweep, variant.label) for variant in study.variants], columns=_FIRST[:2])
    results = pd.DataFrame(records)
    results = results.reindex(columns=list(dict.fromkeys([*_FIRST[2:], "objective", "bound", "cvar", *results])))
    # Each objective may lie up to its gap below the optimum, so a smaller difference says nothing.
    doubt = (results["bound"] - results["objective"]).fillna(math.inf)
    difference = results["expected_profit"] - results["expected_profit"][0]
    within = (
        (difference.abs() <= doubt + doubt[0] + RESOLUTION)
        .astype(object)
        .where(difference.notna() & (names["sweep"] != BASE))
    )
    reason = results.pop("reason") if "reason" in results else pd.Series(None, results.index, object)
    comparison = pd.DataFrame({"difference": difference, "within_gaps": within})
    parts = [names, results[_FIRST[2:]], pd.DataFrame(points), comparison, results.drop(columns=_FIRST[2:])]
    return (
        pd.concat(parts, axis=1)
        .round({"difference": 6, "gap": 12})
        .assign(reason=reason.str.replace(r"\s+", " ", regex=True))
    )


def _cell(value: Any) -> Any:
    if value is None or is_number(value) or isinstance(value, str):
        return value
    return json.dumps(value, default=str, ensure_ascii=False).strip('"')


def _doubts(study: Study) -> Iterator[str]:
    yield from screened(study.base)[1]
    for asset in study.base.assets.values():
        has_output = f"{asset.path}.output_mw" in study.base.series
        if has_output and getattr(asset, "output_basis_mw", 0) is None:
            size, *others = (
                join_path(asset.kind, asset.name, key) for key in ("capacity_mw", "output_mw", "output_basis_mw")
            )
            if any(size in each.changes and not each.changes.keys() & others for each in study.variants):
                yield (
                    f"{size} is varied, but the output stays as it is. To scale it along, set output_basis_mw = "
                    f"{asset.size_mw:g} in the case."
                )
