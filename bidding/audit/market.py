"""The audit's rules for the grid and the settlement, and the list of its rules for market products."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from bidding.audit.books import Books
from vpp.series import Array
from vpp.tolerances import AUDIT_WRITTEN_ROUNDING


class ProductRule(NamedTuple):
    """What the audit knows of a market product. Both functions take the books and the product's table."""

    clear: Callable[[Books, pd.DataFrame], None]
    """Books what the orders sell at each scenario's prices."""
    check: Callable[[Books, pd.DataFrame], None]
    """Checks, once the assets are booked, that the exchange takes the orders and the plant can stand behind them."""


RULES: dict[str, ProductRule] = {}
"""By the name of the table."""


def products(books: Books) -> list[tuple[ProductRule, pd.DataFrame]]:
    """Pair each table of orders with its rule."""
    names = [name for name in books.first_stage if name not in ("commitment", "decisions")]
    books.refuse([f"The audit has no rule for {name}.csv." for name in names if name not in RULES])
    return [(RULES[name], books.first_stage[name]) for name in names]


def check_connection(books: Books) -> None:
    """Check what the plant sends to the grid, and book the CO2's price."""
    import_mw, export_mw = grid_limits(books)
    books.within("The grid limits", books.power, -import_mw, export_mw)
    books.equal("The price", books.column("market", "price"), books.series("market.price"))
    books.equal("The power balance", books.column("market", "export_mw"), books.power)
    books.money["co2"] -= books.case.market.co2_price_per_t * books.co2_t


def book_trade(books: Books, mw: Array) -> None:
    """Book what is sold, or bought if negative, at the day-ahead price, and its fee."""
    books.money["day_ahead"] += books.series("market.price") * mw * books.step_h
    if fee := books.case.market.fee:
        books.money["market_fee"] -= fee * np.abs(mw) * books.step_h


def check_settlement(books: Books) -> None:
    """Balance the power against the position, and book the market's money."""
    price, rule, position = books.series("market.price"), books.case.imbalance, books.position
    shortfall, surplus = np.maximum(position - books.power, 0), np.maximum(books.power - position, 0)
    check_connection(books)
    books.equal("The cleared position", books.column("market", "position_mw"), position)
    books.equal("The shortfall", books.column("market", "shortfall_mw"), shortfall)
    books.equal("The surplus", books.column("market", "surplus_mw"), surplus)

    if rule.rule == "spread":
        paid = price * np.where(price > 0, 1 + rule.shortfall_markup, 1 - rule.shortfall_markup)
        earned = price * np.where(price > 0, 1 - rule.surplus_discount, 1 + rule.surplus_discount)
    elif rule.rule == "two_price":
        up, down = books.series("imbalance.up_price"), books.series("imbalance.down_price")
        paid, earned = np.where(up > price, up, price), np.where(down < price, down, price)
    else:
        paid = earned = books.series("imbalance.price")
    book_trade(books, position)
    books.money["shortfall"] -= paid * shortfall * books.step_h
    books.money["surplus"] += earned * surplus * books.step_h
    books.money["deviation"] -= rule.deviation_cost * (shortfall + surplus) * books.step_h


def plant_limits(books: Books) -> tuple[Array, Array]:
    """Give the lowest and the highest position that the plant can stand behind, once its assets are booked."""
    import_mw, export_mw = grid_limits(books)
    return -np.minimum(books.most_bought, import_mw), np.minimum(books.most_sold, export_mw)


def grid_limits(books: Books) -> tuple[float, float]:
    """Give the most that may be imported and exported."""
    most_in, most_out = books.case.grid.import_limit_mw, books.case.grid.export_limit_mw
    return np.inf if most_in is None else most_in, np.inf if most_out is None else most_out


def on_ticks(values: Array, tick: float | None) -> bool:
    """Say whether all values are multiples of a tick, if there is one."""
    return tick is None or bool((np.abs(values - tick * np.round(values / tick)) < AUDIT_WRITTEN_ROUNDING).all())
