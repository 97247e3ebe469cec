"""How far a search has come."""

import math
from typing import NamedTuple


class Progress(NamedTuple):
    """Where a solve stands.

    Attributes:
        stage: What the method is doing, in a few words.
        objective: That of the best plan so far; −∞ before the first.
        bound: What no plan can exceed; ∞ before the first bound.
    """

    stage: str
    objective: float
    bound: float

    @property
    def gap(self) -> float:
        """The most that a better plan could add, as a share of the objective."""
        return relative_gap(self.objective, self.bound)


def relative_gap(objective: float, bound: float) -> float:
    """Give (bound − objective) / max(1, |objective|)."""
    return max(0, bound - objective) / max(1, abs(objective)) if math.isfinite(objective) else math.inf
