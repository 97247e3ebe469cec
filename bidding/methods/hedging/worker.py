"""One rank's part of the work: its bundles, and its share of pricing a plan."""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bidding import ranks
from bidding.methods.dispatcher import Dispatcher
from bidding.methods.hedging.engine import Engine
from bidding.methods.hedging.library import MPI, silence
from bidding.methods.recourse import Outcome
from bidding.methods.search import Options
from bidding.model.program import Index, Program
from bidding.model.risk import Objective
from vpp.series import Array


class Report(NamedTuple):
    """Where a rank stands after a step. The bound is that of all ranks."""

    plans: list[Array]
    bound: float
    impossible: Index | None = None


class Worker:
    """A rank beyond the number of bundles only prices plans, and reports nothing."""

    def __init__(
        self, program: Program, objective: Objective, dealt: list[Index], options: Options, seconds: float, size: int
    ) -> None:
        self.rank, self.size = ranks.launch().rank if size > 1 else 0, size
        self.dispatcher = Dispatcher(program, options.jobs, options.gap)
        self.engine: Engine | None = None
        hedges = self.rank < len(dealt)
        comm = ranks.world().Split(int(hedges)) if size > 1 else getattr(MPI, "COMM_SELF", None)
        if hedges:
            with silence():
                self.engine = Engine(program, objective, dealt, comm)
            # Each machine has its own clock.
            self.engine.effort = replace(options, deadline=time.monotonic() + seconds)

    def start(self) -> Report | None:
        """Let each bundle plan for itself, and report the consensus."""
        if (engine := self.engine) is None:
            return None
        with silence():
            bound = engine.start()
        return Report([engine.consensus()], bound, engine.impossible)

    def hedge(self, iterations: int, commitment: Array | None) -> Report | None:
        """Iterate, and report the consensus. With the commitment held at a plan's, nothing is proven."""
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

    def dispatch(self, plan: Array, scenarios: Index) -> Outcome | None:
        """Dispatch this rank's share of the scenarios."""
        share = np.array_split(scenarios, self.size)[self.rank]
        return self.dispatcher.dispatch(plan, share) if share.size else None


class SharedDispatcher(Dispatcher):
    """Spreads the pricing of a plan over the ranks."""

    def __init__(self, program: Program, options: Options, crew: ranks.Crew[Worker]) -> None:
        super().__init__(program, options.jobs, options.gap)
        self.crew = crew

    def dispatch(self, plan: Array, scenarios: Index | None = None) -> Outcome:
        """Find each scenario's best dispatch in the true model."""
        scenarios = np.arange(self.program.scenarios) if scenarios is None else scenarios
        parts = [part for part in self.crew.call(Worker.dispatch, plan, scenarios) if part is not None]
        return Outcome(*(np.concatenate([getattr(part, name) for part in parts]) for name in Outcome.__annotations__))
