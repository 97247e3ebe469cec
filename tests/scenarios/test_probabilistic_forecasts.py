import numpy as np
import pandas as pd
import pytest

import scenarios

WIND = "wind.w1.output_mw"
Z_95 = 1.6449


def correlation(a, b):
    return np.corrcoef(a.ravel(), b.ravel())[0, 1]


def band(middle, sd):
    return {"0.05": middle - Z_95 * sd, "0.5": middle, "0.95": middle + Z_95 * sd}


def test_error_sd_is_a_share_of_capacity_else_of_the_mean(make_case):
    town = {"demand_mw": {"forecast": [30] * 12 + [50] * 12, "error_sd": 0.05}}
    case = make_case({"forecast": [40] * 24, "error_sd": 0.1}, load={"town": town})
    paths = scenarios.draw(case, size=5000).values
    assert paths[WIND].mean() == pytest.approx(40, abs=0.3)
    assert paths[WIND].std(axis=0) == pytest.approx(np.full(24, 10), rel=0.05)
    assert paths["load.town.demand_mw"].std(axis=0) == pytest.approx(np.full(24, 2), rel=0.05)


@pytest.mark.parametrize("minutes", [60, 15])
def test_series_without_outcomes_have_the_default_correlations(make_case, minutes):
    hour = 60 // minutes
    series = {"forecast": [50] * 24 * hour, "error_sd": 0.1}
    drawn = scenarios.draw(make_case(series, series, price=series, time={"step_minutes": minutes}), size=4000)
    wind = drawn.values[WIND]
    assert correlation(wind[:, hour:], wind[:, :-hour]) == pytest.approx(0.85, abs=0.02)
    assert correlation(wind, drawn.values["wind.w2.output_mw"]) == pytest.approx(0.7, abs=0.03)
    assert correlation(wind, drawn.values["market.price"]) == pytest.approx(-0.3, abs=0.03)
    assert "correlate by 0.85 an hour, and by 0.7 with those of wind.w1" in " ".join(drawn.notes)


def test_error_sd_keeps_the_night_dark_and_output_within_capacity(make_case):
    output = {"forecast": [0] * 8 + [9] * 8 + [0] * 8, "error_sd": 0.5}
    (sun,) = scenarios.draw(make_case(solar={"pv": {"capacity_mw": 10, "output_mw": output}})).values.values()
    assert np.flatnonzero(sun.any(axis=0)).tolist() == list(range(8, 16))
    assert (sun.min(), sun.max()) == (0, 10)


def test_quantiles_alone_are_reproduced(make_case):
    case = make_case({"quantiles": {"0.1": [20] * 24, "0.5": [30] * 24, "0.9": [60] * 24}})
    wind = scenarios.draw(case, size=10_000).values[WIND]
    assert np.quantile(wind, [0.1, 0.5, 0.9]) == pytest.approx([20, 30, 60], abs=1)


def test_crossed_quantiles_are_put_in_order_and_reported(make_case):
    drawn = scenarios.draw(make_case({"quantiles": {"0.1": [60] + [20] * 23, "0.9": [20] + [60] * 23}}), size=5000)
    assert np.quantile(drawn.values[WIND][:, 0], [0.1, 0.9]) == pytest.approx([20, 60], abs=2)
    assert "cross in 1 period" in " ".join(drawn.notes)


def test_outcomes_correct_a_vendors_bias_and_width_but_keep_its_pattern(make_case, make_history):
    history = make_history(days=200, sd=1)
    middle = history["forecast"]
    sd = pd.Series(np.random.default_rng(2).choice([2, 6], len(middle)), middle.index)
    case = make_case({"actual": middle - 5 + sd * (history["actual"] - middle), "quantiles": band(middle, sd / 2)})
    errors = scenarios.draw(case, size=3000).values[WIND] - middle[case.time.starts].to_numpy()
    assert errors.mean() == pytest.approx(-5, abs=0.5)
    assert errors.std(axis=0) == pytest.approx(sd[case.time.starts].to_numpy(), rel=0.2)


def test_quantiles_with_few_outcomes_are_taken_as_they_are(make_case, make_history):
    history = make_history(days=5)
    drawn = scenarios.draw(make_case({"actual": history["actual"], "quantiles": band(history["forecast"], 8)}))
    assert drawn.values[WIND].std(axis=0).mean() == pytest.approx(8, rel=0.05)
    assert "under 14 days have both quantiles and actual" in drawn.notes[0]
