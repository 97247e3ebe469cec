"""The audit of a whole plan."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bidding.audit.assets import check_assets
from bidding.audit.books import Books
from bidding.audit.excuses import Excuse, allowances
from bidding.audit.market import check_settlement, products
from bidding.results.dispatch import paths_by_share
from bidding.results.plan import PlanData, dispatch_of
from scenarios import ScenarioSet
from vpp.case import Case
from vpp.series import Array
from vpp.tolerances import AUDIT_WRITTEN_ROUNDING


def audit(plan: PlanData) -> None:
    """Raise an `AuditError` unless the plan keeps every limit and its figures follow from its tables."""
    parts = dispatch_of(plan).parts
    own = paths_by_share(plan.paths, parts), parts.split(np.asarray(plan.profits, np.float64))
    checked = parts.map(_checked, *own, plan.case, plan.first_stage, plan.held_back)
    shares, books = checked.gather(_Findings.of), checked.first
    peaks = {name: np.max([each.peaks[name] for each in shares], axis=0) for name in books._peaks}
    if any((peaks[name] > peak).any() for name, peak in books._peaks.items()):
        # What the plant can stand behind depends on the peaks of all scenarios.
        books = Books(books.case, books.paths, books.first_stage, books.dispatch)
        books._peaks = peaks
        _book(books)
    books.faults = [fault for each in shares for fault in each.faults]
    for rule, orders in products(books):
        rule.check(books, orders)

    probabilities, risk = plan.paths.probabilities, plan.case.risk
    items = {item: np.concatenate([each.money[item] for each in shares]) for item in shares[0].money}
    profits = np.sum(list(items.values()), axis=0)
    mean, cvar = float(probabilities @ profits), _cvar(profits, probabilities, risk.cvar_level)
    figures = {
        "The expected profit": (plan.expected_profit, mean),
        "The CVaR": (plan.cvar, cvar),
        "The objective": (plan.objective, (1 - risk.cvar_weight) * mean + risk.cvar_weight * cvar),
        "The breakdown's sum": (sum(plan.breakdown.values()), mean),
        "The CO2": (plan.co2_t, probabilities @ np.concatenate([each.co2_t for each in shares])),
        **{f"The item {item}": (plan.breakdown.get(item, 0), probabilities @ each) for item, each in items.items()},
    }
    tolerance = max(each.tolerance for each in shares)
    for name, (stated, found) in figures.items():
        if not abs(stated - found) <= tolerance:
            books.faults.append(f"{name} is stated as {stated:.6f}, but the tables give {found:.6f}.")
    if not plan.objective <= plan.bound + tolerance:
        books.faults.append(f"The bound {plan.bound:.6f} lies below the objective {plan.objective:.6f}.")
    books.refuse(books.faults)


class _Findings(NamedTuple):
    """What the first rank needs of the books of a share of the scenarios."""

    faults: list[str]
    money: dict[str, Array]
    co2_t: Array
    peaks: dict[str, Array]
    tolerance: float

    @classmethod
    def of(cls, books: Books) -> "_Findings":
        money = {item: amounts.sum(axis=1) for item, amounts in books.money.items()}
        return cls(books.faults, money, books.co2_t.sum(axis=1), books._peaks, money_tolerance(books))


def _checked(
    dispatch: pd.DataFrame,
    paths: ScenarioSet,
    profits: Array,
    case: Case,
    first_stage: Mapping[str, pd.DataFrame],
    held_back: Sequence[str],
) -> Books:
    books = Books(case, paths, first_stage, dispatch)
    books.slow_stores = held_back
    _check_dispatch(books, profits)
    return books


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
