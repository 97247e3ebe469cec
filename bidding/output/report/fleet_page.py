"""The report of a sizing run."""

import calendar
import math
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from bidding.output.report import Block, Chart, Headline, Note, Page, PageTable, Picker, Section, charts
from bidding.output.report.dispatch_charts import dispatch_charts
from bidding.output.report.layers import View
from bidding.output.report.page import side_by_side
from bidding.output.report.words import item_name, number, percent
from bidding.results.fleet import FleetData
from bidding.words import describe_built, describe_objective, describe_year
from vpp.candidates import plant
from vpp.series import Array
from vpp.timegrid import TimeGrid
from vpp.tolerances import FEASIBILITY

_MOST_DAYS = 40


def fleet_page(fleet: FleetData) -> str:
    """Show what to build, what it costs, what less CO2 would cost, and how the fleet runs."""
    case, (sizing, year, _, _) = fleet.case, fleet._basis
    decimals = 0 if abs(fleet.annual_cost) >= 10_000 else 2
    proof = f"gap {fleet.gap:.3%}" if math.isfinite(fleet.gap) else "no bound proven"
    headlines = [
        Headline("Annual cost", number(fleet.annual_cost, decimals), case.currency, f"{fleet.status}, {proof}"),
        Headline("Investment", number(fleet.investment, decimals), case.currency, "at the outset"),
    ]
    if fleet.co2_t or "co2" in sizing.size.criteria:
        headlines.append(Headline("CO₂", number(fleet.co2_t, 0 if fleet.co2_t >= 100 else 2), "t", "a year"))
    if sizing.size.environmental_cost:
        headlines.append(
            Headline("Environmental cost", number(fleet.environmental_cost, decimals), case.currency, "a year")
        )
    items = [(item_name(item), v) for item, v in fleet.breakdown.items() if abs(v) >= 0.005]
    breakdown = charts.breakdown([*items, ("Annual cost", fleet.annual_cost)], case.currency, charts.RUST, charts.TEAL)
    sections = [
        Section("The fleet", f"Build {describe_built(fleet.built)}.", [_assets(fleet, decimals)]),
        Section("A year", "Income counts as a negative cost.", [breakdown, *_months(fleet)]),
        Section(
            "Cost against CO₂",
            "To get one of these, minimise cost with size.max_co2_t at its CO₂.",
            _frontier(fleet, decimals),
        ),
        Section("Days", "Each is run knowing all of it in advance, and trades at the day-ahead price.", _days(fleet)),
    ]
    facts = [describe_year(year), describe_objective(sizing.size)]
    return Page("What to build", case.name, facts, fleet.warnings, headlines, sections, fleet.notes).html()


def _assets(fleet: FleetData, decimals: int) -> PageTable:
    table = fleet.assets.sort_values("candidate", ascending=False, kind="stable")
    unit, factor = ("k", 1000) if table["size_mw"].max() < 0.1 else ("M", 1)

    rows = [
        (
            row["asset"],
            row["kind"].replace("_", " "),
            f"{row['units']:,.4g}" if row["candidate"] else "",
            number(factor * row["size_mw"], 3),
            *(number(row[key], decimals) for key in ("capital", "upkeep", "running_cost", "annual_cost")),
            number(factor * row["energy_mwh"], 0),
            number(row["running_hours"], 0),
            "" if math.isnan(row["capacity_factor"]) else percent(row["capacity_factor"]),
        )
        for row in table.to_dict("records")
        if row["kind"] != "market" or row["annual_cost"]
    ]
    header = ["Asset", "Kind", "New units", f"{unit}W", "Capital", "Upkeep", "Running", "Annual cost", f"{unit}Wh"]
    return PageTable(f"By asset, in {fleet.case.currency} a year", [*header, "Hours", "Capacity factor"], rows, 2)


def _column(fleet: FleetData, name: str) -> Array:
    return fleet.dispatch[name].to_numpy(float)


def _months(fleet: FleetData) -> list[Block]:
    """Show where each month's power and heat come from, if the days tell of all months."""
    _, year, options, units = fleet._basis
    months, hours = year.months.ravel(), year.hours.ravel()
    if len(set(months.tolist())) < 12 or not year.by_month:
        return []
    sources: dict[str, dict[str, Array]] = {"Power": {}}
    for name in units:
        unit = options[name].unit
        for flow in (flow for flow in unit.flows if flow.sign > 0 and not flow.from_store):
            title = f"Network: {getattr(unit, flow.network)}" if flow.network else "Power"
            sources.setdefault(title, {})[name] = _column(fleet, f"{name}.{flow.column}")
        if unit.kind == "site" and not getattr(unit, "market", True):
            sources["Power"][f"{name} import"] = _column(fleet, f"{name}.import_mw")
        if unit.kind == "heat":
            sources.setdefault(f"Network: {name}", {})["dumped"] = -_column(fleet, f"{name}.dumped_mw")
    imported = -_column(fleet, "market.export_mw")
    sources["Power"] |= {"bought": imported.clip(min=0), "sold": imported.clip(max=0)}
    for title, flows in sources.items():
        sources[title] = {name: mw for name, mw in flows.items() if abs(mw).max() > FEASIBILITY}
    used = dict.fromkeys(name for flows in sources.values() for name in flows)
    shades = [charts.tint(colour, strength) for strength in (1, 0.5) for colour in charts.PALETTE]
    colours = {name: shades[rank % len(shades)] for rank, name in enumerate(used)}
    x, drawn = list(calendar.month_abbr)[1:], []
    for title, flows in sources.items():
        energies = {name: np.bincount(months, hours * mw, 13)[1:].astype(float) for name, mw in flows.items()}
        if energies:
            unit_name, factor = ("kWh", 1000) if np.abs(list(energies.values())).max() < 1 else ("MWh", 1)
            traces = [charts.bars(name, x, factor * mwh, colours[name]) for name, mwh in energies.items()]
            heading = title if len(traces) > 1 else f"{title}, from {next(iter(energies))}"
            drawn.append(Chart(heading, traces, unit_name, height=220))
    return side_by_side(drawn)


def _frontier(fleet: FleetData, decimals: int) -> list[Block]:
    if not (fleets := fleet.frontier):
        return []
    currency, built = fleet.case.currency, [describe_built(each.built) for each in fleets]
    co2, cost = np.array([(each.co2_t, each.annual_cost) for each in fleets]).T
    hover: dict[str, Any] = {
        "hovertext": built,
        "hovertemplate": "%{x:,.2f} t, %{y:,.2f}<br>%{hovertext}<extra></extra>",
    }
    traces = [
        charts.line("Frontier", co2, cost, charts.BLUE, mode="lines+markers", **hover),
        charts.dots("The chosen fleet", [fleet.co2_t], [fleet.annual_cost], size=16, hoverinfo="skip"),
    ]
    layout = {"xaxis": {"title": {"text": "CO₂, t a year"}}, "hovermode": "closest"}
    prices = ["", *(number(price, 0) for price in -np.diff(cost) / np.diff(co2))]
    rows = [
        (words, number(each.annual_cost, decimals), number(each.co2_t), price)
        for words, each, price in zip(built, fleets, prices, strict=True)
    ]
    header = ["Build", "Annual cost", "CO₂, t", f"{currency} a further t"]
    return [Chart("Annual cost", traces, currency, layout, height=320), PageTable("The fleets", header, rows)]


def _days(fleet: FleetData) -> list[Block]:
    """Draw the days that count most, or of a whole year each month's middle day and the peaks."""
    _, year, options, units = fleet._basis
    if not units:
        return []
    time = year.time
    if time.size * time.step_h <= 24:
        order = np.argsort(
            [-np.inf if "peak" in label else -w for label, w in zip(year.labels, year.weights, strict=True)]
        )
        shown = sorted(order[:_MOST_DAYS].tolist())
        firsts = {f"{year.labels[day]}, for {year.weights[day]:.3g} days": day * time.size for day in shown}
    else:
        time = TimeGrid.of(time.day, "UTC", time.step_minutes)
        firsts = _telling_days(fleet, time.size)

    def view(first: int) -> View:
        return lambda column: _column(fleet, column)[first : first + time.size]

    case = replace(plant(fleet.case, options, units, year.span)[0], time=time)
    drawn = dispatch_charts(case, [view(first) for first in firsts.values()], bids=False)
    blocks: list[Block] = [Picker("Day", dict(zip(firsts, drawn, strict=True)))] if len(drawn) > 1 else drawn[0]
    return [*blocks, Note("dispatch.csv holds every period.")]


def _telling_days(fleet: FleetData, size: int) -> dict[str, int]:
    starts, (_, _, options, units) = fleet.case.time.starts, fleet._basis
    _, midnights = np.unique(starts.date, return_index=True)
    midnights = midnights[midnights + size <= len(starts)]
    reasons = {first: "" for first in midnights.tolist() if starts[first].day == 15 or len(midnights) < 15}
    demands = [unit for name in units if "demand_mw" in (unit := options[name].unit).series_keys()]
    for _, alike in groupby((unit for unit in demands if unit.measure.column), lambda unit: unit.kind):
        for unit in list(alike)[:4]:
            peak = _column(fleet, f"{unit.name}.{unit.measure.column}").argmax()
            reasons[int(midnights[midnights <= peak][-1])] = f", the peak of {unit.name}"
    return {f"{starts[first]:%Y-%m-%d}{reasons[first]}": first for first in sorted(reasons)}
