"""Which of the audit's rules a fallback may break, where, and by how much."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from vpp.ledger import Rule
from vpp.series import Array


class Excuse(NamedTuple):
    """A limit that gave way in a period that was then run."""

    owner: str
    rules: tuple[Rule, ...]
    period: int
    amount: float


def allowances(excuses: Iterable[Excuse], periods: int) -> Mapping[tuple[str, str], Array]:
    """Give how far each rule, by its name and side, may be broken in each period."""
    allowed: dict[tuple[str, str], Array] = defaultdict(lambda: np.zeros(periods))
    for owner, rules, period, amount in excuses:
        for rule in rules:
            when = slice(None) if rule.delay is None else slice(period + rule.delay, period + rule.delay + 1)
            allowed[f"{owner} {rule.name}", rule.side][when] += amount
    return allowed
