from itertools import combinations

import numpy as np
import pytest
from pytest import approx

import bidding
import scenarios
import vpp
from bidding.methods.benders import method as benders
from bidding.methods.benders.pool import Pool
from bidding.methods.core.search import Options
from bidding.methods.recourse.dispatcher import Dispatcher
from bidding.model.instance import Instance
from bidding.planning.solving import solve_instance
from bidding.solvers.problem import Problem
from tests.plants import EXAMPLES, FEATURES, SMALL, case, given, random_tables

PAIRS = [pair for pair in combinations(FEATURES, 2) if pair != ("two_price", "one_price")]


def agree(plant, gap=1e-5):
    whole, split = (bidding.solve(plant, method=method, gap=gap) for method in ("ef", "benders"))
    assert split.objective == approx(whole.objective, rel=gap, abs=gap)
    assert split.bound >= whole.objective - 1e-7 * abs(whole.objective)
    assert (split.method, split.status) == ("benders", whole.status)
    return split


@pytest.mark.parametrize("pair", PAIRS, ids="+".join)
def test_each_pair_of_features_matches_the_extensive_form(pair):
    agree(vpp.build_case(random_tables(100 + PAIRS.index(pair), pair, periods=4, scenarios=5)))


@pytest.mark.parametrize("features", [("commitment",), ("curves", "risk"), ("risk", "two_price", "commitment")])
def test_grouped_cuts_alone_prove_the_gap(monkeypatch, features):
    monkeypatch.setattr(benders, "_GROUPS", 4)
    monkeypatch.setattr(benders, "_INCLUDED_COLUMNS", 0)
    agree(vpp.build_case(random_tables(1, features, scenarios=12)), gap=1e-4)


def test_island_whose_peak_only_one_scenario_has_commits_for_it(monkeypatch):
    monkeypatch.setattr(benders, "_INCLUDED_COLUMNS", 0)
    demands = [[2, 2]] * 30 + [[2, 8]]
    units = {name: {"max_mw": 5, "cost": {"linear": 10, "no_load": cost}} for name, cost in (("a", 1), ("b", 100))}
    grid = {"import_limit_mw": 0, "export_limit_mw": 0}
    plan = agree(case([0, 0], grid=grid, thermal=units, load={"town": {"demand_mw": given(*demands)}}))
    assert plan.objective == approx(-102 - 10 * (4 + 6 / 31))


def test_gap_that_overlap_leaves_open_is_not_called_proven(monkeypatch):
    # The store's tighter rows would close the gap of so small a case.
    monkeypatch.setattr("vpp.assets.storage.Storage._tighten", lambda *_: None)
    monkeypatch.setattr(benders, "_INCLUDED_COLUMNS", 0)
    plan = bidding.solve(vpp.load_case(SMALL / "battery-negative-price.toml"), method="benders")
    assert plan.status == "feasible"
    assert plan.objective <= 0 < plan.bound
    assert "not proven" in plan.warnings[-1]


def test_result_does_not_depend_on_the_threads():
    plant = vpp.load_case(EXAMPLES / "wind-farm", {"scenarios.keep": 60})
    one, three = (bidding.solve(plant, method="benders", gap=1e-3, jobs=jobs) for jobs in (1, 3))
    assert one.bids.equals(three.bids)
    assert one.dispatch.equals(three.dispatch)


@pytest.mark.parametrize("segments", [2, None])
def test_each_cut_lies_above_the_true_profit_of_other_plans(segments):
    plants = [random_tables(3, ("commitment", "negative")) for _ in range(3)]
    for tables, carbon in zip(plants, (0, 60, 300), strict=True):
        tables["market"]["co2_price_per_t"] = carbon
    instances = [Instance.of(plant, scenarios.build(plant)) for plant in map(vpp.build_case, plants)]
    plans = [solve_instance(instance, "ef", Options())[1].plan for instance in instances]
    dispatcher = Dispatcher(instances[1].program, jobs=1)
    for at in (*plans, np.mean(plans, axis=0)):
        cut = dispatcher.estimate(at, segments)
        for plan in plans:
            assert (cut.bounds + cut.parts.first.slopes @ (plan - at) >= dispatcher.dispatch(plan).profits - 1e-6).all()


def test_pooled_cut_leaves_the_master_when_idle_and_returns_when_broken():
    # Maximise θ below 1 + x and 5 − x. With x at most 1 only the first matters, and without that limit they meet at 3.
    problem = Problem()
    x, theta = problem.add_columns([0], 0, 1), problem.add_columns([1], -np.inf, np.inf)
    pool = Pool(problem, x)
    pool.add(theta.repeat(2), np.array([[1.0], [-1.0]]), np.array([5.0, 1.0]))
    pool.retire(problem.relax())
    problem.bound_columns(x, 0, 10)
    assert (loose := problem.relax()).objective == approx(11)
    assert not pool.restore_broken(loose, tolerance=17)
    assert pool.restore_broken(loose, tolerance=15)
    assert (tight := problem.relax()).objective == approx(3)
    assert not pool.restore_broken(tight, tolerance=0)
