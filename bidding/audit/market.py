"""The audit's rules for the bids, the grid and the settlement."""

import numpy as np
import pandas as pd

from bidding.audit.books import Books
from vpp.series import Array


def check_bids(books: Books, bids: pd.DataFrame) -> None:
    """Check that the bids are ones that the exchange takes and the plant can stand behind."""
    case, (import_mw, export_mw) = books.case, _grid_limits(books)
    floor, cap = case.bids.price_limits(case.time.day)
    lowest, highest = -np.minimum(books.most_bought, import_mw), np.minimum(books.most_sold, export_mw)
    for t, (prices, quantities) in enumerate(_curves(books, bids)):
        rules = {
            "the plant's or the grid's limits": lowest[t] - 1e-6 <= quantities.min()
            and quantities.max() <= highest[t] + 1e-6,
            "the volume tick": _on_ticks(quantities, case.bids.volume_tick_mw),
        }
        if case.bids.kind == "quantity":
            rules["the rule of one quantity without a price"] = len(prices) == 1 and np.isnan(prices[0])
        else:
            rules["the price limits"] = prices[0] == floor and prices[-1] <= cap
            rules["the price tick"] = _on_ticks(prices, case.bids.price_tick)
            rules["the order of a curve"] = (np.diff(prices) > 0).all() and (np.diff(quantities) >= 0).all()
        books.faults += [f"The bid of period {t + 1} breaks {rule}." for rule, kept in rules.items() if not kept]


def check_connection(books: Books) -> None:
    """Check what the plant sends to the grid, and book the CO2's price."""
    import_mw, export_mw = _grid_limits(books)
    books.within("The grid limits", books.power, -import_mw, export_mw)
    books.equal("The price", books.column("market", "price"), books.series("market.price"))
    books.equal("The power balance", books.column("market", "export_mw"), books.power)
    books.money["co2"] -= books.case.market.co2_price_per_t * books.co2_t


def check_settlement(books: Books, bids: pd.DataFrame) -> None:
    """Clear the bids at each scenario's price, balance the power, and book the market's money."""
    price, rule = books.series("market.price"), books.case.imbalance
    position = np.empty(books.shape)
    for t, (prices, quantities) in enumerate(_curves(books, bids)):
        position[:, t] = quantities[(price[:, t, None] >= prices[1:]).sum(axis=1)]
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
    books.money["day_ahead"] += price * position * books.step_h
    books.money["shortfall"] -= paid * shortfall * books.step_h
    books.money["surplus"] += earned * surplus * books.step_h
    books.money["deviation"] -= rule.deviation_cost * (shortfall + surplus) * books.step_h


def _curves(books: Books, bids: pd.DataFrame) -> list[tuple[Array, Array]]:
    periods, prices, quantities = (bids[key].to_numpy(float) for key in ("period", "price", "quantity_mw"))
    if set(periods) != set(range(1, books.shape[1] + 1)):
        books.refuse(["The bids do not cover exactly the case's periods."])
    return [(prices[periods == period], quantities[periods == period]) for period in range(1, books.shape[1] + 1)]


def _grid_limits(books: Books) -> tuple[float, float]:
    most_in, most_out = books.case.grid.import_limit_mw, books.case.grid.export_limit_mw
    return np.inf if most_in is None else most_in, np.inf if most_out is None else most_out


def _on_ticks(values: Array, tick: float | None) -> bool:
    return tick is None or bool((np.abs(values - tick * np.round(values / tick)) < 1e-8).all())
