"""Each form of a series key."""

import datetime as dt
import hashlib
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from vpp.errors import InputError
from vpp.files import SERIES_KEYS, read_series
from vpp.files.formats import opening
from vpp.series import Given, Known
from vpp.timegrid import TimeGrid

TIME = TimeGrid.of(dt.date(2026, 3, 17), "Europe/Berlin", periods=2)
HISTORY = """time_utc,fc,act,q10,q90
2026-03-16 19:00,1,2,0,3
2026-03-16 20:00,2,n/e,1,4
2026-03-16 22:00,3,4,2,5
2026-03-16 23:00,4,,3,6
2026-03-17 00:00,5,,4,7
2026-03-17 01:00,6,,5,8
2026-03-17 02:00,7,,6,9
"""


def inline(value):
    return read_series(value, TIME, Path(), power=True).source


@pytest.mark.parametrize(
    "value",
    [
        [4, 6.0],
        np.array([4, 6]),
        pd.Series([4, 6], index=["a", "b"]),
        pd.Series([9, 4, 6], pd.date_range("2026-03-16 22:00", periods=3, freq="h", tz="UTC")),
        pd.Series([3, 5, 5, 7], pd.date_range("2026-03-17", periods=4, freq="30min")),
    ],
)
def test_values_in_code_are_known(value):
    source = inline(value)
    assert isinstance(source, Known)
    assert source.values.tolist() == [4, 6]


def test_a_constant_fills_every_period():
    assert inline(42.5).values.tolist() == [42.5, 42.5]


@pytest.mark.parametrize(
    "value",
    [
        {"scenarios": [[1, 2], [3, 4], [5, 6]]},
        {"scenarios": [[1000, 2000], [3000, 4000], [5000, 6000]], "unit": "kW"},
        np.array([[1, 2], [3, 4], [5, 6]]),
        pd.DataFrame({"a": [1, 2], "b": [3, 4], "c": [5, 6]}),
        pd.DataFrame({"a": [2, 1], "b": [4, 3], "c": [6, 5]}, TIME.starts[::-1]),
    ],
)
def test_given_scenarios_have_a_row_each(value):
    source = inline(value)
    assert isinstance(source, Given)
    assert source.values.tolist() == [[1, 2], [3, 4], [5, 6]]


def test_all_scenarios_are_the_columns_of_numbers_beside_the_time(read, values):
    content = "period,start,1,2,remark\n1,00:00,1,4,calm\n2,01:00,2,5,\n3,02:00,3,6,\n"
    reading = read(content, scenarios="all")
    assert reading.source.values.tolist() == [[1, 2, 3], [4, 5, 6]]
    assert reading.origin == "2 given scenarios from day.csv"
    assert "left out for holding no numbers: remark" in reading.notes
    assert values(content, scenarios=["2", "1"], scale=2) == [[8, 10, 12], [2, 4, 6]]


def test_a_column_that_may_number_the_rows_is_not_taken_for_a_scenario(values, refusal):
    content = "k,s1\n" + "".join(f"{k},7\n" for k in range(24))
    assert 'time_column = "k"' in refusal(content, scenarios="all", periods=24)
    assert values(content, scenarios="all", periods=24, time_column="k") == [[7] * 24]


def test_history_is_whole_and_keeps_its_gaps(read, tmp_path):
    reading = read(HISTORY, forecast="fc", actual="act")
    actual, forecast = reading.source.actual, reading.source.forecast
    assert list(actual.index) == list(pd.date_range("2026-03-16 19:00", periods=8, freq="h", tz="UTC"))
    np.testing.assert_array_equal(actual, [2, np.nan, np.nan, 4, *[np.nan] * 4])
    np.testing.assert_array_equal(forecast, [1, 2, np.nan, 3, 4, 5, 6, 7])
    assert {"2 gaps in actual", "1 gap in forecast"} <= set(reading.notes)
    assert reading.files == {(tmp_path / "day.csv").resolve(): hashlib.sha256(HISTORY.encode()).hexdigest()}


def test_quantiles_are_sorted_by_level(read):
    frame = read(HISTORY, actual="act", quantiles={"0.9": "q90", "0.1": "q10"}).source.quantiles
    assert list(frame.columns) == [0.1, 0.9]
    assert frame.iloc[-1].tolist() == [6, 9]


def test_history_may_be_pandas_objects():
    index = pd.date_range("2026-03-16 21:00", periods=4, freq="h", tz="UTC")
    quantiles = pd.DataFrame({0.9: [5, 6, 7, 8], 0.1: [1, 2, 3, 4]}, index)
    source = inline({"actual": pd.Series([3, 4], index[:2]), "quantiles": quantiles, "scale": 2})
    assert source.actual.tolist() == [6, 8]
    assert source.quantiles[0.1].tolist() == [2, 4, 6, 8]


def test_a_forecast_without_dates_lies_on_the_delivery_day(read):
    source = read("fc\n4\n5\n6\n", forecast="fc", error_sd=0.15).source
    assert source.forecast.index[0] == pd.Timestamp("2026-03-16 23:00", tz="UTC")
    assert (source.forecast.tolist(), source.error_sd) == ([4, 5, 6], 0.15)


def test_a_forecast_may_have_its_own_file_and_unit(read, tmp_path):
    (tmp_path / "fc.csv").write_text("fc\n4000\n5000\n6000\n")
    forecast = {"file": "fc.csv", "column": "fc", "unit": "kW"}
    source = read(HISTORY, actual="act", forecast=forecast, power=True).source
    assert (source.forecast.tolist(), source.actual.iloc[0]) == ([4, 5, 6], 2)


def test_history_is_refused_if_it_cannot_serve_the_day(refusal):
    assert "no value for period 2 (01:00)" in refusal(HISTORY.replace(",5,,", ",,,"), forecast="fc", actual="act")
    assert "has no dates" in refusal("act\n1\n2\n3\n", actual="act")
    assert "both the column act" in refusal(HISTORY.replace(",,", ",1,"), forecast="act", actual="ac")


def test_files_are_joined_in_time_and_must_agree(values, refusal, tmp_path):
    first, files = "time,price\n2026-03-17 00:00,1\n2026-03-17 01:00,2\n", ["next.csv", "day.csv"]
    (tmp_path / "next.csv").write_text("time_utc;price\n2026-03-17 00:00;2\n2026-03-17 01:00;3\n")
    assert values(first, file=files) == [1, 2, 3]
    assert "disagree at 2026-03-17 01:00+01:00" in refusal(first.replace(",2\n", ",2.5\n"), file=files)


@pytest.mark.parametrize(
    ("heading", "keys", "expected"),
    [
        ("wind", {}, 500),
        ("wind_kw", {}, 0.5),
        ("wind1 kW", {}, 0.5),
        ("wind [MWh]", {}, 2000),
        ("wind (kWh)", {}, 2),
        ("wind (MWh/h)", {}, 500),
        ("wind 900 kW (MW)", {}, 500),
        ("wind [EUR/MWh]", {}, 500),
        ("wind_eur_mwh", {}, 500),
        ("wind [MWh]", {"unit": "kW"}, 0.5),
        ("wind [MWh]", {"power": False}, 500),
        ("wind [ct/kWh]", {"power": False, "scale": 10}, 5000),
    ],
)
def test_quarter_hours_are_converted_by_their_unit(values, heading, keys, expected):
    content = f"time,{heading}\n00:00,400\n00:15,600\n00:30,500\n00:45,500\n"
    assert values(content, **{"column": "wind", "periods": 1, "power": True, **keys}) == approx([expected])


def test_a_unit_in_doubt_is_refused(refusal):
    assert "scale = 10" in refusal("price ct/kWh\n1\n2\n3\n")
    assert "scale = 1000" in refusal("price [EUR/kWh]\n1\n2\n3\n")
    assert "do it again" in refusal("wind kW\n1\n2\n3\n", column="wind", power=True, scale=0.001)
    assert "a rating" in refusal("wind 900 kW\n1\n2\n3\n", column="wind", power=True)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (True, "true is not a number"),
        (float("nan"), "nan is not a finite number"),
        (10**400, "beyond the limit"),
        ("42", "is text"),
        (dt.date(2026, 1, 1), "is not a number"),
        ([1, float("inf")], "value 2 of the list: inf"),
        ([1, 2, 3], "3 values, but time.periods is 2"),
        ([[1, 2], [3, 4]], "scenarios ="),
        ({}, "gives no values"),
        ({"scenarios": []}, "must be lists"),
        ({"scenarios": [1, 2]}, "scenario 1 is not a list"),
        ({"scenarios": [[1, 2], [3]]}, "scenario 2 has 1 value"),
        ({"scenarios": [[1, 2]], "file": "a.csv"}, "file has no effect"),
        ({"scenarios": "all"}, "no file"),
        ({"file": "a.csv", "colum": "a"}, "Did you mean column"),
        ({"file": "a.csv", "column": "a", "actual": "b"}, "different ways"),
        ({"file": "a.csv", "zone": "Berlin"}, "not a time zone"),
        ({"file": "a.csv", "unit": "hp"}, "Choose from: MW"),
        ({"file": []}, "give a path"),
        ({"forecast": [1, 2]}, "needs actual"),
        ({"forecast": [1, 2], "error_sd": 15}, "write 0.15"),
        ({"forecast": {"fiel": "a.csv"}, "error_sd": 0.1}, "forecast: unknown key fiel"),
        ({"quantiles": {"5": "a", "0.5": "b"}}, "5 is not a level"),
        (pd.Series([True, False], TIME.starts), "not numbers"),
        (pd.Series([1, np.nan], TIME.starts), "no value for period 2"),
    ],
)
def test_a_bad_value_is_named(value, message):
    with pytest.raises(InputError, match=message):
        inline(value)


def test_all_problems_come_together(read):
    with pytest.raises(InputError) as caught:
        read(HISTORY, forecast="nothing", actual="neither")
    assert [re.search("'(.*)'", problem)[1] for problem in caught.value.problems] == ["nothing", "neither"]


def test_a_file_is_read_once_until_it_changes(read, monkeypatch):
    opened, read_bytes = [], opening.read_bytes
    monkeypatch.setattr(opening, "read_bytes", lambda *given: opened.append(given) or read_bytes(*given))
    actual = read(HISTORY, forecast="fc", actual="act").source.actual
    actual.iloc[0] = 99
    assert read(None, actual="act", day="2026-03-18").source.actual.iloc[0] == 2
    assert len(opened) == 1
    assert read(HISTORY.replace(",1,2,", ",1,2.5,"), actual="act").source.actual.iloc[0] == 2.5


def test_every_key_is_documented():
    page = (Path(__file__).parents[2] / "docs/reference/data.md").read_text(encoding="utf-8")
    assert [key for key in SERIES_KEYS if f"| `{key}` |" not in page] == []


@pytest.mark.parametrize(
    "times", [["2026-03-15", "2026-03-16"], [f"2026-03-16 {hour:02}:00" for hour in range(0, 24, 4)]]
)
def test_actuals_in_rows_that_could_span_the_gate_are_refused(refusal, times):
    content = "time,act\n" + "".join(f"{time},5\n" for time in times)
    assert "rows of an hour or less" in refusal(content, actual="act")
    with pytest.raises(InputError, match="rows of an hour or less"):
        inline({"actual": pd.Series(5.0, pd.date_range("2026-03-10", periods=30, freq="4h", tz="UTC"))})
