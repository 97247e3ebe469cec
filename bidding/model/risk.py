"""The objective: a blend of the expected profit and its conditional value at risk."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vpp.series import Array


@dataclass(frozen=True, eq=False)
class Objective:
    """(1 − weight) × mean + weight × CVaR, where CVaR = max over η of η − Σ tail × max(0, η − profit)."""

    probabilities: Array
    weight: float = 0
    level: float = 0.95

    @cached_property
    def tail(self) -> Array:
        """The most that each scenario can count in the CVaR. No scenario can count more than once."""
        if self.level == 1:
            return (self.probabilities > 0).astype(float)
        return np.minimum(1, self.probabilities / (1 - self.level))

    def tail_shares(self, profits: Array) -> Array:
        """Give each scenario's share in the CVaR: the worst fill it first."""
        order = np.argsort(profits, kind="stable")
        shares = np.empty(len(profits))
        shares[order] = np.diff(np.minimum(1, np.cumsum(self.tail[order])), prepend=0)
        return shares

    def cvar(self, profits: Array) -> float:
        """Give the mean of the worst outcomes."""
        return float(self.tail_shares(profits) @ profits)

    def shares(self, profits: Array) -> Array:
        """Give each scenario's share in the objective. For any other profits, these overrate it."""
        return (1 - self.weight) * self.probabilities + self.weight * self.tail_shares(profits)

    def __call__(self, profits: Array) -> float:
        """Give the objective of these profits."""
        return float(self.shares(profits) @ profits)
