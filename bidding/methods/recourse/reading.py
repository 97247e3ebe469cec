"""Reads the results off a dispatch that stays on its ranks."""

from collections.abc import Iterator, Mapping

import numpy as np

from bidding.methods.recourse.dispatcher import Dispatcher
from bidding.methods.recourse.outcomes import Outcomes
from bidding.methods.recourse.subproblem import Outcome
from bidding.model.instance import Results
from bidding.model.program import Program
from bidding.runtime.distributed import Distributed
from vpp.series import Array


def results_of(outcomes: Outcomes, dispatcher: Dispatcher) -> Distributed[Results]:
    """Give what each rank's dispatch amounts to."""
    return outcomes.parts.map(_results, dispatcher.programs)


class Columns(Mapping[str, Array]):
    """The result columns of all scenarios. Only those that are read come to the first rank."""

    def __init__(self, results: Distributed[Results]) -> None:
        self._results = results
        self._fetched: dict[str, Array] = {}

    def __getitem__(self, name: str) -> Array:
        if name not in self._results.first.columns:
            raise KeyError(name)
        if name not in self._fetched:
            self._fetched[name] = np.concatenate(self._results.gather(_column, name))
        return self._fetched[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results.first.columns)

    def __len__(self) -> int:
        return len(self._results.first.columns)


def _results(outcome: Outcome, program: Program) -> Results:
    return Results.of(program, outcome.points)


def _column(results: Results, name: str) -> Array:
    return results.columns[name]
