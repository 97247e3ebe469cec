"""The country whose public holidays a market follows."""

import datetime as dt
from functools import cache
from importlib.resources import files

NO_COUNTRY = "none"
_AUCTION_ZONE = "Europe/Brussels"
"""The clock of the coupled European auction, which says nothing of the country."""


def country_problem(code: str) -> str | None:
    """Say what is valid, unless the code is a known one of a country, such as DE, or of a region, such as DE-BY."""
    if code == NO_COUNTRY:
        return None
    regions, (country, dash, region) = _regions(), code.partition("-")
    if country not in regions:
        return (
            'Write the two capital letters of its ISO 3166 code, such as "DE", "GR" or "GB", '
            f'or "{NO_COUNTRY}" for no public holidays.'
        )
    if dash and region not in regions[country]:
        return f"Choose from: {', '.join([country, *(f'{country}-{each}' for each in regions[country])])}."
    return None


@cache
def country_of(zone: str) -> str | None:
    """Give the one country that a time zone stands for, if its holidays are known."""
    rows = (line.split("\t") for line in files("tzdata").joinpath("zoneinfo/zone.tab").read_text("utf-8").splitlines())
    country = next((row[0] for row in rows if row[2:3] == [zone]), None)
    return country if zone != _AUCTION_ZONE and country in _regions() else None


@cache
def public_holidays(code: str, year: int) -> tuple[dt.date, ...]:
    """List a year's public holidays in a country or region."""
    import holidays

    country, _, region = code.partition("-")
    return tuple(holidays.country_holidays(country, subdiv=region or None, years=year))


@cache
def _regions() -> dict[str, list[str]]:
    import holidays

    return holidays.list_supported_countries(include_aliases=False)
