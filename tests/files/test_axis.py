"""The clock and the stamp convention come from all the evidence in a file, and mixed evidence is refused."""

import os
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import vpp
from vpp.errors import InputError

BERLIN, CHICAGO = "Europe/Berlin", "America/Chicago"
JUNE, SPRING, AUTUMN = "2026-06-15", "2026-03-29", "2026-10-25"
ISO = "%Y-%m-%d %H:%M"


@pytest.fixture
def show(tmp_path):
    """Preview a file of times, with the rows' numbers as prices unless others are given."""

    def show(header, times, prices=None, **keys):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.csv"
        rows = zip(times, range(len(times)) if prices is None else prices, strict=True)
        path.write_text(f"{header};price\n" + "".join(f"{time};{price}\n" for time, price in rows))
        return vpp.preview_series(path, keys.pop("column", "price"), **keys)

    return show


def periods(day, zone=BERLIN, step="60min"):
    """Give the starts and the ends of a day's periods."""
    edges = pd.date_range(day, pd.Timestamp(day) + pd.Timedelta(days=1), freq=step, tz=zone)
    return edges[:-1], edges[1:]


def utc(times):
    return times.tz_convert("UTC").strftime(ISO)


def beside(*columns):
    return [";".join(cells) for cells in zip(*columns, strict=True)]


def in_order(preview, size):
    return preview.values.tolist() == list(range(size))


def says(preview, words):
    return any(words in note for note in preview.notes)


@pytest.mark.parametrize(
    ("header", "cell", "clock"),
    [
        ("time;Time Zone", ";UTC", "UTC"),
        ("time;remark", ";UTC", "UTC"),
        ("time;tz", ";Europe/Athens", "Europe/Athens"),
        ("time;Time Zone", ";EDT", "America/New_York"),
        ("time;utc_offset", ";-05:00", "Etc/GMT+5"),
        ("time;Zeitzone", ";CET", BERLIN),
        ("Time zone: Etc/GMT-1\ntime", "", "Etc/GMT-1"),
        ("UTC offset: -5\ntime", "", "Etc/GMT+5"),
        ("All times are Pacific Time\ntime", "", "America/Los_Angeles"),
        ("Est. output on wet days\ntime", "", BERLIN),
        ("time;load UTC", ";1", "UTC"),
        ("time;load EST", ";1", BERLIN),
    ],
)
def test_a_zone_counts_wherever_it_is_stated(show, header, cell, clock):
    times = periods(JUNE)[0].tz_convert(clock).strftime(ISO) + cell
    assert in_order(show(header, times, day=JUNE), 24)


@pytest.mark.parametrize(("day", "size"), [("2026-03-08", 23), ("2026-11-01", 25)])
@pytest.mark.parametrize("spelling", ["%Z", "%z"])
def test_a_column_of_zones_places_shuffled_rows_through_a_clock_change(show, day, size, spelling):
    order = [7 * row % size for row in range(size)]
    times = periods(day, CHICAGO)[0].strftime(f"{ISO};{spelling}")[order]
    assert in_order(show("time;Time Zone", times, order), size)


@pytest.mark.parametrize(("day", "size"), [(SPRING, 92), (AUTUMN, 100)])
def test_starts_and_ends_may_each_have_a_column_of_zones(show, day, size):
    starts, ends = periods(day, step="15min")
    times = beside(starts.strftime("%d.%m.%Y;%H:%M;%Z"), ends.strftime("%H:%M;%Z"))
    assert in_order(show("Datum;von;Zeitzone von;bis;Zeitzone bis", times, day=day), size)


@pytest.mark.parametrize(
    ("header", "cell", "cause"),
    [
        ("time (CET);Time Zone", ";UTC", "says Europe/Berlin, but column Time Zone says UTC"),
        ("All times in UTC\ntime (CET)", "", "but the title says UTC"),
        ("time;Time Zone", ";Romance", "not one known time zone"),
        ("time (EST)", "", '"America/New_York" or "Etc/GMT\\+5"'),
    ],
)
def test_mixed_or_unclear_zones_are_refused_until_the_key_settles_them(show, header, cell, cause):
    times = periods(JUNE)[0].strftime(ISO) + cell
    with pytest.raises(InputError, match=cause):
        show(header, times)
    assert in_order(show(header, times, day=JUNE, file_zone=BERLIN), 24)


def test_cst_after_a_time_is_not_taken_for_chicagos_in_china(show):
    times, china = periods("2026-01-15")[0].strftime(f"{ISO} CST"), "Asia/Shanghai"
    with pytest.raises(InputError, match="China's time or Chicago's"):
        show("time", times, zone=china)
    assert in_order(show("time", times, day="2026-01-15", zone=china, file_zone=china), 24)


@pytest.mark.parametrize("zone", ["America/New_York", "Etc/GMT+5"])
def test_standard_time_in_a_heading_means_the_markets_clock_if_it_can(show, zone):
    assert in_order(show("time (EST)", periods(JUNE)[0].strftime(ISO), day=JUNE, zone=zone), 24)


@pytest.mark.parametrize(("day", "size"), [(JUNE, 96), (SPRING, 92), (AUTUMN, 100)])
@pytest.mark.parametrize("spelling", ["new clock", "old clock", "offsets", "names", "utc"])
def test_times_from_one_step_after_midnight_to_midnight_are_ends(show, day, size, spelling):
    starts, ends = periods(day, step="15min")
    times = {
        "new clock": ends.strftime(ISO),
        "old clock": (starts.tz_localize(None) + pd.Timedelta("15min")).strftime(ISO),
        "offsets": ends.strftime("%Y-%m-%dT%H:%M%z"),
        "names": ends.strftime(f"{ISO} %Z"),
        "utc": utc(ends) + "Z",
    }
    preview = show("time", times[spelling], day=day)
    assert in_order(preview, size)
    assert says(preview, "ends of their rows, as they run from one step after midnight")


def test_whole_days_of_starts_on_either_clock_stay_starts(show):
    athens = periods(JUNE)[0].tz_convert("Europe/Athens").strftime(ISO)
    assert in_order(show("time (EET)", athens, day=JUNE), 24)
    winter = show("time_utc", utc(periods("2026-01-15", "UTC")[0]))
    assert winter.values.index[0] == pd.Timestamp("2026-01-15 00:00Z")


@pytest.mark.parametrize(("header", "spell"), [("start", lambda ends: ends.strftime(ISO)), ("time_utc", utc)])
def test_mixed_evidence_of_starts_and_ends_needs_the_key(show, header, spell):
    times = spell(periods(JUNE)[1])
    with pytest.raises(InputError, match='Set stamps = "start" or "end"'):
        show(header, times)
    assert [show(header, times, stamps=key).values.index[0].hour for key in ("start", "end")] == [1, 0]


def test_the_key_says_where_hours_count_from(show):
    times = [f"{JUNE};{hour}" for hour in (5, 6)]
    assert [show("date;hour", times, stamps=key).values.index[0].hour for key in ("start", "end")] == [5, 4]
    with pytest.raises(InputError, match="counts its hours from 0"):
        show("date;hour", [f"{JUNE};{hour}" for hour in range(24)], stamps="end")


def test_files_are_not_joined_when_only_one_shows_that_its_times_are_ends(tmp_path):
    paths = [tmp_path / "whole.csv", tmp_path / "part.csv"]
    for path, ends in zip(paths, (periods(JUNE)[1], periods("2026-06-16")[1][:5]), strict=True):
        path.write_text("time,price\n" + "".join(f"{end:{ISO}},{end.hour}\n" for end in ends))
    with pytest.raises(InputError, match="Set stamps"):
        vpp.preview_series(paths)
    assert vpp.preview_series(paths, stamps="end").values.tolist() == [*range(1, 24), *range(6)]


def test_notes_say_why_and_own_up_to_assumptions(show):
    times = periods(JUNE)[0].strftime(ISO)[3:9]
    assert {
        "times in Europe/Berlin, the market's clock, assumed: none is named",
        "times are the starts of their rows, assumed: nothing in the file says so",
    } <= set(show("time", times).notes)
    assert {
        "times in UTC, as column end_utc says",
        "times are the ends of their rows, as column end_utc says",
    } <= set(show("end_utc", times).notes)
    assert not says(show("time", times, file_zone="UTC", stamps="end"), "assumed: no")


@pytest.mark.parametrize(("day", "size"), [(JUNE, 24), ("2026-03-08", 23), ("2026-11-01", 25)])
@pytest.mark.parametrize("keys", [{"zone": CHICAGO}, {}, {"file_zone": CHICAGO}])
@pytest.mark.parametrize("header", ["Interval;GMTIntervalEnd", "Local end;UTC end", "INTERVAL;GMTINTERVALEND"])
def test_a_local_end_beside_a_utc_end_is_right_in_any_market(show, header, day, size, keys):
    starts, ends = periods(day, CHICAGO)
    preview = show(header, beside(ends.strftime(ISO), utc(ends)), **keys)
    assert in_order(preview, size)
    assert preview.values.index[0] == starts[0]


@pytest.mark.parametrize("header", ["time_utc;local end", "time_utc;interval end"])
def test_a_column_of_ends_shows_that_its_twin_holds_ends(show, header):
    ends = periods(JUNE, step="15min")[1][8:20]
    preview = show(header, beside(utc(ends), ends.strftime(ISO)))
    assert (preview.values.index[0], len(preview.values)) == (pd.Timestamp(f"{JUNE} 02:00+02:00"), 12)


@pytest.mark.parametrize("header", ["time;other", "time_utc;time (CET)", "start;end_utc", "time;end"])
def test_time_columns_that_disagree_are_refused(show, header):
    starts = periods(JUNE)[0]
    times = beside(starts.strftime(ISO), (starts + pd.Timedelta("5h")).strftime(ISO))
    with pytest.raises(InputError, match="has different times in"):
        show(header, times)


def test_the_day_of_delivery_is_told_from_another_date(show):
    times = [f"2026-06-14;{JUNE};{hour}" for hour in range(24)]
    assert in_order(show("trade date;delivery date;hour", times, day=JUNE), 24)
    with pytest.raises(InputError, match="different dates in date and other"):
        show("date;other;hour", times)


@pytest.mark.parametrize("spelling", ["%d %m %Y %H:%M", "%Y %m %d %H:%M", " %m/%d  %H:%M:%S", "%d.%m. %H:%M"])
def test_dates_may_have_spaces_or_lack_the_year(show, spelling):
    preview = show("time", periods("2031-06-15")[0].strftime(spelling), day="2031-06-15")
    assert in_order(preview, 24)
    assert says(preview, "dates in 2031, assumed") == ("%Y" not in spelling)


def test_the_midnight_that_closes_a_year_without_number_stays_last(show):
    assert in_order(show("time", periods("2026-12-31")[1].strftime("%m/%d %H:%M"), day="2026-12-31"), 24)


@pytest.mark.parametrize(("side", "pattern"), [(0, "{};"), (1, ";{}")])
def test_values_in_every_other_row_last_two_rows(show, side, pattern):
    times = periods(JUNE, step="15min")[side].strftime(ISO)
    cells = [cell for number in range(48) for cell in pattern.format(number).split(";")]
    assert in_order(show("time", times, cells, day=JUNE), 48)
    cells[10 + side] = ""
    with pytest.raises(InputError, match=r"no value for period 6 \(02:30\)"):
        show("time", times, cells, day=JUNE)


@pytest.mark.parametrize(("day", "first"), [(JUNE, 4), (SPRING, 3), (AUTUMN, 5)])
@pytest.mark.parametrize("form", ["products", "local", "offsets", "utc", "spans", "ends", "ends with offsets"])
def test_rows_of_four_hours_follow_the_clock_change(show, day, first, form):
    edges = pd.date_range(day, periods=7, freq="4h").tz_localize(BERLIN)
    exact = edges.strftime("%Y-%m-%dT%H:%M%z")
    header, times = {
        "products": ("date;product", [f"{day};POS_{hour:02}_{hour + 4:02}" for hour in range(0, 24, 4)]),
        "local": ("time", edges[:-1].strftime(ISO)),
        "offsets": ("time", exact[:-1]),
        "utc": ("time_utc", utc(edges[:-1])),
        "spans": ("from;to", beside(exact[:-1], exact[1:])),
        "ends": ("time", edges[1:].strftime(ISO)),
        "ends with offsets": ("time", exact[1:]),
    }[form]
    assert show(header, times, day=day).values.tolist() == [0] * first + sorted([1, 2, 3, 4, 5] * 4)


def test_products_are_chosen_without_their_hours(show):
    times = [f"{JUNE};{side}_{hours}" for side in ("POS", "NEG") for hours in ("00_12", "12_24")]
    with pytest.raises(InputError, match='series = "POS", from: POS; NEG'):
        show("date;product", times)
    assert show("date;product", times, series="NEG").values.tolist() == [2] * 12 + [3] * 12


@pytest.mark.slow
@pytest.mark.skipif("VPP_REAL_DATA" not in os.environ, reason="needs third-party data")
@pytest.mark.parametrize(("series", "column"), [("POS", "afrr_up"), ("NEG", "afrr_down")])
def test_months_of_reserve_products_equal_their_hourly_copy(series, column):
    folder = Path(os.environ["VPP_REAL_DATA"]) / "data/reserves"
    read = vpp.preview_series(folder / "regelleistung-afrr-2024.xlsx", "GERMANY_AVERAGE", series=series).values
    expected = pd.read_csv(folder / "germany-2024.csv", index_col=0, parse_dates=True)[column]
    assert (read.index[0], len(read)) == (expected.index[0], 244 * 24 - 1)
    assert read.tolist() == approx(expected.tolist()[: len(read)])


def steady_year():
    """Give 24 rows for each day from before the clocks go forward until after they go back."""
    times = pd.date_range("2026-03-28", "2026-10-27", freq="h", inclusive="left")
    return times.strftime(ISO), [10 + row**3 % 101 for row in range(len(times))]


@pytest.mark.parametrize("filler", [0, 30, 13, 21.5])
def test_a_zero_a_copy_or_a_mean_in_the_skipped_hour_is_left_out(show, filler):
    times, prices = steady_year()
    prices[25:28] = 30, filler, 13
    preview = show("time", times, prices, day=SPRING)
    assert preview.values.tolist() == prices[24:26] + prices[27:48]
    assert says(preview, "1 row left out as filler")


def test_a_clock_that_never_changes_is_not_taken_for_a_filler(show):
    times, prices = steady_year()
    with pytest.raises(InputError, match=r'no hour is repeated.*"Etc/GMT\+6" is winter time'):
        show(
            "time", pd.date_range("2026-03-07", periods=5800, freq="h").strftime(ISO), (prices * 2)[:5800], zone=CHICAGO
        )
    assert show("time", times, prices, day=JUNE, file_zone=BERLIN).values.iloc[0] == prices[79 * 24]
    assert show("time", times, prices, day=JUNE, file_zone="Etc/GMT-1").values.iloc[0] == prices[79 * 24 - 1]


def test_a_smooth_year_on_a_clock_that_never_changes_is_not_taken_for_interpolated(show):
    times, _ = steady_year()
    with pytest.raises(InputError, match="no hour is repeated"):
        show("time", times, [row % 24 for row in range(len(times))])


def test_a_spare_last_hour_does_not_pass_for_a_filler_in_the_skipped_one(show):
    with pytest.raises(InputError, match="any row of that day may be the spare one"):
        show("date;hour", [f"{SPRING};{hour}" for hour in range(1, 25)], [*range(1, 24), 0])


@pytest.mark.parametrize(
    ("header", "plain", "marked"),
    [
        ("Hour Ending", "11/01/2026 {:02}:00", "11/01/2026 02:00 DST"),
        ("DeliveryDate;HourEnding;DSTFlag", "11/01/2026;{:02}:00;N", "11/01/2026;02:00;Y"),
        ("DeliveryDate;DeliveryHour;Repeated Hour Flag", "11/01/2026;{};0", "11/01/2026;2;1"),
    ],
)
def test_a_mark_places_the_repeated_hour_and_shows_a_wrong_zone(show, header, plain, marked):
    times = [*(plain.format(hour) for hour in range(24, 0, -1)), marked]
    prices = [*range(24, 2, -1), 1, 0, 2]
    preview = show(header, times, prices, zone=CHICAGO, date_order="mdy")
    assert in_order(preview, 25)
    assert says(preview, "marks the second pass")
    with pytest.raises(InputError, match="clocks do not go back then in Europe/Berlin"):
        show(header, times, prices, date_order="mdy")


def test_a_flag_on_all_summer_rows_marks_the_first_pass(show):
    starts = periods(AUTUMN)[0]
    order = [7 * row % 25 for row in range(25)]
    times = [f"{starts[row]:{ISO}};{row < 3}" for row in order]
    assert in_order(show("time;is_dst", times, order, day=AUTUMN), 25)
