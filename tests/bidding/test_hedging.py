import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import bidding
import vpp
from bidding.methods.hedging import steering
from tests.plants import EXAMPLES, FEATURES, SMALL, case, given, random_tables, wind

EXPECTED = pd.read_csv(SMALL / "expected.csv", index_col="case")["objective"]
WINDS = np.arange(1, 26) * 0.4
"""25 outputs, from 0.4 to 10 MW: too many for one bundle, so only hedging can make the bundles agree."""


def hedge(problem, gap=1e-4, **options):
    return bidding.solve(problem, method="ph", gap=gap, **options)


def best_bid_by_trial(probabilities, weight=0.0, level=0.95):
    """Try bids for one hour at a price of 100, where a shortfall pays 140 and a surplus earns 80."""
    bids = np.linspace(0, 10, 2501)[:, None]
    profits = 100 * bids - 140 * np.maximum(bids - WINDS, 0) + 80 * np.maximum(WINDS - bids, 0)
    # Less wind never earns more, so the worst outcomes are the first.
    filled = np.cumsum(probabilities)
    tail = np.diff(np.minimum(1, filled / (1 - level)) if level < 1 else 1.0 * (filled > 0), prepend=0)
    return (profits @ ((1 - weight) * probabilities + weight * tail)).max()


@pytest.fixture
def unmerged(monkeypatch):
    """Keep even a few scenarios apart in their bundles, which the extensive form would otherwise finish."""
    monkeypatch.setattr(steering, "BUNDLE_SIZE", 0)
    monkeypatch.setattr(steering, "solve_extensive", None)


@pytest.mark.parametrize("name", [name for name in EXPECTED.index if not name.startswith("heat")])
@pytest.mark.usefixtures("unmerged")
def test_small_case_gives_the_value_worked_by_hand(name):
    plan = hedge(vpp.load_case(SMALL / name), gap=1e-7)
    assert plan.objective == pytest.approx(EXPECTED[name], abs=0.005)
    assert (plan.status, plan.method) == ("optimal", "ph")


def test_merged_bundles_give_the_exact_reference_optimum():
    plan = hedge(vpp.load_case(EXAMPLES / "reference" / "case.toml"), gap=1e-7)
    assert plan.objective == pytest.approx(57_921.88, abs=0.015)


@pytest.mark.usefixtures("unmerged")
def test_hedging_alone_brackets_the_reference_optimum():
    plan = hedge(vpp.load_case(EXAMPLES / "reference" / "case.toml"), gap=1e-3)
    assert plan.objective - 0.01 <= 57_921.88 <= plan.bound + 0.01
    assert plan.status == "optimal"


@pytest.mark.parametrize(("weight", "level"), [(0, 0.95), (0.5, 0.8), (1, 0.6), (0.5, 1), (1, 1)])
@pytest.mark.parametrize("odds", [np.ones(25), np.arange(25.0), np.arange(25.0) % 2], ids=["equal", "rising", "zeros"])
def test_bundles_agree_on_the_best_wind_bid(odds, weight, level):
    probabilities = odds / odds.sum()
    risk = {"cvar_weight": weight, "cvar_level": level}
    plan = hedge(case(100, wind=wind(*WINDS), scenarios={"probabilities": probabilities.tolist()}, risk=risk))
    best = best_bid_by_trial(probabilities, weight, level)
    assert plan.objective - 1e-6 <= best <= plan.bound + 1e-6
    assert plan.gap < 0.002


@pytest.mark.parametrize("features", [*((feature,) for feature in FEATURES), FEATURES], ids="+".join)
@pytest.mark.parametrize("seed", [1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (2, 3, 4))])
def test_plan_and_bound_bracket_the_extensive_form(seed, features):
    problem = vpp.build_case(random_tables(seed, features, periods=4, scenarios=12))
    exact, plan = bidding.solve(problem, method="ef", gap=1e-6), hedge(problem, gap=1e-3)
    assert plan.objective <= exact.bound + 1e-5
    assert plan.bound >= exact.objective - 1e-5
    assert plan.objective == pytest.approx(exact.objective, rel=0.005)
    assert (plan.status == "optimal") == (plan.gap <= 1e-3)


def test_another_solver_solves_the_bundles():
    plan = hedge(case(100, wind=wind(*WINDS)), gap=1e-3, solver="scip_direct")
    assert plan.objective - 1e-6 <= best_bid_by_trial(np.full(25, 0.04)) <= plan.bound + 1e-6
    assert plan.status == "optimal"


def island(demands, probabilities):
    units = {
        "big": {"min_mw": 4, "max_mw": 10, "cost": {"linear": 10}},
        "small": {"max_mw": 6, "cost": {"linear": 50}},
    }
    grid, load = {"import_limit_mw": 0, "export_limit_mw": 0}, {"town": {"demand_mw": given(*demands)}}
    return case(0, grid=grid, thermal=units, load=load, scenarios={"probabilities": probabilities})


def test_island_commits_for_a_scenario_without_probability():
    # The cheap unit cannot go down to 1 MW, so the dear one serves the 5 MW.
    plan = hedge(island([5] * 20 + [1], [0.05] * 20 + [0]))
    assert plan.objective == pytest.approx(-250)
    assert plan.commitment["big"].tolist() == [0]


@pytest.mark.parametrize("odd_ones", [[1, 9], [5, 17]], ids=["no plan in common", "none for one scenario"])
def test_island_without_a_plan_is_diagnosed(odd_ones):
    with pytest.raises(vpp.InfeasibleError, match=r"scenario 2[45]"):
        hedge(island([5] * 23 + odd_ones, [0.04] * 25))


def test_time_limit_before_any_plan_is_an_error():
    with pytest.raises(vpp.TimeLimitError):
        hedge(case(100, wind=wind(*WINDS)), time_limit=1e-9)


def test_time_running_out_inside_the_bundles_proves_nothing_false(monkeypatch):
    step = steering.Worker.step

    def run_out_after_the_start(worker, task, seconds, *arguments):
        return step(worker, task, seconds if task is steering.Engine.start else 0, *arguments)

    monkeypatch.setattr(steering.Worker, "step", run_out_after_the_start)
    plan = hedge(case(100, wind=wind(*WINDS)), gap=0)
    assert plan.objective - 1e-6 <= best_bid_by_trial(np.full(25, 0.04)) < plan.bound
    assert plan.status == "feasible"


def test_one_process_needs_no_mpi4py_and_prints_nothing():
    script = (
        "import sys; sys.modules['mpi4py'] = None; import bidding, vpp;"
        "print(round(bidding.solve(vpp.load_case(sys.argv[1]), method='ph').objective, 2))"
    )
    done = subprocess.run([sys.executable, "-c", script, SMALL / "wind-weighted.toml"], capture_output=True, text=True)
    assert done.stderr == ""
    assert float(done.stdout) == pytest.approx(EXPECTED["wind-weighted.toml"])


def test_pyomo_plugins_are_loaded_only_when_a_script_asks_for_them():
    script = """
import sys, bidding, vpp
bidding.solve(vpp.load_case(sys.argv[1]), method="ph")
assert "pyomo.environ" not in sys.modules
from mpisppy.spopt import pyo
assert "cbc" in pyo.SolverFactory
import pyomo.environ
assert pyomo.environ.__file__
"""
    subprocess.run([sys.executable, "-c", script, SMALL / "wind-weighted.toml"], check=True)
