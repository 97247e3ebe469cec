from itertools import combinations

import numpy as np
import pytest
from pytest import approx
from sklearn.isotonic import IsotonicRegression

import bidding
import scenarios
import vpp
from bidding.methods.benders import method as benders
from bidding.methods.choice import fastest
from bidding.methods.core.search import Options, Search
from bidding.methods.lagrangian import method as lagrangian
from bidding.methods.lagrangian.ascent import rising
from bidding.methods.lagrangian.positions import Positions, relaxed
from bidding.methods.recourse.dispatcher import Dispatcher
from bidding.model.instance import Instance
from bidding.planning.solving import solve_instance
from tests.plants import EXAMPLES, FEATURES, SMALL, case, given, random_tables, wind

PAIRS = [pair for pair in combinations(FEATURES, 2) if pair != ("two_price", "one_price")]
OVERLAPPING = SMALL / "heat-cannot-vanish.toml"


def instance_of(plant):
    return Instance.of(plant, scenarios.build(plant))


def alone(plant, gap):
    instance = instance_of(plant)
    search = Search(instance.program, instance.objective, Options(gap))
    lagrangian.solve_lagrangian(search)
    return search


def brackets_the_extensive_form(plant, within=0.005):
    search, whole = alone(plant, 1e-4), bidding.solve(plant, method="ef", gap=1e-6)
    scale = max(1, abs(whole.objective))
    assert search.value - 1e-7 * scale <= whole.bound
    assert whole.objective - 1e-7 * scale <= search.bound <= whole.objective + within * scale


@pytest.mark.parametrize("pair", PAIRS, ids="+".join)
def test_plan_and_bound_bracket_the_optimum_for_each_pair_of_features(pair):
    plant = vpp.build_case(random_tables(200 + PAIRS.index(pair), pair, periods=4, scenarios=5))
    # With five scenarios the CVaR's shares jump from step to step, so the ascent stalls early.
    brackets_the_extensive_form(plant, within=0.06 if "risk" in pair else 0.005)


@pytest.mark.parametrize("path", sorted(set(SMALL.glob("*.toml")) - {OVERLAPPING}), ids=lambda path: path.stem)
def test_plan_and_bound_bracket_the_optimum_of_each_small_case(path):
    brackets_the_extensive_form(vpp.load_case(path), within=2e-4)


def test_bound_holds_where_the_relaxation_loses_heat_that_the_plant_cannot():
    plant = vpp.load_case(OVERLAPPING)
    search = alone(plant, 1e-4)
    assert search.incumbent is None
    assert search.bound >= bidding.solve(plant, method="ef").objective


@pytest.mark.parametrize("example", ["chp", "trading"])
@pytest.mark.slow
def test_plan_and_bound_bracket_the_optimum_of_an_example(example):
    brackets_the_extensive_form(vpp.load_case(EXAMPLES / example))


def test_ascent_finds_the_newsvendor_bid():
    # A shortfall loses 40 and a surplus 20, so the best bid is the quantile of one third: 4 of 1 to 10.
    imbalance = {"shortfall_markup": 0.4, "surplus_discount": 0.2}
    search = alone(case([100], wind=wind(*range(1, 11)), imbalance=imbalance), 1e-3)
    best = 100 * 5.5 - (40 * (3 + 2 + 1) + 20 * (1 + 2 + 3 + 4 + 5 + 6)) / 10
    assert best * (1 - 1e-3) <= search.value <= best + 1e-9
    assert best - 1e-9 <= search.bound <= best * (1 + 1e-3)


def test_curves_are_proven_without_any_cut_on_the_bids():
    search = alone(vpp.build_case(random_tables(1, ("curves", "commitment"), periods=16, scenarios=60)), 1e-3)
    assert search.suffices(search.bound)


def test_slopes_lie_between_the_losses_of_shortfall_and_surplus():
    imbalance = {"shortfall_markup": 0.4, "surplus_discount": 0.2, "deviation_cost": 1}
    positions = Positions(instance_of(case(given([100], [-50]), wind=wind(1, 2), imbalance=imbalance)).program)
    assert positions.least.ravel() == approx([-41, -21])
    assert positions.most.ravel() == approx([21, 11])


def test_relaxation_lies_above_the_true_profit_whatever_the_slopes():
    instance = instance_of(vpp.build_case(random_tables(5, ("curves", "commitment", "ticks", "grid"))))
    positions, best = Positions(instance.program), solve_instance(instance, "ef", Options())[1]
    for seed in range(5):
        slopes = np.random.default_rng(seed).uniform(positions.least, positions.most)
        outcome = Dispatcher(relaxed(instance.program, slopes), jobs=1).estimate(best.plan, None)
        assert (outcome.bounds >= best.outcome.profits - 1e-6).all()
        assert positions.slopes(outcome) == approx(slopes)


@pytest.fixture(params=[0, 1000], ids=["cuts", "extensive form"])
def successor(request, monkeypatch):
    monkeypatch.setattr(lagrangian, "_MANY_BIDS", 0)
    monkeypatch.setattr(benders, "MANY_SCENARIOS", request.param)


@pytest.mark.usefixtures("successor")
def test_successor_takes_over_where_a_scenario_has_no_dispatch():
    demands = [[2, 2]] * 30 + [[2, 8]]
    units = {name: {"max_mw": 5, "cost": {"linear": 10, "no_load": cost}} for name, cost in (("a", 1), ("b", 100))}
    grid = {"import_limit_mw": 0, "export_limit_mw": 0}
    island = case([0, 0], grid=grid, thermal=units, load={"town": {"demand_mw": given(*demands)}})
    plan = bidding.solve(island, method="benders")
    assert (plan.status, plan.objective) == ("optimal", approx(-102 - 10 * (4 + 6 / 31)))


@pytest.mark.parametrize("features", [("curves", "negative"), ("curves", "risk", "commitment"), ("one_price", "ticks")])
@pytest.mark.usefixtures("successor")
def test_successor_closes_the_gap_that_is_left(features):
    plant = vpp.build_case(random_tables(7, features, scenarios=8))
    whole, split = (bidding.solve(plant, method=method, gap=1e-5) for method in ("ef", "benders"))
    assert (split.status, split.objective) == (whole.status, approx(whole.objective, rel=1e-5))


@pytest.mark.parametrize(
    ("count", "solver", "ranks", "method"),
    [(44, "highs", 2, "ef"), (45, "highs", 1, "benders"), (45, "highs", 2, "benders"), (45, "cbc", 2, "ph")],
)
def test_auto_leaves_the_extensive_form_for_many_scenarios(count, solver, ranks, method):
    program = instance_of(vpp.build_case(random_tables(1, scenarios=count))).program
    assert fastest(program, Options(solver=solver, ranks=ranks)) == method


def test_rising_values_are_those_of_isotonic_regression():
    values, weights = np.random.default_rng(0).uniform(0.1, 1, (2, 30))
    expected = IsotonicRegression().fit_transform(np.arange(30), values, sample_weight=weights)
    assert rising(values, weights) == approx(expected)
