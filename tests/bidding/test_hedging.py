import os
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest

import bidding
import scenarios
import vpp
from bidding.methods.core.search import Options
from bidding.methods.hedging import bundles, dealing, solver, steering
from bidding.methods.hedging.engine import Engine
from bidding.methods.lagrangian.method import Prices, has_many_bids
from bidding.model.instance import Instance
from tests.plants import EXAMPLES, FEATURES, SMALL, battery, case, given, random_tables, wind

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


def two_winds():
    """2 MW one time in four, and otherwise 8. Alone, each scenario bids its wind, for 0.25 × 200 + 0.75 × 800 = 650.

    Together they bid 8 MW, as a further MW gains 0.75 × 20 and loses 0.25 × 40. That earns 650 − 0.25 × 6 × 40 = 590.
    """
    return case(100, wind=wind(2, 8), scenarios={"probabilities": [0.25, 0.75]})


def hands_of(problem, ranks):
    instance = Instance.of(problem, scenarios.build(problem))
    return dealing.deal(instance.program, instance.objective, ranks)


def test_iterations_move_the_consensus_and_the_bound_to_the_optimum():
    (hand,) = hands_of(two_winds(), 1)
    rank, lots = Engine(hand, 1, Options()), hand.program.bids
    per_mw = hand.program.upper.base[lots] / 10
    first = rank.step(Engine.start, np.inf)
    assert first.plans[0][lots] / per_mw == pytest.approx([0.25 * 2 + 0.75 * 8])
    assert first.bound == pytest.approx(650)
    last = rank.step(Engine.hedge, np.inf, 30, None)
    assert last.plans[0][lots] / per_mw == pytest.approx([8], abs=0.01)
    assert last.bound == pytest.approx(590, abs=0.1)


def started(problem):
    (hand,) = hands_of(problem, 1)
    rank = Engine(hand, 1, Options())
    rank.step(Engine.start, np.inf)
    return rank


def test_bound_between_two_iterations_does_not_change_their_course():
    problem = case(100, wind=wind(*WINDS[:3] * 8), scenarios={"probabilities": [0.2, 0.3, 0.5]})
    whole, split = started(problem), started(problem)
    for _ in range(3):
        interrupted = split.step(Engine.hedge, np.inf, 1, None)
    unbroken = whole.step(Engine.hedge, np.inf, 3, None)
    assert (interrupted.plans[0], interrupted.bound) == (
        pytest.approx(unbroken.plans[0]),
        pytest.approx(unbroken.bound),
    )


@pytest.mark.parametrize(
    ("risk", "shares", "slopes", "bid", "best"),
    [
        ({}, [0.25, 0.75], [-40, 40 / 3], 8, 590),
        ({"cvar_weight": 0.5, "cvar_level": 0.5}, [0.375, 0.625], [-100 / 3, 20], 2, 500),
    ],
)
def test_prices_at_which_no_other_bid_gains_prove_the_optimum_at_once(risk, shares, slopes, bid, best):
    # One more MW loses 40 in a shortfall, gains 20 in a surplus, and anything between where the bid is the wind.
    (hand,) = hands_of(vpp.build_case({**two_winds().tables, "risk": risk}), 1)
    rank, prices = Engine(hand, 1, Options()), Prices(np.array(shares), np.array(slopes)[:, None])
    own = Prices(*(part[hand.scenarios] for part in prices))
    assert rank.step(Engine.start_from, np.inf, np.array([bid], float), own).bound == pytest.approx(best)
    then = rank.step(Engine.hedge, np.inf, 1, None)
    assert then.plans[0] == pytest.approx([bid], abs=0.1)


def test_prices_at_which_all_scenarios_want_more_prove_nothing_false():
    (hand,) = hands_of(two_winds(), 1)
    prices = Prices(hand.probabilities, np.full((2, 1), 20.0))
    assert Engine(hand, 1, Options()).step(Engine.start_from, np.inf, np.zeros(1), prices).bound == pytest.approx(650)


def test_commitment_that_the_bundles_dispute_is_hedged_and_bounded_freely():
    # Running earns 400 or loses 200, so 100 in the mean. Foresight would earn 200, and staying off earns nothing.
    unit, free = {"min_mw": 10, "max_mw": 10, "cost": {"linear": 60}}, {"shortfall_markup": 0, "surplus_discount": 0}
    rank = started(case(given(100, 40), thermal={"unit": unit}, imbalance=free))
    assert rank.step(Engine.hedge, np.inf, 100, None).bound == pytest.approx(100)
    assert rank.step(Engine.hedge, np.inf, 1, np.zeros(rank.hand.program.plan_size)).bound == np.inf
    assert rank.step(Engine.bound, np.inf, True).bound >= 100 - 1e-6


@pytest.mark.parametrize("dual_weight", [-100, 100])
def test_threshold_stays_near_the_consensus_whatever_its_dual_weight(dual_weight):
    bundle = started(vpp.build_case({**two_winds().tables, "risk": {"cvar_weight": 1, "cvar_level": 0.5}})).bundles[0]
    bundle.set_dual_weights(np.array([0, dual_weight]))
    bundle.set_proximal_term(np.array([5, 400]), np.full(2, 0.01))
    assert bundle.solve(Options(), whole=False).status == "solved"


def test_row_that_the_first_bundle_does_not_need_comes_back_for_another():
    # Each scenario runs at 10 MW in its dear hour, and so at 6 MW in the other: 10 × 60 − 6 × 40. Only one ramp binds.
    ramps = {"ramp_up_mw_per_h": 4, "ramp_down_mw_per_h": 4}
    unit = {"max_mw": 10, "cost": {"linear": 40}, "must_run": True, "initial_on": True, "initial_mw": 6, **ramps}
    free = {"shortfall_markup": 0, "surplus_discount": 0}
    (hand,) = hands_of(case(given([100, 0], [0, 100]), thermal={"unit": unit}, imbalance=free), 1)
    rank = Engine(hand, 1, Options())
    assert rank.step(Engine.start, np.inf).bound > 400
    assert rank.step(Engine.hedge, np.inf, 2, None).bound == pytest.approx(360)


def test_bundle_starts_from_the_basis_of_the_one_before():
    winds = np.random.default_rng(0).uniform(4, 6, 24)
    problem = case(np.linspace(50, 100, 24).tolist(), wind=wind(*[winds] * 20), battery=battery())
    first, second = (bundle.problem.highs.getInfo().simplex_iteration_count for bundle in started(problem).bundles)
    assert (first > 0, second) == (True, 0)


def test_bundles_are_far_more_alike_than_random_samples():
    winds = np.random.default_rng(0).uniform(0, 10, (200, 4))
    (hand,) = hands_of(case([100] * 4, wind=wind(*winds)), 1)
    dealt = hand.scenarios[np.array(hand.bundled())]
    assert sorted(dealt.ravel()) == list(range(200))
    # The mean of ten random winds has a standard deviation of 10 / √12 / √10.
    assert winds[dealt].mean(axis=1).std(axis=0).max() < 0.5 * 10 / 120**0.5


def quarter_hour_curves():
    """Give seven hours of wind at a price of 50 or 100, and the profit of the best curves, found by trial.

    A best volume is one of the winds. Where the low price would want more than the high one, a curve cannot follow.
    """
    random = np.random.default_rng(3)
    winds, prices = random.uniform(0, 10, (24, 28)).round(1), random.choice([50, 100], (24, 28))
    best = 0
    for outputs, price in zip(winds.T, prices.T, strict=True):
        bids = np.where(price == 50, *np.array([(a, b) for a in outputs for b in outputs if a <= b]).T[..., None])
        paid = bids - 1.4 * np.maximum(bids - outputs, 0) + 0.8 * np.maximum(outputs - bids, 0)
        best += 0.25 * (price * paid).mean(axis=1).max()
    return case(given(*prices), step_minutes=15, wind=wind(*winds), bids={"kind": "curve", "prices": [0, 75]}), best


@pytest.mark.parametrize("ascent", [True, False], ids=["from the ascent's prices", "from nothing"])
def test_bundles_prove_quarter_hour_curves(monkeypatch, ascent):
    problem, best = quarter_hour_curves()
    assert has_many_bids(hands_of(problem, 1)[0].program)
    solve_lagrangian = steering.solve_lagrangian

    def prove_nothing(search):
        prices = solve_lagrangian(search)
        search.bound = np.inf
        return prices

    monkeypatch.setattr(steering, "solve_lagrangian", prove_nothing if ascent else lambda _: None)
    plan = hedge(problem, gap=1e-3)
    assert plan.objective - 1e-6 <= best <= plan.bound + 1e-6
    assert plan.status == "optimal"
    first = next(state.bound for state in plan.history if state.stage == "hedging")
    assert (first < 1.002 * best) == ascent


@pytest.mark.slow
def test_ranks_prove_quarter_hour_curves(mpiexec):
    problem, best = quarter_hour_curves()
    script = f"""
import bidding, vpp
plan = bidding.solve(vpp.build_case({problem.tables!r}), method="ph", gap=1e-6)
print(f"{{plan.objective}} {{plan.bound}} {{sum(state.stage == 'hedging' for state in plan.history)}} ", end="")
"""
    objective, bound, rounds = map(float, python(script, launcher=mpiexec()).split()[:3])
    assert best * (1 - 1e-3) <= objective - 1e-6 <= best <= bound + 1e-6 <= best * (1 + 1e-3)
    assert rounds > 1


@pytest.mark.usefixtures("unmerged")
def test_bundles_that_disagree_are_hedged_to_a_proof():
    plan = hedge(two_winds())
    assert (plan.objective, plan.bound, plan.status) == (pytest.approx(590), pytest.approx(590, abs=0.06), "optimal")


@pytest.mark.parametrize(("count", "risk", "best"), [(2, {}, 590), (3, {"cvar_weight": 0.5, "cvar_level": 0.5}, 500)])
def test_ranks_that_disagree_are_hedged_to_a_proof(mpiexec, count, risk, best):
    # The worse half holds both winds alike. So the low one counts 0.375, and 2 MW is the bid: 200 + 0.625 × 6 × 80.
    tables = {**two_winds().tables, "risk": risk}
    script = f"""
import bidding, vpp
from bidding.methods.hedging import steering
steering.BUNDLE_SIZE = 0
plan = bidding.solve(vpp.build_case({tables!r}), method="ph", gap=1e-3)
print(f"{{plan.objective}} {{min(state.bound for state in plan.history)}} {{plan.bound}} ", end="")
"""
    done = python(script, launcher=mpiexec(count))
    assert list(map(float, done.split())) == pytest.approx([best] * 3 * count, rel=1e-3)


@pytest.mark.parametrize(("ranks", "sizes"), [(1, [3]), (2, [2, 2]), (7, [1] * 7), (30, [1] * 24)])
def test_each_rank_is_dealt_the_data_of_its_own_scenarios_alone(ranks, sizes):
    probabilities = np.arange(25) / 300
    hands = hands_of(case(100, wind=wind(*WINDS), scenarios={"probabilities": probabilities.tolist()}), ranks)
    assert [hand.bundles for hand in hands] == sizes
    assert sorted(np.concatenate([hand.scenarios for hand in hands])) == list(range(25))
    for hand in hands:
        own = hand.scenarios
        assert hand.probabilities == pytest.approx(probabilities[own])
        assert hand.program.upper.values.ravel() == pytest.approx(WINDS[own])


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
    step = steering.Engine.step

    def run_out_after_the_start(rank, task, seconds, *arguments):
        return step(rank, task, seconds if task is steering.Engine.start else 0, *arguments)

    monkeypatch.setattr(steering.Engine, "step", run_out_after_the_start)
    plan = hedge(case(100, wind=wind(*WINDS)), gap=0)
    assert plan.objective - 1e-6 <= best_bid_by_trial(np.full(25, 0.04)) < plan.bound
    assert plan.status == "feasible"


def test_failure_in_a_bundle_keeps_its_cause_and_prints_nothing(monkeypatch, capsys):
    solve = bundles.Bundle.solve

    def fail_after_the_start(bundle, **options):
        if bundle.turnover:
            raise vpp.SolverError("It broke.")
        return solve(bundle, **options)

    monkeypatch.setattr(bundles.Bundle, "solve", fail_after_the_start)
    with pytest.raises(vpp.SolverError, match="It broke"):
        hedge(two_winds())
    assert capsys.readouterr() == ("", "")


def test_another_thread_is_heard_while_the_bundles_are_solved(monkeypatch, capsys):
    solve = bundles.Bundle.solve

    def solve_and_speak(bundle, **options):
        (thread := threading.Thread(target=print, args=["heard"])).start()
        thread.join()
        return solve(bundle, **options)

    monkeypatch.setattr(bundles.Bundle, "solve", solve_and_speak)
    hedge(two_winds())
    assert set(capsys.readouterr().out.split()) == {"heard"}


def python(script, launcher=(), **environment):
    command = [*launcher, sys.executable, "-c", script]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment, timeout=120)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


@pytest.mark.parametrize(
    ("first", "environment"),
    [
        ("sys.modules['mpi4py'] = None", {}),
        ("", {"MPI4PY_LIBMPI": "no-such-library"}),
        ("", {"PMI_RANK": "0", "PMI_SIZE": "4", "PMI_FD": "999", "VPP_ALONE": "1"}),
    ],
    ids=["no mpi4py", "no MPI library", "in a launcher's shell"],
)
def test_one_process_starts_no_mpi_and_prints_nothing(first, environment):
    script = f"""
import sys, bidding, vpp
{first}
print(round(bidding.solve(vpp.build_case({two_winds().tables!r}), method="ph").objective), "mpi4py.MPI" in sys.modules)
"""
    assert python(script, **environment) == "590 False\n"


def test_no_private_method_of_a_library_is_overridden():
    rank = started(two_winds())
    for part in (rank.ph, rank.ph.extobject, solver.BundleSolver()):
        ours = {name for kind in type(part).__mro__ if kind.__module__.startswith("bidding") for name in vars(kind)}
        ours |= {name for name, value in vars(part).items() if callable(value)}
        theirs = {
            name for kind in type(part).__mro__ if not kind.__module__.startswith("bidding") for name in vars(kind)
        }
        assert not [name for name in ours & theirs if name.startswith("_") and not name.endswith("__")]


def test_mpi_sppy_works_for_the_caller_after_a_solve():
    script = f"""
import sys, bidding, scenarios, vpp
case = vpp.build_case({two_winds().tables!r})
bidding.solve(case, method="ph")

import mpisppy, pyomo.environ as pyo
from mpisppy.utils import sputils
assert sputils.pyo is pyo
whole = sputils.create_EF(["scen0", "scen1"], bidding.scenario_creator, dict(case=case, paths=scenarios.build(case)))
solver = pyo.SolverFactory("appsi_highs")
solver.solve(whole)
assert not sputils.is_persistent(solver)
assert not [hook for hook in sys.meta_path if "bidding.methods" in type(hook).__module__]
mpisppy.global_toc(f"earns {{pyo.value(whole.EF_Obj):.0f}}")
"""
    assert python(script).endswith("earns 590\n")
