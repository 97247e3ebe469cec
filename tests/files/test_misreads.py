"""Files that look like others, and must not be read like them."""

import json

import pytest
from pytest import approx

import vpp

HOURS = [f"2026-03-17 0{hour}:00" for hour in range(3)]


def rows(header, times=HOURS, values=(1, 2, 3)):
    return "\n".join([header, *(f"{time},{value}" for time, value in zip(times, values, strict=True))]) + "\n"


@pytest.mark.parametrize("last", ["", "0"])
@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize("heading", ["{0:02}:00", "{0:02}-{1:02}"])
def test_spring_day_packed_under_clock_headings_is_not_shifted(refusal, heading, zone, last):
    header = ",".join(heading.format(hour, hour + 1) for hour in range(24))
    day = ",".join(str(10 + hour) for hour in range(23))
    content = f"date,{header}\n2026-03-28,{day},33\n2026-03-29,{day},{last}\n"
    assert "an hour later" in refusal(content, column="value", day="2026-03-29", periods=4, zone=zone)


def test_measurement_in_the_skipped_hour_is_a_warning_also_from_a_later_file(read, tmp_path):
    (tmp_path / "before.csv").write_text(rows("time,price"))
    content = rows("time,price", [f"2026-03-29 0{hour}:00" for hour in range(6)], [5, 9, 31, 2, 8, 4])
    (warning,) = read(content, day="2026-03-29", file=["before.csv", "day.csv"]).warnings
    assert "all its times are misread" in warning
    assert f"warning: {warning}" in vpp.preview_series(tmp_path / "day.csv").notes
    assert not read(content, day="2026-03-29", zone="Europe/Berlin").warnings


@pytest.mark.parametrize("zone", ["UTC+99", "UTC+1:20", "UTC+5.5"])
def test_impossible_offset_in_a_heading_is_refused(refusal, values, zone):
    assert zone in refusal(rows(f"time ({zone}),price"))
    assert values(rows(f"time ({zone}),price"), zone="Europe/Berlin") == [1, 2, 3]
    assert zone in refusal(rows(f"issued ({zone}),time,price", [f"2026-03-16 09:00,{hour}" for hour in HOURS]))


@pytest.mark.parametrize("zone", ["UTC\N{MINUS SIGN}1", "GMT-1h"])
def test_offset_in_a_heading_keeps_its_sign(values, zone):
    assert values(rows(f"time ({zone}),price", [f"2026-03-16 {hour}:00" for hour in (21, 22, 23)]), periods=2) == [2, 3]


def test_zone_around_json_records_counts(values):
    records = [{"time": time, "price": price} for price, time in enumerate(HOURS)]
    assert values(json.dumps({"timezone": "Europe/Athens", "data": records}), periods=2) == [1, 2]


def test_joules_are_energy(values):
    content = rows("time,Electricity:Facility [J](Hourly)", values=[3.6e8, 7.2e8, 1.8e8])
    assert values(content, column="Electricity", power=True) == approx([0.1, 0.2, 0.05])


def test_running_total_of_a_meter_is_refused(refusal, values):
    header = "time,Meter reading (kWh)"
    assert "running total" in refusal(rows(header, values=[900, 910, 930]), column="Meter", power=True)
    assert values(rows(header, values=[10, 30, 20]), column="Meter", power=True) == approx([0.01, 0.03, 0.02])


def test_repeated_hour_may_be_marked_with_an_x(values):
    hours = [f"2026-10-25,{hour}" for hour in ["01", "02", "03", "03X", *range(4, 25)]]
    assert values(rows("Date,Hour Ending,price", hours, range(25)), day="2026-10-25", periods=25) == list(range(25))


def test_dutch_heading_names_ends(values):
    times = [f"17-03-2026,0{hour}:00" for hour in (1, 2, 3)]
    assert values(rows("Tot (datum),Tot (tijdstip),price", times)) == [1, 2, 3]


@pytest.mark.parametrize("name", ["issued", "evaluated_at"])
def test_dash_is_a_row_of_units(read, name):
    times = [f"2026-03-16 {issue}:00,{hour}" for issue in (11, 13) for hour in HOURS]
    reading = read(rows(f"{name},time,price\n,,-", times, range(6)))
    assert (reading.source.values.tolist(), reading.origin) == ([0, 1, 2], "day.csv, column price")


@pytest.mark.parametrize("title", ["Issued: {}", "Issue time,{}", "# Forecast created {}"])
def test_issue_time_above_the_header_is_held_to_the_gate(values, refusal, title):
    def run(issued):
        return rows(f"{title.format(issued)}\ntime,forecast")

    assert values(run("2026-03-16 12:00"), column="forecast") == [1, 2, 3]
    assert "gate" in refusal(run("2026-03-16 12:01"), column="forecast")
    assert values(run("2026-03-16 12:01"), column="forecast", issue_column="none") == [1, 2, 3]


def test_time_of_a_report_holds_neither_prices_nor_past_days(values):
    assert values(rows("Run date: 2026-03-16 13:00\ntime,price")) == [1, 2, 3]
    assert values(rows("Created: 2026-04-01 13:00\ntime,forecast"), column="forecast") == [1, 2, 3]
