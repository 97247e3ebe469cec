import pandas as pd
import pytest

import scenarios

GATE = pd.Timestamp("2026-06-14 12:00", tz="Europe/Berlin")
DELIVERY = pd.Timestamp("2026-06-15", tz="Europe/Berlin")
END = pd.Timestamp("2026-06-16", tz="Europe/Berlin")
FIRST_UNKNOWN = {
    ("wind", "actual"): GATE,
    ("solar", "actual"): GATE,
    ("load", "actual"): GATE,
    ("imbalance", "actual"): GATE,
    ("price", "actual"): DELIVERY,
    **{(name, "forecast"): END for name in ("wind", "solar", "load", "imbalance", "price")},
}


@pytest.fixture
def paths_after(make_case, make_history):
    """Generate five series, with each named record overwritten from its instant on."""

    def make(changes, value=99.0, minutes=60, **time):
        names = ("wind", "solar", "load", "imbalance", "price")
        records = {name: make_history(days=30, minutes=minutes, seed=n) for n, name in enumerate(names)}
        for (name, part), start in changes.items():
            records[name][part][start.tz_convert("UTC") :] = value
        case = make_case(
            records["wind"],
            price=records["price"],
            solar={"pv": {"capacity_mw": 100, "output_mw": records["solar"]}},
            load={"town": {"demand_mw": records["load"]}},
            imbalance={"rule": "one_price", "price": records["imbalance"]},
            time=time,
            scenarios={"sample": 60, "keep": 10},
        )
        paths = scenarios.build(case)
        return paths.to_frame().to_csv(), paths.notes

    return make


@pytest.mark.parametrize("value", [99.0, 0.0, float("nan")])
@pytest.mark.parametrize(("minutes", "step"), [(60, 60), (15, 15), (60, 15), (15, 60)])
def test_nothing_after_the_gate_changes_the_scenarios(paths_after, value, minutes, step):
    time = {"minutes": minutes, "step_minutes": step}
    assert paths_after(FIRST_UNKNOWN, value, **time) == paths_after({}, **time)


@pytest.mark.parametrize("record", FIRST_UNKNOWN)
def test_last_known_hour_changes_the_scenarios(paths_after, record):
    assert paths_after({record: FIRST_UNKNOWN[record] - pd.Timedelta(hours=1)}) != paths_after({})


@pytest.mark.parametrize("step", [60, 30, 15])
def test_hour_that_ends_after_the_gate_is_not_known(paths_after, step):
    time = {"gate": "12:45:00", "step_minutes": step}
    assert paths_after(FIRST_UNKNOWN, **time) == paths_after({}, **time)
