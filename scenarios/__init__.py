"""What may happen: scenarios given by the user or generated from history, reduced to a few, and scored."""

from scenarios.paths import ScenarioSet
from scenarios.reduction import reduce
from scenarios.sampling import build, draw
from scenarios.scoring import Scores, score

__all__ = ["ScenarioSet", "Scores", "build", "draw", "reduce", "score"]
