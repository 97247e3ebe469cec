"""The time limit, on a clock that moves only when a step is charged for."""

import math
import time
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import bidding
import vpp
from bidding.model.build import Model
from bidding.sizing import blocks, choosing, diagnosis, rehearsal
from bidding.sizing.fleet import Fleet
from bidding.sizing.search import FleetSearch
from bidding.solvers import external
from bidding.solvers.problem import Problem, Solution
from tests.sizing.test_candidates import ISLAND, engine, town
from tests.sizing.test_years import random_demand, year_case


class Clock:
    """Seconds that each step takes: an asset's equations, a solve, the audit of a day, and the files."""

    now, asset, solve, audit, files = 1.0, 1, 1, 3, 5

    def within(self, limit, case, **arguments):
        """Give the fleet or the error, and the seconds until its files were written."""
        started = self.now
        try:
            result = bidding.size(case, time_limit=limit, **arguments)
            result.write("unused")
        except vpp.errors.VppError as error:
            result = error
        return result, self.now - started


@pytest.fixture
def clock(monkeypatch):
    clock, relax, solve = Clock(), Problem.relax, Problem.solve

    def charge(owner, name, seconds, step=None):
        step = step or getattr(owner, name)

        def charged(*arguments):
            clock.now += seconds(*arguments)
            return step(*arguments)

        monkeypatch.setattr(owner, name, charged)

    def ends_by(deadline):
        wanted = clock.now + clock.solve
        clock.now = max(clock.now, min(wanted, deadline))
        return wanted <= deadline

    def timed_relax(self, deadline=math.inf):
        return relax(self) if ends_by(deadline) else Solution("stopped")

    def timed_solve(self, integers, effort, *rest, **keys):
        if not integers.size:
            return timed_relax(self, effort.deadline)
        if not ends_by(effort.deadline):
            return Solution("stopped")
        return solve(self, integers, replace(effort, deadline=math.inf), *rest, **keys)

    monkeypatch.setattr(time, "monotonic", lambda: clock.now)
    monkeypatch.setattr(diagnosis, "monotonic", lambda: clock.now)
    monkeypatch.setattr(Problem, "relax", timed_relax)
    monkeypatch.setattr(Problem, "solve", timed_solve)
    charge(Model, "add", lambda *_: clock.asset)
    charge(blocks, "compile_model", lambda model, _: 2 * clock.asset * len(model.pyomo.plan.asset))
    charge(Fleet, "write", lambda *_: clock.files, step=lambda *_: [])
    for module in (choosing, rehearsal):
        charge(module, "audit_fleet", lambda fleet: clock.audit * len(fleet._basis.year))
    return clock


@pytest.fixture
def two_engines(sizing_case):
    def build(**size):
        units = {
            "dirty": engine(10, keys={"co2_kg": {"linear": 900}}, upkeep_per_year=1),
            "clean": engine(30, keys={"co2_kg": {"linear": 100}}, upkeep_per_year=1),
        }
        return sizing_case([0], size=size, thermal=units, load=town(1), grid=ISLAND)

    return build


@pytest.mark.parametrize(
    "keys",
    [{}, {"objective": "co2"}, {"objective": "goal", "weights": {"cost": 1, "co2": 1}}, {"frontier_points": 5}],
    ids=str,
)
def test_the_files_are_written_in_time_wherever_the_limit_falls(clock, two_engines, keys):
    statuses = set()
    for limit in [*range(28, 50, 3), 60, 70, 500]:
        fleet, seconds = clock.within(limit, two_engines(**keys))
        assert seconds <= limit
        statuses.add(fleet.status)
        if fleet.status == "feasible":
            assert "the time limit came first" in " ".join(fleet.warnings)
    assert statuses == {"feasible", "optimal"}


@pytest.mark.parametrize("limit", [1.5, 2.5, 5, 9, 10])
def test_a_limit_too_short_for_any_fleet_is_reported_in_time(clock, two_engines, limit):
    error, seconds = clock.within(limit, two_engines())
    assert isinstance(error, vpp.errors.TimeLimitError)
    assert seconds <= limit


def test_a_frontier_that_lacks_points_says_so(clock, two_engines):
    fleet, seconds = clock.within(70, two_engines(frontier_points=30))
    assert seconds <= 70
    assert 0 < len(fleet.frontier) < 30
    assert "The frontier is not proven" in fleet.warnings[-1]


def test_a_long_audit_is_timed_on_a_few_days(clock):
    clock.audit, clock.solve = 1, 30
    case = year_case(random_demand(), 50, size={"typical_days": 80}, thermal={"e": engine(upkeep_per_year=1e5)})
    fleet, seconds = clock.within(200, case)
    assert fleet.status == "feasible"
    assert seconds <= 200


def test_a_fleet_is_kept_if_time_runs_out_while_its_squares_are_refined(clock, sizing_case):
    clock.asset = clock.audit = clock.files = 0
    units = {
        name: {"max_mw": 10, "cost": {"quadratic": quadratic}, "candidate": {"min_units": 1}}
        for name, quadratic in (("a", 1), ("b", 2.3))
    }
    fleet, seconds = clock.within(2.5, sizing_case([0], thermal=units, load=town(7), grid=ISLAND), gap=1e-8)
    a, b = (fleet.dispatch[f"{name}.output_mw"][0] for name in units)
    assert (fleet.status, a + b, fleet.annual_cost) == ("feasible", approx(7), approx(8760 * (a**2 + 2.3 * b**2)))
    assert seconds <= 2.5


def test_another_solver_is_told_to_stop_early_enough_for_the_audit_and_the_files(clock, two_engines, monkeypatch):
    deadlines = []
    monkeypatch.setattr(FleetSearch, "_relax", lambda _: None)
    monkeypatch.setattr(external, "solve_externally", lambda *a: deadlines.append(a[2].deadline) or Solution("stopped"))
    started = clock.now
    clock.within(100, two_engines(), solver="appsi_highs")
    # Building took 9 s, the audit takes 3 and the files 5.
    assert np.array(deadlines).max() <= started + 100 - 9 - 3 - 5


def test_an_impossible_case_is_reported_in_time_without_its_cause(clock, sizing_case):
    case = sizing_case([0], load=town(1), grid=ISLAND)
    clock.solve, without_cause = 10, 0
    for limit in range(20, 100, 5):
        error, seconds = clock.within(limit, case)
        assert seconds <= limit
        without_cause += isinstance(error, vpp.errors.InfeasibleError) and "load.town" not in str(error)
    assert without_cause
    assert "load.town" in str(clock.within(500, case)[0])


def test_without_a_limit_nothing_is_rehearsed(clock, two_engines):
    clock.asset = clock.solve = 0
    assert clock.within(None, two_engines())[1] == clock.audit + clock.files
