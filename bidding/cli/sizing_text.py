"""What the commands print about a sizing case."""

import math

from bidding.cli.text import aligned, money, notes, profit_rows, series_lines
from bidding.results.fleet import FleetData
from bidding.sizing.choosing import formulate
from bidding.words import describe_built, describe_objective, describe_year
from vpp.assets import Asset
from vpp.case import Case
from vpp.sizing.tables import Sizing


def check_lines(case: Case, sizing: Sizing) -> tuple[list[str], list[str]]:
    """Show what was understood, and give the warnings on the case's year."""
    year = formulate(case).operations.year
    lines = [f"{case.name}: {describe_year(year)}", describe_objective(sizing.size), "", "Assets"]
    lines += aligned((asset.path, _terms(asset), asset.describe()) for asset in case.assets.values()) or ["  none"]
    days = aligned(zip(year.labels, (f"× {weight:.4g}" for weight in year.weights), strict=True))
    return [*lines, *series_lines(case, "actual values"), "", "Days", *days, *notes(year.notes)], list(year.warnings)


def _terms(asset: Asset) -> str:
    if (terms := asset.candidate) is None:
        return "exists"
    return f"{terms.min_units:g} to {terms.max_units:g} {'whole units' if terms.whole else 'times'} of"


def fleet_lines(fleet: FleetData) -> list[str]:
    """Sum a fleet up."""
    case, (sizing, year, _, _) = fleet.case, fleet._basis
    rows = profit_rows("Annual cost", fleet.annual_cost, fleet.breakdown, case.currency)
    rows += [("Investment", money(fleet.investment), case.currency), ("CO2", money(fleet.co2_t), "t a year")]
    if sizing.size.environmental_cost:
        rows.append(("Environmental cost", money(fleet.environmental_cost), case.currency))
    new = [
        (row["asset"], f"{row['units']:,.4g}", *(_cell(row[key], form) for key, form in _COLUMNS.items()))
        for row in fleet.assets.to_dict("records")
        if row["candidate"] and row["units"]
    ]
    table = aligned([("Build", "Units", "MW", "Annual cost", "MWh", "Hours"), *new], right=range(1, 6))
    gap = f"gap {fleet.gap:.4%}" if math.isfinite(fleet.gap) else "no bound proven"
    lines = [
        f"{case.name}: {describe_year(year)}",
        describe_objective(sizing.size),
        f"{fleet.status.capitalize()}, {gap}, audited ({fleet.seconds:.1f} s)",
        "",
        *(table if new else ["  Build nothing."]),
        "",
        *aligned(rows, right=(1,)),
    ]
    if fleet.frontier:
        points = [(money(each.annual_cost), money(each.co2_t), describe_built(each.built)) for each in fleet.frontier]
        lines += ["", "Frontier", *aligned([("Annual cost", "CO2, t", "Build"), *points], right=(0, 1))]
    return [*lines, *notes(fleet.notes)]


_COLUMNS = {"size_mw": ",.4g", "annual_cost": ",.2f", "energy_mwh": ",.1f", "running_hours": ",.0f"}


def _cell(value: float, form: str) -> str:
    return "" if math.isnan(value) else format(value, form)
