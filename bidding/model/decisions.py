"""The assets' first-stage decisions by name, so that they can be stored and fixed without knowing what they are.

Every variable that an asset adds before the gate is one, unless the asset says that it follows from others.
Commitments are too, but stand in a table of their own, since operation may change them.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from pyomo.core import Var

from vpp.errors import InputError
from vpp.ledger import Block, Component, Ledger
from vpp.schema import show
from vpp.timegrid import TimeGrid
from vpp.tolerances import SOLVER_NOISE


class Decision(NamedTuple):
    """One first-stage variable, such as `plant.stacks` in some period."""

    name: str
    period: int | None
    """Counted from 1 in the whole day, or None for a variable without an index."""

    def __str__(self) -> str:
        return self.name if self.period is None else f"{self.name} in period {self.period}"


def named_decisions(plan: Block, ledger: Ledger) -> Iterator[tuple[Decision, Component]]:
    """List the decisions in a model's first stage, with their variables."""
    skipped = {id(variable) for variable in (*ledger.commitments.values(), *ledger.derived)}
    for owner, block in plan.asset.items():
        for variable in (each for each in block.component_objects(Var) if id(each) not in skipped):
            name = f"{owner}.{variable.getname(fully_qualified=True, relative_to=block)}"
            for index, member in variable.items():
                *others, t = index if isinstance(index, tuple) else (index,)
                label = f"{name}[{','.join(map(str, others))}]" if others else name
                yield Decision(label, None if t is None else ledger.time.skipped + t + 1), member


def decision_table(values: Mapping[Decision, float], time: TimeGrid) -> pd.DataFrame:
    """Give the content of `decisions.csv`."""
    periods = [period for _, period in values]
    return pd.DataFrame(
        {
            "decision": [name for name, _ in values],
            "period": pd.array(periods, "Int64"),
            "start": ["" if period is None else time.labels[period - 1] for period in periods],
            "value": list(values.values()),
        }
    )


def fix_decisions(plan: Block, ledger: Ledger, table: pd.DataFrame | None) -> None:
    """Give each decision its value in a table. Those of periods that are over are not looked at."""
    rows = () if table is None else zip(table["decision"], table["period"], table["value"], strict=True)
    stored = [(Decision(name, None if pd.isna(period) else int(period)), float(value)) for name, period, value in rows]
    values, problems = dict(stored), []
    if len(values) < len(stored):
        problems.append("a decision stands twice. Give one row for each.")
    for decision, variable in named_decisions(plan, ledger):
        if (value := values.pop(decision, None)) is None:
            problems.append(f"{decision} is missing. Add it, or bid again for this plant.")
            continue
        allowed = float(np.clip(np.round(value) if variable.is_integer() else value, variable.lb, variable.ub))
        if not abs(allowed - value) <= SOLVER_NOISE:
            what = "a whole number" if variable.is_integer() else "a value"
            problems.append(
                f"{decision} is {show(value)}. Give {what} from {show(variable.lb)} to {show(variable.ub)}."
            )
        variable.bounds = allowed, allowed
    if not ledger.time.skipped:
        problems += [f"{decision} is not a decision of this plant. Remove it." for decision in values]
    if problems:
        raise InputError(*(f"decisions.csv: {problem}" for problem in problems[:20]), source="The plan")
