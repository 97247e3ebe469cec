import json

import numpy as np
import pytest
from pytest import approx

import bidding
import scenarios
import vpp
from bidding.methods import foresight
from bidding.methods.core.search import Options
from bidding.model.instance import Instance
from tests.bidding.test_portfolio import portfolio
from tests.plants import EXAMPLES, SMALL, case, given, random_tables, wind

NEWSVENDOR = SMALL / "wind-newsvendor.toml"


def test_values_of_information_by_hand(run, tmp_path):
    run("bid", NEWSVENDOR, "--no-report")
    assert "knowing its whole day" in run("evaluate", NEWSVENDOR, "--bids", "out").stdout
    summary = json.loads((tmp_path / "out/evaluation/summary.json").read_text())
    # Bidding the mean of 5 earns 500 − 700 or 500 + 400; foresight earns 0 or 1,000.
    assert [summary[key] for key in ("expected_profit", "vss", "evpi", "cvar")] == approx([400, 50, 100, 0])
    # Two outcomes, 0 and 800: a standard error of 400, and Student's t of 12.706.
    assert summary["interval"] == approx([400 - 5082.5, 400 + 5082.5], abs=0.1)
    assert "bound" in json.loads((tmp_path / "out/summary.json").read_text())


@pytest.mark.parametrize(
    "text",
    [
        "period,start,price,quantity_mw\n1,2026-06-15T00:00:00+02:00,,7.5\n",
        "\ufeffperiod;start;price;quantity_mw\r\n1;2026-06-15T00:00:00+02:00;;7,5\r\n",
        "period,price,quantity_mw\n1,100.01,9\n1,-600,0\n1,100,7.5\n",
    ],
)
def test_edited_bids_are_priced(tmp_path, text):
    (tmp_path / "bids.csv").write_text(text, "utf-8")
    result = bidding.evaluate(vpp.load_case(NEWSVENDOR), tmp_path)
    assert result.expected_profit == approx(750 - 0.5 * 7.5 * 140 + 0.5 * 2.5 * 80)


@pytest.mark.parametrize(
    ("bids", "commitment", "words"),
    [
        ("1,,,1", "1,1\n2,1", "lacks period 2"),
        ("1,,,1\n2,,,", "1,1\n2,1", "quantity is missing"),
        ("1,,0,5\n1,,10,4\n2,,,1", "1,1\n2,1", "falls at the price 10"),
        ("1,2026-06-16T00:00:00+02:00,,1\n2,,,1", "1,1\n2,1", "--day"),
        ("1,,,1\n2,,,1", "1,1\n2,0", "min_up_h is 2"),
        ("1,,,1\n2,,,1", "1,1\n2,0.5", "Write 0 or 1"),
    ],
)
def test_spoilt_plan_is_refused(tmp_path, bids, commitment, words):
    (tmp_path / "bids.csv").write_text(f"period,start,price,quantity_mw\n{bids}\n")
    (tmp_path / "commitment.csv").write_text(f"period,g\n{commitment}\n")
    with pytest.raises(vpp.InputError, match=words):
        bidding.evaluate(case([10, 10], thermal={"g": {"max_mw": 5, "min_up_h": 2}}), tmp_path)


def test_written_plan_with_odd_names_is_read_back_whole(tmp_path):
    units = {name: {"max_mw": 5, "cost": {"linear": 40, "no_load": 1}} for name in ("=g", "1", "a, b")}
    plant = case(given([20, 90], [30, 60]), thermal=units, bids={"kind": "curve"})
    bidding.solve(plant).write(tmp_path, report=False)
    assert bidding.evaluate(plant, tmp_path).expected_profit == approx(3 * (5 * 35 - 1))


def test_bid_beyond_the_plant_is_priced_with_a_warning(tmp_path):
    (tmp_path / "bids.csv").write_text("period,price,quantity_mw\n1,,20\n")
    result = bidding.evaluate(case(100, wind=wind(10)), tmp_path)
    assert result.expected_profit == approx(600)
    assert "beyond what the plant" in result.warnings[0]


def test_commitment_that_fails_in_a_scenario_is_explained():
    def island(*demands):
        grid, unit = {"import_limit_mw": 0, "export_limit_mw": 0}, {"max_mw": 5, "cost": {"no_load": 1}}
        return case(10, grid=grid, thermal={"g": unit}, load={"town": {"demand_mw": given(*demands)}})

    with pytest.raises(vpp.InfeasibleError, match="scenario 2: 3 MW"):
        bidding.evaluate(island(0, 3), bidding.solve(island(0, 0)))


def test_generated_scenarios_are_fresh():
    plant = vpp.load_case(EXAMPLES / "wind-farm", {"scenarios.sample": 20, "scenarios.keep": 20})
    plan = bidding.solve(plant)
    result = bidding.evaluate(plant, plan)
    assert result.fresh
    assert not set(result.profits.plan.round(2)) & set(plan.profits.round(2))


def only(part, scenario):
    """Keep one scenario of a case's tables."""
    if not isinstance(part, dict):
        return part
    if "scenarios" in part and isinstance(part["scenarios"], list):
        return part["scenarios"][scenario]
    return {key: only(value, scenario) for key, value in part.items() if key not in ("probabilities", "risk", "bids")}


@pytest.mark.parametrize("solves", [600, 2], ids=["warm", "handed over"])
@pytest.mark.parametrize("seed", [None, 0, 1, 2])
def test_perfect_information_is_each_scenario_solved_alone(monkeypatch, seed, solves):
    monkeypatch.setattr(foresight, "_SOLVES", solves)
    tables = portfolio() if seed is None else random_tables(seed, ("commitment", "negative", "grid"), scenarios=6)
    plant = vpp.build_case(tables)
    found = bidding.evaluate(plant, bidding.solve(plant, gap=0.01), gap=1e-6).profits.perfect_information
    alone = [bidding.solve(vpp.build_case(only(tables, s)), gap=1e-8).objective for s in range(len(found))]
    assert found.tolist() == approx(alone, rel=1.1e-6)


def test_perfect_information_branches_on_integers_that_are_not_binary():
    # At 100, with 2.6 MW: 2 lots and a surplus at 80 earn 248, and 3 lots and a shortfall at 140 earn 244.
    # With 5.9 MW: 5 lots earn 572, and 6 lots 586.
    plant = case(100, wind=wind(2.6, 5.9), bids={"volume_tick_mw": 1})
    program = Instance.of(plant, scenarios.build(plant)).program
    assert [profit for batch in foresight.best_alone(program, Options()) for profit, _ in batch] == approx([248, 586])


def test_figures_do_not_depend_on_the_threads():
    plant = vpp.build_case(random_tables(3, ("commitment", "negative"), scenarios=120))
    plan = bidding.solve(plant, scenarios.reduce(plant, scenarios.draw(plant), 3), gap=0.01)
    assert np.array_equal(*(bidding.evaluate(plant, plan, jobs=jobs).profits for jobs in (1, 3)))
