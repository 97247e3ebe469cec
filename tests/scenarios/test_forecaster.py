import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_limits

import scenarios
from vpp import InputError

PRICE = "market.price"


def routine(index):
    """60 from 08:00 to 20:00 on the market's clock and 30 otherwise, less 20 on Sundays."""
    local = index.tz_convert("Europe/Berlin")
    return pd.Series(30.0 + 30 * ((local.hour >= 8) & (local.hour < 20)) - 20 * (local.day_of_week == 6), index)


def noise(index, seed=5):
    return pd.Series(np.random.default_rng(seed).standard_normal(len(index)), index)


@pytest.mark.parametrize(
    ("day", "step", "size"),
    [("2026-06-15", 60, 24), ("2026-03-29", 60, 23), ("2026-03-30", 60, 24), ("2026-10-25", 15, 100)],
)
def test_price_follows_the_clock_and_the_weekday(make_case, make_history, day, step, size):
    index = make_history(day)["actual"].index
    case = make_case(price={"actual": routine(index) + noise(index)}, day=day, time={"step_minutes": step})
    prices = scenarios.draw(case).values[PRICE]
    assert prices.shape == (1000, size)
    assert prices.mean(axis=0) == pytest.approx(routine(case.time.starts).to_numpy(), abs=3)


def test_windy_forecast_and_windy_paths_have_low_prices(make_case, make_history):
    wind = make_history(days=200, memory=0.8)
    price = 40 - wind["actual"] + noise(wind["actual"].index)
    case = make_case(wind, price={"actual": price})
    paths = scenarios.draw(case).values
    assert paths[PRICE].mean(axis=0) == pytest.approx(40 - wind["forecast"][case.time.starts].to_numpy(), abs=4)
    assert np.corrcoef(paths[PRICE][:, 15], paths["wind.w1.output_mw"][:, 15])[0, 1] < -0.8


@pytest.mark.parametrize("days", [25, 120])
def test_band_of_pure_noise_is_not_narrowed_by_fitting(make_case, make_history, days):
    wind = make_history(days=days)
    prices = scenarios.draw(make_case(wind, price={"actual": 50 + 10 * noise(wind["actual"].index)})).values[PRICE]
    assert prices.std(axis=0).mean() == pytest.approx(10.5, abs=1.2)


def test_band_follows_recent_volatility(make_case, make_history):
    index = make_history(days=200)["actual"].index
    sd = np.where(index < "2026-05-20", 2, 10)
    prices = scenarios.draw(make_case(price={"actual": 50 + sd * noise(index)})).values[PRICE]
    # The price's bands are widened by 15%.
    assert prices.std(axis=0).mean() == pytest.approx(11.5, rel=0.3)


def test_spikes_and_negative_prices_recur(make_case, make_history):
    index = make_history()["actual"].index
    jumps = np.random.default_rng(0).choice([0, 300, -200], len(index), p=[0.96, 0.02, 0.02])
    prices = scenarios.draw(make_case(price={"actual": 50 + 5 * noise(index) + jumps})).values[PRICE]
    assert ((prices > 200).mean(), (prices < -50).mean()) == pytest.approx((0.02, 0.02), abs=0.01)


def test_constant_history_stays_constant(make_case, make_history):
    history = {"actual": make_history(days=30)["actual"] * 0 + 42}
    assert scenarios.draw(make_case(price=history)).values[PRICE] == pytest.approx(np.full((1000, 24), 42))


def test_sun_without_a_forecast_is_down_at_night(make_case, make_history):
    actual = make_history()["actual"]
    output = {"actual": actual.where((actual.index.hour >= 5) & (actual.index.hour < 19), 0.01)}
    (sun,) = scenarios.draw(make_case(solar={"pv": {"capacity_mw": 100, "output_mw": output}})).values.values()
    assert np.flatnonzero(sun.any(axis=0)).tolist() == list(range(7, 21))


@pytest.mark.parametrize("gap", [("2026-06-13", None), ("2026-06-01", None), ("2026-06-03", "2026-06-12")])
def test_gaps_and_a_stale_history_still_give_the_routine(make_case, make_history, gap):
    index = make_history()["actual"].index
    price = routine(index) + noise(index)
    price[slice(*gap)] = np.nan
    case = make_case(price={"actual": price})
    assert scenarios.draw(case).values[PRICE].mean(axis=0) == pytest.approx(routine(case.time.starts).to_numpy(), abs=6)


def test_twenty_one_days_are_the_least_history(make_case, make_history):
    actual = make_history()["actual"]
    assert len(scenarios.draw(make_case(price={"actual": actual["2026-05-24 22:00":]}))) == 1000
    with pytest.raises(InputError, match=r"market.price: only 503 hours .* \(21 days\)"):
        scenarios.draw(make_case(price={"actual": actual["2026-05-24 23:00":]}))


def test_threads_do_not_change_a_built_in_forecast(make_case, make_history):
    case = make_case(make_history(), price={"actual": make_history(seed=1)["actual"]})
    drawn = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            drawn.append(scenarios.draw(case).values[PRICE])
    assert np.array_equal(*drawn)
