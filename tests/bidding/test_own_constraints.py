"""Constraints that a user adds to a solve."""

import pyomo.core as pyo
import pytest
from pytest import approx

import bidding
import vpp
from bidding.model.export import write_lp
from tests.bidding.test_export import by_scip
from tests.plants import battery, case, column, random_tables, solve, wind

METHODS = ["ef", "benders", "ph"]


def total(model, name, periods):
    return sum(model.dispatch.column[name, t] for t in range(periods))


def one_cycle(model):
    model.one_cycle = pyo.Constraint(expr=total(model, "bess.discharge_mw", 4) <= 1)


@pytest.fixture
def two_peaks():
    return case([10, 50, 20, 90], battery=battery(soc_initial=0))


@pytest.mark.parametrize("method", METHODS)
def test_limit_on_cycles_leaves_the_widest_spread(two_peaks, method):
    assert bidding.solve(two_peaks, method=method, constraints=one_cycle).objective == approx(90 - 10)


def test_evaluation_keeps_the_constraints_or_says_that_it_does_not(two_peaks, tmp_path):
    bidding.solve(two_peaks, constraints=one_cycle).write(tmp_path, report=False)
    kept = bidding.evaluate(two_peaks, tmp_path, constraints=one_cycle)
    assert (kept.expected_profit, kept.perfect_information_profit) == approx((80, 80))
    assert "constraints of your own" not in str(kept.warnings)
    for result in (bidding.evaluate(two_peaks, tmp_path), bidding.operate(two_peaks, tmp_path)):
        assert "constraints of your own" in str(result.warnings)


@pytest.mark.parametrize("method", METHODS)
def test_rounding_to_the_tick_does_not_break_a_limit_on_the_bids(method):
    def little(model):
        model.little = pyo.Constraint(expr=total(model, "market.position_mw", 1) <= 2.8)

    plant = case(100, wind=wind(*[5] * 12), bids={"volume_tick_mw": 1})
    plan = bidding.solve(plant, method=method, constraints=little)
    assert (plan.bids.quantity_mw[0], plan.objective) == approx((2, 2 * 100 + 3 * 80))
    assert bidding.evaluate(plant, plan, constraints=little).expected_profit == approx(440)


def test_lossless_store_cannot_meet_a_least_throughput_by_doing_both_at_once():
    def busy(model):
        model.busy = pyo.Constraint(expr=total(model, "bess.discharge_mw", 2) >= 1)

    plan = bidding.solve(case([50, 10], battery=battery(soc_initial=0)), constraints=busy)
    assert (column(plan, "bess.discharge_mw"), plan.objective) == ([0, 1], approx(10 - 50))


def test_fixed_variable_is_kept():
    unit = {"g": {"max_mw": 1, "min_mw": 1, "cost": {"linear": 30}}}
    assert solve([10, 50], thermal=unit).objective == approx(20)
    plan = bidding.solve(case([10, 50], thermal=unit), constraints=lambda model: model.plan.asset["g"].on[0].fix(1))
    assert (plan.commitment.g.tolist(), plan.objective) == ([1, 1], approx(0, abs=1e-9))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(2))
def test_every_method_meets_scip_under_limits_on_both_stages(seed, method, tmp_path):
    def rules(model):
        model.short = pyo.Constraint(range(9), rule=lambda m, t: m.dispatch.column["market.shortfall_mw", t] <= 0.5)
        model.sold = pyo.Constraint(expr=total(model, "market.position_mw", 9) <= 30)
        model.hours = pyo.Constraint(expr=sum(model.plan.asset["g1"].on.values()) <= 5)

    plant = vpp.build_case(random_tables(seed, ["commitment", "curves"], periods=9, scenarios=4))
    write_lp(bidding.extensive_form(plant, constraints=rules), tmp_path / "model.lp")
    plan = bidding.solve(plant, method=method, gap=1e-6, constraints=rules)
    assert plan.objective == approx(by_scip(tmp_path / "model.lp"), rel=1e-5)


def test_impossible_constraint_is_named(two_peaks):
    def greedy(model):
        model.greedy = pyo.Constraint(expr=total(model, "bess.discharge_mw", 4) >= 3)

    with pytest.raises(vpp.InfeasibleError, match=r"constraint greedy.*missed by 1\b"):
        bidding.solve(two_peaks, constraints=greedy)


@pytest.mark.parametrize(
    ("component", "problem"),
    [
        (lambda m: pyo.Objective(expr=total(m, "bess.charge_mw", 1)), "would change the profit"),
        (lambda m: pyo.Var(domain=pyo.Binary), "is whole, but the dispatch is linear"),
        (lambda m: pyo.Constraint(expr=total(m, "bess.charge_mw", 1) ** 2 <= 1), "is not linear"),
        (lambda m: pyo.Constraint(expr=total(m, "market.surplus_mw", 1) >= 1), "without end"),
    ],
)
def test_what_the_methods_cannot_keep_is_refused(two_peaks, component, problem):
    with pytest.raises(vpp.InputError, match=problem):
        bidding.solve(two_peaks, constraints=lambda model: model.add_component("mine", component(model)))
