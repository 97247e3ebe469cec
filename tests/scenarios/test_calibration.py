"""Scores on days that played no part in choosing the generator's settings. `pytest -s` prints them."""

import numpy as np
import pandas as pd
import pytest

import scenarios
import vpp

ANALOGUES = 200


def crps(sample, outcome):
    """E|X − y| − E|X − X'| / 2, averaged over the columns of the sample."""
    size = len(sample)
    half_spread = (2 * np.arange(1, size + 1) - size - 1) @ np.sort(sample, axis=0) / (size * (size - 1))
    return (np.abs(sample - outcome).mean(axis=0) - half_spread).mean()


def variogram_score(sample, outcome):
    expected = np.sqrt(np.abs(sample[:, :, None] - sample[:, None])).mean(axis=0)
    return ((np.sqrt(np.abs(outcome[:, None] - outcome)) - expected) ** 2).mean()


def scores_of_day(day, kind, forecast, actual, capacity):
    history = {"forecast": forecast, "actual": actual}
    asset = {"demand_mw": history} if kind == "load" else {"capacity_mw": capacity, "output_mw": history}
    time = {"day": day, "zone": "Europe/Berlin"}
    case = vpp.build_case({"time": time, "market": {"price": 1}, kind: {"it": asset}})
    (sample,) = scenarios.draw(case, size=500, seed=day.toordinal()).values.values()
    point, outcome = forecast[case.time.starts].to_numpy(), actual[case.time.starts].to_numpy()

    past = pd.DataFrame(history)[: (case.time.gate - case.time.step).tz_convert("UTC")].dropna().to_numpy()
    nearest = np.argsort(np.abs(past[:, :1] - point), axis=0, kind="stable")[:ANALOGUES]
    baseline = (point + (past[:, 1] - past[:, 0])[nearest]).clip(0, capacity)
    low, high = np.quantile(sample, [0.05, 0.95], axis=0)
    lit = sample.any(axis=0)
    return {
        "error": np.abs(outcome - point).mean(),
        "crps": crps(sample, outcome),
        "baseline": crps(baseline, outcome),
        "covered": ((low <= outcome) & (outcome <= high))[lit].mean(),
        "variogram": variogram_score(sample, outcome),
        "independent": variogram_score(np.random.default_rng(0).permuted(sample, axis=0), outcome),
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "kind", "capacity"),
    [
        ("horns-rev-2017", "wind", 160),
        ("germany-2024", "wind", 75_000),
        ("greece-2025", "wind", 6_000),
        ("germany-2024", "solar", 100_000),
        ("greece-2025", "solar", 12_000),
        ("greece-2025", "load", np.inf),
    ],
)
def test_generator_beats_nearest_past_errors_on_the_second_half(real_data, name, kind, capacity):
    records = pd.read_csv(real_data / f"data/history/{name}.csv", index_col=0, parse_dates=True)
    forecast, actual = records[f"{kind}_forecast_mw"], records[f"{kind}_actual_mw"]
    gaps = set(records.index[(actual - forecast).isna()].tz_convert("Europe/Berlin").date)
    days = sorted(set(records.index.date))[2:-2]
    days = [day for day in days[len(days) // 2 :] if day not in gaps]

    mean = pd.DataFrame([scores_of_day(day, kind, forecast, actual, capacity) for day in days]).mean()
    print(
        f"\n{name} {kind}, {len(days)} days: CRPS {mean.crps / mean.error:.3f}, "
        f"baseline {mean.baseline / mean.error:.3f}, 90% band {mean.covered:.1%}, "
        f"variogram {mean.variogram / mean.independent:.2f}"
    )
    assert mean.crps < mean.baseline
    assert 0.86 <= mean.covered <= 0.94
    assert mean.variogram < mean.independent
