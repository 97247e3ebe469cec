"""What may happen: scenarios given by the user or generated from history, and reduced to a few."""

from scenarios.paths import ScenarioSet
from scenarios.reduction import reduce
from scenarios.sampling import build, draw

__all__ = ["ScenarioSet", "build", "draw", "reduce"]
