"""What the user says of how to read a series' files."""

from collections.abc import Sequence
from dataclasses import dataclass

from vpp.errors import InputError
from vpp.files.profile import Repeat
from vpp.files.table import Table
from vpp.files.units import MW, UNITS, Evidence, Unit


@dataclass(frozen=True)
class Options:
    """How to read a series' files: the keys of the same names, and whether the series is in MW."""

    power: bool | None
    """None leaves it to each column's heading."""
    scale: float | None = None
    series: str | None = None
    sheet: str | None = None
    zone: str | None = None
    unit: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    time_column: str | None = None
    stamps: str | None = None
    issue_column: str | None = None
    repeat: Repeat = None

    @property
    def stated_unit(self) -> Unit | None:
        """The unit of power or energy that the key `unit` names."""
        return UNITS[self.unit.lower()] if self.power is not False and self.unit else None

    def units_of(self, table: Table, columns: Sequence[int], times: frozenset[int]) -> tuple[list[Unit], list[str]]:
        """Give the unit that each column must be converted from, and notes that say why."""
        evidence = Evidence(table, times)
        found = [self._unit_of(evidence, column, table.label(column)) for column in columns]
        subject = f"unit of {table.label(columns[0])}" if len(columns) == 1 else "unit"
        return [unit for unit, _ in found], list(dict.fromkeys(f"{subject}: {reason}" for _, reason in found))

    def _unit_of(self, evidence: Evidence, column: int, label: str) -> tuple[Unit, str]:
        evidence.refuse_changes(column)
        if unit := self.stated_unit:
            return unit, f"{unit.name}, as the key unit says"
        if self.power or (self.power is None and not evidence.is_price(column)):
            unit, reason = evidence.power(column, needed=bool(self.power) and self.scale is None)
            if self.scale == unit.factor != 1:
                raise InputError(
                    f"column {label} is converted from {unit.name} already, and scale would do it again. "
                    f'Remove scale, or confirm both with unit = "{unit.name}".'
                )
            return unit, reason
        return MW, evidence.price(column) if self.scale is None else f"converted only by scale = {self.scale:g}"
