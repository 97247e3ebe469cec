"""One MW all year from three sources, whose shares can be worked out by hand."""

import pytest
from pytest import approx

import vpp

# A MWh costs 10, 20 or 50; emits 1, 0.4 or 0.1 t; and does harm of 40, 10 or 4.
SOURCES = {"coal": (10, 1000, 40), "gas": (20, 400, 10), "wood": (50, 100, 4)}


@pytest.fixture
def choose(size):
    def solve(harm=None, **keys):
        terms = {"whole": False, "max_units": 5, "upkeep_per_year": 1}
        units = {
            name: {"max_mw": 1, "cost": {"linear": cost}, "co2_kg": {"linear": co2}, "candidate": terms}
            for name, (cost, co2, _) in SOURCES.items()
        }
        harm = {name: {"output_mw": cost} for name, (_, _, cost) in SOURCES.items()} | (harm or {})
        island = {"import_limit_mw": 0, "export_limit_mw": 0}
        return size(
            [0], size={"environmental_cost": harm, **keys}, thermal=units, load={"l": {"demand_mw": 1}}, grid=island
        )

    return solve


@pytest.mark.parametrize(("objective", "source"), [("cost", "coal"), ("co2", "wood"), ("environment", "wood")])
def test_a_single_criterion_builds_its_best_source_and_nothing_idle(choose, objective, source):
    fleet, (cost, co2_kg, harm) = choose(objective=objective), SOURCES[source]
    assert {name: units for name, units in fleet.built.items() if units > 1e-7} == approx({source: 1})
    assert (fleet.annual_cost, fleet.co2_t, fleet.environmental_cost) == approx(
        (1 + 8760 * cost, 8.76 * co2_kg, 8760 * harm)
    )


@pytest.mark.parametrize(("share", "source"), [(0.8, "coal"), (0.5, "gas"), (0.1, "wood")])
def test_the_weights_decide(choose, share, source):
    fleet, (cost, _, harm) = (
        choose(objective="weighted", weights={"cost": share, "environment": 1 - share}),
        SOURCES[source],
    )
    assert fleet.built == approx({source: 1})
    assert fleet.objective == approx(share * (1 + 8760 * cost) + (1 - share) * 8760 * harm)


def test_plain_goals_at_the_optima_give_the_weighted_sum(choose):
    fleet = choose(objective="goal", weights={"cost": 0.5, "environment": 0.5})
    assert fleet.goals == approx({"cost": 87_601, "environment": 35_040})
    assert (fleet.built, fleet.objective) == (approx({"gas": 1}), approx(0.5 + 8760 * 15))


def test_normalised_goals_weigh_each_excess_by_its_goal(choose):
    # 0.3 × cost / 10 + 0.7 × CO2 / 0.1 is 7.3, 3.4 and 2.2, where plain weights would choose coal.
    fleet = choose(objective="normalised_goal", weights={"cost": 0.3, "co2": 0.7})
    assert (fleet.built, fleet.objective) == (approx({"wood": 1}), approx(2.2, rel=1e-4))


def test_a_goal_that_is_met_is_pursued_no_further(choose):
    # Harm falls by 30 for 10 of cost, until half of the power is gas.
    fleet = choose(objective="goal", weights={"cost": 1, "environment": 1}, goals={"environment": 25 * 8760})
    assert fleet.built == approx({"coal": 0.5, "gas": 0.5}, abs=1e-6)


def test_goals_that_are_all_met_still_give_a_sensible_fleet(choose):
    fleet = choose(objective="goal", weights={"cost": 1, "environment": 1}, goals={"cost": 1e7, "environment": 1e7})
    assert fleet.built == approx({"gas": 1})


@pytest.mark.parametrize("keys", [{"goals": {"environment": 0}}, {"harm": {"wood": {"output_mw": 0}}}])
def test_normalising_by_a_goal_of_zero_is_refused(choose, keys):
    with pytest.raises(vpp.InputError, match=r"environment.*divides by each goal, and this one is 0"):
        choose(objective="normalised_goal", weights={"cost": 1, "environment": 1}, **keys)


def test_the_frontier_runs_from_the_cheapest_to_the_cleanest(choose):
    frontier = choose(objective="co2", frontier_points=4).frontier
    assert [fleet.co2_t / 8760 for fleet in frontier] == approx([1, 0.7, 0.4, 0.1])
    assert [(fleet.annual_cost - 1) / 8760 for fleet in frontier] == approx([10, 15, 20, 50])


def test_a_cap_on_co2_picks_a_point_of_the_frontier(choose):
    assert choose(max_co2_t=0.25 * 8760).built == approx({"gas": 0.5, "wood": 0.5})


def test_an_environmental_cost_on_no_flow_is_refused(choose):
    with pytest.raises(vpp.InputError, match=r"environmental_cost.gas.output: .* Did you mean output_mw"):
        choose(harm={"gas": {"output": 1}})
