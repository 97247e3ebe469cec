import json
import signal
import subprocess
import sys

import pytest

from tests.launchers import WIND, WIND_PROFIT
from tests.plants import EXAMPLES, SMALL


@pytest.fixture
def script(mpiexec, tmp_path):
    """Run Python on two ranks, in a folder with `wind.toml`."""
    (tmp_path / "wind.toml").write_text(WIND)

    def script(code, *arguments):
        command = [*mpiexec(), sys.executable, "-c", code, *arguments]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)

    return script


def summary(folder):
    return json.loads((folder / "out" / "summary.json").read_text())


def test_two_ranks_hedge_and_speak_once(run, mpiexec, tmp_path):
    (tmp_path / "wind.toml").write_text(WIND)
    done = run("bid", "wind.toml", "--method=ph", "--no-report", "--quiet", launcher=mpiexec())
    result = summary(tmp_path)
    assert (result["method"], result["status"]) == ("ph", "optimal")
    assert result["objective"] - 1e-6 <= WIND_PROFIT <= result["bound"] + 1e-6
    assert done.stdout.startswith("wind: 2026-06-15")
    assert (done.stdout.count("Expected profit"), done.stderr) == (1, "")


def test_two_ranks_reach_the_reference_optimum(run, mpiexec, tmp_path):
    run("bid", EXAMPLES / "reference" / "case.toml", "--method=ph", "--no-report", launcher=mpiexec())
    assert summary(tmp_path)["objective"] == pytest.approx(57_921.88, rel=1e-4)


def test_more_ranks_than_scenarios(run, mpiexec, tmp_path):
    (tmp_path / "wind.toml").write_text(WIND)
    two = "wind.farm.output_mw={scenarios=[[2],[8]]}"
    run(
        "bid",
        "wind.toml",
        "--set",
        two,
        "--set",
        "risk.cvar_weight=0.5",
        "--method=ph",
        "--no-report",
        launcher=mpiexec(3),
    )
    # Bidding 2 MW earns 200 or 680: half of the mean, and half of the worse.
    assert summary(tmp_path)["objective"] == pytest.approx(320, rel=1e-4)


def test_another_method_runs_once(run, mpiexec, tmp_path):
    done = run("bid", SMALL / "wind-newsvendor.toml", "--method", "ef", "--no-report", launcher=mpiexec())
    assert (summary(tmp_path)["method"], done.stdout.count("Expected profit")) == ("ef", 1)


def test_bad_input_is_reported_once(run, mpiexec):
    assert (
        run("bid", "missing.toml", status=2, launcher=mpiexec()).stderr == run("bid", "missing.toml", status=2).stderr
    )


def test_impossible_case_is_reported_once(run, mpiexec, tmp_path):
    (tmp_path / "wind.toml").write_text(WIND + "grid.export_limit_mw = 24.5")
    done = run("bid", "wind.toml", "--set", "wind.farm.curtailable=false", status=3, launcher=mpiexec())
    assert done.stderr.count("scenario 25") == 1
    assert not (tmp_path / "out").exists()


FAULTY = """
import os, signal, vpp
from bidding import cli
from bidding.runtime import ranks
from bidding.methods.hedging import bundles
from bidding.methods.recourse import subproblem

def fail(*arguments, **keywords):
    {fault}

if ranks.launch().rank in {ranks}:
    {place} = fail
cli.main()
"""


@pytest.mark.parametrize(
    ("place", "failing", "fault", "status", "message"),
    [
        ("bundles.Bundle.solve", [1], "raise vpp.SolverError('It broke.')", 5, "It broke."),
        ("bundles.Bundle.solve", [0, 1], "raise vpp.SolverError('It broke.')", 5, "It broke."),
        ("subproblem.Recourse.dispatch", [1], "raise MemoryError", 5, "Out of memory. Keep fewer scenarios."),
        ("bundles.Bundle.solve", [0], "signal.raise_signal(signal.SIGINT)", 130, "Interrupted."),
        ("bundles.Bundle.solve", [1], "signal.raise_signal(signal.SIGINT)", 130, "Interrupted."),
    ],
)
def test_failure_on_any_rank_ends_the_job_with_one_message(script, tmp_path, place, failing, fault, status, message):
    done = script(FAULTY.format(place=place, ranks=failing, fault=fault), "bid", "wind.toml", "--method=ph", "--quiet")
    assert (done.returncode, done.stderr) == (status, f"{message}\n")
    assert not (tmp_path / "out").exists()


def test_ctrl_c_at_the_launcher_ends_the_job(mpiexec, tmp_path):
    (tmp_path / "wind.toml").write_text(WIND)
    fault = "print('solving', file=os.sys.stderr, flush=True); signal.pause()"
    code = FAULTY.format(place="bundles.Bundle.solve", ranks=[0], fault=fault)
    command = [*mpiexec(), sys.executable, "-c", code, "bid", "wind.toml", "--method=ph", "--quiet"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as job:
        assert job.stderr.readline() == "solving\n"
        job.send_signal(signal.SIGINT)
        # Open MPI does not pass the signal on, but ends the ranks itself.
        expected = (1, "") if "mpiexec.openmpi" in command else (130, "Interrupted.\n")
        assert (job.wait(60), job.stderr.read()) == expected


def test_missing_mpi4py_says_what_to_install(script):
    done = script("import sys; sys.modules['mpi4py'] = None; from bidding import cli; cli.main()", "bid", "wind.toml")
    assert done.returncode == 2
    assert "pip install mpi4py" in done.stderr
    assert "VPP_ALONE=1" in done.stderr


def test_script_gets_the_same_plan_on_every_rank_and_writes_once(script, tmp_path):
    done = script(
        "import pathlib, bidding, vpp; plan = bidding.solve(vpp.load_case('wind.toml'));"
        "wrote = bool(plan.write('out', report=False));"
        "pathlib.Path(f'wrote-{wrote}').write_text(str(plan.objective))"
    )
    assert done.returncode == 0, done.stderr
    first, second = (float((tmp_path / f"wrote-{wrote}").read_text()) for wrote in (True, False))
    assert first == second == pytest.approx(WIND_PROFIT, rel=1e-4)


def test_ranks_with_different_cases_are_refused(script):
    done = script(
        "import bidding, vpp; from bidding.runtime import ranks;"
        "bidding.solve(vpp.load_case('wind.toml', {'market.price': 100 + ranks.launch().rank}))"
    )
    assert done.returncode != 0
    assert "different cases" in done.stderr
