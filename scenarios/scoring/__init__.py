"""Rates the generator on history: proper scores of one day, walk-forward validation over many, and their sums."""

from scenarios.scoring.scores import Scores
from scenarios.scoring.walk_forward import score

__all__ = ["Scores", "score"]
