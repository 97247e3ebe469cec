import hashlib
import json
import signal
import subprocess
import sys
from importlib.metadata import version

import openpyxl
import pandas as pd
import pytest

import bidding
import vpp
from bidding.methods.core.search import Search
from bidding.output.folder import write_files
from bidding.output.formats import csv_file, text_file
from tests.plants import EXAMPLES, SMALL, case, solve

REFERENCE = EXAMPLES / "reference" / "case.toml"


def test_example_is_copied_checked_and_bid(run, tmp_path):
    assert "reference" in run("example").stdout
    run("example", "reference", "plant")
    assert "battery.bess" in run("check", "plant/case.toml").stdout
    done = run("bid", "plant/case.toml", "--out", "o", "--set", "name=Mine")
    assert "Mine: 2021-08-27" in done.stdout
    assert "gap" in done.stderr

    summary = json.loads((tmp_path / "o/summary.json").read_text())
    assert summary["expected_profit"] == pytest.approx(57_921.88, rel=1e-4)
    assert sum(summary["breakdown"].values()) == pytest.approx(summary["expected_profit"])
    assert (summary["format"], summary["status"], summary["scenarios"], summary["periods"]) == (
        1,
        "optimal",
        5,
        24,
    )
    digest = hashlib.sha256((tmp_path / "plant/wind.csv").read_bytes()).hexdigest()
    assert summary["input_hashes"]["wind.csv"] == digest
    lines = {path.name: path.read_text().splitlines() for path in (tmp_path / "o").glob("*.csv")}
    assert lines["bids.csv"][0] == "period,start,price,quantity_mw"
    assert lines["bids.csv"][1].startswith("1,2021-08-27T00:00:00+03:00,,")
    assert lines["commitment.csv"][0] == "period,start,g1,g2,g3,g4"
    assert lines["scenarios.csv"][:2] == [
        "scenario,probability,period,start,wind.farm.output_mw",
        "1,0.112,1,2021-08-27T00:00:00+03:00,16.45",
    ]
    assert len(lines["dispatch.csv"]) == 1 + 5 * 24


def test_version(run):
    assert run("--version").stdout.strip() == f"vpp-bidding {version('vpp-bidding')}"


def test_scenarios_are_generated_and_reduced(run, tmp_path):
    run("scenarios", EXAMPLES / "wind-farm/case.toml", "--set", "scenarios.keep=7")
    first = pd.read_csv(tmp_path / "out/scenarios.csv").query("period == 1")
    assert (len(first), first.probability.sum()) == (7, pytest.approx(1))


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["missing.toml"], 2, "missing.toml"),
        ([REFERENCE, "--set", "battery.bess.soc_min=10"], 2, "write 0.1"),
        ([REFERENCE, "--gap", "5"], 2, "--gap"),
        ([REFERENCE, "--solver", "nonesuch"], 2, "no solver nonesuch"),
        ([REFERENCE, "--set", "grid.import_limit_mw=0", "--set", "wind.farm.capacity_mw=0"], 3, "load.town"),
        ([REFERENCE, "--time-limit", "1e-6"], 4, "No plan"),
    ],
)
def test_failure_has_its_status_and_leaves_nothing(run, tmp_path, arguments, status, words):
    assert words in run("bid", *arguments, status=status).stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_interrupt_ends_with_130_and_no_bids(tmp_path):
    settings = ["--set", "scenarios.keep=1000", "--method", "ef"]
    command = [sys.executable, "-m", "bidding", "bid", EXAMPLES / "wind-farm/case.toml", *settings]

    def heed_interrupts():
        """A shell starts background jobs with the signal ignored, and their children inherit that."""
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(
        command, cwd=tmp_path, stderr=subprocess.PIPE, text=True, preexec_fn=heed_interrupts
    ) as process:
        process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert (process.stderr.read(), process.wait()) == ("Interrupted.\n", 130)
    assert not list(tmp_path.iterdir())


def test_time_limit_gives_the_best_plan_so_far(monkeypatch):
    monkeypatch.setattr(Search, "out_of_time", property(lambda search: search.incumbent is not None))
    plan = bidding.solve(vpp.load_case(REFERENCE), time_limit=1000)
    assert plan.status == "feasible"
    assert plan.objective < 57_921.88 < plan.bound
    assert "time limit" in plan.warnings[-1]


def test_names_stay_text_in_csv_and_workbook(tmp_path):
    solve(1, name="=1+1", thermal={"=SUM(A1)": {"max_mw": 1}}).write(tmp_path)
    assert pd.read_csv(tmp_path / "commitment.csv").columns[2] == "'=SUM(A1)"
    cells = [cell for sheet in openpyxl.load_workbook(tmp_path / "results.xlsx") for row in sheet for cell in row]
    assert {"=1+1", "=SUM(A1)"} <= {cell.value for cell in cells}
    assert "f" not in {cell.data_type for cell in cells}


def test_large_table_is_written_exactly(tmp_path):
    table = pd.DataFrame({"start": "2026-06-15T00:00:00+02:00", "a,b": [n / 7 for n in range(20_000)]})
    csv_file(table)(tmp_path / "t.csv")
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "t.csv", dtype={"a,b": str}).astype({"a,b": float}), table, check_exact=True
    )


def test_failed_write_leaves_the_old_files(tmp_path):
    def full_disk(path):
        raise OSError(28, "No space left on device")

    (tmp_path / "a").write_text("old")
    with pytest.raises(vpp.InputError, match="No space"):
        write_files(tmp_path, {"a": text_file("new"), "b": full_disk})
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "old"}


def test_results_never_overwrite_an_input(tmp_path):
    (tmp_path / "scenarios.csv").write_text("price\n5\n")
    plan = bidding.solve(case({"file": str(tmp_path / "scenarios.csv"), "column": "price"}, periods=1))
    with pytest.raises(vpp.InputError, match="destroy an input"):
        plan.write(tmp_path)


def test_report_of_an_earlier_plan_does_not_stay_beside_new_bids(tmp_path):
    plan = bidding.solve(vpp.load_case(SMALL / "wind-newsvendor.toml"))
    plan.write(tmp_path)
    plan.write(tmp_path, report=False)
    assert not (tmp_path / "results.xlsx").exists()


def test_edited_example_is_not_overwritten(tmp_path):
    vpp.copy_example("reference", tmp_path).write_text("mine")
    with pytest.raises(vpp.InputError, match="differs"):
        vpp.copy_example("reference", tmp_path)


@pytest.mark.parametrize(
    "fault",
    [
        "import vpp; vpp.list_examples = lambda: 1 / 0",
        "import vpp; vpp.list_examples = lambda: sys.exit(1)",
        "import vpp; vpp.list_examples = input",
        "sys.modules['pandas'] = None",
    ],
)
def test_crash_is_not_taken_for_a_partly_failed_batch(fault):
    script = f"import sys; {fault}; from bidding.cli import main; main()"
    done = subprocess.run([sys.executable, "-c", script, "example"], input="", capture_output=True, text=True)
    assert done.returncode == 5
    assert "Traceback" in done.stderr
