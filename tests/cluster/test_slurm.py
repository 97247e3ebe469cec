"""The shipped batch scripts and the ways a job can end, on the two nodes of `tools/with_slurm.sh`."""

import json
import os
import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import bidding
import vpp
from tests.launchers import HYDRA, OPEN_MPI_LAUNCHER, OPEN_MPI_LIBRARY, WIND_PROFIT, profit_in, until, wind_at
from tests.plants import EXAMPLES

pytestmark = pytest.mark.cluster

SCRIPTS = Path(__file__).parents[2] / "docs" / "how-to" / "slurm"
OPEN_MPI = (*OPEN_MPI_LIBRARY, "SLURM_MPI_TYPE=pmix")
MPICH = ("env", "SLURM_MPI_TYPE=pmi2")
PRICES = [100, 110, 120, 130, 140, 150, 160, 170]
STUDY = f'case = "a.toml"\n[[sweep]]\nname = "price"\nvary = {{ "market.price" = {PRICES[1:]} }}'
DAYS = ("2026-06-10", "2026-06-11")
# The command. It notes where it runs, and with STALL it stops for good once three runs are saved.
COMMAND = f"""#!{sys.executable}
import itertools, os, pathlib, socket, time
from bidding import cli

pathlib.Path(__file__).with_name(f"task-{{os.environ.get('SLURM_PROCID')}}-{{socket.gethostname()}}").write_text(str(os.getpid()))
if "STALL" in os.environ:
    from bidding.studies import batch

    save, saved = batch.save_record, itertools.count(1)
    batch.save_record = lambda *arguments: (save(*arguments), next(saved) >= 3 and time.sleep(600))
cli.main()
"""


class Cluster:
    """Submits jobs from a folder with two cases, of which `b.toml` earns twice what `a.toml` does, and a study."""

    def __init__(self, folder):
        self.folder, self.jobs = folder, []

    def run(self, *command):
        command = list(map(str, command))
        return subprocess.run(command, cwd=self.folder, capture_output=True, text=True, timeout=120, input="")

    def submit(self, mpi, script, *arguments, options=("--ntasks-per-node=1",)):
        done = self.run(*mpi, "sbatch", "--parsable", *options, SCRIPTS / f"{script}.sbatch", *arguments)
        assert done.returncode == 0, done.stderr
        self.jobs.append(done.stdout.strip())
        return self.jobs[-1]

    def ending(self, job):
        """Wait for a job, and give its state and exit status."""
        until(lambda: not self.run("squeue", "--noheader", "--jobs", job).stdout)
        shown = self.run("scontrol", "show", "job", job).stdout
        print(self.log(job))
        return re.search(r"JobState=(\w+)", shown)[1], int(re.search(r" ExitCode=(\d+)", shown)[1])

    def log(self, job):
        return "".join(file.read_text() for file in self.folder.glob(f"slurm-{job}[._]*"))

    def tasks(self):
        """Give the process of each task by its number and node."""
        return {file.name.removeprefix("task-"): int(file.read_text()) for file in self.folder.glob("bin/task-*")}

    def saved(self):
        files = self.folder.glob("out/progress/*.json")
        return {json.loads(file.read_text())["result"]["finished_at"] for file in files}


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    configuration = os.environ.get("SLURM_CONF")
    if not configuration or "ClusterName=vpp-test" not in Path(configuration).read_text():
        pytest.fail("needs the Slurm of tools/with_slurm.sh, and submits to no other")
    for name, text in {"a.toml": wind_at(100), "b.toml": wind_at(200), "study.toml": STUDY, "bin/vpp": COMMAND}.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    (tmp_path / "bin" / "vpp").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path / "bin"), prepend=os.pathsep)
    monkeypatch.setenv("PWD", str(tmp_path))
    yield (cluster := Cluster(tmp_path))
    if cluster.jobs:
        cluster.run("scancel", *cluster.jobs)


def assert_whole_sweep(folder):
    runs = pd.read_csv(folder / "out" / "runs.csv")
    assert runs.expected_profit.tolist() == approx([WIND_PROFIT * price / 100 for price in PRICES])
    return runs


@pytest.mark.parametrize(
    ("mpi", "mishap", "state"),
    [
        (MPICH, "time runs out", "TIMEOUT"),
        (OPEN_MPI, "cancelled", "CANCELLED"),
        (MPICH, "1-node2", "FAILED"),
        (OPEN_MPI, "0-node1", "FAILED"),
    ],
    ids=["time runs out", "cancelled", "second rank killed", "first rank killed"],
)
def test_sweep_that_is_cut_short_ends_keeps_its_runs_and_resumes(cluster, tmp_path, mpi, mishap, state):
    job = cluster.submit((*mpi, "STALL=1"), "sweep", "study.toml", "--no-report")
    until(lambda: len(cluster.saved()) >= 3)
    tasks = cluster.tasks()
    if mishap == "time runs out":
        cluster.run("scontrol", "update", f"JobId={job}", "EndTime=now+1")
    elif mishap == "cancelled":
        cluster.run("scancel", job)
    else:
        os.kill(tasks[mishap], signal.SIGKILL)
    assert cluster.ending(job)[0] == state
    if mishap in tasks:
        assert f"Rank {mishap.replace('-', ' on ')} was killed" in cluster.log(job)
    until(lambda: not any(Path(f"/proc/{process}").exists() for process in tasks.values()))
    saved = cluster.saved()
    assert not (tmp_path / "out" / "runs.csv").exists()

    again = cluster.submit(mpi, "sweep", "study.toml", "--no-report")
    assert cluster.ending(again) == ("COMPLETED", 0)
    assert f"Took over {len(saved)} runs" in cluster.log(again)
    assert saved < set(assert_whole_sweep(tmp_path).finished_at)


@pytest.mark.parametrize("mpi", [OPEN_MPI, MPICH], ids=["open mpi", "mpich"])
def test_bid_on_two_nodes_is_that_of_one_process(cluster, tmp_path, mpi):
    file = EXAMPLES / "wind-farm" / "case.toml"
    job = cluster.submit(mpi, "bid", file, "--set", "scenarios.keep=60", "--no-report")
    assert cluster.ending(job) == ("COMPLETED", 0)
    assert set(cluster.tasks()) == {"0-node1", "1-node2"}
    assert cluster.log(job).count("audited (benders, ") == 1
    bidding.solve(vpp.load_case(file, {"scenarios.keep": 60}), jobs=1).write(tmp_path / "one", report=False)
    for name in ("bids.csv", "dispatch.csv"):
        assert (tmp_path / "out" / name).read_text() == (tmp_path / "one" / name).read_text()


def test_backtest_on_two_nodes_is_that_of_one_process(cluster, tmp_path):
    file, few = EXAMPLES / "wind-farm" / "case.toml", ("--set", "scenarios.keep=5")
    job = cluster.submit(OPEN_MPI, "backtest", file, *few, "--from", DAYS[0], "--to", DAYS[1], "--no-report")
    bidding.backtest(vpp.load_case(file, {"scenarios.keep": 5}), *DAYS, tmp_path / "one", jobs=1, report=False)
    assert cluster.ending(job) == ("COMPLETED", 0)
    assert set(cluster.tasks()) == {"0-node1", "1-node2"}
    pd.testing.assert_frame_equal(*(pd.read_csv(tmp_path / name / "days.csv") for name in ("out", "one")))


def test_job_array_is_gathered_into_the_whole_sweep(cluster, tmp_path):
    parts = cluster.submit((), "array", "study.toml", options=["--array=1-2"])
    after = [f"--dependency=afterany:{parts}", "--nodes=1", "--ntasks-per-node=1"]
    gathering = cluster.submit((), "sweep", "study.toml", "--no-report", options=after)
    assert cluster.ending(gathering) == ("COMPLETED", 0)
    assert cluster.log(parts).count("4 of 8 runs, 0 failed") == 2
    assert "Took over 8 runs from before, and solved 0." in cluster.log(gathering)
    assert_whole_sweep(tmp_path)


def test_each_case_gets_a_task_and_one_that_fails_fails_the_job(cluster, tmp_path):
    (tmp_path / "b.toml").rename(tmp_path / "b's $case.toml")
    job = cluster.submit(
        ("env", "SLURM_MPI_TYPE=none"), "cases", "a.toml", "missing.toml", "b's $case.toml", options=()
    )
    assert cluster.ending(job) == ("FAILED", 2)
    assert [profit_in(tmp_path / "out" / name) for name in ("a", "b's $case")] == approx([WIND_PROFIT, 2 * WIND_PROFIT])


def test_tasks_with_a_case_each_need_not_say_so(cluster, tmp_path):
    task = "set -- a b; shift $SLURM_PROCID; vpp bid $1.toml --out $1 --no-report"
    done = cluster.run(*OPEN_MPI, "srun", "--nodes=2", "sh", "-c", task)
    assert done.returncode == 0, done.stderr
    assert [profit_in(tmp_path / name) for name in "ab"] == approx([WIND_PROFIT, 2 * WIND_PROFIT])


def test_mpich_connects_the_nodes_whatever_the_memory_held_before(cluster):
    """Importing the product leaves text behind in freed memory, which MPICH's UCX would send to Slurm."""
    script = "import bidding.studies.batch; from bidding.runtime import ranks; print(ranks.world().allreduce(1))"
    done = cluster.run(*MPICH, "srun", "--nodes=2", sys.executable, "-c", script)
    assert (done.stdout.split(), done.stderr) == (["2", "2"], "")


def test_only_the_first_node_needs_the_folder(cluster):
    """Each node has a /dev/shm of its own."""
    job = "mkdir -p /dev/shm/own && cp a.toml /dev/shm/own && cd /dev/shm/own && srun vpp check a.toml"
    done = cluster.run(*MPICH, "sbatch", "--parsable", "--nodes=2", "--wrap", job)
    assert cluster.ending(done.stdout.strip()) == ("COMPLETED", 0)
    assert cluster.log(done.stdout.strip()).count("The case is valid.") == 1


@pytest.mark.parametrize(
    ("library", "protocol"),
    [((), "none"), ((), "pmix"), (OPEN_MPI_LIBRARY, "none"), (OPEN_MPI_LIBRARY, "pmi2")],
    ids=["mpich with none", "mpich with pmix", "open mpi with none", "open mpi with pmi2"],
)
def test_tasks_that_mpi_cannot_connect_are_refused(cluster, library, protocol):
    done = cluster.run(*library, "srun", "--nodes=2", f"--mpi={protocol}", "vpp", "bid", "a.toml")
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.count("the launcher belongs to another MPI") == done.stderr.count("VPP_ALONE=1") == 2


@pytest.mark.parametrize("mpiexec", [(*OPEN_MPI_LIBRARY, *OPEN_MPI_LAUNCHER), (HYDRA,)], ids=["open mpi", "mpich"])
def test_mpiexec_within_a_job_spans_the_nodes(cluster, mpiexec):
    done = cluster.run("salloc", "--nodes=2", *mpiexec, "vpp", "example")
    assert (done.returncode, done.stdout.count("wind-farm")) == (0, 1), done.stderr
    assert {task.partition("-")[2] for task in cluster.tasks()} == {"node1", "node2"}


def test_commands_typed_in_an_interactive_shell_run_alone_unless_launched(cluster, tmp_path):
    place = shlex.join([sys.executable, "-c", "from bidding.runtime import ranks; print(ranks.launch().size)"])
    typed = f"vpp example >listed; {place} >typed; srun --overlap -n2 {place} >launched; exit\n"
    keyboard, terminal = os.openpty()
    ends = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    with subprocess.Popen(["srun", "-n4", "--pty", "bash", "--norc"], cwd=tmp_path, **ends) as shell:
        try:
            until(lambda: b"bash-" in os.read(keyboard, 4096))
            os.write(keyboard, typed.encode())
            shell.wait(120)
        finally:
            shell.kill()
            os.close(keyboard)
            os.close(terminal)
    assert "wind-farm" in (tmp_path / "listed").read_text()
    assert [(tmp_path / name).read_text().split() for name in ("typed", "launched")] == [["1"], ["2", "2"]]


def test_command_that_is_itself_given_a_terminal_runs_on_all_tasks(cluster, tmp_path):
    done = cluster.run(*MPICH, "script", "-qec", "srun -n2 --pty vpp example", "/dev/null")
    assert (done.returncode, done.stdout.count("wind-farm"), len(cluster.tasks())) == (0, 1, 2)
