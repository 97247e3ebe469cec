"""The keys that any asset may have in a sizing case."""

import math
from collections.abc import Iterator

from vpp.schema import Amount, Flag, Positive, Share, Table, show

MAX_UNITS = 100_000
"""A candidate's rows are shares of its largest size. Beyond this, a few units are within the solver's tolerance."""


class Candidate(Table):
    """What one unit of an asset, as it is written, costs to build, and how many there may be."""

    whole: Flag = True
    min_units: Amount = 0
    max_units: Amount = 1
    capital_cost: Amount = 0
    capital_cost_per_mw: Amount = 0
    fixed_charge: Amount = 0
    life_years: Positive | None = None
    interest: Share | None = None
    upkeep_per_year: Amount = 0
    upkeep_per_mw_year: Amount = 0

    def conflicts(self) -> Iterator[str]:
        """Keep the numbers of units in order, and spread no cost over an unknown life."""
        if self.min_units > self.max_units:
            yield f"min_units: {show(self.min_units)} is above max_units ({show(self.max_units)}). Lower it."
        if self.max_units > MAX_UNITS:
            yield f"max_units: {show(self.max_units)} is above {MAX_UNITS:,}. Lower it, or write a larger unit."
        for key in ("min_units", "max_units"):
            if self.whole and getattr(self, key) % 1:
                yield f"{key}: {show(getattr(self, key))} is not a whole number. Round it, or set whole = false."
        if self.life_years is None and (self.capital_cost or self.capital_cost_per_mw or self.fixed_charge):
            yield "life_years: the cost of building is spread over it. Add it."

    def annuity(self, interest: float) -> float:
        """Give the share of a sum to pay each year of the life; `interest` applies unless the candidate has its own."""
        rate, years = interest if self.interest is None else self.interest, self.life_years or 1
        return rate / -math.expm1(-years * math.log1p(rate)) if rate else 1 / years


class Yearly(Table):
    """Limits on how much an asset runs over the year."""

    max_hours: Amount | None = None
    min_capacity_factor: Share = 0
    max_capacity_factor: Share = 1

    def conflicts(self) -> Iterator[str]:
        """Keep the factors in order."""
        if (least := self.min_capacity_factor) > self.max_capacity_factor:
            yield f"min_capacity_factor: {show(least)} is above max_capacity_factor. Lower it."
