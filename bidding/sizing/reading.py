"""Reads a fleet's figures and tables off a solution."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pandas as pd

from bidding.results.fleet import Basis
from bidding.results.progress import relative_gap
from bidding.sizing.accounts import Accounts
from bidding.sizing.blocks import MARKET
from bidding.sizing.fleet import Fleet
from bidding.sizing.objectives import Choice
from bidding.sizing.operations import Operations
from vpp.candidates import needed
from vpp.series import Array
from vpp.tables import tidy
from vpp.tolerances import FEASIBILITY


def read_fleet(accounts: Accounts, choice: Choice) -> Fleet:
    """Give the fleet of a true point."""
    operations, point = accounts.operations, choice.point
    units = needed(operations.options, {name: float(point[column]) for name, column in operations.units.items()})
    built: dict[str, float] = defaultdict(int)
    for name, number in units.items():
        if number and (origin := operations.options[name].origin).candidate:
            built[origin.name] += round(number) if origin.candidate.whole else number
    costs = {key: cost(point) for key, cost in accounts.costs.items()}
    items: dict[str, float] = defaultdict(float)
    for (item, _), amount in costs.items():
        items[item] += amount
    columns = _columns(operations, point, units)
    return Fleet(
        annual_cost=accounts.criteria["cost"](point),
        built=dict(built),
        co2_t=accounts.criteria["co2"](point),
        environmental_cost=accounts.criteria["environment"](point),
        investment=accounts.investment(point),
        status="optimal" if choice.proven else "feasible",
        objective=choice.value,
        bound=choice.bound,
        gap=relative_gap(-choice.value, -choice.bound),
        breakdown={item: amount for item, amount in sorted(items.items(), key=lambda e: -e[1]) if amount},
        assets=_asset_table(operations, units, costs, columns),
        dispatch=_dispatch_table(accounts, columns),
        case=accounts.case,
        _basis=Basis(accounts.sizing, operations.year, operations.options, units),
        goals=choice.goals,
    )


def _columns(operations: Operations, point: Array, units: Mapping[str, float]) -> dict[str, Array]:
    """Give the dispatch columns of the assets in the fleet."""
    values, columns = operations.values(point), {}
    for name in operations.days[0].program.columns:
        if name.rpartition(".")[0] in (*units, MARKET):
            columns[name] = values[name]
    for name, number in units.items():
        option = operations.options[name]
        if f"on.{name}" not in values:
            continue
        # In the problem, a switch that is on has the value of the share of the largest size that is built.
        half = 0.5 * number / option.terms.max_units if number else np.inf
        if option.unit.is_switched():
            on = values[f"on.{name}"] > half
        else:
            on = columns[f"{name}.{option.unit.measure.column}"] + columns.get(f"{name}.reserve_mw", 0) > FEASIBILITY
        columns[f"{name}.on"] = on.astype(float)
        if f"{name}.warming" in columns:
            columns[f"{name}.warming"] = (columns[f"{name}.warming"] > half).astype(float)
    return columns


def _asset_table(
    operations: Operations,
    units: Mapping[str, float],
    costs: Mapping[tuple[str, str], float],
    columns: Mapping[str, Array],
) -> pd.DataFrame:
    """Give a row for each asset, and one for the market, so that the costs add up to the whole."""
    year, rows = operations.year, []
    for name in (*units, MARKET):
        own = {item: amount for (item, owner), amount in costs.items() if owner == name}
        capital, upkeep = own.get("capital", 0.0), own.get("upkeep", 0.0)
        row = {"asset": name, "kind": MARKET, "candidate": False, "units": np.nan, "size_mw": np.nan}
        row |= {"annual_cost": sum(own.values()), "capital": capital, "upkeep": upkeep}
        row |= {"running_cost": sum(own.values()) - capital - upkeep}
        row |= dict.fromkeys(("energy_mwh", "running_hours", "capacity_factor"), np.nan)
        row["co2_t"] = year.weights @ columns[f"{name}.co2_t"].sum(axis=1) if f"{name}.co2_t" in columns else 0.0
        if name in units:
            unit = operations.options[name].unit
            mw = units[name] * unit.size_mw or np.nan
            row |= {"kind": unit.kind, "candidate": unit.candidate is not None, "units": units[name], "size_mw": mw}
            if column := unit.measure.column:
                output = columns[f"{name}.{column}"]
                energy, running = (year.hours * output).sum(), columns.get(f"{name}.on", output > FEASIBILITY)
                row |= {"energy_mwh": energy, "running_hours": (year.hours * running).sum()}
                row["capacity_factor"] = energy / (mw * year.hours.sum())
        rows.append(row)
    table = pd.DataFrame(rows)
    return table.assign(**{str(name): tidy(values.to_numpy()) for name, values in table.select_dtypes(float).items()})


def _dispatch_table(accounts: Accounts, columns: Mapping[str, Array]) -> pd.DataFrame:
    year = accounts.operations.year
    index = {
        "day": np.arange(1, len(year) + 1).repeat(year.time.size),
        "weight": year.weights.repeat(year.time.size),
        "period": year.periods.ravel() + 1,
        "start": np.array(accounts.case.time.labels)[year.periods.ravel()],
    }
    # Each period counts many times over, so the figures keep more digits than those of a single day.
    return pd.DataFrame(index | {name: values.round(12).ravel() + 0.0 for name, values in columns.items()})
