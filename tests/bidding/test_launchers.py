"""Each task that a launcher starts gets its result, or is refused."""

import os
import shlex
import subprocess
import sys

import pandas as pd
import pytest
from pytest import approx

from bidding.runtime import launcher, ranks
from tests.launchers import HYDRA, OPEN_MPI_LAUNCHER, OPEN_MPI_LIBRARY, VPP, WIND_PROFIT, profit_in, wind_at

STEP = {"SLURM_PROCID": "5", "SLURM_STEP_NUM_TASKS": "64"}
SLURMS_PMIX = {**STEP, "PMIX_RANK": "5", "PMIX_NAMESPACE": "slurm.pmix.7.0"}
WITHOUT_MPI4PY = (sys.executable, "-c", "import sys; sys.modules['mpi4py'] = None; from bidding import cli; cli.main()")
BID = (*VPP, "bid", "--no-report", "--quiet")
needs_hydra = pytest.mark.skipif(not os.path.lexists(HYDRA), reason="needs the mpich wheel")


@pytest.fixture
def start(tmp_path):
    """Run a command in a folder with two cases, of which `b.toml` earns twice what `a.toml` does."""
    (tmp_path / "a.toml").write_text(wind_at(100))
    (tmp_path / "b.toml").write_text(wind_at(200))
    return lambda *command: subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        pytest.param({}, ("none", 0, 1, True), id="alone"),
        pytest.param({"PMI_RANK": "1", "PMI_SIZE": "2", "MPI_LOCALNRANKS": "2"}, ("hydra", 1, 2, True), id="mpich"),
        pytest.param({"PMI_RANK": "1", "PMI_SIZE": "2"}, ("other", 1, 2, True), id="pmi"),
        pytest.param({"PMI_PORT": "a:1", "PMI_ID": "0", "MPI_LOCALNRANKS": "2"}, ("hydra", 0, 2, False), id="port"),
        pytest.param({"PMIX_RANK": "3", "PMIX_NAMESPACE": "job"}, ("other", 3, 4, False), id="pmix"),
        pytest.param(STEP, ("srun", 5, 64, True), id="srun"),
        pytest.param({**STEP, "PMI_RANK": "5", "PMI_SIZE": "64"}, ("srun", 5, 64, True), id="srun with pmi2"),
        pytest.param(SLURMS_PMIX, ("srun", 5, 64, True), id="srun with pmix"),
        pytest.param({"SLURM_PROCID": "0", "SLURM_NTASKS": "64"}, ("none", 0, 1, True), id="batch script without srun"),
        pytest.param(
            {**STEP, "OMPI_COMM_WORLD_RANK": "7", "OMPI_COMM_WORLD_SIZE": "8", "PMIX_RANK": "7"},
            ("open mpi", 7, 8, True),
            id="open mpi within slurm",
        ),
        pytest.param(
            {**SLURMS_PMIX, "PMI_RANK": "7", "PMI_SIZE": "8", "MPI_LOCALNRANKS": "4"},
            ("hydra", 7, 8, True),
            id="mpich within slurm",
        ),
        pytest.param({**STEP, "PMIX_RANK": "7", "PMIX_NAMESPACE": "job"}, ("other", 7, 8, False), id="pmix in slurm"),
        pytest.param({**STEP, "VPP_ALONE": "1"}, ("none", 0, 1, True), id="told to run alone"),
        pytest.param({**STEP, "VPP_ALONE": "0"}, ("srun", 5, 64, True), id="told not to"),
    ],
)
def test_launcher_is_read_from_the_environment(monkeypatch, environment, expected):
    monkeypatch.setattr(os, "environ", environment)
    assert launcher.find() == expected
    if expected[3]:
        assert ranks.launch() == expected[1:3]


def test_ranks_with_the_same_command_work_together_and_the_others_apart(start, mpiexec, tmp_path):
    hedge = (*BID, "--method", "ph")
    done = start(*mpiexec(1), *hedge, "a.toml", "--out", "a", ":", "-n", "2", *hedge, "b.toml", "--out", "b")
    assert (done.returncode, done.stderr, done.stdout.count("Expected profit")) == (0, "", 2)
    assert [profit_in(tmp_path / name) for name in "ab"] == approx([WIND_PROFIT, 2 * WIND_PROFIT], rel=1e-3)


def test_same_command_in_different_folders_runs_in_each(start, mpiexec, tmp_path):
    for name in "ab":
        (tmp_path / name).mkdir()
        (tmp_path / f"{name}.toml").rename(tmp_path / name / "case.toml")
    done = start(*mpiexec(1), "-wdir", tmp_path / "a", *BID, ".", ":", "-n", "1", "-wdir", tmp_path / "b", *BID, ".")
    assert done.returncode == 0, done.stderr
    assert [profit_in(tmp_path / name / "out") for name in "ab"] == approx([WIND_PROFIT, 2 * WIND_PROFIT])


def test_command_that_fails_fails_the_job_but_not_the_other_command(start, mpiexec, tmp_path):
    done = start(*mpiexec(1), *BID, "a.toml", "--out", "a", ":", "-n", "1", *BID, "missing.toml", "--out", "b")
    assert (done.returncode, done.stderr.count("missing.toml does not exist")) == (2, 1)
    assert profit_in(tmp_path / "a") == approx(WIND_PROFIT)


@needs_hydra
def test_different_commands_for_one_folder_are_refused(start):
    done = start(HYDRA, "-n", "1", *BID, "a.toml", ":", "-n", "1", *BID, "b.toml")
    assert (done.returncode, done.stdout.count("Expected profit")) == (2, 1)
    assert "another run is using out" in done.stderr


@needs_hydra
def test_hydra_with_a_port_runs_the_command_once(start, tmp_path):
    done = start(HYDRA, "-pmi-port", "-n", "2", *BID, "a.toml", "--method", "ef")
    assert (done.returncode, done.stderr, done.stdout.count("Expected profit")) == (0, "", 1)


@pytest.mark.cluster
def test_launcher_that_speaks_only_pmix_runs_the_command_once(start):
    hidden = ("env", "-u", "OMPI_COMM_WORLD_RANK", "-u", "OMPI_COMM_WORLD_SIZE")
    done = start(*OPEN_MPI_LIBRARY, *OPEN_MPI_LAUNCHER, "-n", "2", *hidden, *VPP, "check", "a.toml")
    assert (done.returncode, done.stderr, done.stdout.count("The case is valid.")) == (0, "", 1)


@pytest.mark.parametrize(("rank", "status"), [(0, 0), (1, 2)])
def test_without_mpi_only_the_first_task_of_an_unknown_number_runs(start, rank, status):
    done = start("env", f"PMIX_RANK={rank}", *WITHOUT_MPI4PY, "check", "a.toml")
    assert (done.returncode, "pip install mpi4py" in done.stderr) == (status, bool(status))


@pytest.mark.parametrize("arguments", [["--version"], ["--help"], ["bid", "--help"]], ids=" ".join)
def test_version_and_help_need_no_mpi(start, arguments):
    done = start("env", "SLURM_PROCID=0", "SLURM_STEP_NUM_TASKS=4", *WITHOUT_MPI4PY, *arguments)
    assert (done.returncode, done.stderr, "vpp" in done.stdout) == (0, "", True)


@needs_hydra
def test_scripts_that_run_alone_solve_a_case_each_without_mpi(start, tmp_path):
    code = (
        "import os, sys; sys.modules['mpi4py'] = None; import bidding, vpp; name = 'ab'[int(os.environ['PMI_RANK'])];"
        "bidding.solve(vpp.load_case(f'{name}.toml')).write(name, report=False)"
    )
    done = start("env", "VPP_ALONE=1", HYDRA, "-n", "2", sys.executable, "-c", code)
    assert done.returncode == 0, done.stderr
    assert [profit_in(tmp_path / name) for name in "ab"] == approx([WIND_PROFIT, 2 * WIND_PROFIT])


@needs_hydra
def test_scripts_with_different_batches_are_refused(start):
    code = """
import os, bidding, vpp
name = 'ab'[int(os.environ['PMI_RANK'])] + '.toml'
for batch in (lambda: bidding.sweep(name), lambda: bidding.backtest(vpp.load_case(name), '2026-06-15', '2026-06-15')):
    try:
        batch()
    except vpp.InputError as error:
        print(error)
"""
    done = start(HYDRA, "-n", "2", sys.executable, "-c", code)
    assert (done.stdout.count("different batches"), done.stdout.count("VPP_ALONE=1")) == (4, 4), done.stderr


@needs_hydra
def test_batches_of_a_script_go_to_the_folder_that_the_first_rank_names(start, tmp_path):
    (tmp_path / "study.toml").write_text('case = "a.toml"\n[[sweep]]\nname = "p"\nvary = { "market.price" = [200] }')
    (tmp_path / "known.toml").write_text(
        'time = { day = 2026-06-15, zone = "UTC" }\nmarket.price = 100\nwind.farm = { capacity_mw = 3, output_mw = 2 }'
    )
    code = """
import os, bidding, vpp
first = os.environ['PMI_RANK'] == '0'
bidding.sweep('study.toml', 'sweep' if first else None, report=False)
bidding.backtest(vpp.load_case('known.toml'), '2026-06-15', '2026-06-15', 'days' if first else None, report=False)
"""
    done = start(HYDRA, "-n", "2", sys.executable, "-c", code)
    assert done.returncode == 0, done.stderr
    assert pd.read_csv(tmp_path / "sweep" / "runs.csv").expected_profit.tolist() == approx(
        [WIND_PROFIT, 2 * WIND_PROFIT]
    )
    assert pd.read_csv(tmp_path / "days" / "days.csv").profit.tolist() == approx([24 * 2 * 100] * 3)


@pytest.mark.cluster
@pytest.mark.parametrize(
    ("mismatch", "library"),
    [
        (OPEN_MPI_LAUNCHER, "MPICH"),
        ((*OPEN_MPI_LIBRARY, HYDRA), "Open MPI"),
        ((*OPEN_MPI_LIBRARY, HYDRA, "-pmi-port"), "Open MPI"),
    ],
    ids=["open mpi starts mpich", "mpich starts open mpi", "with a port"],
)
def test_launcher_of_another_mpi_is_refused(start, mismatch, library):
    done = start(*mismatch, "-n", "2", *BID, "a.toml")
    assert (done.returncode, done.stdout) == (2, "")
    assert f"the launcher belongs to another MPI than mpi4py uses ({library})" in done.stderr
    assert all(line.startswith("Started ") and line.endswith("VPP_ALONE=1.") for line in done.stderr.splitlines())


@needs_hydra
def test_second_program_in_a_task_is_refused(start):
    command = shlex.join([*VPP, "example"])
    done = start(HYDRA, "-n", "2", "sh", "-c", f"{command} && {command}")
    assert (done.returncode, done.stdout.count("wind-farm")) == (2, 1)
    assert "another program in this task" in done.stderr


@needs_hydra
def test_script_that_has_loaded_pyomo_is_refused_before_mpi_starts(start):
    code = "import bidding, vpp; bidding.solve(vpp.load_case('a.toml'))"
    done = start("env", "OMPI_COMM_WORLD_RANK=0", "OMPI_COMM_WORLD_SIZE=2", "PMIX_RANK=0", sys.executable, "-c", code)
    assert "Started on 2 ranks, but the launcher belongs to another MPI" in done.stderr


def test_task_gives_up_on_others_that_run_something_else(start, mpiexec):
    impatient = "from bidding import cli; cli._NOTICE_SECONDS, cli._PATIENCE_SECONDS = 0.5, 1; cli.main()"
    done = start(*mpiexec(1), "true", ":", "-n", "1", sys.executable, "-c", impatient, "bid", "a.toml")
    assert done.returncode != 0
    assert "VPP_ALONE=1.\nThe other tasks did not start vpp within 1 s." in done.stderr
