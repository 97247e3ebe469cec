"""The audit's rules for quantity bids and curves."""

import numpy as np
import pandas as pd

from bidding.audit.books import Books
from bidding.audit.market import RULES, ProductRule, on_ticks, plant_limits
from vpp.series import Array
from vpp.tolerances import AUDIT_NOISE


def _clear(books: Books, bids: pd.DataFrame) -> None:
    price = books.series("market.price")
    for t, (prices, quantities) in enumerate(_curves(books, bids)):
        books.position[:, t] += quantities[(price[:, t, None] >= prices[1:]).sum(axis=1)]


def _check(books: Books, bids: pd.DataFrame) -> None:
    """Check that the bids are ones that the exchange takes and the plant can stand behind."""
    case, (lowest, highest) = books.case, plant_limits(books)
    floor, cap = case.bids.price_limits(case.time.day)
    for t, (prices, quantities) in enumerate(_curves(books, bids)):
        rules = {
            "the plant's or the grid's limits": lowest[t] - AUDIT_NOISE <= quantities.min()
            and quantities.max() <= highest[t] + AUDIT_NOISE,
            "the volume tick": on_ticks(quantities, case.bids.volume_tick_mw),
        }
        if case.bids.kind == "quantity":
            rules["the rule of one quantity without a price"] = len(prices) == 1 and np.isnan(prices[0])
        else:
            rules["the price limits"] = prices[0] == floor and prices[-1] <= cap
            rules["the price tick"] = on_ticks(prices, case.bids.price_tick)
            rules["the order of a curve"] = (np.diff(prices) > 0).all() and (np.diff(quantities) >= 0).all()
        books.faults += [f"The bid of period {t + 1} breaks {rule}." for rule, kept in rules.items() if not kept]


def _curves(books: Books, bids: pd.DataFrame) -> list[tuple[Array, Array]]:
    periods, prices, quantities = (bids[key].to_numpy(float) for key in ("period", "price", "quantity_mw"))
    if set(periods) != set(range(1, books.shape[1] + 1)):
        books.refuse(["The bids do not cover exactly the case's periods."])
    return [(prices[periods == period], quantities[periods == period]) for period in range(1, books.shape[1] + 1)]


RULES["bids"] = ProductRule(_clear, _check)
