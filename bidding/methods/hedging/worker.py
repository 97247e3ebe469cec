"""One rank's part of the work: its bundles, and its share of pricing a plan."""

import math
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bidding.methods.core.search import Options
from bidding.methods.hedging.engine import Engine
from bidding.methods.hedging.library import MPI, silence
from bidding.methods.recourse.dispatcher import Dispatcher
from bidding.methods.recourse.subproblem import Outcome
from bidding.model.program import Index, Program
from bidding.model.risk import Objective
from bidding.runtime import ranks
from bidding.runtime.deadline import NO_TIME
from vpp.errors import TimeLimitError
from vpp.series import Array


class Report(NamedTuple):
    """Where a rank stands after a step. The bound is that of all ranks."""

    plans: list[Array]
    bound: float
    impossible: Index | None = None


class Worker:
    """A rank beyond the number of bundles only prices plans, and reports nothing."""

    def __init__(self, program: Program, objective: Objective, dealt: list[Index], options: Options, size: int) -> None:
        self.rank, self.size = ranks.launch().rank if size > 1 else 0, size
        self.dispatcher = Dispatcher(program, options.jobs, options.gap)
        self.engine: Engine | None = None
        hedges = self.rank < len(dealt)
        comm = ranks.world().Split(int(hedges)) if size > 1 else getattr(MPI, "COMM_SELF", None)
        if hedges:
            with silence():
                self.engine = Engine(program, objective, dealt, comm)
            self.engine.effort = options

    def allow(self, seconds: float) -> None:
        """Set the deadline, as the time that is left: each machine has its own clock."""
        if self.engine is not None:
            self.engine.effort = replace(self.engine.effort, deadline=time.monotonic() + seconds)

    def start(self) -> Report | None:
        """Let each bundle plan for itself, and report the consensus."""
        if (engine := self.engine) is None:
            return None
        with silence():
            bound = engine.start()
        return Report([engine.consensus()], bound, engine.impossible)

    def hedge(self, iterations: int, commitment: Array | None) -> Report | None:
        """Iterate, and report the consensus. With the commitment fixed at a plan's, nothing is proven."""
        if (engine := self.engine) is None:
            return None
        for bundle in engine.bundles.values():
            bundle.fix(commitment)
        with silence():
            engine.iterate(iterations)
            bound = engine.bound(whole=False)[0] if commitment is None else np.inf
        return Report([engine.consensus()], bound)

    def enforce(self) -> Report | None:
        """Bound with whole commitments, and report the plans that the bundles then choose."""
        if (engine := self.engine) is None:
            return None
        for bundle in engine.bundles.values():
            bundle.fix(None)
        with silence():
            bound, plans = engine.bound(whole=True)
        return Report(plans, bound, engine.impossible)

    def dispatch(self, plan: Array, scenarios: Index, seconds: float) -> list[Outcome] | None:
        """Dispatch this rank's share of the scenarios, which may be empty. None means that the time ran out."""
        share = np.array_split(scenarios, self.size)[self.rank]
        try:
            return [self.dispatcher.dispatch(plan, share, time.monotonic() + seconds)] if share.size else []
        except TimeLimitError:
            return None


class SharedDispatcher(Dispatcher):
    """Spreads the pricing of a plan over the ranks."""

    def __init__(self, program: Program, options: Options, workers: ranks.Workers[Worker]) -> None:
        super().__init__(program, options.jobs, options.gap)
        self.workers = workers

    def dispatch(self, plan: Array, scenarios: Index | None = None, deadline: float = math.inf) -> Outcome:
        """Find each scenario's best dispatch in the true model, unless the deadline comes first."""
        scenarios = np.arange(self.program.scenarios) if scenarios is None else scenarios
        shares = self.workers.call(Worker.dispatch, plan, scenarios, deadline - time.monotonic())
        if None in shares:
            raise TimeLimitError(NO_TIME)
        return Outcome.joined([part for share in shares for part in share or ()])
