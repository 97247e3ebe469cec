"""The audit's rule for what was really traded."""

import pandas as pd

from bidding.audit.books import Books
from bidding.audit.market import RULES, ProductRule


def _clear(books: Books, trades: pd.DataFrame) -> None:
    price, seen = books.series("market.price"), set()
    for period, mw, own, block in trades[["period", "quantity_mw", "price", "block"]].to_numpy(float):
        t, mwh = int(period) - 1, mw * books.step_h
        if t not in seen and (price[:, t] != own).any():
            books.faults.append(f"The price of period {t + 1} is not that of its first trade.")
        books.position[:, t] += mw
        books.money["intraday" if t in seen and pd.isna(block) else "day_ahead"][:, t] += own * mwh
        # The settlement books the whole position at the day-ahead price.
        books.money["day_ahead"][:, t] -= price[:, t] * mwh
        seen.add(t)


# They are facts, so no rule of the exchange or limit of the plant applies to them.
RULES["trades"] = ProductRule(_clear, lambda books, trades: None)
