import copy
from itertools import combinations

import numpy as np
import pytest

import bidding
import scenarios
import vpp
from tests.oracle import optimum
from tests.plants import FEATURES, random_tables


def best(tables):
    """`solve` audits each plan, so every use of this is a test of the limits too."""
    return bidding.solve(vpp.build_case(tables), gap=1e-6)


def map_series(tables, change):
    def visit(node, key=""):
        if isinstance(node, dict):
            return {name: visit(value, name) for name, value in node.items()}
        return change(np.array(node)).tolist() if key in ("scenarios", "output_mw") else node

    return visit(copy.deepcopy(tables))


@pytest.mark.parametrize("step", [60, 30, 15])
@pytest.mark.parametrize("seed", range(8))
def test_random_plant_matches_the_textbook_model(seed, step):
    tables = random_tables(seed, ("commitment", "negative", "grid")[: 1 + seed % 3], step_minutes=step)
    plan, exact = best(tables), optimum(tables)
    assert plan.objective == pytest.approx(exact, rel=1e-5, abs=1e-3)
    assert plan.status == "optimal"


@pytest.mark.parametrize("seed", range(6))
def test_splitting_a_scenario_in_two_changes_nothing(seed):
    tables = random_tables(seed, ("commitment", "negative"))
    split = map_series(tables, lambda values: np.vstack([values, values[:1]]) if values.ndim == 2 else values)
    first, *others = tables["scenarios"]["probabilities"]
    split["scenarios"]["probabilities"] = [0.3 * first, *others, 0.7 * first]
    assert best(split).objective == pytest.approx(best(tables).objective, rel=1e-5)


@pytest.mark.parametrize("parts", [2, 4])
@pytest.mark.parametrize("seed", range(4))
def test_refining_the_step_changes_nothing_without_dynamics(seed, parts):
    tables = random_tables(seed, ("negative", "grid"), dynamics=False)
    fine = map_series(tables, lambda values: values.repeat(parts, axis=-1))
    fine["time"] |= {"step_minutes": 60 // parts, "periods": 6 * parts}
    assert best(fine).objective == pytest.approx(best(tables).objective, rel=1e-5)


PAIRS = [pair for pair in combinations(FEATURES, 2) if pair != ("two_price", "one_price")]


@pytest.mark.parametrize("pair", PAIRS, ids="+".join)
def test_each_pair_of_features_matches_the_textbook_model(pair):
    tables = random_tables(PAIRS.index(pair), pair, periods=4)
    plan, exact = best(tables), optimum(tables)
    assert plan.objective == pytest.approx(exact, rel=1e-5, abs=1e-3)
    assert plan.bound >= exact - 1e-5 * abs(exact) - 1e-3


@pytest.mark.parametrize("seed", range(12))
def test_perfect_information_beats_the_plan_and_the_plan_beats_the_mean_value_plan(seed):
    features = ["commitment", "negative", ("curves", "two_price", "one_price", "ticks")[seed % 4]]
    case = vpp.build_case(random_tables(seed, features, scenarios=4))
    plan = bidding.solve(case, gap=1e-6)
    result = bidding.evaluate(case, plan, scenarios.build(case), gap=1e-6)
    slack = 1e-5 * abs(plan.objective)
    assert result.expected_profit == pytest.approx(plan.expected_profit)
    assert result.perfect_information_profit + slack >= plan.expected_profit >= result.mean_value_profit - slack
