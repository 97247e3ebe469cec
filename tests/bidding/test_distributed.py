"""Benders on several ranks, each of which keeps its own scenarios."""

import json
import re
import subprocess
import sys

import pandas as pd
import pytest
from pytest import approx

import bidding
import vpp
from tests.launchers import WIND, profit_in
from tests.plants import EXAMPLES, given, random_tables, tables

# The bid is the one-third quantile, 21 MW: 100 × 31 − (40 × 210 + 20 × 820) / 61.
WIDE = re.sub(
    r"capacity_mw = 30.*", f"capacity_mw = 70, output_mw.scenarios = {[[mw] for mw in range(1, 62)]} }}", WIND
)
WIDE_PROFIT = 3100 - 24_800 / 61

UNITS = {name: {"max_mw": 5, "cost": {"linear": 10, "no_load": cost}} for name, cost in (("a", 1), ("b", 100))}
PLANTS = {
    "commitment and risk": random_tables(1, ("commitment", "risk", "two_price"), scenarios=14),
    "negative prices": random_tables(2, ("negative", "curves", "grid"), periods=4, scenarios=10),
    "many bids": random_tables(3, ("curves", "risk"), periods=20, scenarios=46),
    "fewer scenarios than ranks": random_tables(4, ("commitment",), scenarios=2),
    "peak on the last rank": tables(
        [0, 0],
        grid={"import_limit_mw": 0, "export_limit_mw": 0},
        thermal=UNITS,
        load={"town": {"demand_mw": given(*[[2, 2]] * 30, [2, 8])}},
    ),
    # The audit must allow a purchase that no scenario of the first rank could take.
    "purchase for the last rank": tables(
        100, risk={"cvar_weight": 1, "cvar_level": 1}, load={"town": {"demand_mw": given(*[2] * 30, 8)}}
    ),
}
# As the command does it, but all plants in one start of the ranks.
SOLVE_ALL = """
import json, bidding, vpp
from bidding.runtime import ranks

def solve_all():
    for name, tables in json.load(open("plants.json")).items():
        bidding.solve(vpp.build_case(tables), method="benders", gap=1e-4).write(name, report=False)

ranks.lead(solve_all)
"""


@pytest.fixture
def script(mpiexec, tmp_path):
    (tmp_path / "wind.toml").write_text(WIDE)

    def script(code, *arguments, ranks=2, status=0):
        command = [*mpiexec(ranks), sys.executable, "-c", code, *arguments]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
        assert done.returncode == status, done.stderr
        return done

    return script


def command_with(*lines):
    start = "from bidding import cli", "from bidding.runtime import ranks", "rank = ranks.launch().rank"
    return "\n".join([*start, *lines, "cli.main()"])


def files_in(folder):
    return {file.name: file.read_bytes() for file in folder.glob("*.csv")}


@pytest.mark.slow
def test_three_ranks_reach_the_optimum_of_the_extensive_form(script, tmp_path):
    (tmp_path / "plants.json").write_text(json.dumps(PLANTS))
    script(SOLVE_ALL, ranks=3)
    for name, plant in PLANTS.items():
        whole = bidding.solve(vpp.build_case(plant), method="ef", gap=1e-6)
        summary = json.loads((tmp_path / name / "summary.json").read_text())
        assert summary["objective"] == approx(whole.objective, rel=1e-4), name
        assert summary["bound"] >= whole.objective - 1e-6 * abs(whole.objective), name
        labels = ["scenario", "period"]
        assert pd.read_csv(tmp_path / name / "dispatch.csv")[labels].equals(whole.dispatch[labels]), name
    assert profit_in(tmp_path / "peak on the last rank") == approx(-102 - 10 * (4 + 6 / 31))
    assert pd.read_csv(tmp_path / "purchase for the last rank" / "bids.csv").quantity_mw.tolist() == approx([-8])


@pytest.mark.slow
@pytest.mark.parametrize(("example", "keep"), [("wind-farm", 60), ("blocks", 12), ("reserves", 12)])
def test_two_ranks_write_the_tables_of_one_process(run, mpiexec, tmp_path, example, keep):
    bid = "bid", EXAMPLES / example / "case.toml", "--set", f"scenarios.keep={keep}", "--method=benders", "--gap=0.005"
    run(*bid, "--out", "one")
    run(*bid, "--out", "two", launcher=mpiexec())
    assert {"bids.csv", "dispatch.csv"} < files_in(tmp_path / "one").keys()
    assert files_in(tmp_path / "two") == files_in(tmp_path / "one")
    one, two = (pd.read_excel(tmp_path / name / "results.xlsx", sheet_name=None) for name in ("one", "two"))
    for sheet in ("Expected dispatch", "Dispatch"):
        pd.testing.assert_frame_equal(one[sheet], two[sheet])


def test_by_default_each_rank_solves_and_tabulates_its_own_scenarios(script, tmp_path):
    code = command_with(
        "from bidding.planning import tables",
        "plain = tables.dispatch_table",
        "def dispatch_table(results, paths):",
        "    print(*paths.numbers, file=open(f'rank-{rank}', 'a'))",
        "    return plain(results, paths)",
        "tables.dispatch_table = dispatch_table",
    )
    assert "(benders, " in script(code, "bid", "wind.toml", "--no-report").stdout
    shares = [list(map(int, (tmp_path / f"rank-{rank}").read_text().split())) for rank in range(2)]
    assert shares == [list(range(1, 32)), list(range(32, 62))]
    assert profit_in(tmp_path / "out") == approx(WIDE_PROFIT, rel=1e-4)


def test_audit_finds_a_fault_in_the_share_of_another_rank(script, tmp_path):
    code = command_with(
        "from bidding.planning import tables",
        "plain = tables.dispatch_table",
        "def dispatch_table(*arguments):",
        "    table = plain(*arguments)",
        "    table.loc[table.scenario == 61, 'farm.output_mw'] += 1",
        "    return table",
        "tables.dispatch_table = dispatch_table",
    )
    assert "scenario 61" in script(code, "bid", "wind.toml", status=5).stderr
    assert not (tmp_path / "out").exists()


def test_disk_that_fills_up_with_the_rows_of_another_rank_ends_the_job(script, tmp_path):
    code = command_with(
        "import resource, signal",
        "from bidding.output import formats",
        "plain = formats._csv_rows",
        "def rows(table, is_large):",
        "    resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))",
        "    return plain(table, is_large) * (1000 if rank else 1)",
        "formats._csv_rows = rows",
    )
    done = script(code, "bid", "wind.toml", "--no-report", "--quiet", ranks=3, status=2)
    assert done.stderr.count("File too large") == 1
    assert not list(tmp_path.glob("out/*.csv"))


@pytest.mark.slow
def test_time_limit_on_ranks_leaves_an_audited_plan(run, mpiexec, tmp_path):
    many = "--set", "scenarios.keep=400", "--gap=0", "--time-limit=15", "--no-report"
    done = run("bid", EXAMPLES / "wind-farm" / "case.toml", *many, launcher=mpiexec())
    assert "audited (benders, " in done.stdout
    assert pd.read_csv(tmp_path / "out" / "dispatch.csv").scenario.nunique() == 400


def test_script_gets_the_whole_dispatch_on_every_rank(script):
    done = script(
        "import os, bidding, vpp; plan = bidding.solve(vpp.load_case('wind.toml'));"
        "os.write(1, f\"{plan.method} {plan.dispatch['farm.output_mw'].sum():.0f}\\n\".encode())"
    )
    assert done.stdout.splitlines() == [f"benders {61 * 62 // 2}"] * 2
