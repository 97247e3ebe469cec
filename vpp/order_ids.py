"""The ids under which a case's bids go to Nord Pool, and whether they are those of its periods.

A misfit is kept rather than raised: it stops an order, but not a study that moves the case to other days.
"""

import datetime as dt
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from vpp.errors import count
from vpp.files.formats.listing import Auction, Currency
from vpp.schema import show
from vpp.settings import NordPool, is_euro
from vpp.timegrid import TimeGrid, day_start

_AUCTION_ZONE = "Europe/Oslo"
"""The auction's day is that of Central European time in every area, Finland and the Baltics included."""
_DAY = dt.timedelta(days=1)
_DATE = re.compile(r"(?<!\d)20\d\d(-?)\d\d\1\d\d(?!\d)")
_NUMBERED = re.compile(r".*\d{8}-(\d{1,3})")
_RENEW = "Give that day's ids, or the auction's listing as nordpool.listing."


@dataclass(frozen=True)
class OrderIds:
    """The auction and each period's contract, where the case gives them."""

    auction: str | None = None
    contracts: tuple[str, ...] | None = None
    problems: tuple[str, ...] = ()
    """Why no order may be written under them."""


def written_ids(keys: NordPool, time: TimeGrid, original: Mapping[str, Any]) -> OrderIds:
    """Take the ids that the case spells out. `original` holds its tables as they were before any override."""
    problems = list(_day_problems(keys, time.day, original))
    if contracts := keys.contract_ids:
        problems += list(_clock_problems("contract_ids", time)) or _sequence_problems(contracts, time)
    return OrderIds(keys.auction_id, contracts, tuple(problems))


def listed_ids(keys: NordPool, time: TimeGrid, currency: str, auctions: Sequence[Auction]) -> OrderIds:
    """Find the auction that has a contract for each period, by their times of delivery."""
    if problems := tuple(_clock_problems("listing", time)):
        return OrderIds(problems=problems)
    named = [auction for auction in auctions if keys.auction_id in (None, auction.id)]
    fitting = [(auction, ids) for auction in named if (ids := _contracts(auction, time, keys.area_code))]
    if len(fitting) == 1:
        auction, contracts = fitting[0]
        return OrderIds(auction.id, contracts, tuple(_portfolio_problems(auction, keys, currency)))
    if fitting:
        choices = ", ".join(auction.id for auction, _ in fitting)
        problem = f"auction_id: several auctions of the listing fit {time.day}. Choose from: {choices}."
    elif named:
        problem = (
            f"listing: no auction has one contract for each {time.step_minutes} minutes of {time.day} in "
            f"{keys.area_code or 'every area'}. It holds {'; '.join(map(_describe, named[:10]))}. "
            "Save that day's listing, or correct time.day, time.step_minutes or nordpool.area_code."
        )
    else:
        problem = f"auction_id: {show(keys.auction_id)} is not in the listing. Remove the key, or correct it."
    return OrderIds(problems=(f"nordpool.{problem}",))


def listed_limits(auctions: Sequence[Auction], chosen: str | None, currency: str) -> Currency | None:
    """Give the chosen auction's limits. A study's other days have no auction, and take the first one's."""
    listed = (each for auction in auctions if chosen in (None, auction.id) for each in auction.currencies)
    return next((each for each in listed if _is_same(each.currency_code, currency)), None)


def _is_same(code: str, currency: str) -> bool:
    return code.upper() == ("EUR" if is_euro(currency) else currency.strip().upper())


def _clock_problems(key: str, time: TimeGrid) -> Iterator[str]:
    opens, closes = day_start(time.day, _AUCTION_ZONE), day_start(time.day + _DAY, _AUCTION_ZONE)
    whole_day = time.end == day_start(time.day + _DAY, time.zone)
    if time.starts[0] != opens or (whole_day and time.end != closes):
        span = " to ".join(f"{moment.tz_convert(time.zone):%Y-%m-%d %H:%M}" for moment in (opens, closes))
        yield (
            f"nordpool.{key}: the auction's day is Central European, from {span} in {time.zone}, so its contracts "
            f'are not the periods of this case. Set time.zone = "{_AUCTION_ZONE}", move lists and times of day to '
            f'that clock, and give zone = "{time.zone}" to each series whose file has local times without an offset.'
        )
    elif time.end > closes:
        yield f"nordpool.{key}: time.periods runs past the end of the auction's day. Remove it, or lower it."


def _sequence_problems(contracts: Sequence[str], time: TimeGrid) -> Iterator[str]:
    numbers = [int(match[1]) for each in contracts if (match := _NUMBERED.fullmatch(each))]
    if len(contracts) != time.size:
        yield f"nordpool.contract_ids: {len(contracts)} ids, but {time.explain_size()}. Give one for each period."
    elif twice := [each for each in contracts if contracts.count(each) > 1]:
        yield f"nordpool.contract_ids: {show(twice[0])} stands more than once. Give each period its own id."
    elif len(numbers) == len(contracts) and (numbers[0] > 1 or numbers != sorted(numbers)):
        yield "nordpool.contract_ids: their numbers do not rise from 1. List them by time, from the day's first."


def _day_problems(keys: NordPool, day: dt.date, original: Mapping[str, Any]) -> Iterator[str]:
    """Tie an id to the date in it, or else to the day that it was written beside."""
    first_day = _original(original, "time", "day")
    moved = first_day is not None and _date_in(str(first_day)) != day
    # An auction is named after the day on which it closes, though Nord Pool's own samples use the day of delivery.
    for key, dated, tolerated in (("auction_id", day - _DAY, day), ("contract_ids", day, None)):
        ids = _as_list(getattr(keys, key))
        left_behind = moved and ids == _as_list(_original(original, "nordpool", key))
        for each in ids:
            date = _date_in(each)
            if date not in (None, dated, tolerated):
                yield f"nordpool.{key}: {show(each)} is dated {date}, which does not fit delivery on {day}. {_RENEW}"
                break
            if left_behind and date != dated:
                yield f"nordpool.{key}: {show(each)} was given for {first_day}, not for {day}. {_RENEW}"
                break


def _original(tables: Mapping[str, Any], table: str, key: str) -> Any:
    return keys.get(key) if isinstance(keys := tables.get(table), Mapping) else None


def _as_list(ids: Any) -> list[str]:
    return [ids] if isinstance(ids, str) else list(ids) if hasattr(ids, "__len__") else []


def _date_in(text: str) -> dt.date | None:
    try:
        return dt.date.fromisoformat(match[0]) if (match := _DATE.search(text)) else None
    except ValueError:
        return None


def _contracts(auction: Auction, time: TimeGrid, area: str | None) -> tuple[str, ...] | None:
    ids: dict[tuple[float, float], set[str]] = {}
    for each in auction.contracts:
        if area is None or each.area_code in (None, area):
            ids.setdefault((each.delivery_start.timestamp(), each.delivery_end.timestamp()), set()).add(each.id)
    found = [ids.get((start.timestamp(), (start + time.step).timestamp()), set()) for start in time.starts]
    return tuple(min(each) for each in found) if all(len(each) == 1 for each in found) else None


def _describe(auction: Auction) -> str:
    if not auction.contracts:
        return f"{auction.id} without contracts"
    first = min(auction.contracts, key=lambda each: each.delivery_start)
    minutes = round((first.delivery_end - first.delivery_start).total_seconds() / 60)
    areas = ", ".join(sorted({each.area_code for each in auction.contracts if each.area_code})) or "every area"
    return f"{auction.id} from {first.delivery_start.isoformat()} in steps of {count(minutes, 'minute')} for {areas}"


def _portfolio_problems(auction: Auction, keys: NordPool, currency: str) -> Iterator[str]:
    codes = [each.currency_code for each in auction.currencies]
    if codes and not any(_is_same(code, currency) for code in codes):
        yield f"currency: {auction.id} takes no {show(currency)}. Price the case in one of: {', '.join(codes)}."
    if keys.portfolio is None or not auction.portfolios:
        return
    portfolios = {each.name: each for each in auction.portfolios}
    if (portfolio := portfolios.get(keys.portfolio)) is None:
        yield f"nordpool.portfolio: {show(keys.portfolio)} is not in the listing. Choose from: {', '.join(portfolios)}."
        return
    if portfolio.currency and not _is_same(portfolio.currency, currency):
        yield (
            f"currency: the portfolio {portfolio.name} trades in {portfolio.currency}, not {show(currency)}. "
            f"Price the case in {portfolio.currency}, or name another portfolio."
        )
    if (areas := [area.code for area in portfolio.areas]) and keys.area_code not in (None, *areas):
        yield f"nordpool.area_code: {portfolio.name} does not trade there. Choose from: {', '.join(areas)}."
