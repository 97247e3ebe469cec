"""What to bid: the two-stage model, the methods that solve it, and the results."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bidding.methods.search import Progress
    from bidding.plan import Plan
    from bidding.solving import solve
    from bidding.studies.evaluation import Evaluation, evaluate
    from bidding.studies.sweeping import SweepResult, sweep

__all__ = ["Evaluation", "Plan", "Progress", "SweepResult", "evaluate", "solve", "sweep"]

# Loaded on first use, so that a command pays only for the libraries that it needs.
_HOMES = {
    "Evaluation": "studies.evaluation",
    "Plan": "plan",
    "Progress": "methods.search",
    "SweepResult": "studies.sweeping",
    "evaluate": "studies.evaluation",
    "solve": "solving",
    "sweep": "studies.sweeping",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
