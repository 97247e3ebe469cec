"""What to bid: the two-stage model, the methods that solve it, and the studies built on it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bidding.audit.books import Books
    from bidding.audit.registration import register_asset
    from bidding.model.export import extensive_form, scenario_creator
    from bidding.operation.live import Step, operate_step
    from bidding.operation.replay import Operation, operate
    from bidding.operation.scheduling import Schedule, schedule
    from bidding.planning.plan import Plan
    from bidding.planning.solving import solve
    from bidding.results.backtest import Backtest
    from bidding.results.progress import Progress
    from bidding.results.sweep import SweepResult
    from bidding.sizing.choosing import size
    from bidding.sizing.fleet import Fleet
    from bidding.studies.backtesting import backtest
    from bidding.studies.evaluation import Evaluation, evaluate
    from bidding.studies.sweeping import sweep

__all__ = [
    "Backtest",
    "Books",
    "Evaluation",
    "Fleet",
    "Operation",
    "Plan",
    "Progress",
    "Schedule",
    "Step",
    "SweepResult",
    "backtest",
    "evaluate",
    "extensive_form",
    "operate",
    "operate_step",
    "register_asset",
    "scenario_creator",
    "schedule",
    "size",
    "solve",
    "sweep",
]

# Loaded on first use, so that a command pays only for the libraries that it needs.
_HOMES = {
    "audit.books": ("Books",),
    "audit.registration": ("register_asset",),
    "model.export": ("extensive_form", "scenario_creator"),
    "operation.live": ("Step", "operate_step"),
    "operation.replay": ("Operation", "operate"),
    "operation.scheduling": ("Schedule", "schedule"),
    "planning.plan": ("Plan",),
    "planning.solving": ("solve",),
    "results.backtest": ("Backtest",),
    "results.progress": ("Progress",),
    "results.sweep": ("SweepResult",),
    "sizing.choosing": ("size",),
    "sizing.fleet": ("Fleet",),
    "studies.backtesting": ("backtest",),
    "studies.evaluation": ("Evaluation", "evaluate"),
    "studies.sweeping": ("sweep",),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
