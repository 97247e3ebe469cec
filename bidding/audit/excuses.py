"""Which of the audit's rules a fallback may break, where, and by how much."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from vpp.series import Array


class Excuse(NamedTuple):
    """A limit that gave way in a period that was then run."""

    owner: str
    limit: str
    """The name of its variable or constraint in the asset's block."""
    side: str
    period: int
    amount: float


class _Rule(NamedTuple):
    """A rule of the audit. One with a single bound counts as `upper`."""

    name: str
    side: str = "upper"
    delay: int | None = 0
    """The periods after which the breach shows; None for a rule on the whole day."""


_RULES = {
    ("energy", "lower"): [_Rule("level", "lower")],
    # What a store loses on its way back to either limit, it does not make up.
    ("level_returns", "lower"): [_Rule("level", "lower", None), _Rule("level", "upper", None)],
    ("final_level", "lower"): [_Rule("final level")],
    ("energy_due", "lower"): [_Rule("energy due")],
    ("output", "lower"): [_Rule("output", "lower")],
    # A unit that was held below its minimum ramps on from that minimum.
    ("minimum_output", "lower"): [_Rule("output", "lower"), _Rule("ramp up", delay=1)],
    # One row limits the fall both of a unit that runs on and of one that stops.
    ("ramp_down", "upper"): [_Rule("ramp down"), _Rule("shut-down limit")],
    ("reserve_is_held", "lower"): [_Rule("requirement")],
    ("demand_is_served", "lower"): [_Rule("shedding")],
    ("shifted_energy_returns", "lower"): [_Rule("shifted energy over the day", "lower", None)],
    ("shifted_energy_returns", "upper"): [_Rule("shifted energy over the day", "upper", None)],
    ("dumped", "upper"): [_Rule("dump")],
    ("least_share", "lower"): [_Rule("share of the heat", "lower")],
    ("most_share", "upper"): [_Rule("share of the heat")],
}


def allowances(excuses: Iterable[Excuse], periods: int) -> Mapping[tuple[str, str], Array]:
    """Give how far each rule, by its name and side, may be broken in each period."""
    allowed: dict[tuple[str, str], Array] = defaultdict(lambda: np.zeros(periods))
    for owner, limit, side, period, amount in excuses:
        # A network numbers the rows of its sources.
        for rule in _RULES[limit.rstrip("_0123456789"), side]:
            when = slice(None) if rule.delay is None else slice(period + rule.delay, period + rule.delay + 1)
            allowed[f"{owner} {rule.name}", rule.side][when] += amount
    return allowed
