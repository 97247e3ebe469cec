"""Reads back a plan's first stage, as written or as a user has edited it."""

import json
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bidding.audit.assets import commitment_faults
from bidding.output.formats import as_text
from bidding.planning.states import resumed, starting_states
from bidding.results.operation import state_file
from bidding.results.plan import PLAN_FORMAT, START_STATE, PlanData
from vpp.case import Case
from vpp.errors import InputError
from vpp.files import read_text
from vpp.files.columns import find_columns, read_table
from vpp.files.tables.numbers import read_numbers
from vpp.limits import MAX_UNPACKED_BYTES
from vpp.markets import PRODUCTS, FirstStage
from vpp.schema import show
from vpp.tables import period_frame, period_problems, snapped


class Stored(NamedTuple):
    """A first stage that fits the case, and what is known of how it was made."""

    first_stage: FirstStage
    case: Case
    """The case, with its assets in the state that the plan was made from."""
    seed: int | None
    constrained: bool
    """Whether its solve had constraints of the user's own."""

    def warnings(self, *, constrained: bool = False) -> list[str]:
        """Say so if the plan is now used without those constraints."""
        lost = "The plan was made with constraints of your own, and they do not bind this dispatch."
        return [lost] if self.constrained and not constrained else []


def read_plan(source: PlanData | str | os.PathLike[str], case: Case, *, committed: bool = True) -> Stored:
    """Take the first stage of a plan, or of a folder that holds one, and check that it fits the case.

    Unless the units stay `committed`, they need not be able to keep the commitment, as after a new outage.
    """
    units = case.units
    summary: dict[str, Any]
    if isinstance(source, PlanData):
        if missing := [name for name in units if name not in source.commitment]:
            raise InputError(f"The plan has no commitment for {', '.join(missing)}. It is of another plant.")
        if lacking := [
            name for name, each in PRODUCTS.items() if each.is_needed(case) and name not in source.first_stage
        ]:
            raise InputError(f"The plan has no {lacking[0]}. It is of another plant.")
        tables, summary = dict(source.first_stage), {"seed": source.case.scenarios.seed, "settings": source.settings}
        if source.start_states is not None:
            start = state_file(source.case, 0, source.start_states)
            case = resumed(case, starting_states(start, case, "The plan's state"))
    else:
        folder = Path(source).parent if Path(source).name == "bids.csv" else Path(source)
        summary, tables = _summary(folder), _tables(folder, case, units)
        if (file := folder / START_STATE).exists():
            case = resumed(case, starting_states(file, case, f"The plan's {START_STATE}"))
    problems: list[str] = []
    for name, product in PRODUCTS.items():
        if name in tables:
            tables[name] = product.tidied(tables[name])
            problems += product.problems(tables[name], case)
    tables["commitment"] = commitment = tables["commitment"].sort_values("period")
    for name in units:
        commitment[name] = snapped(commitment[name], commitment[name].round())
    problems += _commitment_problems(commitment, case, committed)
    if committed and not problems:
        problems += _outcome_problems(tables, case)
    if "decisions" in tables:
        dated = tables["decisions"].dropna(subset="period")
        problems += period_problems("decisions.csv", dated, case.time, complete=False)
    if problems:
        raise InputError(*problems[:20], source="The plan")
    return Stored(tables, case, summary.get("seed"), "constraints" in (summary.get("settings") or ()))


def _summary(folder: Path) -> dict[str, Any]:
    """Hand-made bids come without a summary."""
    try:
        summary = json.loads((folder / "summary.json").read_bytes())
    except (OSError, ValueError):
        return {}
    if isinstance(summary, dict) and isinstance(summary.get("format"), int) and summary["format"] > PLAN_FORMAT:
        raise InputError(f"{folder} holds a plan of format {summary['format']}, from a later release. Upgrade.")
    return summary if isinstance(summary, dict) else {}


def _tables(folder: Path, case: Case, units: list[str]) -> dict[str, pd.DataFrame]:
    layouts = {name: (product.numbers(case), product.texts) for name, product in PRODUCTS.items()}
    needed = [name for name, product in PRODUCTS.items() if product.is_needed(case)]
    layouts["decisions"] = ["value"], ("decision",)
    tables = {
        name: _read(file, units, *layout, may_be_empty=name not in needed)
        for name, layout in layouts.items()
        if (file := folder / f"{name}.csv").exists() or name in needed
    }
    commitment = _read(folder / "commitment.csv", units, units) if units else period_frame(case.time)
    return {**tables, "commitment": commitment}


def _read(
    path: Path, units: list[str], numbers: list[str], texts: Sequence[str] = (), *, may_be_empty: bool = False
) -> pd.DataFrame:
    if may_be_empty and len(read_text(path, MAX_UNPACKED_BYTES).strip().splitlines()) == 1:
        return pd.DataFrame(columns=["period", *numbers, *texts], dtype=float).assign(start="")
    table, _ = read_table(path)
    headings = ["period", *(as_text(name) if as_text(name) in table.header else name for name in numbers)]
    start = [column for column, heading in enumerate(table.header) if heading.lower() == "start"][:1]
    words = dict(zip(texts, find_columns(table, texts), strict=True))
    columns = find_columns(table, headings)
    # A part of a heading is enough to find a column, so a unit without one could be given another's.
    for name, heading, column in zip(numbers, headings[1:], columns[1:], strict=True):
        if name in units and table.header[column] != heading and [*columns, *start].count(column) > 1:
            raise InputError(f"{table.name} has no column {name!r}. Give each unit a column of its own.")
    values, _ = read_numbers(table, columns, None, frozenset([*start, *words.values()]))
    frame = pd.DataFrame(values, columns=["period", *numbers])
    for name, column in words.items():
        frame[name] = [text[1:] if as_text(text[1:]) == text else text for text in table.texts(column)]
    return frame.assign(start=table.texts(start[0]) if start else "")


def _commitment_problems(commitment: pd.DataFrame, case: Case, committed: bool) -> Iterator[str]:
    if problems := list(period_problems("commitment.csv", commitment, case.time, complete=True)):
        yield from problems
        return
    if len(commitment) != case.time.size:
        yield "commitment.csv has a period twice. Give one row for each."
        return
    for name, unit in case.assets.items():
        if unit.has_commitment:
            on = commitment[name].to_numpy(float)
            if (wrong := np.flatnonzero((on != 0) & (on != 1))).size:
                yield f"commitment.csv: {name} is {show(on[wrong[0]])} in period {wrong[0] + 1}. Write 0 or 1."
            elif committed:
                yield from (f"commitment.csv: {fault}" for fault in commitment_faults(unit, on, case))


def _outcome_problems(tables: FirstStage, case: Case) -> Iterator[str]:
    for name in (name for name in PRODUCTS if name in tables):
        for where, unit, on in PRODUCTS[name].commitments(tables[name], case):
            on = np.where(np.isnan(on), tables["commitment"][unit], on)
            yield from (f"{where}: {fault}" for fault in commitment_faults(case.assets[unit], on, case))
