import numpy as np
import pytest

import scenarios
from vpp import InputError

WIND = "wind.w1.output_mw"


def test_case_without_uncertainty_has_one_certain_scenario(make_case):
    paths = scenarios.build(make_case(10))
    assert (paths.probabilities.tolist(), paths.numbers.tolist(), dict(paths.values)) == ([1], [1], {})
    assert paths.to_frame().shape == (24, 4)


def test_given_scenarios_belong_together_by_position(make_case):
    case = make_case(
        {"scenarios": [[0, 3], [10, 4]]},
        price={"scenarios": [[80, 70], [-5, 20]]},
        time={"periods": 2},
        scenarios={"probabilities": [0.25, 0.75]},
    )
    frame = scenarios.build(case).to_frame()
    assert frame[["scenario", "probability", "period", WIND, "market.price"]].to_numpy().tolist() == [
        [1, 0.25, 1, 0, 80],
        [1, 0.25, 2, 3, 70],
        [2, 0.75, 1, 10, -5],
        [2, 0.75, 2, 4, 20],
    ]


def test_all_given_scenarios_are_kept_even_duplicates_and_impossible_ones(make_case):
    probabilities = [0] + [0.025] * 40
    case = make_case({"scenarios": [[7]] * 41}, time={"periods": 1}, scenarios={"probabilities": probabilities})
    assert scenarios.build(case).probabilities.tolist() == probabilities


def test_rounded_probabilities_add_up_to_one(make_case):
    case = make_case({"scenarios": [[1], [2], [3]]}, time={"periods": 1}, scenarios={"probabilities": [0.3333333] * 3})
    assert scenarios.build(case).probabilities == pytest.approx([1 / 3] * 3, abs=1e-15)


@pytest.fixture
def paired(make_case, make_history):
    def make(probabilities, **settings):
        prices = [[10 * n] * 24 for n in range(len(probabilities))]
        settings["probabilities"] = probabilities
        return make_case(make_history(days=30), price={"scenarios": prices}, scenarios=settings)

    return make


def given_weights(paths):
    return np.bincount((paths.values["market.price"][:, 0] / 10).astype(int), paths.probabilities)


def test_generated_paths_are_paired_in_proportion_to_the_probabilities(paired):
    paths = scenarios.draw(paired([0.5, 0.3, 0.2]), size=10)
    assert paths.values["market.price"][:, 0].tolist() == [0] * 5 + [10] * 3 + [20] * 2
    assert paths.probabilities == pytest.approx([0.1] * 10)


@pytest.mark.parametrize("size", [1, 4, 7, 100])
def test_pairing_keeps_each_given_probability_at_any_size(paired, size):
    probabilities = [0.666, 0, 0.001, 0.333]
    paths = scenarios.draw(paired(probabilities), size=size)
    assert len(paths) == max(size, 4)
    assert given_weights(paths) == pytest.approx(probabilities, abs=1e-14)


@pytest.mark.parametrize("reduction", ["forward", "kmeans"])
def test_reduction_keeps_each_given_probability(paired, reduction):
    probabilities = [0.666, 0, 0.001, 0.333]
    paths = scenarios.build(paired(probabilities, sample=200, keep=9, reduction=reduction))
    assert len(paths) == 9
    assert given_weights(paths) == pytest.approx(probabilities, abs=1e-14)


def test_more_than_thirty_given_scenarios_all_survive_pairing(paired):
    assert given_weights(scenarios.build(paired([0.025] * 40, sample=200))) == pytest.approx([0.025] * 40)


def test_keeping_fewer_paths_than_given_scenarios_says_so(paired):
    paths = scenarios.build(paired([0.25] * 4, sample=40, keep=2))
    assert len(paths) == 2
    assert paths.probabilities.sum() == pytest.approx(1)
    assert any("fewer than the 4 given scenarios" in note for note in paths.notes)


@pytest.mark.parametrize(
    ("asked", "message"),
    [({"size": 0}, "Ask for 1 to 100,000"), ({"size": 10**9}, "cannot draw"), ({"seed": -1}, "is negative")],
)
def test_impossible_draw_is_refused(paired, asked, message):
    with pytest.raises(InputError, match=message):
        scenarios.draw(paired([1]), **asked)
