"""Batches under MPI. The tasks wait for each other's files, so a batch ends only if they run as they should."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import bidding
import vpp
from tests.plants import EXAMPLES

PROGRAM = """
import json, os, sys, time
from pathlib import Path
from bidding.runtime import distributed, ranks
from bidding.studies.batch import run_batch

RANK = ranks.launch().rank

def until(pattern, count):
    while len(list(Path().glob(pattern))) < count:
        time.sleep(0.01)

def work(task):
    Path(f"started-{RANK}").touch()
    %s
    spread = max(ranks.available(), distributed.usable_ranks())
    return {"status": "optimal", "rank": RANK, "task": task, "spread": spread}

def progress(done, total):
    %s

def job():
    journal = run_batch(work, {str(task): task for task in range(%d)}, Path("out"), 1, progress)
    print(json.dumps(list(journal.records.values())))

try:
    ranks.lead(job)
except OSError as error:
    Path(f"error-{RANK}").write_text(str(error))
"""


@pytest.fixture
def batch(mpiexec, tmp_path):
    jobs = []

    def start(work, tasks, size=2, progress="pass"):
        command = [*mpiexec(size), sys.executable, "-c", PROGRAM % (work, progress, tasks)]
        jobs.append(subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True))
        return jobs[-1]

    yield start
    for job in jobs:
        job.terminate()
        job.communicate(timeout=60)


def records_of(job):
    printed, _ = job.communicate(timeout=60)
    assert job.returncode == 0
    return json.loads(printed)


def test_every_rank_has_a_run_under_way_at_once_and_keeps_it_to_itself(batch):
    records = records_of(batch("until('started-*', 3)", tasks=3, size=3))
    assert sorted((record["rank"], record["spread"]) for record in records) == [(0, 1), (1, 1), (2, 1)]


def test_first_rank_hands_out_and_saves_long_results_while_it_solves(batch):
    work = "until('out/progress/*.json', 9 if RANK == 0 else 0); task = str(task) * 300_000"
    records = records_of(batch(work, tasks=10))
    assert [record["rank"] for record in records] == [1] * 9 + [0]
    assert sorted(record["task"] for record in records) == [str(task) * 300_000 for task in range(10)]


@pytest.mark.slow
def test_first_rank_only_hands_out_where_mpi_allows_no_second_thread(batch, monkeypatch):
    monkeypatch.setenv("MPI4PY_RC_THREAD_LEVEL", "funneled")
    assert [record["rank"] for record in records_of(batch("pass", tasks=3))] == [1, 1, 1]


@pytest.mark.slow
def test_error_on_the_first_rank_reaches_every_rank(batch, tmp_path):
    job = batch("pass", tasks=9, progress="if done == 2: raise OSError('It broke.')")
    assert job.wait(60) == 0
    assert [file.read_text() for file in tmp_path.glob("error-*")] == ["It broke."] * 2


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends signals")
@pytest.mark.parametrize(("name", "rank"), [("SIGINT", None), ("SIGTERM", None), ("SIGKILL", 0), ("SIGKILL", 1)])
def test_signal_ends_the_job_and_finished_runs_are_kept(batch, tmp_path, name, rank):
    stall = "Path(f'pid-{RANK}').write_text(str(os.getpid())); Path(f'stalled-{RANK}').touch(); until('never', 1)"
    job = batch(f"if task >= 3: {stall}", tasks=6)
    while len(list(tmp_path.glob("stalled-*"))) < 2:
        assert job.poll() is None
        time.sleep(0.02)
    os.kill(job.pid if rank is None else int(Path(tmp_path, f"pid-{rank}").read_text()), getattr(signal, name))
    job.communicate(timeout=60)  # The pipe closes only once every rank has gone.
    assert job.returncode != 0
    resumed = records_of(batch("task = 'later'", tasks=6))
    assert [record["task"] for record in resumed] == [0, 1, 2, "later", "later", "later"]


@pytest.mark.slow
def test_backtest_on_ranks_equals_that_of_one_process(run, mpiexec, tmp_path):
    days, few = ("2026-05-31", "2026-06-01"), {"scenarios.sample": 40, "scenarios.keep": 3}
    changes = [f"--set={key}={value}" for key, value in few.items()]
    run("backtest", EXAMPLES / "wind-farm", "--from", days[0], "--to", days[1], *changes, launcher=mpiexec())
    bidding.backtest(vpp.load_case(EXAMPLES / "wind-farm", few), *days, tmp_path / "one", jobs=1, report=False)
    on_ranks, alone = (pd.read_csv(tmp_path / name / "days.csv") for name in ("out", "one"))
    assert len(alone) == 6
    pd.testing.assert_frame_equal(on_ranks, alone)
