"""Programs written against the first release keep working, and what it stored still opens.

It wrote `surface.json`, and in `format-1` the plan, the state file and the batch's progress. Never rewrite those.
"""

import json
import shutil
from pathlib import Path

import pytest
from pytest import approx

import bidding
import vpp
from tests.released.surface import surface

HERE = Path(__file__).parent
STORED = HERE / "format-1"
RELEASED = json.loads((HERE / "surface.json").read_text())
# The wind sells 4 MW throughout, the battery carries 1 MWh from 20 to 100, and the engine runs for the hour at 100.
WIND_AND_BATTERY = 4 * (20 + 100 + 60) + (100 - 20)
PROFIT = WIND_AND_BATTERY + 5 * (100 - 70) - 50


@pytest.fixture(scope="module")
def today():
    return surface()


@pytest.fixture
def case():
    return vpp.load_case(STORED / "case.toml")


@pytest.mark.parametrize("name", RELEASED)
def test_nothing_public_is_gone_or_moved(today, name):
    assert set(RELEASED[name]) <= set(today[name])
    if name.endswith("()"):
        positional = [each for each in RELEASED[name] if not each.startswith("*")]
        assert today[name][: len(positional)] == positional


def test_case_gives_the_same_profit_and_every_column_and_key(case, tmp_path):
    plan = bidding.solve(case)
    plan.write(tmp_path, report=False)
    assert plan.expected_profit == approx(PROFIT)
    for old in (STORED / "plan").iterdir():
        then, now = (file.read_text() for file in (old, tmp_path / old.name))
        if old.suffix == ".csv":
            assert now.startswith(then.splitlines()[0])
        else:
            assert json.loads(then).keys() <= json.loads(now).keys()


def test_plan_is_evaluated_and_operated(case):
    assert bidding.evaluate(case, STORED / "plan").expected_profit == approx(PROFIT)
    assert bidding.operate(case, STORED / "plan", scenario=1).profit == approx(PROFIT)


def test_state_file_plans_its_period(run, tmp_path):
    state = json.loads((STORED / "state.json").read_text()) | {"measured": {"wind.farm.output_mw": 4}}
    (tmp_path / "now.json").write_text(json.dumps(state))
    run("operate", STORED / "case.toml", "--bids", STORED / "plan", "--state", "now.json")
    after = json.loads((tmp_path / "out" / "state.json").read_text())
    assert (after["period"], after["assets"]["bess"]["energy_mwh"]) == (3, approx(1))


def test_study_resumes_without_repeating_a_run(tmp_path):
    shutil.copytree(STORED / "batch", tmp_path, dirs_exist_ok=True)
    finished = {json.loads(file.read_text())["result"]["finished_at"] for file in tmp_path.glob("progress/*")}
    runs = bidding.sweep(STORED / "study.toml", tmp_path, report=False).runs
    assert set(runs.finished_at) == finished
    assert runs.expected_profit.tolist() == approx([PROFIT, WIND_AND_BATTERY + 4 * (100 - 70) - 50])
