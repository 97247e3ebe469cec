import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_limits

import scenarios
from scenarios.generation.regression import Design
from vpp import InputError

WIND = "wind.w1.output_mw"
SUN = "solar.pv.output_mw"


def errors_of(case, history, path=WIND, size=2000):
    return scenarios.draw(case, size=size).values[path] - history["forecast"][case.time.starts].to_numpy()


def correlation(a, b):
    return np.mean([np.corrcoef(x, y)[0, 1] for x, y in zip(a.T, b.T, strict=True)])


def test_default_is_thirty_of_a_thousand(make_case, make_history):
    paths = scenarios.build(make_case(make_history()))
    assert (len(paths), len(paths.sample)) == (30, 1000)
    assert paths.probabilities.sum() == pytest.approx(1)
    selected = paths.sample.values[WIND][paths.numbers - 1]
    assert np.array_equal(paths.values[WIND].argsort(axis=0), selected.argsort(axis=0))


@pytest.mark.parametrize("minutes", [60, 30, 15])
def test_paths_have_the_bias_spread_and_memory_of_past_errors(make_case, make_history, minutes):
    history = make_history(days=300, minutes=minutes, bias=-6, sd=4, memory=0.7)
    errors = errors_of(make_case(history, time={"step_minutes": minutes}), history)
    hour = 60 // minutes
    assert errors.mean() == pytest.approx(-6, abs=0.6)
    assert errors.std() == pytest.approx(4, rel=0.08)
    assert correlation(errors[:, hour:], errors[:, :-hour]) == pytest.approx(0.7, abs=0.04)
    assert correlation(errors[:, 3 * hour :], errors[:, : -3 * hour]) == pytest.approx(0.7**3, abs=0.06)


@pytest.mark.parametrize(("share", "offset"), [(1, 0), (1, 5), (0.8, 0)])
def test_exact_bias_is_removed_exactly(make_case, make_history, share, offset):
    forecast = make_history()["forecast"]
    actual = share * forecast + offset
    case = make_case({"forecast": forecast, "actual": actual})
    assert np.abs(scenarios.draw(case).values[WIND] - actual[case.time.starts].to_numpy()).max() < 0.05


def test_spread_follows_the_forecast(make_case, make_history):
    history = make_history(days=300, sd=1)
    forecast = history["forecast"]
    history["actual"] = forecast + (history["actual"] - forecast) * forecast / 10
    case = make_case(history)
    assert errors_of(case, history).std(axis=0) == pytest.approx(forecast[case.time.starts].to_numpy() / 10, rel=0.2)


def test_no_residual_is_expected_to_exceed_nearly_all_past_ones():
    counts, mixed = [2200, 190, 10], np.random.default_rng(0).permutation(2400)
    alarms, residuals = (np.repeat(each, counts)[mixed] for each in ([0.0, 1, 5], [1.0, 3, 300]))
    design = Design.of([np.append(alarms, 5.0)], np.arange(2401), np.full(2400, 1 / 24), np.arange(2400) // 24)
    assert design.spread(residuals)[-1] * residuals.mean() == pytest.approx(3, rel=0.01)


def test_series_move_together_as_their_errors_did(make_case, make_history):
    wind, other = make_history(days=300), make_history(days=300, seed=1)
    forecast = wind["forecast"]
    surprise = -0.6 * (wind["actual"] - forecast) + 0.8 * (other["actual"] - forecast)
    # The price's history is the shorter, which must not weaken the correlation.
    price = {"forecast": (forecast - 50)[-2400:], "actual": (forecast - 50 + surprise)[-2400:]}
    paths = scenarios.draw(make_case(wind, price=price)).values
    assert correlation(paths[WIND], paths["market.price"]) == pytest.approx(-0.6, abs=0.05)
    assert paths["market.price"].min() < 0


def test_farms_that_share_a_history_move_as_one(make_case, make_history):
    paths = scenarios.draw(make_case(*[make_history(days=20)] * 8)).values
    assert np.abs(paths[WIND] - paths["wind.w8.output_mw"]).max() < 0.05


def test_histories_that_never_overlap_say_so(make_case, make_history):
    old, new = make_history(), make_history(days=20)
    old["actual"] = old["actual"][:"2026-04-01"]
    paths = scenarios.draw(make_case(old, new))
    assert "share under 14 days" in " ".join(paths.notes)
    assert "wind.w1.output_mw: the history ends 73 days before the gate" in paths.warnings[0]


def test_paths_stay_within_capacity_and_stray_records_are_reported(make_case, make_history):
    history = make_history(sd=30)
    history["actual"] = history["actual"].clip(0, 100)
    history["actual"].iloc[[5, 6]] = [-0.5, 100.5]
    paths = scenarios.draw(make_case(history))
    assert (paths.values[WIND].min(), paths.values[WIND].max()) == (0, 100)
    assert "2 values outside 0 to 100" in paths.notes[1]


def test_idle_farm_stays_idle(make_case, make_history):
    history = {name: values * 0 for name, values in make_history().items()}
    assert scenarios.build(make_case(history)).values[WIND].tolist() == [[0] * 24]


@pytest.mark.parametrize(("night_forecast", "night_actual"), [(0, 0), (0, 0.3), (0.2, 0)])
def test_sun_is_down_at_night(make_case, make_history, night_forecast, night_actual):
    history = make_history()
    hour = history["forecast"].index.hour
    day = (hour >= 5) & (hour < 19)
    output = {
        "forecast": history["forecast"].where(day, night_forecast),
        "actual": history["actual"].where(day, night_actual),
    }
    paths = scenarios.draw(make_case(solar={"pv": {"capacity_mw": 100, "output_mw": output}})).values[SUN]
    assert np.flatnonzero(paths.any(axis=0)).tolist() == list(range(7, 21))
    assert paths[:, 7:21].std(axis=0) == pytest.approx(np.full(14, 4), rel=0.2)


@pytest.mark.parametrize(
    ("day", "time", "size"),
    [
        ("2026-03-29", {}, 23),
        ("2026-10-25", {}, 25),
        ("2026-10-26", {}, 24),
        ("2026-10-25", {"step_minutes": 15}, 100),
        ("2026-06-15", {"periods": 1}, 1),
        ("2026-06-15", {"periods": 60}, 60),
        ("2026-06-15", {"gate": "00:00:00"}, 24),
        ("2026-09-06", {"zone": "America/Santiago"}, 23),
    ],
)
def test_paths_line_up_with_the_forecast_on_any_day(make_case, make_history, day, time, size):
    history = make_history(day, days=40, minutes=time.get("step_minutes", 60), sd=0.1)
    errors = errors_of(make_case(history, day=day, time=time), history)
    assert errors.shape == (2000, size)
    assert np.abs(errors.mean(axis=0)).max() < 0.05
    assert errors.std(axis=0) == pytest.approx(np.full(size, 0.1), rel=0.25)


def test_gaps_are_skipped_without_losing_the_memory_of_errors(make_case, make_history):
    history = make_history(days=300, memory=0.9)
    actual = history["actual"]
    history["actual"] = actual.mask(np.random.default_rng(1).random(len(actual)) < 0.2)
    history["actual"]["2026-05-01":"2026-05-10"] = np.nan
    case = make_case(history)
    errors = errors_of(case, history)
    assert correlation(errors[:, 1:], errors[:, :-1]) == pytest.approx(0.9, abs=0.04)
    assert "with gaps" in scenarios.draw(case).notes[0]


def test_fourteen_days_are_the_least_history(make_case, make_history):
    def since(start):
        return make_case({name: values[start:] for name, values in make_history().items()})

    assert len(scenarios.build(since("2026-05-31 10:00"))) == 30
    with pytest.raises(InputError, match=r"w1.output_mw: only 335 hours .* at least 336 \(14 days\)"):
        scenarios.build(since("2026-05-31 11:00"))


def test_every_series_with_a_problem_is_named(make_case, make_history):
    with pytest.raises(InputError) as raised:
        scenarios.build(make_case(make_history(days=5), {"actual": make_history(days=6)["actual"]}))
    first, second = raised.value.problems
    assert first.startswith("wind.w1.output_mw: only 106 hours")
    assert second.startswith("wind.w2.output_mw: only 130 hours")


def test_gap_in_the_forecast_of_delivery_is_refused(make_case, make_history):
    history = make_history()
    history["forecast"][pd.Timestamp("2026-06-15 03:00Z")] = np.nan
    with pytest.raises(InputError, match="05:00"):
        scenarios.build(make_case(history))


def test_seed_decides_the_paths(make_case, make_history):
    case = make_case(make_history(), scenarios={"seed": 3})
    own, same, other = (scenarios.build(case, seed=seed).values[WIND] for seed in (None, 3, 0))
    assert np.array_equal(own, same)
    assert not np.array_equal(own, other)


@pytest.mark.parametrize("reduction", ["forward", "kmeans"])
def test_threads_do_not_change_the_paths(make_case, make_history, reduction):
    time, settings = {"step_minutes": 15}, {"reduction": reduction}
    case = make_case(make_history(minutes=15), make_history(seed=1), time=time, scenarios=settings)
    frames = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            frames.append(scenarios.build(case).to_frame())
    assert frames[0].equals(frames[1])


@pytest.mark.parametrize("forecast", ["forecast_mw", None])
def test_generation_and_forward_selection_load_no_heavy_module(request, forecast):
    overrides = {"wind.farm.output_mw.forecast": forecast}
    code = (
        f"import sys, scenarios, vpp; scenarios.build(vpp.load_case('vpp/examples/wind-farm', {overrides}));"
        "print([name for name in ('sklearn', 'scipy.stats') if name in sys.modules])"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=request.config.rootpath, text=True)
    assert printed.strip() == "[]"
