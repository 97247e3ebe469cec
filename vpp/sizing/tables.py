"""The tables that only a sizing case has."""

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal, NamedTuple

from vpp import limits
from vpp.checks import KnownKey
from vpp.schema import Amount, Number, Share, Table, Text, one_of, whole, wholes
from vpp.settings import Time
from vpp.timegrid import TimeGrid, day_start

CRITERIA = ("cost", "co2", "environment")
BLENDS = ("weighted", "goal", "normalised_goal")
Criterion = Annotated[str, one_of(*CRITERIA)]


class Span(Time):
    """The periods that stand for the year: by default the whole year from `day`."""

    periods: Annotated[int, whole(1, limits.MAX_YEAR_PERIODS)] | None = None

    def conflicts(self) -> Iterator[str]:
        """Refuse more than a year."""
        if (self.periods or 0) * self.step_minutes > 366 * 24 * 60:
            yield f"periods: {self.periods:,} are more than a year. Leave the key out for one year from {self.day}."

    def grid(self) -> TimeGrid:
        """Lay out the periods."""
        time = super().grid()
        if self.periods is not None:
            return time
        end = dt.date(self.day.year + 1, self.day.month, 1) + dt.timedelta(days=self.day.day - 1)
        return replace(time, size=(day_start(end, self.zone) - day_start(self.day, self.zone)) // time.step)


class Size(Table):
    """What to minimise, which days to do it on, and what holds for the whole fleet."""

    objective: Annotated[str, one_of(*CRITERIA, *BLENDS)] = "cost"
    weights: dict[Criterion, Amount] = {}  # noqa: RUF012
    goals: dict[Criterion, Number] = {}  # noqa: RUF012
    environmental_cost: dict[str, dict[str, Amount]] = {}  # noqa: RUF012
    frontier_points: Annotated[int, whole(0, 50)] = 0
    typical_days: Annotated[int, whole(1, 366)] | None = None
    day_weight: Annotated[Any, KnownKey("other", lower=0)] = None
    month: Annotated[Any, KnownKey("other", lower=1)] = None
    interest: Share = 0
    monthly_fee: Amount = 0
    standby_fee_per_mw_month: Amount = 0
    budget: Amount | None = None
    max_fleet_mw: Amount | None = None
    max_co2_t: Number | None = None
    power_margin: Share | None = None
    heat_margins: dict[str, Share] = {}  # noqa: RUF012

    @property
    def criteria(self) -> dict[str, float]:
        """What the objective is made of, with the weights."""
        if self.objective in CRITERIA:
            return {self.objective: 1.0}
        return {name: weight for name, weight in self.weights.items() if weight}

    def conflicts(self) -> Iterator[str]:
        """Ask for what the objective needs, and for one way of choosing days."""
        if not self.criteria:
            yield f'weights: the objective "{self.objective}" needs some. Write {{ cost = 0.5, environment = 0.5 }}.'
        if "environment" in self.criteria and not self.environmental_cost:
            yield "environmental_cost: the objective counts it, but none is given. Add oil.fuel_mw = 40 or the like."
        for name in self.goals:
            if name not in self.weights:
                yield f"goals.{name}: it has no weight. Add one under weights, or remove the goal."
            elif self.objective == "normalised_goal" and name in self.criteria and self.goals[name] == 0:
                yield f"goals.{name}: {ZERO_GOAL}"
        if self.frontier_points == 1:
            yield "frontier_points: a frontier has two ends. Give 2 or more, or 0 for none."
        if self.day_weight is not None and self.typical_days is not None:
            yield "typical_days: day_weight already gives the days. Remove one of the two."
        if self.day_weight is None and self.month is not None:
            yield "month: without day_weight the calendar gives the months. Remove it."


ZERO_GOAL = (
    '"normalised_goal" divides by each goal, and this one is 0. '
    'Give another under size.goals, or use the objective "goal".'
)


class PeakCharge(Table):
    """A charge on the highest import of each month or of the year, within some hours."""

    price_per_mw: Annotated[Any, KnownKey("tariff", lower=0)]
    per: Annotated[Literal["month", "year"], one_of("month", "year")] = "month"
    site: Text | None = None
    months: Annotated[tuple[int, ...], wholes(1, 12)] | None = None
    weekdays: Annotated[tuple[int, ...], wholes(1, 7)] | None = None
    hours: Annotated[tuple[int, ...], wholes(0, 23)] | None = None


class Sizing(NamedTuple):
    """The part of a case that asks what to build."""

    size: Size
    peak_charges: Mapping[str, PeakCharge]
