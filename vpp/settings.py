"""The tables of a case that are not assets."""

import datetime as dt
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from pydantic import BeforeValidator

from vpp import limits
from vpp.countries import country_problem
from vpp.errors import InputError
from vpp.schema import (
    Amount,
    ClockTime,
    Number,
    Numbers,
    Positive,
    SeriesKey,
    Share,
    Shares,
    Table,
    Text,
    Texts,
    one_of,
    show,
    whole,
)
from vpp.timegrid import TimeGrid, day_minutes
from vpp.tolerances import RESOLUTION

CASE_FORMAT = 1


def parse_day(value: object) -> dt.date:
    """Read a delivery day, or raise a `ValueError` that says how to write one."""
    day = value
    if isinstance(value, dt.datetime):
        day = value.date() if value.time() == dt.time() else None
    elif isinstance(value, str):
        try:
            day = dt.date.fromisoformat(value)
        except ValueError:
            day = None
    if not isinstance(day, dt.date) or not 1900 <= day.year <= 2200:
        raise ValueError(f"{show(value)} is not a day. Write it like 2026-06-15.")
    return day


def dated(day: object, zone: object) -> object:
    """Give `today` or `tomorrow` its date on a zone's clock, and leave any other day as it is."""
    ahead = {"today": 0, "tomorrow": 1}.get(day.strip().lower()) if isinstance(day, str) else None
    if ahead is None:
        return day
    try:
        clock = ZoneInfo(parse_zone(zone))
    except ValueError:
        # The zone's own problem is reported.
        clock = ZoneInfo("UTC")
    return (dt.datetime.fromtimestamp(time.time(), clock).date() + dt.timedelta(days=ahead)).isoformat()


def parse_zone(value: object) -> str:
    """Read a time zone's name, or raise a `ValueError` that suggests one."""
    try:
        return ZoneInfo(str(value)).key
    except (ZoneInfoNotFoundError, ValueError, OSError):
        city = str(value).rsplit("/", 1)[-1].lower()
        close = sorted(zone for zone in available_timezones() if zone.lower().endswith(f"/{city}"))
        example = close[0] if close else "Europe/Berlin"
        raise ValueError(f'{show(value)} is not a time zone. Write it like "{example}".') from None


def _parse_country(value: object) -> object:
    if problem := country_problem(str(value)):
        raise ValueError(f"{show(value)} is no known country or region. {problem}")
    return value


_OTHER_CURRENCIES = ("NOK", "SEK", "DKK", "KR", "GBP", "£", "PLN", "ZŁ", "RON", "BGN")
"""Those of Nord Pool's areas. Any other label cannot be meant for an order there, and keeps the default limits."""


def is_euro(currency: str) -> bool:
    """Recognise the euro under its usual labels."""
    return currency.strip().upper() in ("EUR", "EURO", "EUROS", "€")


class Header(Table):
    """The keys above the first table."""

    name: Text
    format: Annotated[int, whole(1, 10**6)] = CASE_FORMAT
    currency: Text = "EUR"

    def conflicts(self) -> Iterator[str]:
        """Refuse a format that a later release wrote."""
        if self.format > CASE_FORMAT:
            yield f"format: {self.format} is newer than this release reads ({CASE_FORMAT}). Upgrade vpp-bidding."


class Time(Table):
    """The delivery day."""

    day: Annotated[dt.date, BeforeValidator(parse_day)]
    zone: Annotated[str, BeforeValidator(parse_zone)]
    step_minutes: Annotated[int, one_of(60, 30, 15)] = 60
    periods: Annotated[int, whole(1, limits.MAX_PERIODS)] | None = None
    gate: ClockTime = dt.time(12)
    country: Annotated[str, BeforeValidator(_parse_country)] | None = None

    def conflicts(self) -> Iterator[str]:
        """Refuse a day that is no whole number of steps."""
        if self.periods is None and day_minutes(self.day, self.zone) % self.step_minutes:
            yield f"step_minutes: {self.day} in {self.zone} is no whole number of such steps. Use 30 or 15."

    def grid(self) -> TimeGrid:
        """Lay out the periods."""
        grid = TimeGrid.of(self.day, self.zone, self.step_minutes, self.periods, self.gate)
        return replace(grid, country=self.country)


class Market(Table):
    """The day-ahead and carbon prices, and the fee for trading."""

    price: Annotated[Any, SeriesKey("price")]
    co2_price_per_t: Amount = 0
    fee: Amount = 0
    fundamentals: dict[Text, Any] | None = None


ImbalancePrice = Annotated[Any, SeriesKey("imbalance_price")]
_RULE_KEYS = {
    "spread": ("shortfall_markup", "surplus_discount"),
    "two_price": ("up_price", "down_price"),
    "one_price": ("price",),
}


class Imbalance(Table):
    """How a deviation from the position is settled."""

    rule: Annotated[Literal["spread", "two_price", "one_price"], one_of(*_RULE_KEYS)] = "spread"
    deviation_cost: Amount = 0
    shortfall_markup: Amount = 0.4
    surplus_discount: Amount = 0.2
    up_price: ImbalancePrice = None
    down_price: ImbalancePrice = None
    price: ImbalancePrice = None

    def conflicts(self) -> Iterator[str]:
        """Ask for the rule's own keys and no others."""
        for rule, keys in _RULE_KEYS.items():
            for key in keys:
                if rule == self.rule and getattr(self, key) is None:
                    yield f'{key}: the rule "{rule}" needs this key. Add it.'
                if rule != self.rule and key in self.model_fields_set:
                    yield f'{key}: belongs to the rule "{rule}", not "{self.rule}". Remove it or change `rule`.'
        for key in _RULE_KEYS["spread"]:
            if (share := getattr(self, key)) >= 5:
                fix = f"For {show(share)}%, write {share / 100:.12g}."
                yield f"{key}: {show(share)} is {100 * share:.12g}% of the price. {fix}"


class Bids(Table):
    """The form of the bids, and the exchange's limits on them."""

    kind: Annotated[Literal["quantity", "curve"], one_of("quantity", "curve")] = "quantity"
    prices: Numbers | None = None
    points: Annotated[int, whole(1, 200)] = 8
    volume_tick_mw: Positive | None = None
    price_tick: Positive = 0.01
    price_floor: Number | None = None
    price_cap: Number | None = None
    blocks: Annotated[int, whole(0, 200)] = 0
    groups: Annotated[int, whole(1, 100)] = 5
    block_limit_mw: Positive = 900

    def conflicts(self) -> Iterator[str]:
        """Keep a curve's keys to curves, and to one way of placing steps."""
        placing = sorted({"prices", "points"} & self.model_fields_set)
        if self.kind == "quantity":
            yield from (f'{key}: only a curve has steps. Remove it, or set kind = "curve".' for key in placing)
        elif len(placing) == 2:
            yield "points: `prices` already places the steps. Remove one of the two."
        if self.prices and list(self.prices) != sorted(set(self.prices)):
            yield f"prices: {show(list(self.prices))} do not rise. List each price once, from the lowest."
        if self.prices and len(self.prices) > 200:
            yield f"prices: {len(self.prices):,} steps are more than the limit of 200. Use fewer."
        for key in ("price_tick", "volume_tick_mw"):
            if (getattr(self, key) or 1) < RESOLUTION:
                yield f"{key}: {show(getattr(self, key))} is finer than the outputs. Give 0.000001 or more."

    def price_limits(self, day: dt.date) -> tuple[float, float]:
        """Give the floor and the cap: the case's own, else the coupled European auction's in euros on that day."""
        floor = -600.0 if day >= dt.date(2026, 5, 29) else -500.0
        return (
            floor if self.price_floor is None else self.price_floor,
            4000.0 if self.price_cap is None else self.price_cap,
        )

    def unknown_limits(self, currency: str) -> list[str]:
        """Name the limits that must be given: those in the exchange's other currencies follow no known rule."""
        traded = any(label in currency.upper() for label in _OTHER_CURRENCIES)
        return [key for key in ("price_floor", "price_cap") if traded and getattr(self, key) is None]

    def conflicts_on(self, day: dt.date, currency: str = "EUR") -> Iterator[str]:
        """Name prices that the exchange would refuse on that day."""
        if self.unknown_limits(currency):
            return
        floor, cap = self.price_limits(day)
        if floor >= cap:
            yield f"price_floor: {show(floor)} is not below the cap of {show(cap)}. Lower it, or raise `price_cap`."
        steps = [("prices", price) for price in self.prices or ()]
        for key, price in [("price_floor", floor), ("price_cap", cap), *steps]:
            if abs(price / self.price_tick - round(price / self.price_tick)) > RESOLUTION:
                yield f"{key}: {show(price)} is no multiple of the price tick, {show(self.price_tick)}. Round it."
            elif key == "prices" and not floor < price <= cap:
                yield f"prices: {show(price)} is not above the floor ({show(floor)}) and within the cap ({show(cap)})."


class NordPool(Table):
    """The identifiers in the exported orders. The auction lists them."""

    auction_id: Text | None = None
    portfolio: Text | None = None
    area_code: Text | None = None
    contract_ids: Texts | None = None
    listing: Text | None = None
    max_curve_points: Annotated[int, whole(4, 10_000)] = 200

    @property
    def max_steps(self) -> int:
        """The most steps of a curve: each takes two points, and the price limits one each."""
        return self.max_curve_points // 2 - 1

    @property
    def has_ids(self) -> bool:
        """Whether the order is meant to be sent."""
        return any((self.auction_id, self.portfolio, self.area_code, self.contract_ids, self.listing))

    def conflicts(self) -> Iterator[str]:
        """Keep to one source of contracts."""
        if self.listing and self.contract_ids:
            yield "contract_ids: `listing` already gives them. Remove one of the two."


class Risk(Table):
    """How much the bad scenarios count."""

    cvar_weight: Share = 0
    cvar_level: Share = 0.95


class Grid(Table):
    """The connection's limits."""

    import_limit_mw: Amount | None = None
    export_limit_mw: Amount | None = None


class Scenarios(Table):
    """How scenarios are weighed, drawn and reduced."""

    probabilities: Shares | None = None
    sample: Annotated[int, whole(1, limits.MAX_SCENARIOS)] = 1000
    keep: Annotated[int, whole(1, limits.MAX_SCENARIOS)] | None = None
    reduction: Annotated[Literal["forward", "kmeans", "none"], one_of("forward", "kmeans", "none")] = "forward"
    seed: Annotated[int, whole(0, 2**32 - 1)] = 0

    def conflicts(self) -> Iterator[str]:
        """Ask for probabilities that add up, and refuse a `keep` that would be ignored."""
        if self.probabilities is not None and abs((total := sum(self.probabilities)) - 1) > RESOLUTION:
            yield f"probabilities: they add up to {total:.12g}, not 1. Correct them, or leave them out for equal ones."
        if self.reduction == "none" and self.keep is not None:
            yield f'keep: {self.keep} has no effect with reduction = "none". Remove one of the two.'


def days_between(first: object, last: object) -> list[dt.date]:
    """List the days from `--from` to `--to`, both included."""
    days, problems = [], []
    for option, value in (("--from", first), ("--to", last)):
        try:
            days.append(parse_day(value))
        except ValueError as error:
            problems.append(f"{option}: {'this day is required. Add it.' if value is None else error}")
    if problems:
        raise InputError(*problems)
    if not 1 <= (number := (days[1] - days[0]).days + 1) <= limits.MAX_RUNS:
        raise InputError(f"--to: {days[1]} must be from 0 to {limits.MAX_RUNS - 1:,} days after --from, {days[0]}.")
    return [days[0] + dt.timedelta(days=offset) for offset in range(number)]
