"""The audit of a whole plan."""

from collections.abc import Mapping, Sequence

import numpy as np

from bidding.audit.assets import check_assets
from bidding.audit.books import Books
from bidding.audit.excuses import Excuse, allowances
from bidding.audit.market import check_settlement, products
from bidding.results.plan import PlanData
from vpp.series import Array
from vpp.tolerances import AUDIT_WRITTEN_ROUNDING


def audit(plan: PlanData) -> None:
    """Raise an `AuditError` unless the plan keeps every limit and its figures follow from its tables."""
    books = Books(plan.case, plan.paths, plan.first_stage, plan.dispatch)
    books.slow_stores = plan.held_back
    _check_dispatch(books, np.asarray(plan.profits, np.float64))
    for rule, orders in products(books):
        rule.check(books, orders)

    probabilities, risk = plan.paths.probabilities, plan.case.risk
    items = {item: amounts.sum(axis=1) for item, amounts in books.money.items()}
    profits = np.sum(list(items.values()), axis=0)
    mean, cvar = float(probabilities @ profits), _cvar(profits, probabilities, risk.cvar_level)
    figures = {
        "The expected profit": (plan.expected_profit, mean),
        "The CVaR": (plan.cvar, cvar),
        "The objective": (plan.objective, (1 - risk.cvar_weight) * mean + risk.cvar_weight * cvar),
        "The breakdown's sum": (sum(plan.breakdown.values()), mean),
        "The CO2": (plan.co2_t, probabilities @ books.co2_t.sum(axis=1)),
        **{f"The item {item}": (plan.breakdown.get(item, 0), probabilities @ each) for item, each in items.items()},
    }
    tolerance = money_tolerance(books)
    for name, (stated, found) in figures.items():
        if not abs(stated - found) <= tolerance:
            books.faults.append(f"{name} is stated as {stated:.6f}, but the tables give {found:.6f}.")
    if not plan.objective <= plan.bound + tolerance:
        books.faults.append(f"The bound {plan.bound:.6f} lies below the objective {plan.objective:.6f}.")
    books.refuse(books.faults)


def audit_dispatch(books: Books, profits: Array) -> None:
    """Raise an `AuditError` unless a dispatch for given bids keeps every limit and earns these profits."""
    _check_dispatch(books, profits)
    books.refuse(books.faults)


def audit_settlement(books: Books, money: Mapping[str, Array], excused: Sequence[Excuse]) -> list[str]:
    """Raise an `AuditError` unless each item of each period is right and each limit is kept or excused.

    Give the limits that were broken with an excuse.
    """
    books.allowed = allowances(excused, books.case.time.size)
    _book(books)
    for item in {*money, *books.money}:
        books.at_most(f"The item {item}", np.abs(money.get(item, 0) - books.money[item]), 0, money_tolerance(books))
    books.refuse(books.faults)
    return books.excused


def _book(books: Books) -> None:
    for rule, orders in products(books):
        rule.clear(books, orders)
    check_assets(books)
    check_settlement(books)


def _check_dispatch(books: Books, profits: Array) -> None:
    _book(books)
    found = np.sum([amounts.sum(axis=1) for amounts in books.money.values()], axis=0)
    books.at_most("The day's profit", np.abs(profits - found)[:, None], 0, money_tolerance(books))


def money_tolerance(books: Books) -> float:
    """Allow a tenth of a cent, and the solver's precision on the day's turnover."""
    return 1e-3 + AUDIT_WRITTEN_ROUNDING * float(
        np.sum([np.abs(amounts).sum(axis=1).max() for amounts in books.money.values()])
    )


def _cvar(profits: Array, probabilities: Array, level: float) -> float:
    """Use Rockafellar and Uryasev's formula at the value at risk."""
    if level == 1:
        return float(profits[probabilities > 0].min())
    order = np.argsort(profits)
    rank = min(int(np.searchsorted(np.cumsum(probabilities[order]), 1 - level)), len(order) - 1)
    at_risk = profits[order[rank]]
    return float(at_risk - probabilities @ np.maximum(at_risk - profits, 0) / (1 - level))
