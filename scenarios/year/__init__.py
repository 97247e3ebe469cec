"""The year of a sizing case: given days, typical days, or every period."""

from scenarios.year.representative import Year, charge_path, year_of

__all__ = ["Year", "charge_path", "year_of"]
