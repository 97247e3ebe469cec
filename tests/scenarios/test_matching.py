from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import scenarios

WIND, PRICE, UP, DOWN = "wind.w1.output_mw", "market.price", "imbalance.up_price", "imbalance.down_price"


def reduced(case, keep, method="forward", **columns):
    """Reduce a sample of one period that is written by hand, though the case says that it was generated."""
    values = {path: np.array(columns[path.split(".")[-1]], float)[:, None] for path in scenarios.draw(case).values}
    sample = replace(scenarios.draw(case, size=len(next(iter(values.values())))), values=values)
    return scenarios.reduce(case, sample, keep, method)


@pytest.mark.parametrize("method", ["forward", "kmeans"])
def test_generated_paths_become_the_means_of_equal_slices(make_case, make_history, method):
    case = make_case(make_history(), time={"periods": 1})
    paths = reduced(case, 2, method, output_mw=[90, 0, 1, 2, 3, 6])
    assert paths.values[WIND][:, 0] == approx([(3 + 6 + 90) / 3, (0 + 1 + 2) / 3])
    assert paths.probabilities == approx([0.5, 0.5])


def test_kept_paths_have_the_mean_and_nearly_the_spread_of_the_sample(make_case, make_history):
    paths = scenarios.build(make_case(make_history(memory=0.8), price={"actual": make_history(seed=1)["actual"]}))
    for path in (WIND, PRICE):
        kept, drawn = paths.values[path], paths.sample.values[path]
        assert kept.mean(axis=0) == approx(drawn.mean(axis=0))
        assert kept.std(axis=0) == approx(drawn.std(axis=0), rel=0.02)
    assert not any("risk" in note for note in paths.notes)


def test_kept_paths_carry_the_mean_difference_that_is_settled(make_case, make_history):
    price = make_history()["actual"]
    rule = {"rule": "two_price", "up_price": {"actual": price + 1}, "down_price": {"actual": price - 1}}
    case = make_case(price={"actual": price}, imbalance=rule, time={"periods": 1})
    # An up price below the day-ahead price is settled as that price.
    paths = reduced(case, 2, price=[10, 12, 50, 52], up_price=[210, 12, 0, 252], down_price=[10, 8, 46, 52])
    assert [paths.values[path][:, 0].tolist() for path in (PRICE, UP, DOWN)] == [[11, 51], [111, 151], [9, 49]]
    assert "leave out its risk" in paths.notes[-1]


def test_kept_differences_follow_the_rank_of_the_price_under_two_prices(make_case, make_history):
    price = make_history()["actual"]
    rule = {"rule": "two_price", "up_price": {"actual": price + 1}, "down_price": {"actual": price - 1}}
    case = make_case(price={"actual": price}, imbalance=rule, time={"periods": 1})
    # Up by 7, 5, 3 and 1 at ranks of −3/4, −1/4, 1/4 and 3/4 is a slope of −1, clipped to −0.9. Down has 1/2.
    paths = reduced(case, 2, price=[10, 12, 50, 52], up_price=[17, 17, 53, 53], down_price=[5, 5, 41, 41])
    assert paths.values[UP][:, 0] == approx([11 + 4 * 1.45, 51 + 4 * 0.55])
    assert paths.values[DOWN][:, 0] == approx([11 - 6, 51 - 10])


def test_given_paths_beside_generated_ones_stay_as_they_are(make_case, make_history):
    price, settings = {"scenarios": [[10] * 24, [20] * 24, [99] * 24]}, {"probabilities": [0.7, 0.3, 0], "keep": 11}
    paths = scenarios.build(make_case(make_history(), price=price, scenarios=settings))
    assert [paths.probabilities[paths.values[PRICE][:, 0] == p].sum() for p in (10, 20, 99)] == approx([0.7, 0.3, 0])
    assert paths.probabilities @ paths.values[WIND] == approx(paths.sample.probabilities @ paths.sample.values[WIND])
    assert np.isfinite(paths.values[WIND]).all()
