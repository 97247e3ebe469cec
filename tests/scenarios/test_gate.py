import pandas as pd
import pytest

import scenarios

GATE = pd.Timestamp("2026-06-14 12:00", tz="Europe/Berlin")
DELIVERY = pd.Timestamp("2026-06-15", tz="Europe/Berlin")
END = pd.Timestamp("2026-06-16", tz="Europe/Berlin")
NAMES = ("wind", "solar", "load", "imbalance", "price")
FIRST_UNKNOWN = {
    **{(name, "actual"): DELIVERY if name == "price" else GATE for name in NAMES},
    **{(name, "forecast"): END for name in NAMES},
}


def as_quantiles(record):
    return {"quantiles": {"0.1": record["forecast"] * 0.9, "0.9": record["forecast"]}}


FORMS = {
    "both": lambda record: record,
    "actual": lambda record: {"actual": record["actual"]},
    "quantiles": as_quantiles,
    "corrected": lambda record: as_quantiles(record) | {"actual": record["actual"]},
    "error_sd": lambda record: {"forecast": record["forecast"], "error_sd": 0.1},
}
MIXES = [
    ("both",) * 5,
    ("actual",) * 5,
    ("corrected", "both", "actual", "actual", "actual"),
    ("quantiles", "error_sd", "corrected", "actual", "actual"),
]
"""The form of each of `NAMES`."""


@pytest.fixture
def paths_after(make_case, make_history):
    """Generate five series, with each named record overwritten from its instant on."""

    def make(changes, value=99.0, minutes=60, forms=MIXES[0], **time):
        records = {name: make_history(days=30, minutes=minutes, seed=n) for n, name in enumerate(NAMES)}
        for (name, part), start in changes.items():
            records[name][part][start.tz_convert("UTC") :] = value
        wind, solar, load, imbalance, price = (FORMS[f](r) for f, r in zip(forms, records.values(), strict=True))
        case = make_case(
            wind,
            price=price,
            solar={"pv": {"capacity_mw": 100, "output_mw": solar}},
            load={"town": {"demand_mw": load}},
            imbalance={"rule": "one_price", "price": imbalance},
            time=time,
            scenarios={"sample": 60, "keep": 10},
        )
        paths = scenarios.build(case)
        return paths.to_frame().to_csv(), paths.notes, paths.warnings

    return make


@pytest.mark.parametrize("value", [99.0, 0.0, float("nan")])
@pytest.mark.parametrize(("minutes", "step"), [(60, 60), (15, 15), (60, 15), (15, 60)])
def test_nothing_after_the_gate_changes_the_scenarios(paths_after, value, minutes, step):
    time = {"minutes": minutes, "step_minutes": step}
    assert paths_after(FIRST_UNKNOWN, value, **time) == paths_after({}, **time)


@pytest.mark.parametrize("forms", MIXES[1:])
@pytest.mark.parametrize(("value", "step"), [(99.0, 15), (float("nan"), 60)])
def test_no_form_of_series_looks_past_the_gate(paths_after, forms, value, step):
    keys = {"forms": forms, "step_minutes": step}
    assert paths_after(FIRST_UNKNOWN, value, **keys) == paths_after({}, **keys)


@pytest.mark.parametrize("record", FIRST_UNKNOWN)
def test_last_known_hour_changes_the_scenarios(paths_after, record):
    assert paths_after({record: FIRST_UNKNOWN[record] - pd.Timedelta(hours=1)}) != paths_after({})


@pytest.mark.parametrize("step", [60, 30, 15])
def test_hour_that_ends_after_the_gate_is_not_known(paths_after, step):
    time = {"gate": "12:45:00", "step_minutes": step}
    assert paths_after(FIRST_UNKNOWN, **time) == paths_after({}, **time)
