"""Stores at negative prices: the cuts, the choice of sides, the dives and the warm start."""

import numpy as np
import pytest
from pytest import approx

import bidding
import scenarios
import vpp
from bidding.methods.core.master import Master
from bidding.methods.core.search import Options, Search
from bidding.methods.extensive import method as extensive
from bidding.methods.extensive import warm_start
from bidding.methods.lagrangian import method as lagrangian
from bidding.model.instance import Instance
from bidding.solvers.problem import Effort
from tests.oracle import optimum
from tests.plants import EXAMPLES, battery, case, given, random_tables

LOSSY = {"charge_efficiency": 0.8, "discharge_efficiency": 0.8}


def trough(seed, features=("curves",), periods=8, count=3):
    """A plant whose lossy battery meets a run of negative prices, where wasting energy would pay."""
    plant = random_tables(seed, features, periods=periods, scenarios=count)
    prices = np.random.default_rng(seed).uniform(-120, 10, (count, periods)).round(2)
    plant["market"]["price"] = given(*prices)
    plant["battery"]["bess"] |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.8, "wear_cost": 0}
    if "curves" in features:
        plant["bids"]["prices"] = [-80, -40]
    return plant


def master_of(plant):
    instance = Instance.of(plant, scenarios.build(plant))
    master = Master(instance.program, instance.objective)
    master.include(np.arange(instance.program.scenarios))
    return master


def cut_to_the_end(master):
    solution = master.problem.relax()
    for _ in range(30):
        if not master.add_storage_cuts(solution.values):
            break
        solution = master.problem.relax()
    return solution


def whole_optimum(master):
    """Put a binary on every pair, and solve exactly."""
    master.forbid_overlaps(np.ones(master.problem.highs.getNumCol()))
    return master.problem.solve(master.integers(ticks=False), Effort(0)).objective


def test_cuts_take_the_waste_out_of_the_bound():
    # There is room for 1 MWh. Two hours of charging store 1.6, so the third sells the other 0.6, less losses.
    best, store = 100 * (2 - 0.6 * 0.8), battery(capacity_mwh=4, soc_initial=0.75, soc_final=0, **LOSSY)
    master = master_of(case([-100] * 3, battery=store))
    before = master.problem.relax().objective
    assert best - 1e-6 <= cut_to_the_end(master).objective < before - 0.5 * (before - best)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 6, 7, 8, 9, 10, 11])
def test_cuts_leave_the_best_plan_in(seed):
    features = [("curves",), ("curves", "quarter_hours", "grid"), ("commitment",), ("curves", "risk")][seed % 4]
    plant = vpp.build_case(trough(seed, features))
    cut, plain = master_of(plant), master_of(plant)
    rows = cut.problem.highs.getNumRow()
    cut_to_the_end(cut)
    assert cut.problem.highs.getNumRow() > rows
    assert whole_optimum(cut) == approx(whole_optimum(plain), rel=1e-7)


@pytest.mark.parametrize("example", ["homes", "chp"])
@pytest.mark.slow
def test_cuts_leave_the_best_plan_in_for_other_stores(example):
    price = [40] * 9 + [-300, -280, -310, -290, -305, -295] + [60] * 9
    price = np.repeat(price, vpp.load_case(EXAMPLES / example).time.size // 24).tolist()
    plant = vpp.load_case(EXAMPLES / example, {"market.price": price, "scenarios.keep": 2})
    cut, plain = master_of(plant), master_of(plant)
    cut_to_the_end(cut)
    assert whole_optimum(cut) == approx(whole_optimum(plain), rel=1e-7)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("start", ["cold", "warm"])
def test_plan_in_a_trough_is_the_textbook_optimum(seed, start, monkeypatch):
    if start == "warm":
        monkeypatch.setattr(warm_start, "_WARM_ENTRIES", 0)
        monkeypatch.setattr(warm_start, "_ASCENT_ENTRIES", 0)
        monkeypatch.setattr(lagrangian, "_MANY_BIDS", 0)
    plant = trough(seed, ("curves", "commitment"), periods=5)
    plan = bidding.solve(vpp.build_case(plant), method="ef", gap=1e-6)
    assert (plan.status, plan.objective) == ("optimal", approx(optimum(plant), rel=1e-5))


def test_dive_finds_better_bids_than_the_relaxation_has(monkeypatch):
    def best_before_branching(seed):
        plant = vpp.build_case(trough(seed, periods=12, count=5))
        instance = Instance.of(plant, scenarios.build(plant))
        search = Search(instance.program, instance.objective, Options(1e-6, jobs=2))
        extensive.solve_extensive(search)
        return search.value

    monkeypatch.setattr(extensive, "solve_integer", lambda *_: None)
    dived = np.array([best_before_branching(seed) for seed in range(4)])
    monkeypatch.setattr(extensive, "offer_dives", lambda *_: None)
    gains = dived - [best_before_branching(seed) for seed in range(4)]
    assert gains.min() > -1e-6
    assert gains.max() > 0.1
