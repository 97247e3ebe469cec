"""The audit's rules for support, and for the limits on cycles and on shifting."""

from itertools import groupby

import numpy as np

from bidding.audit.books import Books
from vpp.assets import Battery, Load, Renewable
from vpp.series import Array
from vpp.tolerances import AUDIT_ROUNDING


def book_support(farm: Renewable, books: Books, output: Array) -> None:
    """Book a premium or a contract for difference, outside the runs of negative prices that stop it."""
    price = books.series("market.price")
    if farm.strike_price is not None:
        rate = farm.strike_price - price
    elif farm.premium is not None:
        rate = books.series(f"{farm.path}.premium").copy()
    else:
        return
    if (limit_h := farm.support_stops_after_h) is not None:
        earlier = books.case.series["market.price"].earlier
        for row, path in zip(rate, price.tolist(), strict=True):
            end = -len(earlier)
            for negative, run in groupby(each < 0 for each in (*earlier, *path)):
                start, end = end, end + len(list(run))
                if negative and end > 0 and (end - start) * books.step_h >= limit_h - AUDIT_ROUNDING:
                    row[max(start, 0) : end] = 0
    books.money["support"] += rate * output * books.step_h


def check_cycles(store: Battery, books: Books) -> None:
    """Add up what a store has delivered since local midnight."""
    if store.cycles_per_day is None:
        return
    time, mwh = books.case.time, books.column(store.name, "discharge_mw") * books.step_h
    dates = [start.toordinal() for start in time.starts]
    delivered = mwh @ np.triu(np.equal.outer(dates, dates))
    if (time.starts[0] - time.step).toordinal() == dates[0]:
        used = min(store.state()["cycles"], store.cycles_per_day)
        delivered[:, : dates.count(dates[0])] += used * store.capacity_mwh
    books.at_most(f"{store.path} cycles", delivered, store.cycles_per_day * store.capacity_mwh)


def check_window(load: Load, books: Books, demand: Array, shifted: Array) -> Array:
    """Check that shifted energy is undone by its deadline, and give the power that is taken out of each period."""
    if load.shift_within_h is None:
        return np.maximum(-shifted, 0)
    taken_out, size = books.column(load.name, "taken_out_mw"), books.shape[1]
    added = shifted + taken_out
    books.within(f"{load.path} demand taken out", taken_out, 0, load.flex_down * demand)
    books.within(f"{load.path} demand added", added, 0, load.flex_up * demand)
    hours_since = books.step_h * (np.arange(size) - np.arange(-1, size)[:, None])
    expired = hours_since + books.step_h > load.shift_within_h + AUDIT_ROUNDING
    initial, stated = load.initial_shifted_mwh, load.state()["due_mwh"]
    initial_due = np.where(expired[0], abs(initial), [min(abs(initial), sum(stated[: t + 1])) for t in range(size)])
    for side, first, second, sign in (("lower", taken_out, added, -1), ("upper", added, taken_out, 1)):
        due = books.step_h * first @ expired[1:] + initial_due * (sign * initial > 0)
        undone = books.step_h * second.cumsum(axis=1) + max(0, -sign * initial)
        books.at_most(f"{load.path} shifting window", due, undone, side=side)
    return taken_out
