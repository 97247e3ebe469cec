"""One rank's part of the work: its bundles."""

import time
from collections.abc import Callable
from dataclasses import replace

from bidding.methods.core.search import Options
from bidding.methods.hedging.engine import Engine, Report
from bidding.methods.hedging.library import MPI, silence
from bidding.model.program import Index, Program
from bidding.model.risk import Objective
from bidding.runtime import ranks


class Worker:
    """A rank beyond the number of bundles reports nothing."""

    def __init__(self, rank: int, program: Program, objective: Objective, dealt: list[Index], options: Options) -> None:
        self.options = options
        self.engine: Engine | None = None
        hedges = rank < len(dealt)
        comm = ranks.world().Split(int(hedges)) if options.ranks > 1 else getattr(MPI, "COMM_SELF", None)
        if hedges:
            with silence():
                self.engine = Engine(program, objective, dealt, comm)

    def step(self, task: Callable[..., Report], seconds: float, *arguments: object) -> Report | None:
        """Run a task of the engine. The deadline comes as the time that is left: each machine has its own clock."""
        if (engine := self.engine) is None:
            return None
        engine.effort = replace(self.options, deadline=time.monotonic() + seconds)
        with silence():
            return task(engine, *arguments)
