"""Files that hold several runs of a forecast. The gate for 17 March 2026 is 11:00 UTC on the 16th."""

import datetime as dt
import hashlib
import struct

import pandas as pd
import pytest
from pytest import approx

import vpp
from vpp.errors import InputError
from vpp.files import read_series
from vpp.series import History, Known, digest
from vpp.timegrid import TimeGrid

HOURS = [f"2026-03-17 0{hour}:00" for hour in range(3)]
EARLY, LAST, LATE = "2026-03-16 06:00", "2026-03-16 12:00", "2026-03-16 12:01"


def runs(*issues, header="issued,time,price", times=HOURS):
    """Write a run for each issue time: the first has 10, 11, 12, the second 20, 21, 22."""
    rows = (f"{issue},{time},{10 * n + i}" for n, issue in enumerate(issues, 1) for i, time in enumerate(times))
    return "\n".join([header, *rows]) + "\n"


@pytest.mark.parametrize(
    "name",
    [
        *("issued", "Issue time", "issue_datetime", "run", "model_run", "forecast_reference_time", "reftime"),
        *("publishTime", "created_at", "forecasting_creation_datetime", "init_time", "as_of", "Erstellt", "updated"),
    ],
)
def test_issue_column_is_found_by_its_name(values, name):
    assert values(runs(LATE, LAST, EARLY, header=f"{name},time,price")) == [20, 21, 22]


def test_issue_column_may_be_named(values, read):
    content = runs(EARLY, LAST, LATE, header="made,time,price")
    assert values(content, issue_column="made") == [20, 21, 22]
    with pytest.raises(InputError, match="column price holds no dates"):
        read(content, issue_column="price")


@pytest.mark.parametrize(
    ("name", "timely", "late"),
    [
        ("issued", "2026-03-16T11:00:00Z", "2026-03-16T11:00:01Z"),
        ("issued", "2026-03-16 06:00-05:00", "2026-03-16 06:30-05:00"),
        ("issued_utc", "2026-03-16 11:00", "2026-03-16 11:30"),
        ("issued", "16.03.2026 12:00", "16.03.2026 12:30"),
        ("run", "2026031606", "2026031618"),
        ("issue_time", "1773658800", "1773658860"),
        ("issued", "2026-03-15", "2026-03-16"),
        ("issue_date,issue_time", "2026-03-16,12:00", "2026-03-16,13:00"),
        ("run_date,run_hour", "2026-03-16,6", "2026-03-16,18"),
        ("reference_time,published", f"{EARLY},{LAST}", f"2026-03-16 09:00,{LATE}"),
        ("issued,downloaded", f"{LAST},2026-04-01 08:00", f"{LATE},2026-04-01 08:00"),
        ("issued,run_id", f"{LAST},morning", f"{LATE},noon"),
    ],
)
def test_every_spelling_of_an_issue_time_falls_on_its_side_of_the_gate(values, name, timely, late):
    assert values(runs(timely, late, header=f"{name},time,price")) == [10, 11, 12]


def test_issue_time_without_a_clock_follows_rows_in_utc(values):
    times = ["2026-03-16T23:00Z", "2026-03-17T00:00Z", "2026-03-17T01:00Z"]
    assert values(runs("2026-03-16 11:00", "2026-03-16 11:30", times=times)) == [10, 11, 12]


def test_order_of_day_and_month_is_the_one_near_the_rows(values):
    times = [time.replace("03-17", "04-03") for time in HOURS]
    assert values(runs("04/02/2026 09:00", "04/02/2026 15:00", times=times), day="2026-04-03") == [10, 11, 12]


def test_reference_time_alone_is_the_time_of_the_rows(values):
    assert values("referenceTime,price\n" + "".join(f"{time},5\n" for time in HOURS)) == [5, 5, 5]


def test_runs_may_lie_in_several_files(tmp_path, read):
    for name, issue, value in (("a", LATE, 3), ("b", LAST, 2), ("c", EARLY, 1)):
        (tmp_path / f"{name}.csv").write_text("created,time,price\n" + "".join(f"{issue},{t},{value}\n" for t in HOURS))
    reading = read(None, file=["a.csv", "b.csv", "c.csv"])
    assert reading.source.values.tolist() == [2, 2, 2]
    assert "2026-03-17 has the run of 2026-03-16 12:00+01:00" in reading.notes


def test_older_run_fills_what_the_last_one_lacks(read):
    reading = read(runs(EARLY, LAST).replace(",22", ","))
    assert reading.source.values.tolist() == [20, 21, 12]
    assert "1 older run used where that has no value" in reading.notes


@pytest.mark.parametrize("name", ["issued", "publishTime"])
@pytest.mark.parametrize("keys", [{}, {"forecast": "price", "error_sd": 0.1}, {"scenarios": "all"}])
def test_period_with_only_late_runs_is_refused(read, name, keys):
    content = runs(LAST, LATE, header=f"{name},time,price")
    with pytest.raises(InputError, match=r"only runs issued after the gate .* first period 3 .* 12:01"):
        read(content.replace(",12\n", ",\n"), power=True, **keys)
    with pytest.raises(InputError, match="no run that was issued by the gate"):
        read(runs(LATE, header=f"{name},time,price"), power=True, **keys)


def test_late_run_without_dates_is_refused(read, values):
    assert values(runs(LAST, header="issued,hour,price", times=[1, 2, 3])) == [10, 11, 12]
    with pytest.raises(InputError, match="no run that was issued by the gate"):
        read(runs(LATE, header="issued,hour,price", times=[1, 2, 3]))


def test_issue_column_can_be_switched_off(values):
    assert values(runs(LATE), issue_column="none") == [10, 11, 12]


def test_value_without_an_issue_time_is_refused(read):
    with pytest.raises(InputError, match="line 5 has a value, but no time in issued"):
        read(runs(EARLY, "soon"))


@pytest.mark.parametrize("name", ["published", "UpdateTime", "created_at"])
def test_cleared_prices_are_read_whenever_they_were_published(read, name):
    reading = read(runs("2026-03-16 12:45", header=f"{name},time,price"))
    assert digest(reading.source) == digest(Known([10, 11, 12]))
    assert f"3 rows with {name} after the gate used, as prices or outcomes are" in reading.notes
    assert not reading.warnings


def test_corrected_outcomes_replace_the_first_ones(values):
    content = runs("2026-03-19 08:00", "2026-03-18 08:00", header="published,time,price")
    assert values(content) == values(content, power=True) == [10, 11, 12]


def test_forecast_that_was_updated_after_the_gate_warns(read):
    reading = read(runs(LATE, header="updated,time,price"), forecast="price", error_sd=0.1)
    assert "3 rows with updated after the gate" in reading.warnings[0]


def test_actual_comes_from_any_run_and_each_day_has_its_own_gate(read):
    rows = [
        f"2026-03-{day - 1} {hour}:00,2026-03-{day} 0{t}:00,{100 * day + hour},{day if hour == 18 else ''}"
        for day in (15, 16, 17)
        for hour in (10, 18)
        for t in range(3)
    ]
    history = read("\n".join(["issued,time,fc,out", *rows]), forecast="fc", actual="out").source
    assert history.forecast.dropna().tolist() == [1510] * 3 + [1610] * 3 + [1710] * 3
    assert history.actual.dropna().tolist() == [15] * 3 + [16] * 3 + [17] * 3


def test_file_of_outcomes_needs_no_issue_column(tmp_path, read):
    (tmp_path / "meter.csv").write_text("time,out\n" + "".join(f"{time},7\n" for time in HOURS))
    keys = {"forecast": "price", "actual": {"file": "meter.csv", "column": "out"}, "issue_column": "made"}
    history = read(runs(LAST, LATE, header="made,time,price"), **keys).source
    assert (history.forecast.tolist(), history.actual.tolist()) == ([10, 11, 12], [7, 7, 7])


def test_second_day_of_a_long_case_has_the_first_days_gate(values):
    times = pd.date_range("2026-03-17", periods=48, freq="h")
    assert values(runs(LAST, "2026-03-17 09:00", times=times), periods=48) == list(range(10, 58))


def test_gate_is_the_cases(tmp_path):
    (tmp_path / "runs.csv").write_text(runs(EARLY, LAST))
    time = TimeGrid.of(dt.date(2026, 3, 17), "Europe/Berlin", 60, 3, dt.time(11))
    assert read_series({"file": "runs.csv"}, time, tmp_path, power=True).source.values.tolist() == [10, 11, 12]


def test_lead_time_is_no_scenario(values):
    rows = [
        f"{issue},{time},{12 + i},{n},{n + 1}" for n, issue in ((1, LAST), (5, LATE)) for i, time in enumerate(HOURS)
    ]
    assert values("\n".join(["issued,time,lead_hours,a,b", *rows]), scenarios="all") == [[1] * 3, [2] * 3]


@pytest.mark.parametrize("sites", [("north", "south"), (1, 2)])
def test_two_farms_are_not_taken_for_two_runs(read, sites):
    with pytest.raises(InputError, match=r"gives 20 for .* gives 10"):
        read(runs(f"{EARLY},{sites[0]}", f"{LAST},{sites[1]}", header="issued,site,time,price"))


def test_rows_of_one_run_must_agree(tmp_path, read):
    with pytest.raises(InputError, match="line 5 gives 20"):
        read(runs(LAST, LAST))
    (tmp_path / "other.csv").write_text(runs(LAST).replace(",11", ",9"))
    with pytest.raises(InputError, match=r"different values for 2026-03-17 01:00.* same issued"):
        read(runs(LAST), file=["day.csv", "other.csv"])


def test_energy_follows_the_resolution_of_its_own_run(values):
    quarters = "".join(f"{EARLY},{time},1\n" for time in pd.date_range("2026-03-17", periods=16, freq="15min"))
    content = runs(LAST, header="issued,time,out [MWh]") + quarters
    assert values(content, column="out", power=True, periods=4) == approx([10, 11, 12, 4])


def test_repeated_hour_is_told_apart_in_each_run(values):
    times = [f"2026-10-25 0{hour}:00" for hour in (0, 1, 2, 2, 3)]
    content = runs("2026-10-24 06:00", "2026-10-24 12:00", "2026-10-24 18:00", times=times)
    assert values(content, day="2026-10-25", periods=5) == [20, 21, 22, 23, 24]


def test_preview_uses_the_default_gate(tmp_path):
    (tmp_path / "runs.csv").write_text(runs(EARLY, LAST, LATE, header="issued,time,power"))
    preview = vpp.preview_series(tmp_path / "runs.csv")
    assert preview.values.tolist() == [20, 21, 22]
    assert any("12:00 in Europe/Berlin on the day before" in note for note in preview.notes)


def test_digest_of_a_source_without_runs_is_the_released_one():
    actual = pd.Series([1.0, 2.0], pd.date_range("2026-03-17", periods=2, freq="h", tz="UTC"))
    content = str(actual.index[:1]).encode() + struct.pack("3d", 1, 2, 0.5)
    assert digest(History(actual, error_sd=0.5)) == hashlib.sha256(content).hexdigest()


@pytest.mark.parametrize("name", ["last_changed", "received", "as_of"])
def test_loggers_only_time_is_that_of_its_rows(values, name):
    assert values(f"{name},price\n" + "".join(f"{HOURS[i]},{i}\n" for i in (2, 0, 1))) == [0, 1, 2]


def test_reference_date_that_repeats_the_rows_own_is_no_issue_time(values):
    assert values(runs("2026-03-17", header="Reference date,time,price")) == [10, 11, 12]


def test_price_that_is_headed_as_a_forecast_keeps_to_the_gate(read):
    with pytest.raises(InputError, match="no run that was issued by the gate"):
        read(runs(LATE, header="published,time,price_forecast"))
