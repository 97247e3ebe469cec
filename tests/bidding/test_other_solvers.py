"""Each solver is run for real, and skipped where it is not installed."""

import math
import os
import time
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import bidding
import vpp
from bidding.solvers import external, interfaces, programs
from bidding.solvers.external import check_solver, solve_externally
from bidding.solvers.problem import Effort, Problem, Solution
from tests.plants import EXAMPLES, SMALL
from vpp.errors import InputError, SolverError

PROGRAMS = ["cbc", "appsi_cbc", "glpk", "scip"]
FREE = [*PROGRAMS, "appsi_highs", "scip_direct", "scip_persistent"]
SIZE_LIMITED = [
    *["gurobi", "gurobi_direct", "gurobi_persistent", "appsi_gurobi"],
    *["gurobi_direct_v2", "gurobi_persistent_v2", "gurobi_direct_minlp"],
    *["cplex_direct", "cplex_persistent", "appsi_cplex"],
    *["xpress", "xpress_direct", "xpress_persistent", "xpress_direct_v2", "xpress_persistent_v2"],
]
REFERENCE = EXAMPLES / "reference" / "case.toml"
NONE = np.empty(0, np.intp)


def installed(name):
    try:
        check_solver(name)
    except InputError:
        pytest.skip(f"{name} is not installed")
    return name


@pytest.fixture(params=FREE + SIZE_LIMITED)
def solver(request):
    return installed(request.param)


class StillClock(Effort):
    """Leaves a solver the same time, however long a busy machine takes to start it."""

    @property
    def seconds(self):
        return self.deadline


@pytest.fixture
def patient(monkeypatch):
    monkeypatch.setattr(programs, "_LATE_SECONDS", 60)
    monkeypatch.setattr(interfaces, "_HANDOVER", 0)


def knapsack(offset=0.0):
    """Give a problem, its columns, and its optimum by dynamic programming."""
    weights = np.random.default_rng(3).integers(100, 1000, 40)
    gains, room = weights + 100.37, weights.sum() // 2
    best = np.zeros(room + 1)
    for weight, gain in zip(weights, gains, strict=True):
        best[weight:] = np.maximum(best[weight:], best[:-weight] + gain)
    problem = Problem()
    items = problem.add_columns(gains, 0, 1)
    problem.add_rows(-np.inf, room, items[None], weights)
    problem.set_offset(offset)
    return problem, items, best[-1] + offset


def market_split(*, exact):
    """Give Cornuéjols and Dawande's problem, which branching cannot finish, with a split planted in it.

    Each unit missed costs 1 out of 1,000, so the optimum is 1,000. If `exact`, none may be missed.
    """
    random = np.random.default_rng(5)
    shares = random.integers(0, 100, (8, 70))
    targets = shares @ random.integers(0, 2, 70)
    problem = Problem()
    chosen = problem.add_columns(np.zeros(70), 0, 1)
    missed = problem.add_columns(-np.ones((8, 2)), 0, 0 if exact else np.inf)
    columns, signs = np.hstack([np.tile(chosen, (8, 1)), missed]), np.tile([1, -1], (8, 1))
    problem.add_rows(targets, targets, columns, np.hstack([shares, signs]))
    problem.set_offset(1000)
    return problem, chosen, lambda values: 1000 - np.abs(shares @ values[chosen].round() - targets).sum()


def test_optimum_is_found_and_proven(solver):
    problem, items, optimum = knapsack(offset=-500)
    found = solve_externally(problem, items, Effort(0), solver)
    assert found.status == "solved"
    assert (found.objective, found.bound) == pytest.approx((optimum, optimum), abs=0.01)


@pytest.mark.parametrize("offset", [0, -9000, -30_000])
def test_stop_at_the_gap_is_solved_with_a_true_bound(solver, offset):
    problem, items, optimum = knapsack(offset)
    found = solve_externally(problem, items, Effort(0.1), solver)
    assert found.status == "solved"
    assert found.objective - 1e-6 <= optimum <= found.bound + 1e-6
    assert found.bound - found.objective <= 0.1 * abs(found.objective) + 1e-3


@pytest.mark.slow
@pytest.mark.usefixtures("patient")
def test_time_limit_keeps_the_plan_and_the_bound(solver):
    problem, chosen, worth = market_split(exact=False)
    found = solve_externally(problem, chosen, StillClock(0, 2), solver)
    assert found.status == "stopped"
    assert found.objective - 0.01 <= worth(found.values) < 1000
    assert found.bound == pytest.approx(1000, abs=0.01)


@pytest.mark.slow
@pytest.mark.usefixtures("patient")
def test_time_limit_without_a_plan_gives_none_and_is_not_infeasible(solver):
    problem, chosen, _ = market_split(exact=True)
    found = solve_externally(problem, chosen, StillClock(0, 1.5), solver)
    assert (found.status, found.values.size) == ("stopped", 0)
    assert found.bound >= 1000 - 1e-6


def test_deadline_that_has_passed_gives_nothing(solver):
    problem, items, _ = knapsack()
    found = solve_externally(problem, items, Effort(0, time.monotonic() - 1), solver)
    assert (found.status, found.values.size, found.bound) == ("stopped", 0, math.inf)


def test_model_is_not_built_past_the_deadline():
    with pytest.raises(TimeoutError):
        interfaces.to_pyomo(*knapsack()[:2], deadline=-math.inf)


@pytest.mark.parametrize(("whole", "x", "objective"), [(True, 7, 21), (False, 7.5, 23)])
def test_every_kind_of_bound_and_row_arrives(solver, whole, x, objective):
    # With y = x - 10 and z = -3, the objective is 4x - 7. The range holds x to 8.25, and its own bound to 7.5.
    problem = Problem()
    columns = problem.add_columns([3, 1, -1, 0], [-2.5, -np.inf, -3, 2], [7.5, np.inf, -1, 2])
    problem.add_rows(10, 10, columns[None, :2], [1, -1])
    problem.add_rows(-4, 6.5, columns[None, :2], [1, 1])
    found = solve_externally(problem, columns[:1] if whole else NONE, Effort(0), solver)
    assert found.values == pytest.approx([x, x - 10, -3, 2])
    assert (found.objective, found.bound) == pytest.approx((objective, objective))


def test_whole_column_without_an_upper_bound_is_not_taken_for_a_binary(solver):
    problem = Problem()
    columns = problem.add_columns([1, -1], [0, -np.inf], np.inf)
    problem.add_rows([-np.inf, -9], [11, np.inf], columns[:, None], 2)
    assert solve_externally(problem, columns, Effort(0), solver).values == pytest.approx([5, -4])


@pytest.mark.parametrize(("total", "whole"), [(3, True), (5, True), (5, False)])
def test_infeasible_problem_is_called_so(solver, total, whole):
    problem = Problem()
    columns = problem.add_columns([1, 1], 0, 1)
    problem.add_rows(total, total, columns[None], 2)
    assert solve_externally(problem, columns if whole else NONE, Effort(0), solver).status == "infeasible"


@pytest.mark.slow
@pytest.mark.parametrize("name", FREE)
def test_bids_on_ticks_agree_with_the_built_in_solver(name):
    case = vpp.load_case(REFERENCE, {"bids.volume_tick_mw": 1})
    ours, theirs = bidding.solve(case), bidding.solve(case, solver=installed(name), gap=1e-4)
    assert theirs.status == "optimal"
    assert theirs.objective <= ours.bound + 0.01
    assert ours.objective <= theirs.bound + 0.01


@pytest.mark.slow
def test_small_cases_give_the_values_worked_by_hand(solver):
    for name, objective in pd.read_csv(SMALL / "expected.csv", index_col="case")["objective"].items():
        plan = bidding.solve(vpp.load_case(SMALL / name), solver=solver, gap=1e-6)
        assert (name, plan.status, plan.objective) == (name, "optimal", pytest.approx(objective, abs=0.005))
        assert plan.bound >= objective - 0.005


@pytest.mark.parametrize("values", [[0.5, 0.5], [1, 1], [0, 0], [2, -1]])
def test_point_of_a_stopped_solver_is_dropped_if_it_is_no_solution(monkeypatch, values):
    problem = Problem()
    columns = problem.add_columns([1, 2], 0, 1)
    problem.add_rows(1, 1, columns[None], 1)
    monkeypatch.setattr(external, "run_interface", lambda *_: Solution("stopped", np.array(values, float), bound=2))
    found = solve_externally(problem, columns, Effort(0), "appsi_highs")
    assert (found.values.size, found.bound) == (0, 2)


@pytest.mark.parametrize(
    ("name", "status", "reported", "whole", "bound"),
    [
        ("mosek", "solved", math.inf, True, 101),
        ("mosek", "stopped", math.inf, True, math.inf),
        ("mosek", "stopped", 99, True, math.inf),
        ("mosek", "stopped", 100, False, math.inf),
        ("baron", "solved", math.inf, True, math.inf),
        ("baron", "solved", 103, True, 103),
    ],
)
def test_only_a_proven_bound_is_claimed(monkeypatch, name, status, reported, whole, bound):
    problem = Problem()
    columns = problem.add_columns([100], 0, 2)
    monkeypatch.setattr(external, "run_interface", lambda *_: Solution(status, np.ones(1), bound=reported))
    assert solve_externally(problem, columns if whole else NONE, Effort(0.01), name).bound == bound


@pytest.fixture
def broken(tmp_path, monkeypatch):
    if os.name == "nt":
        pytest.skip("The stand-in programs are shell scripts")

    def install(name, script):
        program = tmp_path / programs.PROGRAMS[name]
        program.write_text(f"#!/bin/sh\n{script}\n")
        program.chmod(0o755)
        monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)

    return install


@pytest.mark.parametrize("name", PROGRAMS)
@pytest.mark.parametrize("status", [0, 3])
def test_program_that_fails_is_quoted(broken, name, status):
    broken(name, f"echo out of memory; exit {status}")
    with pytest.raises(SolverError, match=r"out of memory.*Try --solver highs"):
        solve_externally(*knapsack()[:2], Effort(0), name)


@pytest.mark.parametrize("name", PROGRAMS)
def test_program_that_ignores_its_limit_is_ended(broken, name):
    broken(name, "exec sleep 600")
    assert solve_externally(*knapsack()[:2], StillClock(0, 0.01), name).status == "stopped"


def test_infeasibility_that_cbc_finds_after_its_limit_is_not_believed(broken, monkeypatch):
    broken("cbc", "echo 'Integer infeasible - objective value 0' > answer.txt; : > answer.bin")
    monkeypatch.setattr(programs, "time", SimpleNamespace(monotonic=iter([0, 100]).__next__))
    assert solve_externally(*knapsack()[:2], StillClock(0, 100), "cbc").status == "stopped"
