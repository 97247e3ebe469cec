"""What a fleet costs in a year, what it emits, and the limits that span all days."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy import sparse

from bidding.model.program import Index
from bidding.sizing.blocks import MARKET
from bidding.sizing.linear import Linear, total
from bidding.sizing.operations import Operations
from bidding.sizing.stack import Matrix
from scenarios.year import charge_path
from vpp.case import Case
from vpp.errors import InputError, suggest
from vpp.series import Array
from vpp.sizing.tables import PeakCharge, Sizing


class Accounts:
    """Adds the columns and rows of the year to `Operations`, and keeps the expressions that can be minimised."""

    def __init__(self, case: Case, sizing: Sizing, operations: Operations) -> None:
        self.case, self.sizing, self.size, self.operations = case, sizing, sizing.size, operations
        self.costs: dict[tuple[str, str], Linear] = {}
        """By item, and by the asset that it falls on."""
        self.limits: dict[int, str] = {}
        """The rows that an impossible case may be blamed on, with their complaints."""
        self.timed: list[tuple[str, float]] = []
        """The results that may be above zero for only so many hours, and that have no commitment to count them."""
        self._peaks: list[tuple[int, Matrix]] = []
        self._charged: list[tuple[int, int]] = []
        self._levels: list[tuple[int, Linear, float]] = []
        weights = operations.year.hours / operations.year.time.step_h

        for account in operations.items:
            item, _, owner = account.partition(".")
            self.costs[item, owner] = operations.yearly(account, -weights)
        self.investment = total(self._add_building())
        for name, charge in sizing.peak_charges.items():
            key = "peak_charges", charge.site or MARKET
            self.costs[key] = total([self.costs.get(key, total([])), *self._add_peaks(name, charge)])
        self.costs["fees", MARKET] = Linear.of(operations.one, 12 * self.size.monthly_fee)
        emitting = (name for name in operations.options if f"{name}.co2_t" in operations.names)
        self.co2_t = {name: operations.yearly(f"{name}.co2_t", weights) for name in emitting}
        self.criteria = {
            "cost": total(self.costs.values()),
            "co2": total(self.co2_t.values()),
            "environment": total(self._environmental_costs()),
        }
        self._limit_fleet()
        self._limit_running()
        self._limit_shifting()

    @property
    def choices(self) -> Index:
        """The columns that say what is built."""
        return np.array([*self.operations.units.values(), *(built for built, _ in self._charged)], np.intp)

    def settle(self, point: Array) -> None:
        """Set the columns that only a cost keeps down to their true values."""
        for column, charges in self._peaks:
            point[column] = max(0, (charges @ point[: charges.shape[1]]).max())
        for column, units in self._charged:
            point[column] = point[units] > 0
        for column, expression, floor in self._levels:
            if column < len(point):
                point[column] = max(floor, expression(point))

    def add_level(self, expression: Linear, floor: float) -> Linear:
        """Add a column for the larger of an expression and a number."""
        (column,) = self.operations.add_columns(floor, np.inf).tolist()
        self.operations.limit(expression - Linear.of(column, 1))
        self._levels.append((column, expression, floor))
        return Linear.of(column, 1)

    def _add_building(self) -> Iterator[Linear]:
        """Book what building and keeping each asset costs, and give what must be paid at the outset."""
        operations = self.operations
        for name, option in operations.options.items():
            terms, units = option.terms, Linear.of(operations.units[name], 1)
            investment = units * option.investment
            if terms.fixed_charge:
                (built,) = operations.add_columns(0, 1, integer=True).tolist()
                operations.limit(units - Linear.of(built, terms.max_units))
                self._charged.append((built, operations.units[name]))
                investment += Linear.of(built, terms.fixed_charge)
            self.costs["capital", name] = investment * terms.annuity(self.size.interest)
            self.costs["upkeep", name] = units * option.upkeep
            self.costs["standby", name] = units * (12 * self.size.standby_fee_per_mw_month * option.unit.generating_mw)
            yield investment
        for (first, one), (second, other) in pairwise(operations.options.items()):
            if one.origin is other.origin:
                operations.limit(Linear.of([operations.units[second], operations.units[first]], [1, -1]))

    def _add_peaks(self, name: str, charge: PeakCharge) -> Iterator[Linear]:
        """Add a column for each bill, at least as large as the charge on any of its periods."""
        operations, year = self.operations, self.operations.year
        if charge.site is not None and charge.site not in operations.options:
            return
        prices = year.values[charge_path(name)].ravel()
        for month, times in (year.billing_months() if charge.per == "month" else {0: 1.0}).items():
            periods = np.flatnonzero((prices > 0) & ((year.months.ravel() == month) | (month == 0)))
            if periods.size:
                (peak,) = operations.add_columns(0, np.inf).tolist()
                imported = operations.result(f"{charge.site}.import_mw" if charge.site else f"{MARKET}.export_mw")
                # The column is in MW at the highest price, which keeps the rows near 1.
                shares = prices[periods] / prices[periods].max() * (1 if charge.site else -1)
                charges = imported[periods].multiply(shares[:, None]).tocsr()
                operations.add_rows(charges - operations.terms(np.full(periods.size, peak), 1))
                self._peaks.append((peak, charges))
                yield Linear.of(peak, times * prices[periods].max())

    def _environmental_costs(self) -> Iterator[Linear]:
        operations = self.operations
        for written, costs in self.size.environmental_cost.items():
            names = [name for name, option in operations.options.items() if option.origin.name == written]
            for name in names:
                owned = (each.removeprefix(f"{name}.") for each in operations.names if each.startswith(f"{name}."))
                columns = [column for column in owned if column.endswith("_mw") and column != "shifted_mw"]
                for column, cost in costs.items():
                    if column not in columns:
                        raise InputError(
                            f"size.environmental_cost.{written}.{column}: {written} has no such flow of power. "
                            + suggest(column, columns)
                        )
                    yield operations.yearly(f"{name}.{column}", cost * operations.year.hours)

    def _capacity(self, sizes: dict[str, float]) -> Linear:
        built = [name for name in sizes if name in self.operations.units]
        return Linear.of([self.operations.units[name] for name in built], [sizes[name] for name in built])

    def _limit(self, expression: Linear, upper: float | None, complaint: str) -> None:
        if upper is not None:
            self.limits[self.operations.limit(expression, upper)] = complaint

    def _limit_fleet(self) -> None:
        size, span = self.size, self.operations.year.span
        units = {name: option.unit for name, option in self.operations.options.items()}
        generating = {name: unit.generating_mw for name, unit in units.items()}
        self._limit(self.investment, size.budget, "size.budget: it is {} too small.")
        self._limit(self._capacity(generating), size.max_fleet_mw, "size.max_fleet_mw: it is {} MW too small.")
        self._limit(self.criteria["co2"], size.max_co2_t, "size.max_co2_t: it is {} t too small.")

        def require(firm: dict[str, float], demands: list[str], margin: float, key: str) -> None:
            needs = np.nan_to_num([span[f"{units[name].path}.demand_mw"] for name in demands if name in units])
            columns = np.array([self.operations.units[name] for name in demands if name in units], np.intp)
            for period in self._peak_periods(needs, columns):
                need = Linear.of(columns, (1 + margin) * needs[:, period])
                self._limit(need - self._capacity(firm), 0, f"size.{key}: the firm capacity lacks {{}} MW.")

        if size.power_margin is not None:
            firm = {name: mw for name, mw in generating.items() if units[name].measure.firm}
            require(firm, [name for name, unit in units.items() if unit.is_load], size.power_margin, "power_margin")
        for name, margin in size.heat_margins.items():
            require(self.case.assets[name].firm_supply(units), [name], margin, f"heat_margins.{name}")

    def _peak_periods(self, needs: Array, columns: Index) -> list[int]:
        """Give the periods that may hold the peak of the demands' sum, whichever of them are built."""
        if not columns.size:
            return []
        least, most = self.operations.lower[columns] @ needs, self.operations.upper[columns] @ needs
        return sorted({int(least.argmax()), *np.flatnonzero(most > least.max()).tolist()})

    def _limit_shifting(self) -> None:
        """Have shifted energy return on its own day. A load's rows ask that only of the last of many days."""
        operations, time = self.operations, self.operations.year.time
        _, day_of = np.unique(time.starts.date, return_inverse=True)
        if not (earlier := int(day_of[-1])):
            return
        by_day = sparse.csr_array((np.full(time.size, time.step_h), (day_of, np.arange(time.size))))[:earlier]
        for name, (unit, _, _) in operations.options.items():
            if unit.shifts:
                ahead = operations.terms(
                    operations.units[name], unit.state()["shifted_mwh"] * (np.arange(earlier) == 0)
                )
                operations.add_rows(by_day @ operations.result(f"{name}.shifted_mw") + ahead, 0, 0)

    def _limit_running(self) -> None:
        operations, hours = self.operations, self.operations.year.hours
        for name, (unit, terms, _) in operations.options.items():
            if (limits := unit.yearly) is None:
                continue
            column, units = f"{name}.{unit.measure.column}", Linear.of(operations.units[name], 1)
            energy, full_hour, key = operations.yearly(column, hours), units * unit.size_mw, f"{unit.path}.yearly"
            if least := limits.min_capacity_factor:
                complaint = f"{key}.min_capacity_factor: {{}} MWh of it have nowhere to go."
                self._limit(full_hour * (least * hours.sum()) - energy, 0, complaint)
            if (most := limits.max_capacity_factor) < 1:
                complaint = f"{key}.max_capacity_factor: {{}} MWh more are needed."
                self._limit(energy - full_hour * (most * hours.sum()), 0, complaint)
            if limits.max_hours is None or limits.max_hours >= hours.sum():
                continue
            if unit.is_switched():
                running = operations.yearly(f"on.{name}", hours * terms.max_units)
                self._limit(running - units * limits.max_hours, 0, f"{key}.max_hours: {{}} more are needed.")
            else:
                self._limit(energy - full_hour * limits.max_hours, 0, f"{key}.max_hours: {{}} MWh more are needed.")
                self.timed.append((column, limits.max_hours))
