"""When a search ends: by itself without a named gap, and at a time limit."""

import math
import re
import sys
import time

import numpy as np
import pytest

import bidding
import vpp
from bidding.cli import daily
from bidding.cli.watchdog import interrupted_after
from bidding.methods.core import patience
from bidding.methods.core.patience import Patience
from bidding.methods.recourse import subproblem
from bidding.runtime import deadline
from bidding.solvers.problem import WORK_A_SECOND, Effort, Problem
from bidding.studies.batch import Journal
from tests.bidding.test_negative_prices import trough
from tests.plants import EXAMPLES
from vpp.errors import TimeLimitError

REFERENCE = EXAMPLES / "reference"


def test_patience_is_renewed_only_when_the_gap_halves():
    meter = Patience()
    meter.note(8e-4)
    whole = meter.left(8e-4)
    meter.spend(WORK_A_SECOND)
    meter.note(5e-4)
    assert meter.left(5e-4) == whole - WORK_A_SECOND
    meter.note(3e-4)
    assert meter.left(3e-4) == whole


def test_patience_lasts_longer_above_a_thousandth_but_not_for_ever():
    meter = Patience()
    meter.note(0.01)
    assert meter.left(0.001) < meter.left(0.0011) < math.inf


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(patience, "ACCEPTED_GAP", 1)
    monkeypatch.setattr(patience, "_WAIT", 0)
    monkeypatch.setattr(patience, "_SHARE", 0)
    return vpp.build_case(trough(1, periods=12, count=5))


def test_default_run_settles_and_says_what_is_left_in_money(impatient):
    plan, again = bidding.solve(impatient, jobs=1), bidding.solve(impatient, jobs=2)
    left = float(re.search(r"could add at most ([\d.]+) EUR", plan.notes[-1])[1])
    assert not plan.warnings
    assert plan.status == "feasible"
    assert 0 <= left - (plan.bound - plan.objective) < 0.01
    assert plan.bids.equals(again.bids)


def test_named_gap_is_pursued(impatient):
    assert bidding.solve(impatient, gap=1e-4).status == "optimal"


@pytest.fixture
def clock(monkeypatch):
    """A clock on which only dispatching a scenario takes time: a second."""
    now, load = [1.0], subproblem._Batch.load

    def slowly(batch, row):
        now[0] += 1
        load(batch, row)

    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    monkeypatch.setattr(subproblem._Batch, "load", slowly)
    return now


@pytest.mark.parametrize("method", ["ef", "benders", "ph"])
@pytest.mark.parametrize("limit", [20, 45, 70])
def test_pricing_is_inside_the_time_limit(clock, method, limit):
    plant = vpp.build_case(trough(1, periods=6, count=12))
    plan = bidding.solve(plant, method=method, gap=0, time_limit=limit, jobs=1)
    assert clock[0] - 1 <= limit + 1
    assert plan.objective <= plan.bound


def test_first_pricing_is_cut_short_too(clock):
    with pytest.raises(TimeLimitError):
        bidding.solve(vpp.build_case(trough(1, periods=6, count=12)), time_limit=5, jobs=1)
    assert clock[0] - 1 <= 6


def test_limit_of_a_command_counts_from_its_start(clock):
    with deadline.counting_from_now():
        clock[0] += 7
        assert deadline.deadline_for(10) == 11
    assert deadline.deadline_for(10) == 18


def test_late_command_writes_the_bids_without_the_report(clock, monkeypatch, tmp_path, capsys):
    solve = bidding.solve

    def late(*arguments, **keywords):
        plan = solve(*arguments, **keywords)
        clock[0] += 1000
        return plan

    monkeypatch.setattr(bidding, "solve", late, raising=False)
    daily.bid(REFERENCE, tmp_path, time_limit=500, quiet=True)
    assert "no time for the workbook and the report" in capsys.readouterr().out
    assert ((tmp_path / "bids.csv").exists(), (tmp_path / "report.html").exists()) == (True, False)


@pytest.mark.skipif(sys.platform == "win32", reason="needs an alarm")
def test_reading_is_interrupted_at_the_limit():
    with pytest.raises(TimeLimitError, match="before the data was ready"), interrupted_after(0.01):
        time.sleep(60)


def test_solver_gets_a_whole_start(monkeypatch):
    # Maximise x + y with x ≤ 3 z, y ≤ 2 (1 − z). For z = 0 the best is y = 2.
    problem, starts = Problem(), []
    x, y = problem.add_columns([1, 1], 0, 5)
    side = problem.add_complementarity(np.array([x]), np.array([y]), np.array([3]), np.array([2]))
    monkeypatch.setattr(type(problem.highs), "setSolution", lambda _, size, columns, values: starts.append(values))
    assert problem.solve(side, Effort(0), (side, np.zeros(1))).objective == 3
    assert [start.tolist() for start in starts] == [[0, 2, 0]]


def test_batch_with_a_named_gap_repeats_only_what_a_default_one_left_unproven(tmp_path):
    default, named = (Journal(tmp_path, 2, lambda *_: None, named_gap=named) for named in (False, True))
    default.add("a", {"status": "optimal"})
    default.add("b", {"status": "feasible"})
    resumed = Journal(tmp_path, 2, lambda *_: None, named_gap=False)
    assert [bool(journal.find(key)) for journal in (named, resumed) for key in "ab"] == [True, False, True, True]
