"""What the user says of how to read a series' files."""

from dataclasses import dataclass

from vpp.errors import InputError
from vpp.files.profile import Repeat
from vpp.files.units import MW, UNITS, Unit, is_price, power_unit, refuse_odd_price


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

    def unit_of(self, heading: str, title: str = "") -> Unit:
        """Give the unit that a column must be converted from."""
        if self.power is not False and self.unit:
            return UNITS[self.unit.lower()]
        if self.power or (self.power is None and not is_price(heading, title)):
            unit = power_unit(heading, title)
            if self.scale == unit.factor != 1:
                raise InputError(
                    f"column {heading} is converted from {unit.name} already, and scale would do it again. "
                    f'Remove scale, or confirm both with unit = "{unit.name}".'
                )
            return unit
        if self.scale is None:
            refuse_odd_price(heading)
        return MW
