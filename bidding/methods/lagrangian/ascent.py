"""The best bids for one commitment, by gradient ascent, and slopes that prove them so."""

import math

import numpy as np

from bidding.methods.lagrangian.positions import Positions
from bidding.methods.recourse.outcomes import Outcomes
from bidding.model.risk import Objective
from vpp.series import Array
from vpp.tolerances import RESOLUTION, TINY

_FIRST_STEP = 0.1
"""The share of its range that a bid moves for the whole difference between shortfall and surplus prices."""
_LONGER, _SHORTER = 1.3, 0.7
_LONGEST, _SHORTEST = 100, 0.2
"""In first steps. The shortest also falls with the rounds: slowly enough that no bid gets stuck at a kink."""
_RECENT = 20


class Ascent:
    """Each bid has its own step, which grows while the bid keeps its direction and shrinks when it turns."""

    def __init__(self, positions: Positions, objective: Objective, plan: Array) -> None:
        self.positions, self.objective, program = positions, objective, positions.program
        self.lower, self.upper = program.lower.base[: len(plan)], program.upper.base[: len(plan)]
        stakes = positions.total(objective.probabilities[:, None] * (positions.most - positions.least))
        self.first_steps = (
            _FIRST_STEP * np.maximum(self.upper - self.lower, RESOLUTION) / np.maximum(stakes, RESOLUTION)
        )
        self.steps, self.last_move = self.first_steps, np.zeros(len(plan))
        self.trial = self.best = plan
        self.value = -math.inf
        """What `best` is estimated to earn."""
        self.rounds = 0
        self.recent: list[tuple[Array, Array]] = []
        """The scenarios' shares and slopes in the later half of the rounds."""

    def advance(self, outcome: Outcomes) -> None:
        """Take the scenarios' answer to `trial`, and move on from it."""
        if (value := self.objective(outcome.profits)) > self.value:
            self.best, self.value = self.trial, value
        shares, slopes = self.objective.shares(outcome.bounds), self.positions.slopes(outcome)
        self.rounds += 1
        self.recent = [*self.recent, (shares, slopes)][-min(_RECENT, self.rounds // 2 + 1) :]
        gradient = self.positions.total(shares[:, None] * slopes)
        move = self._stepped(gradient, self.steps) - self.trial
        factors = np.select([move * self.last_move > 0, move * self.last_move < 0], [_LONGER, _SHORTER], 1)
        self.steps = (self.steps * factors).clip(
            _SHORTEST / self.rounds * self.first_steps, _LONGEST * self.first_steps
        )
        self.last_move = move
        self.trial = self._stepped(gradient, self.steps)

    def balanced(self) -> tuple[Array, Array]:
        """Give the scenarios' shares and slopes, such that in all no change of the bids would gain anything.

        They are the means of the recent rounds, or before any round as near to zero as can be. What those leave
        goes first to the slopes that have been changing: their scenarios are at a kink, where it costs least.
        """
        positions = self.positions
        start = self.objective.probabilities, np.clip(0, positions.least, positions.most)
        weights, seen = map(np.array, zip(*self.recent or [start], strict=True))
        shares, slopes = weights.mean(axis=0), np.einsum("rs,rst->st", _normalised(weights), seen)
        gradient, steps = positions.total(shares[:, None] * slopes), self.first_steps / 3
        # A bid that leans on its limit, or on its neighbour in the curve, needs no balance.
        wanted = gradient - (self._stepped(gradient, steps) - self.trial) / steps
        slopes = positions.shift(slopes, shares, wanted, seen.min(axis=0), seen.max(axis=0))
        return shares, positions.shift(slopes, shares, wanted, positions.least, positions.most)

    def _stepped(self, gradient: Array, steps: Array) -> Array:
        plan = self.trial + steps * gradient
        for curve in self.positions.program.curves:
            plan[curve] = rising(plan[curve], 1 / steps[curve])
        return plan.clip(self.lower, self.upper)


def rising(values: Array, weights: Array) -> Array:
    """Give the nearest values that never fall, in weighted least squares, by pooling neighbours that do."""
    pools: list[tuple[float, float, int]] = []
    for value, weight in zip(values.tolist(), weights.tolist(), strict=True):
        pool = value, weight, 1
        while pools and pools[-1][0] > pool[0]:
            mean, mass, size = pools.pop()
            pool = (mean * mass + pool[0] * pool[1]) / (mass + pool[1]), mass + pool[1], size + pool[2]
        pools.append(pool)
    return np.repeat([pool[0] for pool in pools], [pool[2] for pool in pools])


def _normalised(weights: Array) -> Array:
    """Scale each column to a sum of one. A column of zeros becomes equal weights."""
    padded = weights + TINY
    shares: Array = padded / padded.sum(axis=0)
    return shares
