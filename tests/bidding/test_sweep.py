import json
import math
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import openpyxl
import pandas as pd
import pytest
from pytest import approx

import bidding
import scenarios
import vpp
from bidding.results.margins import marginal_values
from bidding.results.sweep import SOLVED
from bidding.studies import sweeping
from bidding.studies.batch import load_record, run_batch, save_record
from bidding.studies.common_paths import scaled_paths
from bidding.studies.parts import Part
from tests import browser
from tests.plants import EXAMPLES

chromium, show = browser.chromium, browser.show
REFERENCE = EXAMPLES / "reference"
CASE = """
[time]
day = 2026-06-15
zone = "Europe/Berlin"
periods = 2
[market]
price = { file = "day.csv", column = "price" }
[load.town]
demand_mw = 1
[thermal.a]
max_mw = 2
cost = { linear = 30 }
[thermal."b.1"]
max_mw = 4
cost = { linear = 200 }
"""
BASE = 2 * 70 - 110
FEW = {"scenarios.sample": 40, "scenarios.keep": 3}


@pytest.fixture
def study(tmp_path):
    def write(text, case=CASE):
        (tmp_path / "day.csv").write_text("price,dear\n10,300\n100,300\n")
        (tmp_path / "case.toml").write_text(case)
        (tmp_path / "study.toml").write_text(f'case = "case.toml"\n[[sweep]]\nname = "s"\n{text}\n')
        return tmp_path / "study.toml"

    return write


@pytest.mark.parametrize(
    ("text", "profits"),
    [
        ('vary = { "thermal.a.max_mw" = [1, 3], "load.town.demand_mw" = [0, 1] }', [70, -40, 210, 100]),
        ('combine = "zip"\nvary = { "thermal.a.max_mw" = [1, 3], "load.town.demand_mw" = [0, 1] }', [70, 100]),
        ("vary = { thermal.a.max_mw = [1] }", [-40]),
        ('scale = { "thermal.*.cost" = [0.25] }', [2.5 * 2 + 92.5 * 2 + 50 * 4 - 110]),
        ('scale = { "market.price" = [2], "load.town.demand_mw" = [3] }', [2 * 170 - 3 * 220]),
        ('vary = { "market.price.column" = ["dear"] }', [2 * (2 * 270 + 4 * 100 - 300)]),
        ('vary = { "time.day" = [2026-06-16] }', [BASE]),
        ('without = ["thermal.*"]', [-110]),
    ],
)
def test_variants_earn_what_they_do_by_hand(study, text, profits):
    runs = bidding.sweep(study(text), jobs=1).runs
    assert runs.expected_profit.tolist() == approx([BASE, *profits])
    assert runs.sweep.tolist() == ["base"] + ["s"] * len(profits)


def test_marginal_value_is_per_mw_added_and_no_change_is_marked(study):
    result = bidding.sweep(study('scale = { "thermal.*.max_mw" = [1, 2] }'))
    assert marginal_values(result)[["from", "to", "profit_per_unit"]].to_numpy().tolist() == [[6, 12, approx(140 / 6)]]
    assert result.runs.within_gaps.tolist()[1:] == [True, False]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('vary = { "thermal.a.max_mw" = [1, -1] }', "-1 is negative"),
        ('vary = { "thermal.a.maxmw" = [1] }', "Did you mean max_mw"),
        ('vary = { "thermal.a.max_mw" = 1 }', "not a list"),
        ('vary = { "market.price.column" = ["none"] }', "no column"),
        ('combine = "zip"\nvary = { "thermal.a.max_mw" = [1], "thermal.a.min_mw" = [0, 1] }', "one length"),
        ('scale = { "battery.*.charge_mw" = [2] }', "matches no asset"),
        ('scale = { "grid.import_limit_mw" = [2] }', "not set in the case"),
        ('without = ["thermal.c"]', "is no asset"),
        ("", "changes nothing"),
        ("vary = { " + ", ".join(f'"x{n}" = {list(range(100))}' for n in range(9)) + " }", "limit of 10,000"),
    ],
)
def test_bad_study_is_refused_before_any_run(study, tmp_path, text, words):
    with pytest.raises(vpp.InputError, match=words):
        bidding.sweep(study(text), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_infeasible_variant_is_recorded_and_stops_no_other(study, run, tmp_path):
    run("sweep", study('vary = { "grid.import_limit_mw" = [0], "load.town.demand_mw" = [9, 1] }'), status=1)
    runs = pd.read_csv(tmp_path / "out/runs.csv")
    assert list(runs)[:7] == ["sweep", "variant", "status", "expected_profit", "co2_t", "gap", "finished_at"]
    assert runs.status.tolist() == ["optimal", "infeasible", "optimal"]
    assert "3 MW of its demand" in runs.reason[1]
    assert runs["a.output_mwh"][2] == approx(3)
    assert openpyxl.load_workbook(tmp_path / "out/results.xlsx")["Runs"]["D2"].value == approx(BASE)


@pytest.mark.skipif(sys.platform != "linux", reason="only a forked worker inherits the patch")
def test_run_without_a_bound_is_saved_and_its_change_is_in_doubt(study, tmp_path, monkeypatch):
    def cut_short(*arguments, **keywords):
        return replace(bidding.solve(*arguments, **keywords), bound=math.inf)

    monkeypatch.setattr(sweeping, "solve", cut_short)
    for resumed in (0, 2):
        result = bidding.sweep(study('vary = { "thermal.a.max_mw" = [1] }'), tmp_path / "out")
        assert (result.resumed, result.runs.difference[1], result.runs.within_gaps[1]) == (resumed, approx(-70), True)
        assert result.runs[["gap", "bound"]].isna().all(axis=None)


def fragile(task):
    if task == "die":
        os._exit(9)
    return {"status": "optimal", "value": 1 / task}


def test_crash_stops_no_other_and_is_tried_again(tmp_path):
    records = run_batch(fragile, {"a": 1, "b": "die", "c": 0, "d": 2}, tmp_path, 1, lambda *_: None).records
    assert [record["status"] for record in records.values()] == ["optimal", "failed", "failed", "optimal"]
    assert "code 9" in records["b"]["reason"]
    assert "ZeroDivisionError" in records["c"]["reason"]
    assert run_batch(fragile, {"a": 5, "b": 4}, tmp_path, 1, lambda *_: None).records["b"]["value"] == 0.25


def test_only_runs_whose_inputs_changed_are_redone(study, tmp_path):
    file = study('vary = { "market.price.column" = ["dear"] }')
    first = bidding.sweep(file, tmp_path / "out", report=False).runs
    (tmp_path / "day.csv").write_text("price,dear\n10,30\n100,30\n")
    second = bidding.sweep(file, tmp_path / "out", report=False).runs
    assert (first.finished_at == second.finished_at).tolist() == [True, False]
    assert second.expected_profit[1] == approx(-60)


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGKILL")
def test_killed_batch_resumes(run, tmp_path):
    command = [sys.executable, "-m", "bidding", "sweep", REFERENCE, "--jobs", "1", "--quiet"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) as process:
        while len(list(tmp_path.glob("out/progress/*.json"))) < 3 and process.poll() is None:
            time.sleep(0.02)
        process.send_signal(signal.SIGKILL)
        assert process.stdout.read() == b""  # The pipe closes only once the workers have gone too.
    saved = {json.loads(file.read_text())["result"]["finished_at"] for file in tmp_path.glob("out/progress/*.json")}
    run("sweep", REFERENCE, "--no-report")
    assert saved < set(pd.read_csv(tmp_path / "out/runs.csv").finished_at)


# Unit a earns 70 a MW, and the town pays 110. The base's 2 MW come twice, and are solved once.
SIZES = 'vary = { "thermal.a.max_mw" = [1, 2, 3, 4, 5] }'
PROFITS = [70 * mw - 110 for mw in (2, 1, 2, 3, 4, 5)]


@pytest.mark.parametrize(("runs", "parts"), [(1, 1), (2, 5), (10, 3), (64, 8), (1001, 64)])
def test_parts_hold_every_run_once_in_equal_shares(runs, parts):
    shares = [Part(number, parts).share(range(runs)) for number in range(1, parts + 1)]
    assert sorted(run for share in shares for run in share) == list(range(runs))
    assert max(map(len, shares)) - min(map(len, shares)) <= 1


@pytest.mark.parametrize("slow", [range(100), range(0, 400, 4), range(1, 400, 2)], ids=["first", "fourth", "second"])
def test_slow_runs_are_spread_over_the_parts(slow):
    counts = [len(set(Part(number, 4).share(range(400))) & set(slow)) for number in (1, 2, 3, 4)]
    assert counts == approx([len(slow) / 4] * 4, rel=0.15)


def test_gathered_parts_give_the_files_of_one_process(study, run, tmp_path):
    file = study('vary = { "grid.import_limit_mw" = [0, 5], "load.town.demand_mw" = [9, 1] }')
    parts = [bidding.sweep(file, tmp_path / "out", part=(number, 3)) for number in (1, 2, 3)]
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["progress"]
    assert (sorted(len(part.runs) for part in parts), sum(part.failed for part in parts)) == ([1, 2, 2], 1)
    assert "Took over 5 runs from before, and solved 0." in run("sweep", file, status=1).stdout
    bidding.sweep(file, tmp_path / "one", jobs=1)

    def files(folder):
        sheets = pd.read_excel(folder / "results.xlsx", sheet_name=None, engine="openpyxl")
        tables = [pd.read_csv(folder / "runs.csv", dtype=str), *sheets.values()]
        texts = [(folder / name).read_text("utf-8") for name in ("summary.json", "report.html")]
        return [table.drop(columns="finished_at", errors="ignore").to_csv() for table in tables] + texts

    assert files(tmp_path / "out") == files(tmp_path / "one")


def test_part_resumes_and_gathering_solves_only_what_is_missing(study, tmp_path):
    file, out = study(SIZES), tmp_path / "out"
    first = bidding.sweep(file, out, part="2/2")
    again = bidding.sweep(file, out, part=(2, 2))
    pd.testing.assert_frame_equal(first.runs, again.runs)
    whole = bidding.sweep(file, out, report=False)
    assert 0 == first.resumed < again.resumed == len(first.runs) == whole.resumed < len(PROFITS)
    assert set(first.runs.finished_at) < set(whole.runs.finished_at)
    assert whole.runs.expected_profit.tolist() == approx(PROFITS)
    assert first.runs.expected_profit.tolist() == approx((70 * first.runs["thermal.a.max_mw"] - 110).tolist())
    assert first.runs.difference.isna().all()


@pytest.mark.parametrize(
    ("name", "old", "new", "resumed", "profits"),
    [
        ("day.csv", "100,", "110,", 0, [80 * mw - 120 for mw in (2, 1, 2, 3, 4, 5)]),
        ("case.toml", "linear = 30", "linear = 40", 0, [60 * mw - 110 for mw in (2, 1, 2, 3, 4, 5)]),
        ("study.toml", "[1, 2, 3, 4, 5]", "[5, 6, 1]", 3, [70 * mw - 110 for mw in (2, 5, 6, 1)]),
    ],
)
def test_parts_from_before_a_change_are_not_gathered(study, tmp_path, name, old, new, resumed, profits):
    file = study(SIZES)
    for number in (1, 2):
        bidding.sweep(file, tmp_path / "out", part=(number, 2))
    (tmp_path / name).write_text((tmp_path / name).read_text().replace(old, new))
    result = bidding.sweep(file, tmp_path / "out", report=False)
    assert (result.resumed, result.runs.expected_profit.tolist()) == (resumed, approx(profits))


def test_part_without_runs_does_no_harm(study, run):
    assert "part 40/40: 0 of 6 runs, 0 failed" in run("sweep", study(SIZES), "--part", "40/40").stdout


@pytest.mark.parametrize(
    ("part", "words"),
    [
        *((part, "count from 1 to 4") for part in ("0/4", "5/4", (0, 4))),
        ("1/0", "no parts"),
        *((part, "is not K/N") for part in ("", "3", "/4", "-1/4", "1.5/4", "1/2/3", "a/b", 2, (1,), (True, 2))),
    ],
)
def test_bad_part_is_refused(study, tmp_path, part, words):
    with pytest.raises(vpp.InputError, match=words):
        bidding.sweep(study(SIZES), tmp_path / "out", part=part)
    assert not (tmp_path / "out").exists()


def test_part_needs_a_folder(study):
    with pytest.raises(vpp.InputError, match="needs `out`"):
        bidding.sweep(study(SIZES), part=(1, 2))


@pytest.mark.slow
def test_parts_run_at_once_even_the_same_one_twice(study, run, tmp_path):
    file = study(SIZES)
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda part: run("sweep", file, "--part", part), ("1/2", "2/2", "2/2")))
    result = bidding.sweep(file, tmp_path / "out", report=False)
    assert (result.resumed, result.runs.expected_profit.tolist()) == (6, approx(PROFITS))


def test_run_that_two_batches_save_at_once_is_always_whole(tmp_path):
    records = [{"status": "optimal", "reason": letter * size} for letter, size in (("a", 10), ("b", 100_000))]

    def save_and_load(record):
        save_record(tmp_path, "key", record)
        return load_record(tmp_path, "key")

    with ThreadPoolExecutor(4) as pool:
        assert all(found in records for found in pool.map(save_and_load, records * 50))
    assert [path.name for path in (tmp_path / "progress").iterdir()] == ["key.json"]


def test_variants_share_their_random_numbers(tmp_path):
    case = (
        vpp.copy_example("wind-farm", tmp_path)
        .read_text()
        .replace("capacity_mw = 50", "capacity_mw = 50\noutput_basis_mw = 50")
    )
    second = case[case.index("[wind.farm]") : case.index("[battery")].replace("farm", "other")
    (tmp_path / "case.toml").write_text(case[: case.index("[battery")].replace("volume_tick_mw = 0.1", "") + second)
    (tmp_path / "study.toml").write_text(
        'case = "case.toml"\n[[sweep]]\nname = "none"\nvary = { "wind.farm.capacity_mw" = [0] }\n'
        '[[sweep]]\nname = "gone"\nwithout = ["wind.farm"]\n'
        '[[sweep]]\nname = "double"\nwithout = ["wind.farm"]\nscale = { "wind.other.capacity_mw" = [2] }\n'
    )
    _, none, gone, double = bidding.sweep(tmp_path, gap=1e-8).runs.expected_profit
    assert (gone, double) == approx((none, 2 * none))


@pytest.mark.parametrize(("kind", "more"), [("wind", ""), ("solar_heat", 'heat = "h"\n[heat.h]\ndemand_mw = 1')])
def test_capacity_that_leaves_the_output_as_it_is_gets_a_warning(study, kind, more):
    asset = f"[{kind}.w]\ncapacity_mw = 5\noutput_mw = 1\n{more}"
    file = study(f'vary = {{ "{kind}.w.capacity_mw" = [9] }}', CASE + asset)
    assert "output_basis_mw = 5" in bidding.sweep(file).warnings[0]


@pytest.mark.parametrize("method", ["auto", pytest.param("ph", marks=pytest.mark.slow)])
def test_ranks_give_the_same_results_as_processes(study, run, mpiexec, tmp_path, method):
    file = study('vary = { "grid.import_limit_mw" = [0, 5], "load.town.demand_mw" = [9, 1] }')
    run("sweep", file, "--out", "local", "--no-report", "--method", method, status=1)
    done = run("sweep", file, "--out", "ranks", "--no-report", "--method", method, status=1, launcher=mpiexec(3))
    assert done.stdout.count("5 runs, 1 failed") == 1
    local, ranks = (
        pd.read_csv(tmp_path / name / "runs.csv").drop(columns="finished_at") for name in ("local", "ranks")
    )
    pd.testing.assert_frame_equal(local, ranks)


@pytest.fixture(scope="module")
def thesis(tmp_path_factory):
    out = tmp_path_factory.mktemp("thesis")
    return bidding.sweep(REFERENCE, out, gap=1e-7), out


def test_study_of_the_thesis_gives_every_exact_profit(thesis):
    runs = thesis[0].runs.set_index("sweep")
    assert set(runs.status) <= set(SOLVED)
    names = {
        "base": lambda run: "base",
        "wind": lambda run: f"wind {run['wind.farm.capacity_mw']:g} MW",
        "thermal": lambda run: f"thermal {15 * run['thermal.*.max_mw']:.0f} MW",
        "battery": lambda run: f"battery {run['battery.bess.capacity_mwh']:g} MWh {run['battery.bess.charge_mw']:g} MW",
        "flexibility": lambda run: f"flex up {run['load.town.flex_up']} down {run['load.town.flex_down']}",
        "neither": lambda run: "no battery and no flex",
        "load": lambda run: f"load x{run['load.town.demand_mw']}",
        "price day": lambda run: run["market.price.column"],
        "imbalance": lambda run: (
            f"markup {run['imbalance.shortfall_markup']} discount {run['imbalance.surplus_discount']}"
        ),
    }
    found = {names[sweep](run): run.expected_profit for sweep, run in runs.iterrows() if sweep in names}
    exact = pd.read_csv(REFERENCE / "published.csv", index_col="variant").exact_profit.to_dict()
    assert {name: found[name] for name in exact} == approx(exact, abs=0.025)


def test_report_draws_each_kind_of_chart(thesis, show):
    report = show((thesis[1] / "report.html").read_text(encoding="utf-8"))
    assert max(report.traces("Change from the base case")["Gain"]["x"]) == approx(124_470.64 - 57_921.88, abs=0.05)
    assert len(report.traces("Expected profit against CVaR")["Level 1"]["x"]) == 5
    assert report.rows("Between neighbouring sizes")[0] == ["wind.farm.capacity_mw", "20 to 30 MW", "1,666.80"]


def test_variant_with_blocks_gets_the_whole_sample_at_its_size():
    base = vpp.load_case(EXAMPLES / "blocks", {"bids.blocks": 0, "wind.farm.output_basis_mw": 50, **FEW})
    variant = vpp.build_case(base.tables, {"bids.blocks": 2, "wind.farm.capacity_mw": 100}, folder=base.folder)
    paths, farm = scenarios.build(base), "wind.farm.output_mw"
    assert scaled_paths(paths, base, variant).sample.values[farm] == approx(2 * paths.sample.values[farm])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "key", "value"), [("blocks", "bids.blocks", 3), ("reserves", "reserve.fcr.block_h", 1)]
)
def test_run_earns_what_a_bid_of_its_own_does(tmp_path, example, key, value):
    shutil.copytree(EXAMPLES / example, tmp_path, dirs_exist_ok=True)
    (tmp_path / "study.toml").write_text(f'case = "case.toml"\n[[sweep]]\nname = "s"\nvary = {{ "{key}" = [{value}] }}')
    small = FEW | {"time.periods": 8, "bids.blocks": 0}
    runs = bidding.sweep(tmp_path, overrides=small, jobs=1).runs
    plan = bidding.solve(vpp.load_case(tmp_path, small | {key: value}), jobs=1)
    assert runs.objective[1] == approx(plan.objective)
