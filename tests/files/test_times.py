"""Rows land on the right periods, or are refused."""

import pytest

SPRING = {"day": "2026-03-29", "periods": None}
AUTUMN = {"day": "2026-10-25", "periods": None}


def table(header, times, numbers=None):
    numbers = range(len(times)) if numbers is None else numbers
    return f"{header};price\n" + "".join(f"{time};{n}\n" for time, n in zip(times, numbers, strict=True))


@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        ("time", "2026-03-17 {h:02}:00"),
        ("time", "2026-03-17T{h:02}:00:00.000+01:00"),
        ("time", "2026-03-17 {next:02}:00:00+0200"),
        ("time", "2026-03-16T{west}:00:00-05:00"),
        ("time", "2026-03-16 {west}:00-05:00"),
        ("time", "20260317{h:02}00"),
        ("time", "17.03.2026 {h}:00"),
        ("time", "17/03/26 {h:02}:00 CET"),
        ("time", "3/17/2026 {twelve}:00:00 AM"),
        ("time", "17-Mar-2026 {h:02}:00"),
        ("time", "Tue, March 17, 2026 {h:02}:00"),
        ("time", "{serial}"),
        ("timestamp", "{unix}"),
        ("MTU", "17/03/2026 {h:02}:00 - 17/03/2026 {next:02}:00"),
        ("time", "2026-03-17 {h:02}:00-{next:02}:00"),
        ("time (EET)", "2026-03-17 {next:02}:00"),
        ("time UTC+2", "2026-03-17 {next:02}:00"),
        ("time [Europe/Athens]", "2026-03-17 {next:02}:00"),
        ("interval end", "2026-03-17 {next:02}:00"),
        ("to;from", "2026-03-17 {next:02}:00;2026-03-17 {h:02}:00"),
        ("issued;time", "2026-03-16 09:00;2026-03-17 {h:02}:00"),
        ("date;hour", "2026-03-17;{h}"),
        ("date;hour", "2026-03-17 00:00:00;{next}"),
        ("date;hour", "20260317;H{next:02}"),
        (";Hours", "17-03-2026;{h:02}\u00a0-\u00a0{next:02}"),
        ("year;month;day;hour", "2026;3;17;{next}"),
        ("time", "{h:02}:00"),
        ("time", "{h:02}:00 - {h:02}:59"),
        ("period", "{next}"),
    ],
)
def test_every_spelling_of_time_places_rows_that_come_newest_first(values, header, spelling):
    times = [
        spelling.format(h=h, next=h + 1, west=18 + h, twelve=h or 12, serial=46098 + h / 24, unix=1773702000 + 3600 * h)
        for h in (2, 1, 0)
    ]
    assert values(table(header, times, [30, 20, 10])) == [10, 20, 30]


def test_the_zone_comes_from_the_key_then_the_header_then_the_case(values):
    times = ["2026-03-16 23:00", *(f"2026-03-17 0{hour}:00" for hour in range(4))]
    assert values(table("time", times)) == [1, 2, 3]
    assert values(table("time_utc", times)) == [0, 1, 2]
    assert values("All times in UTC\n" + table("time", times)) == [0, 1, 2]
    assert values("Printed at 09:30 UTC\n" + table("time", times)) == [1, 2, 3]
    assert values(table("time_utc", times), zone="Europe/Athens") == [2, 3, 4]


def test_a_lone_date_that_reads_both_ways_needs_date_order(values, refusal):
    content = table("time", [f"03/04/2026 0{hour}:00" for hour in range(3)])
    assert "line 2: '03/04/2026' may be day or month first. Set date_order" in refusal(content, day="2026-04-03")
    assert values(content, day="2026-04-03", date_order="dmy") == [0, 1, 2]
    assert values(content, day="2026-03-04", date_order="mdy") == [0, 1, 2]


@pytest.mark.parametrize("dates", [("03/04/2026", "04/04/2026"), ("04/03/2026", "04/04/2026")])
def test_consecutive_days_tell_day_from_month(values, dates):
    times = [f"{date} {hour}:00" for date in dates for hour in range(24)]
    assert values(table("time", times), day="2026-04-03") == [0, 1, 2]


@pytest.mark.parametrize("spelling", ["2026-10-25 {:02}:00", "2026-10-25;{}", "{}", "{:02}:00"])
@pytest.mark.parametrize("direction", [1, -1])
def test_the_repeated_hour_is_told_apart_by_row_order(values, spelling, direction):
    times = [spelling.format(hour) for hour in [0, 1, 2, *range(2, 24)]]
    content = table("date;hour" if ";" in spelling else "hour", times[::direction], range(25)[::direction])
    assert values(content, **AUTUMN) == list(range(25))


def test_the_repeated_hour_in_shuffled_rows_needs_its_suffixes(values, refusal):
    hours, order = [0, 1, 2, *range(2, 24)], [(7 * row) % 25 for row in range(25)]
    bare = [f"2026-10-25 {hours[row]:02}:00" for row in order]
    assert "give their offsets" in refusal(table("time", bare, order), **AUTUMN)
    marked = [time + {2: " (CEST)", 3: " (CET)"}.get(row, "") for time, row in zip(bare, order, strict=True)]
    assert values(table("time", marked, order), **AUTUMN) == list(range(25))


@pytest.mark.parametrize(("header", "prefix"), [("hour", ""), ("date;hour", "2026-03-29;")])
def test_the_skipped_hour_may_be_absent_empty_or_not_counted(values, header, prefix):
    def day(hours, numbers=None):
        return values(table(header, [f"{prefix}{hour}" for hour in hours], numbers), **SPRING)

    assert day(range(1, 24)) == list(range(23))
    assert day([0, 1, *range(3, 24)]) == list(range(23))
    assert day(range(1, 25), [0, 1, "", *range(2, 23)]) == list(range(23))


def test_a_value_in_the_skipped_hour_is_left_out(values):
    content = table("time", [f"2026-03-29 {hour:02}:00" for hour in range(24)])
    assert values(content, **SPRING) == [0, 1, *range(3, 24)]


def test_24_rows_do_not_fit_a_day_on_which_the_clocks_change(refusal):
    content = table("hour", range(1, 25))
    assert "24 rows, but 2026-10-25 has 25 hours in Europe/Berlin" in refusal(content, **AUTUMN)
    assert "24 rows, but 2026-03-29 has 23 hours" in refusal(content, **SPRING)
    assert "period 4 (02:00)" in refusal(table("date;hour", [f"2026-10-25;{h}" for h in range(24)]), **AUTUMN)


def test_winter_time_in_summer_needs_the_zone(values, refusal):
    content = table("time", ["2026-06-30 23:00 CET", *(f"2026-07-01 0{hour}:00 CET" for hour in range(3))])
    assert "CET is not in force" in refusal(content, day="2026-07-01")
    assert values(content, day="2026-07-01", zone="Europe/Berlin") == [1, 2, 3]
    assert values(content, day="2026-07-01", zone="Etc/GMT-1") == [0, 1, 2]


def test_times_up_to_24_are_the_ends_of_their_rows(values):
    times = [f"{hour:02}:00" for hour in range(1, 25)]
    assert values(table("time", times), periods=None) == list(range(24))
    assert values(table("time", [*times[:-1], "00:00"]), periods=None) == list(range(24))


def test_hours_are_held_for_quarter_hours_but_periods_are_not(values, refusal):
    assert values(table("hour", [1, 2]), step=15, periods=8) == [0] * 4 + [1] * 4
    assert "column named hour" in refusal(table("period", [1, 2]), step=15, periods=8)
    assert "8 rows, but time.periods is 2" in refusal(table("period", range(1, 9)), periods=2)


def test_dated_periods_take_their_length_from_their_number(values):
    times = [f"2026-03-17;{period}" for period in range(1, 97)]
    assert values(table("date;period", times)) == [1.5, 5.5, 9.5]


def test_the_resolution_may_change_inside_a_file(values):
    times = [f"{hour:02}:00" for hour in range(4)] + [f"04:{minute:02}" for minute in (0, 15, 30, 45)]
    assert values(table("time", times), periods=5) == [0, 1, 2, 3, 5.5]
    assert values(table("time", times), step=30, periods=10) == [0, 0, 1, 1, 2, 2, 3, 3, 4.5, 6.5]


def test_missing_quarter_hours_are_a_gap_and_not_an_hourly_row(refusal):
    times = [f"0{hour}:{minute:02}" for hour in range(3) for minute in (0, 15, 30, 45) if hour != 1 or not minute]
    assert "no value for period 2 (01:00)" in refusal(table("time", times))


def test_one_row_a_date_holds_for_the_whole_day(values):
    assert values(table("date", ["2026-10-24", "2026-10-25"], [30, 32]), **AUTUMN) == [32] * 25


def test_repeated_rows_that_agree_count_once(values):
    assert values(table("time", ["00:00", "01:00", "01:00", "02:00"], [1, 2, 2, 3])) == [1, 2, 3]


def test_two_times_a_day_apart_need_time_column(values, refusal):
    content = table("made;valid", [f"2026-03-16 0{hour}:00;2026-03-17 0{hour}:00" for hour in range(3)])
    assert "time_column" in refusal(content)
    assert values(content, time_column="valid") == [0, 1, 2]


@pytest.mark.parametrize(
    ("header", "times", "message"),
    [
        (
            "time",
            ["00:00", "01:00", "01:00"],
            "line 4 gives 2 for 2026-03-17 01:00+01:00, but day.csv, line 3",
        ),
        ("time", ["00:00", "01:00", "soon"], "line 4, column time: 'soon' is not a date or time"),
        ("time", ["00:00", "01:00", "03:00"], "no value for period 3 (02:00)"),
        ("time", ["2026-03-18 00:00", "2026-03-18 01:00"], "no values for 2026-03-17"),
        ("time", ["2026-02-28 01:00", "2026-02-30 01:00"], "line 3: '2026-02-30' is not a date"),
        (
            "time",
            ["2026-03-17 01:00", "2126-03-17 01:00", "1902-03-17 01:00", "2190-03-17 01:00"],
            "mistyped",
        ),
        ("date", ["Tuesday", "Tuesday", "Tuesday"], "does not begin a column of times"),
        ("period", [1, 2, 4], "no row numbered 3"),
        ("date;hour", ["2026-03-17;5", "2026-03-17;6"], "count from 0 or 1"),
        ("date;hour", ["2026-03-17;0", "2026-03-17;24"], "line 3: number 24 lies past the end"),
    ],
)
def test_times_that_do_not_fit_are_refused_with_their_cause(refusal, header, times, message):
    assert message in refusal(table(header, times))


def test_a_lone_midnight_is_not_held_for_the_day(refusal):
    assert "no value for period 2" in refusal(table("time", ["2026-03-17 00:00"]))


def test_hours_formatted_with_decimals_still_count_from_1(values):
    assert values(table("hour", ["1.00", "2.00", "3.00"])) == [0, 1, 2]


def test_periods_beside_their_hours_give_the_finer_time(values):
    times = [f"2026-03-17;{period // 4 + 1};{period + 1}" for period in range(96)]
    assert values(table("date;hour;period", times), step=15) == [0, 1, 2]


@pytest.mark.parametrize("base", [0, 1])
@pytest.mark.parametrize(("header", "prefix"), [("hour;quarter", ""), ("date;hour;quarter", "2026-10-25;")])
@pytest.mark.parametrize("hours", [range(1, 26), [0, 1, 2, *range(2, 24)]])
def test_quarters_may_count_within_their_hour(values, header, prefix, hours, base):
    times = [f"{prefix}{hour};{base + quarter}" for hour in hours for quarter in range(4)]
    assert values(table(header, times), step=15, **AUTUMN) == list(range(100))


def test_the_quarters_of_a_year_do_not_split_hours(values):
    times = [f"2026-{3 * quarter:02}-17;{hour};{quarter}" for quarter in range(1, 5) for hour in range(24)]
    assert values(table("date;hour;quarter", times)) == [0, 1, 2]
