"""The audit of a fleet: each day as a plain plant of the chosen size, and then the year's bills and limits."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from bidding.audit.assets import check_assets
from bidding.audit.books import Books
from bidding.audit.heat import firm_heat_mw
from bidding.audit.market import book_trade, check_connection
from bidding.results.fleet import FleetData
from scenarios import ScenarioSet
from scenarios.year import charge_path
from vpp.candidates import plant, with_known
from vpp.case import Case
from vpp.series import Array
from vpp.tolerances import AUDIT_FEASIBILITY, AUDIT_LIMIT, AUDIT_NOISE, AUDIT_ROUNDING


def audit_fleet(fleet: FleetData) -> None:
    """Raise an `AuditError` unless the fleet keeps every limit, and its figures follow from its dispatch."""
    _, year, options, units = fleet._basis
    case, span = plant(fleet.case, options, units, year.span)
    costs: dict[str, float] = defaultdict(float)
    faults: list[str] = []
    co2_t = turnover = 0.0
    for day, (weight, periods) in enumerate(zip(year.weights, year.periods, strict=True)):
        own = with_known(replace(case, time=year.time), {path: values[periods] for path, values in span.items()})
        books = _audit_day(own, fleet.dispatch.iloc[day * len(periods) : (day + 1) * len(periods)], day + 1)
        faults += [fault.replace(", scenario ", " of day ") for fault in books.faults]
        co2_t += weight * books.co2_t.sum()
        for item, amounts in books.money.items():
            costs[item] -= weight * amounts.sum()
            turnover += weight * abs(amounts).sum()
    investment = _book_building(fleet, case, costs)
    costs["peak_charges"] = sum(_peak_charges(fleet))
    criteria = {"cost": sum(costs.values()), "co2": co2_t, "environment": sum(_environmental_costs(fleet))}

    figures = {
        "The annual cost": (fleet.annual_cost, criteria["cost"]),
        "The breakdown's sum": (sum(fleet.breakdown.values()), criteria["cost"]),
        "The assets' sum": (fleet.assets["annual_cost"].sum(), criteria["cost"]),
        "The CO2": (fleet.co2_t, co2_t),
        "The environmental cost": (fleet.environmental_cost, criteria["environment"]),
        "The investment": (fleet.investment, investment),
        **{f"The item {item}": (fleet.breakdown.get(item, 0), costs[item]) for item in {*costs, *fleet.breakdown}},
    }
    for name, (stated, found) in figures.items():
        if not abs(stated - found) <= 5e-3 + AUDIT_FEASIBILITY * (turnover + abs(found)):
            faults.append(f"{name} is stated as {stated:.6f}, but the tables give {found:.6f}.")
    if not fleet.bound <= fleet.objective + AUDIT_NOISE * max(1, abs(fleet.objective)):
        faults.append(f"The bound {fleet.bound:.6f} lies above the objective {fleet.objective:.6f}.")
    size = fleet._basis.sizing.size
    limits = [
        ("size.budget", investment, size.budget),
        ("size.max_fleet_mw", sum(asset.generating_mw for asset in case.assets.values()), size.max_fleet_mw),
        ("size.max_co2_t", co2_t, size.max_co2_t),
        *_unit_limits(fleet),
        *_margins(fleet, case, span),
        *_running_limits(fleet, case),
        *_shifts(fleet, case),
    ]
    for name, value, most in limits:
        if most is not None and not value <= most + AUDIT_LIMIT + AUDIT_NOISE * abs(most):
            faults.append(f"{name}: off by {value - most:.6g}.")
    Books.refuse(faults)


def _audit_day(case: Case, dispatch: pd.DataFrame, number: int) -> Books:
    on = {name: dispatch[f"{name}.on"].to_numpy() for name, unit in case.assets.items() if unit.has_commitment}
    paths = ScenarioSet(case.time, np.ones(1), {}, np.array([number]))
    books = Books(case, paths, {"commitment": pd.DataFrame(on, index=range(len(dispatch)))}, dispatch)
    check_assets(books)
    check_connection(books)
    book_trade(books, books.power)
    return books


def _column(fleet: FleetData, name: str) -> Array:
    return fleet.dispatch[name].to_numpy(float).reshape(fleet._basis.year.hours.shape)


def _book_building(fleet: FleetData, case: Case, costs: dict[str, float]) -> float:
    """Book the capital and the fees, and give the investment."""
    (size, _), _, options, units = fleet._basis
    investment = 0.0
    for name, number in units.items():
        terms, mw = options[name].terms, case.assets[name].size_mw
        paid = terms.capital_cost * number + terms.capital_cost_per_mw * mw + terms.fixed_charge * (number > 0)
        rate, years = size.interest if terms.interest is None else terms.interest, terms.life_years or 1
        costs["capital"] += paid * rate / (1 - (1 + rate) ** -years) if rate > AUDIT_ROUNDING else paid / years
        costs["upkeep"] += terms.upkeep_per_year * number + terms.upkeep_per_mw_year * mw
        costs["standby"] += 12 * size.standby_fee_per_mw_month * case.assets[name].generating_mw
        investment += paid
    costs["fees"] = 12 * size.monthly_fee
    return investment


def _peak_charges(fleet: FleetData) -> Iterator[float]:
    sizing, year, _, units = fleet._basis
    for name, charge in sizing.peak_charges.items():
        if charge.site is not None and charge.site not in units:
            continue
        imported = _column(fleet, f"{charge.site}.import_mw") if charge.site else -_column(fleet, "market.export_mw")
        bills = year.values[charge_path(name)] * imported.clip(min=0)
        if charge.per == "year":
            yield bills.max()
        else:
            yield from (times * bills[year.months == month].max() for month, times in year.billing_months().items())


def _environmental_costs(fleet: FleetData) -> Iterator[float]:
    (size, _), year, options, units = fleet._basis
    for name in units:
        for column, cost in size.environmental_cost.get(options[name].origin.name, {}).items():
            yield cost * (year.hours * _column(fleet, f"{name}.{column}")).sum()


Limits = Iterator[tuple[str, float, float | None]]
"""Each is a name, a value, and the most that it may be."""


def _unit_limits(fleet: FleetData) -> Limits:
    _, _, options, units = fleet._basis
    for asset in fleet.case.assets.values():
        number = sum(units[name] for name in units if options[name].origin is asset)
        terms, key = asset.candidate, f"{asset.path}.candidate"
        if terms is None:
            yield f"{asset.path}, which exists", abs(number - 1), 0
            continue
        yield f"{key}.min_units", terms.min_units, number
        yield f"{key}.max_units", number, terms.max_units
        yield f"{key}.whole", abs(number - round(number)) * terms.whole, 0
        yield f"The units of {asset.path}", abs(number - fleet.built.get(asset.name, 0)), 0


def _margins(fleet: FleetData, case: Case, span: dict[str, Array]) -> Limits:
    size, assets = fleet._basis.sizing.size, case.assets.values()
    if size.power_margin is not None:
        demand = np.nansum([span[f"{load.path}.demand_mw"] for load in assets if load.is_load], axis=0)
        firm = sum(unit.size_mw for unit in assets if unit.measure.firm)
        yield "size.power_margin", (1 + size.power_margin) * np.max(demand), firm
    for name, margin in size.heat_margins.items():
        firm = firm_heat_mw(case, name)
        yield f"size.heat_margins.{name}", (1 + margin) * np.nanmax(span.get(f"heat.{name}.demand_mw", 0)), firm


def _shifts(fleet: FleetData, case: Case) -> Limits:
    time = fleet._basis.year.time
    for load in case.assets.values():
        if load.shifts:
            by_date = pd.DataFrame(_column(fleet, f"{load.name}.shifted_mw").T).groupby(time.starts.date).sum()
            owed = load.state()["shifted_mwh"] + time.step_h * by_date.cumsum().to_numpy()
            yield f"{load.path}, shifted past the end of a day", abs(owed).max(), 0


def _running_limits(fleet: FleetData, case: Case) -> Limits:
    hours = fleet._basis.year.hours
    for name, asset in case.assets.items():
        if (limits := fleet._basis.options[name].unit.yearly) is None:
            continue
        output = _column(fleet, f"{name}.{asset.measure.column}")
        running = output > 2 * AUDIT_FEASIBILITY
        if asset.has_commitment and f"{name}.reserve_mw" not in fleet.dispatch:
            running = _column(fleet, f"{name}.on") > 0
        mean_mw = (hours * output).sum() / hours.sum()
        yield f"{asset.path}.yearly.max_hours", (hours * running).sum(), limits.max_hours
        yield f"{asset.path}.yearly.min_capacity_factor", limits.min_capacity_factor * asset.size_mw, mean_mw
        yield f"{asset.path}.yearly.max_capacity_factor", mean_mw, limits.max_capacity_factor * asset.size_mw
