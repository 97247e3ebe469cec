"""One rank's part of the work: its bundles, and its share of pricing a plan."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bidding.methods.core.search import Options
from bidding.methods.hedging.engine import Engine, Report
from bidding.methods.hedging.library import MPI, silence
from bidding.methods.recourse.dispatcher import Dispatcher
from bidding.methods.recourse.subproblem import Outcome
from bidding.model.program import Index, Program
from bidding.model.risk import Objective
from bidding.runtime import ranks
from bidding.runtime.deadline import NO_TIME
from bidding.runtime.workers import Workers
from vpp.errors import TimeLimitError
from vpp.series import Array


class Worker:
    """A rank beyond the number of bundles only prices plans, and reports nothing."""

    def __init__(
        self, rank: int, program: Program, objective: Objective, dealt: list[Index], options: Options, size: int
    ) -> None:
        self.rank, self.size = rank, size
        self.options, self.dispatcher = options, Dispatcher(program, options.jobs, options.gap)
        self.engine: Engine | None = None
        hedges = self.rank < len(dealt)
        comm = ranks.world().Split(int(hedges)) if size > 1 else getattr(MPI, "COMM_SELF", None)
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

    def dispatch(self, plan: Array, scenarios: Index, seconds: float) -> list[Outcome] | None:
        """Dispatch this rank's share of the scenarios, which may be empty. None means that the time ran out."""
        share = np.array_split(scenarios, self.size)[self.rank]
        try:
            return [self.dispatcher.dispatch(plan, share, time.monotonic() + seconds)] if share.size else []
        except TimeLimitError:
            return None


class SharedDispatcher(Dispatcher):
    """Spreads the pricing of a plan over the ranks."""

    def __init__(self, program: Program, options: Options, workers: Workers[Worker]) -> None:
        super().__init__(program, options.jobs, options.gap)
        self.workers = workers

    def dispatch(self, plan: Array, scenarios: Index | None = None, deadline: float = math.inf) -> Outcome:
        """Find each scenario's best dispatch in the true model, unless the deadline comes first."""
        scenarios = np.arange(self.program.scenarios) if scenarios is None else scenarios
        shares = self.workers.call(Worker.dispatch, plan, scenarios, deadline - time.monotonic())
        if None in shares:
            raise TimeLimitError(NO_TIME)
        return Outcome.joined([part for share in shares for part in share or ()])
