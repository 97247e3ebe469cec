import numpy as np
import pytest
from scipy.stats import norm

import scenarios
from vpp import InputError


@pytest.fixture
def records(make_history):
    """Wind, its standardised error, a price, and noise that is independent of both."""
    wind, price, other = (make_history(days=200, memory=0.7, seed=seed) for seed in range(3))
    error, noise = ((history["actual"] - history["forecast"]) / 4 for history in (wind, other))
    return wind, error, price["actual"], noise


def two_price(price, state, **keys):
    """Up by 10 where the state is over 0.524 (30% of the time), down by 5 where it is under -0.253 (40%)."""
    up, down = price + 10 * (state > 0.524), price - 5 * (state < -0.253)
    return {"rule": "two_price", "up_price": {"actual": up, **keys}, "down_price": {"actual": down, **keys}}


def one_price(actual):
    return {"rule": "one_price", "price": {"actual": actual}}


def test_regulation_is_often_zero_and_never_both_ways(make_case, records):
    _, _, price, noise = records
    paths = scenarios.draw(make_case(price={"actual": price}, imbalance=two_price(price, noise))).values
    up, down = (paths[f"imbalance.{way}_price"] - paths["market.price"] for way in ("up", "down"))
    assert ((up == 0).mean(), (down == 0).mean()) == pytest.approx((0.7, 0.6), abs=0.03)
    assert (up.mean(), down.mean()) == pytest.approx((3, -2), rel=0.15)
    assert (up.min(), down.max()) == (0, 0)
    assert not (up * down).any()


@pytest.mark.parametrize(("rho", "tolerance"), [(-0.6, 0.06), (0, 0.02)])
def test_difference_depends_on_the_wind_as_it_did(make_case, records, rho, tolerance):
    wind, error, price, noise = records
    imbalance = one_price(price + 20 * (rho * error + np.sqrt(1 - rho**2) * noise))
    paths = scenarios.draw(make_case(wind, price={"actual": price}, imbalance=imbalance), size=4000).values
    pairs = zip((paths["imbalance.price"] - paths["market.price"]).T, paths["wind.w1.output_mw"].T, strict=True)
    correlations = np.array([np.corrcoef(*pair)[0, 1] for pair in pairs])
    assert correlations.mean() == pytest.approx(rho, abs=tolerance)
    assert correlations.std() < 0.025


@pytest.mark.parametrize(("past_mean", "expected", "tolerance"), [(0.3, 0, 1e-9), (15, 15, 2)])
def test_one_price_keeps_only_a_significant_mean(make_case, records, past_mean, expected, tolerance):
    _, _, price, noise = records
    imbalance = one_price(price + past_mean + 20 * (noise - noise.mean()))
    paths = scenarios.draw(make_case(price={"actual": price}, imbalance=imbalance), size=50).values
    assert (paths["imbalance.price"] - paths["market.price"]).mean() == pytest.approx(expected, abs=tolerance)


def test_regulation_direction_opposes_a_surprising_price_as_it_did(make_case, make_history, records):
    history, noise = make_history(days=200, seed=5), records[3]
    price, rank = history["actual"], 2 * norm.cdf((history["actual"] - history["forecast"]) / 4) - 1
    up, down = price + 10 * (noise > 0) * (1 - 0.6 * rank), price - 10 * (noise < 0) * (1 + 0.6 * rank)
    rule = {"rule": "two_price", "up_price": {"actual": up}, "down_price": {"actual": down}}
    paths = scenarios.draw(make_case(price=history, imbalance=rule)).values
    dear = paths["market.price"] > np.median(paths["market.price"], axis=0)
    up, down = (paths[f"imbalance.{way}_price"] - paths["market.price"] for way in ("up", "down"))
    assert [up[dear].mean(), up[~dear].mean(), down[dear].mean()] == pytest.approx([3.5, 6.5, -6.5], rel=0.1)


def test_two_prices_keep_only_a_significant_direction(make_case, records):
    _, _, price, noise = records
    state = np.sign(noise - noise.median())
    rule = two_price(price, state) | {"down_price": {"actual": price - 9.7 * (state < 0)}}
    ratios = []
    for one in (rule, two_price(price, state)):
        paths = scenarios.draw(make_case(price={"actual": price}, imbalance=one)).values
        up, down = (paths[f"imbalance.{way}_price"] - paths["market.price"] for way in ("up", "down"))
        ratios.append(-up.mean() / down.mean())
    assert ratios == [pytest.approx(1, abs=0.02), pytest.approx(2, rel=0.1)]


def test_known_price_needs_its_past_named_as_the_forecast(make_case, records):
    _, _, price, noise = records
    with pytest.raises(InputError, match=r"imbalance.up_price: .* market.price has no past.* forecast ="):
        scenarios.draw(make_case(price=price, imbalance=two_price(price, noise)))
    case = make_case(price=price, imbalance=two_price(price, noise, forecast=price))
    up = scenarios.draw(case).values["imbalance.up_price"] - price[case.time.starts].to_numpy()
    assert (up == 0).mean() == pytest.approx(0.7, abs=0.03)


def test_given_prices_cannot_carry_generated_differences(make_case, records):
    _, _, price, noise = records
    with pytest.raises(InputError, match="give scenarios of this series too"):
        scenarios.draw(make_case(price={"scenarios": [[1] * 24, [2] * 24]}, imbalance=one_price(price + noise)))
