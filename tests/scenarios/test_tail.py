from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import scenarios

WIND, IMBALANCE = "wind.w1.output_mw", "imbalance.price"
AVERSE = {"cvar_weight": 0.5}


def worst_mean(amounts, probabilities, share=0.05):
    order = np.argsort(amounts)
    return np.diff(np.minimum(probabilities[order].cumsum(), share), prepend=0) @ amounts[order] / share


def test_the_tail_gets_a_third_of_the_paths_and_keeps_its_probability(make_case, make_history):
    case = make_case(make_history(), time={"periods": 1}, risk={**AVERSE, "cvar_level": 0.8})
    sample = replace(scenarios.draw(case, size=50), values={WIND: np.arange(50.0)[:, None]})
    paths = scenarios.reduce(case, sample, 6)
    # The worst fifth is 0 to 9, in two halves. 15% of the other 40 are 10 to 15, and 16 to 49 share three paths.
    assert paths.values[WIND][:3, 0] == approx([2, 7, 12.5])
    assert paths.probabilities == approx([0.1, 0.1, 0.12, *[0.68 / 3] * 3])
    assert paths.probabilities @ paths.values[WIND] == approx([24.5])


def test_the_tail_of_a_buyer_is_high_demand_at_high_prices(make_case):
    demand, price = ({"scenarios": [[start + step * s] * 24 for s in range(20)]} for start, step in ((5, 1), (40, 2)))
    case = make_case(price=price, load={"town": {"demand_mw": demand}}, risk=AVERSE, scenarios={"keep": 6})
    paths = scenarios.build(case)
    assert paths.numbers[-2:].tolist() == [19, 20]
    assert paths.probabilities[-2:] == approx([0.05, 0.05])
    assert paths.values["load.town.demand_mw"][:, 0].tolist() == (4 + paths.numbers).tolist()


@pytest.mark.parametrize("risk", [{}, AVERSE])
def test_a_risk_averse_battery_is_told_that_its_cvar_is_too_high(make_case, make_history, risk):
    battery = {"b": {"capacity_mwh": 2, "charge_mw": 1, "discharge_mw": 1}}
    case = make_case(price={"actual": make_history()["actual"]}, battery=battery, risk=risk, scenarios={"sample": 100})
    assert any("CVaR on kept paths is too high" in note for note in scenarios.build(case).notes) == bool(risk)


def test_the_robust_plan_keeps_the_worst_path_as_it_was_drawn(make_case, make_history):
    paths = scenarios.build(make_case(make_history(memory=0.9), risk={"cvar_weight": 1, "cvar_level": 1}))
    assert paths.values[WIND].sum(axis=1).min() == approx(paths.sample.values[WIND].sum(axis=1).min())


@pytest.mark.parametrize("method", ["forward", "kmeans"])
def test_kept_paths_have_the_tail_of_many_plain_draws(make_case, make_history, method):
    history = make_history(memory=0.9, sd=10)
    many = scenarios.draw(make_case(history), size=50_000, seed=9)
    truth = worst_mean(many.values[WIND].sum(axis=1), many.probabilities)
    for seed in range(3):
        paths = scenarios.build(make_case(history, risk=AVERSE, scenarios={"seed": seed, "reduction": method}))
        assert (len(paths), len(paths.sample), (paths.probabilities < 0.006).sum()) == (30, 1000, 10)
        assert worst_mean(paths.values[WIND].sum(axis=1), paths.probabilities) == approx(truth, rel=0.01)


def test_a_stratified_sample_expects_the_same_imbalance_prices(make_case, make_history):
    history = make_history()
    noise = np.random.default_rng(1).standard_t(2, len(history["actual"]))
    tables = {
        "price": {"actual": history["actual"]},
        "imbalance": {"rule": "one_price", "price": {"actual": history["actual"] + 3 + 20 * noise}},
    }
    plain, stratified = (scenarios.draw(make_case(history, **tables, risk=risk), size=100) for risk in ({}, AVERSE))
    expected = [(paths.values[IMBALANCE] - paths.values["market.price"]).mean(axis=0) for paths in (plain, stratified)]
    assert expected[1] == approx(expected[0], abs=1e-9)


@pytest.mark.parametrize(("keep", "rough"), [(3, True), (20, False)])
def test_given_scenarios_keep_their_probability_beside_the_tail(make_case, make_history, keep, rough):
    price, settings = {"scenarios": [[20] * 24, [21] * 24, [99] * 24]}, {"probabilities": [0.7, 0.3, 0], "keep": keep}
    paths = scenarios.build(make_case(make_history(), price=price, risk=AVERSE, scenarios=settings))
    found = [paths.probabilities[paths.values["market.price"][:, 0] == p].sum() for p in (20, 21, 99)]
    assert (len(paths), found) == (keep, approx([0.7, 0.3, 0]))
    assert paths.probabilities @ paths.values[WIND] == approx(paths.sample.probabilities @ paths.sample.values[WIND])
    assert any("too few to keep the worst paths" in note for note in paths.notes) == rough
