"""Reads back bids and a commitment, as written or as a user has edited them."""

import datetime as dt
import json
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bidding.audit.heat import warm_up_faults
from bidding.audit.thermal import commitment_faults
from bidding.output.formats import as_text
from bidding.planning.plan import Plan
from bidding.results.plan import PLAN_FORMAT
from bidding.results.tables import period_frame
from vpp.assets import Thermal
from vpp.assets.heat import Chp
from vpp.case import Case
from vpp.errors import InputError
from vpp.files.columns import find_columns, read_table
from vpp.files.numbers import read_numbers
from vpp.files.table import Table
from vpp.limits import MAX_MAGNITUDE
from vpp.schema import show
from vpp.series import Array

_NOISE = 1e-5
"""How far a solver may leave a value from where it belongs: the loosest of the usual integrality tolerances."""


@dataclass(frozen=True, eq=False)
class Decisions:
    """What was fixed before the gate, in the form of `bids.csv` and `commitment.csv`."""

    bids: pd.DataFrame
    commitment: pd.DataFrame
    seed: int | None = None
    """The seed of the scenarios that they were made on, if that is known."""

    def positions(self, prices: Array) -> Array:
        """Clear the bids at prices that have a row a scenario and a column a period."""
        curves = (rows for _, rows in self.bids.groupby("period"))
        cleared = [
            rows["quantity_mw"].to_numpy()[np.searchsorted(rows["price"].to_numpy()[1:], column, side="right")]
            for rows, column in zip(curves, prices.T, strict=True)
        ]
        return np.column_stack(cleared)


def decisions_of(source: Plan | str | os.PathLike[str], case: Case, *, held: bool = True) -> Decisions:
    """Take the decisions of a plan, or of a folder that holds one, and check that they fit the case.

    A commitment that will not be `held` need not be one that the units can keep, as after a new outage.
    """
    units = [name for name, asset in case.assets.items() if isinstance(asset, Thermal)]
    if isinstance(source, Plan):
        if missing := [name for name in units if name not in source.commitment]:
            raise InputError(f"The plan has no commitment for {', '.join(missing)}. It is of another plant.")
        decisions = Decisions(source.bids, source.commitment, source.case.scenarios.seed)
    else:
        folder = Path(source).parent if Path(source).name == "bids.csv" else Path(source)
        seed = _summary(folder).get("seed")
        bids = _read(folder / "bids.csv", ["price", "quantity_mw"])
        commitment = _read(folder / "commitment.csv", units) if units else period_frame(case.time)
        decisions = Decisions(bids.sort_values(["period", "price"]), commitment.sort_values("period"), seed)
    decisions = _without_noise(decisions, units)
    problems = [*_time_problems("bids.csv", decisions.bids, case), *_bid_problems(decisions.bids)]
    problems += _commitment_problems(decisions.commitment, case, held)
    if problems:
        raise InputError(*problems[:20], source="The plan")
    return decisions


def _without_noise(decisions: Decisions, units: list[str]) -> Decisions:
    """Make a commitment whole, and level a curve that dips, where only a solver's tolerance is at fault."""

    def snapped(values: "pd.Series[float]", clean: "pd.Series[float]") -> "pd.Series[float]":
        return values.mask((values - clean).abs() <= _NOISE * (1 + 1e-6), clean + 0)

    bids, commitment = decisions.bids, decisions.commitment.copy()
    for name in units:
        commitment[name] = snapped(commitment[name], commitment[name].round())
    rising = bids.groupby("period")["quantity_mw"].cummax()
    return Decisions(bids.assign(quantity_mw=snapped(bids["quantity_mw"], rising)), commitment, decisions.seed)


def _summary(folder: Path) -> dict[str, Any]:
    """Hand-made bids come without a summary."""
    try:
        summary = json.loads((folder / "summary.json").read_bytes())
    except (OSError, ValueError):
        return {}
    if isinstance(summary, dict) and isinstance(summary.get("format"), int) and summary["format"] > PLAN_FORMAT:
        raise InputError(f"{folder} holds a plan of format {summary['format']}, from a later release. Upgrade.")
    return summary if isinstance(summary, dict) else {}


def _read(path: Path, names: list[str]) -> pd.DataFrame:
    table, _ = read_table(path)
    headings = ["period", *(as_text(name) if as_text(name) in table.header else name for name in names)]
    values, _ = read_numbers(table, find_columns(table, headings), None, frozenset(_start_column(table)))
    frame = pd.DataFrame(values, columns=["period", *names])
    starts = [table.texts(column) for column in _start_column(table)]
    return frame.assign(start=starts[0] if starts else "")


def _start_column(table: Table) -> list[int]:
    return [column for column, heading in enumerate(table.header) if heading.lower() == "start"][:1]


def _time_problems(name: str, table: pd.DataFrame, case: Case) -> Iterator[str]:
    time, periods = case.time, set(table["period"])
    expected = set(range(1, time.size + 1))
    if periods != expected:
        word, period = ("lacks", min(expected - periods)) if expected - periods else ("has a", min(periods - expected))
        yield f"{name} {word} period {show(period)}, but {time.explain_size()}."
        return
    for period, start in zip(table["period"].astype(int), table["start"], strict=True):
        if start and not _is_start(start, time.starts[period - 1]):
            yield (
                f"{name}: period {period} starts at {start}, but the case's at {time.labels[period - 1]}. "
                "Give the plan's day with --day, or remove the column start."
            )
            return


def _is_start(text: str, start: pd.Timestamp) -> bool:
    try:
        stamp = dt.datetime.fromisoformat(text)
    except ValueError:
        return False
    return bool(stamp.timestamp() == start.timestamp() if stamp.tzinfo else stamp == start.tz_localize(None))


def _bid_problems(bids: pd.DataFrame) -> Iterator[str]:
    for period, rows in bids.groupby("period"):
        prices, quantities = rows["price"].to_numpy(), rows["quantity_mw"].to_numpy()
        where = f"bids.csv, period {show(period)}"
        if not (np.abs(quantities) <= MAX_MAGNITUDE).all():
            yield f"{where}: a quantity is missing. Write 0 for no bid."
        elif len(rows) > 1 and not (np.diff(prices) > 0).all():
            yield f"{where}: its rows need a different price each. Give one row without a price, or a curve."
        elif (np.diff(quantities) < 0).any():
            price = prices[1:][np.diff(quantities) < 0][0]
            yield f"{where}: the quantity falls at the price {show(price)}. Selling is positive, so it may only rise."


def _commitment_problems(commitment: pd.DataFrame, case: Case, held: bool) -> list[str]:
    if problems := list(_time_problems("commitment.csv", commitment, case)):
        return problems
    if len(commitment) != case.time.size:
        return ["commitment.csv has a period twice. Give one row for each."]
    for name, unit in case.assets.items():
        if isinstance(unit, Thermal):
            on = commitment[name].to_numpy(float)
            if (wrong := np.flatnonzero((on != 0) & (on != 1))).size:
                problems.append(
                    f"commitment.csv: {name} is {show(on[wrong[0]])} in period {wrong[0] + 1}. Write 0 or 1."
                )
            elif held:
                faults = commitment_faults(unit, on, case)
                if isinstance(unit, Chp):
                    faults += warm_up_faults(unit, on, case.time.step_h)
                problems += [f"commitment.csv: {fault}" for fault in faults]
    return problems
