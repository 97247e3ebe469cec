"""The compiled equations of a sizing case's days, with every candidate at its largest."""

import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np
from pyomo.core import Constraint, Var, quicksum

from bidding.model.build import Model
from bidding.model.compiler import compile_model, owners
from bidding.model.program import Index, Program
from bidding.sizing.timing import check_time
from scenarios.year import Year
from vpp.assets import Asset
from vpp.candidates import Option, plant
from vpp.case import Case
from vpp.checks import KnownKey
from vpp.ledger import Ledger, Term
from vpp.markets.settlement import add_connection, add_fee
from vpp.series import Array
from vpp.timegrid import TimeGrid

MARKET = "market"
_COMPILING = 2
"""Compiling walks all that building wrote, and takes up to this many times as long. It cannot be interrupted."""


class Days(NamedTuple):
    """Days that share one program, in which they are the scenarios. Its items are named `item.owner`."""

    numbers: Index
    program: Program
    column_owners: list[str | None]
    row_owners: list[str | None]


@dataclass(frozen=True)
class _Watched(TimeGrid):
    """A grid that ends the building once time is up. Every set of equations asks it for its periods."""

    deadline: float = math.inf

    @classmethod
    def until(cls, grid: TimeGrid, deadline: float) -> "_Watched":
        """Allow the building so long that compiling can end by the deadline."""
        now, own = time.monotonic(), (getattr(grid, field.name) for field in fields(TimeGrid))
        return replace(cls(*own), deadline=now + (deadline - now) / (1 + _COMPILING))

    @property
    def periods(self) -> range:
        check_time(self.deadline)
        return super().periods


def compile_days(
    case: Case, options: Mapping[str, Option], units: Mapping[str, float], year: Year, deadline: float
) -> Iterator[Days]:
    """Build one model for all days that have the same outages, as those change which rows there are."""
    largest, values = plant(case, options, units, year.values)
    assets = {name: _for_model(asset, options[name]) for name, asset in largest.assets.items()}
    largest = replace(largest, assets=assets)
    marks = ((f"{asset.path}.{key}", mark) for asset in assets.values() for key, mark in asset.series_keys().items())
    shaping = [values[path] for path, mark in marks if isinstance(mark, KnownKey) and path in values]
    _, kinds = np.unique(np.hstack([np.zeros((len(year), 1)), *shaping]), axis=0, return_inverse=True)
    for kind in np.unique(kinds):
        numbers = np.flatnonzero(kinds == kind)
        model = _build(
            replace(largest, time=_Watched.until(year.time, deadline)),
            {path: rows[numbers] for path, rows in values.items()},
        )
        # The time for compiling is set aside already.
        model.ledger.time = year.time
        yield Days(numbers, compile_model(model, len(numbers)), owners(model, Var), owners(model, Constraint))


def _for_model(asset: Asset, option: Option) -> Asset:
    changes: dict[str, object] = {"candidate": option.unit.candidate}
    if asset.has_commitment and not option.unit.is_switched():
        changes |= {"must_run": True, "initial_on": True}
    return asset.model_copy(update=changes)


def _build(case: Case, values: Mapping[str, Array]) -> Model:
    """Trade at the day-ahead price, without bids, and keep the money and the CO2 apart by asset."""
    model = Model.empty(case, values)
    ledger, market = model.ledger, model.pyomo.dispatch.market
    accounts: dict[str, list[list[Term]]] = {}
    for asset in case.assets.values():
        model.add(asset)
        _price_co2(ledger, asset.name, case.market.co2_price_per_t)
        accounts |= _taken(ledger, asset.name)
    add_connection(market, ledger, case.grid)
    add_fee(market, ledger, case.market.fee, market.export.__getitem__)
    accounts |= _taken(ledger, MARKET)
    ledger.money |= accounts
    price = ledger.parameter(market, "price", values["market.price"])
    ledger.earn(f"day_ahead.{MARKET}", lambda t: price[t] * case.time.step_h * market.export[t])
    ledger.report(MARKET, price=lambda t: price[t], export_mw=lambda t: market.export[t])
    model.close_balances()
    return model


def _taken(ledger: Ledger, owner: str) -> dict[str, list[list[Term]]]:
    """Take the money that was booked last out of the ledger, under its owner's name."""
    accounts = {f"{item}.{owner}": terms for item, terms in ledger.money.items()}
    ledger.money.clear()
    return accounts


def _price_co2(ledger: Ledger, name: str, price: float) -> None:
    if ledger.co2_t:
        ledger.report(name, co2_t=lambda t: quicksum(each[t] for each in ledger.co2_t))
        ledger.co2_t.clear()
        if price:
            ledger.pay("co2", lambda t: price * ledger.columns[f"{name}.co2_t"][t])
