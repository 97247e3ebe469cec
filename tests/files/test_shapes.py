"""Units wherever they stand, headers of several rows, wide tables and further blocks."""

import datetime as dt
import io

import pandas as pd
import pytest
from pytest import approx

import vpp

TIMES = [f"2026-03-17 00:{minute:02}" for minute in (0, 15, 30, 45)]
QUARTERS = {"step": 15, "periods": 4}
METER = {"column": "value", "power": True, **QUARTERS}


def table(header, row="{time};{n}", above="", below=""):
    return above + "\n".join([header, *(row.format(time=time, n=n) for n, time in enumerate(TIMES, 1))]) + "\n" + below


@pytest.mark.parametrize(
    ("content", "factor", "reason"),
    [
        (table("time;value;unit", "{time};{n};kWh"), 0.004, "kWh, as column unit says"),
        (table("Einheit;time;value", "KWH;{time};{n}"), 0.004, "column Einheit"),
        (table("time;value;x", "{time};{n};kW"), 0.001, "column x"),
        (table("time;value;Unité", "{time};{n};W"), 1e-6, "W, as"),
        (table("time;value;value-units", "{time};{n};megawatthours"), 4, "MWh"),
        (table("time;value;type", "{time};{n};Active Import (kW)"), 0.001, "column type"),
        (table("time;other;unit;value;unit", "{time};7;MW;{n};kWh"), 0.004, "kWh"),
        (table("time;value;other;other_unit;valueUnit", "{time};{n};7;MW;kW"), 0.001, "column valueUnit"),
        (table("time;value", above="Meter 1\nkWh\n"), 0.004, "the remark 'kWh'"),
        (table("time;value", above="Unit:;Wh\n"), 4e-6, "Wh"),
        (table("time;value", above="Feed-in [kW]\n"), 0.001, "kW"),
        (table("time;value", below="All values in kWh\n"), 0.004, "kWh"),
        (table("time;value", above="id;from;to;Unite;step\n123456789;17/03/2026;18/03/2026;W;15\n"), 1e-6, "W, as"),
        (table("time;other;value", "{time};7;{n}", above="Unit;MW;kWh\n"), 0.004, "its heading"),
        (table("time;value;speed\n;W;m/s", "{time};{n};7"), 1e-6, "its heading"),
        (table("H;time;value;node\nH;Date;kWh;String", "D;{time};{n};A", below="T;4 lines\n"), 0.004, "its heading"),
        (table("time;value(万kW)").encode("cp932").replace(b"time", "日時".encode("cp932")), 10, "万kW"),
        (table("time;value [MW];energy", "{time};{n};{n}", above="Energy in kWh\n"), 1, "MW, as its heading"),
        (table("time;value"), 1, "MW assumed"),
        (table("time;value;status", "{time};{n};W"), 1, "MW assumed"),
        (table("time;value;unit", "{time};{n};G1"), 1, "MW assumed"),
        (table("time;value", above="Farm 900 kW\nInstalled capacity (kW);900\nRating;900;kW\n"), 1, "MW assumed"),
    ],
)
def test_a_unit_counts_wherever_it_stands(read, content, factor, reason):
    reading = read(content, **METER)
    assert reading.source.values.tolist() == approx([factor * n for n in (1, 2, 3, 4)])
    assert any(note.startswith("unit of") and reason in note for note in reading.notes)


@pytest.mark.parametrize(
    "content",
    [
        table("time;value [MW];unit", "{time};{n};kWh"),
        table("time;value;unit", "{time};{n};kWh", above="Values in MW\n"),
        table("time;value [MW]", above="Unit: kWh\n"),
        table("time;value", above="Power in kW\nEnergy in kWh\n"),
    ],
)
def test_mixed_units_are_refused_until_the_key_settles_them(refusal, values, content):
    assert "several units" in refusal(content, **METER)
    assert values(content, unit="kW", **METER) == approx([0.001, 0.002, 0.003, 0.004])


def test_no_key_converts_rows_in_different_units(refusal, values):
    content = table("time;value;unit", "{time};{n};kWh\n{time};{n};kvarh")
    assert 'series = "kWh"' in refusal(content, unit="kWh", **METER)
    assert values(content, series="kWh", **METER) == approx([0.004, 0.008, 0.012, 0.016])
    assert "is in kvarh" in refusal(content, series="kvarh", **METER)


@pytest.mark.parametrize(
    ("content", "scale"),
    [
        (table("time;price;unit", "{time};{n};ct/kWh"), 10),
        (table("time;price", above="Prices in EUR/kWh\n"), 1000),
        (table("time;price\n;ct/kWh"), 10),
        (table("time;price;currency;unit", "{time};{n};EUR;kWh"), 1000),
        (table("time;price;currency;unit", "{time};{n};ct;kWh"), 10),
    ],
)
def test_a_price_per_kwh_is_refused_wherever_that_is_said(refusal, values, content, scale):
    assert f"scale = {scale}." in refusal(content, **QUARTERS)
    assert values(content, scale=scale, **QUARTERS) == [scale * n for n in (1, 2, 3, 4)]


def test_a_preview_leaves_a_price_that_only_its_unit_column_shows(tmp_path):
    (path := tmp_path / "a.csv").write_text(table("time;value;unit", "{time};{n};EUR/MWh"))
    preview = vpp.preview_series(path)
    assert preview.values.tolist() == [1, 2, 3, 4]
    assert "unit of value: a price per MWh, as column unit says" in preview.notes


@pytest.mark.parametrize("workbook", [False, True])
@pytest.mark.parametrize("index", [None, "time"])
@pytest.mark.parametrize("levels", [None, ["zone", "type", "kind"]])
def test_levels_of_columns_are_read_as_pandas_writes_them(values, workbook, index, levels):
    names = [("DE", "Solar", "Actual"), ("DE", "Wind", "Actual"), ("DE", "Wind", "Own use"), ("FR", "Wind", "Actual")]
    rows = [[n, 10 + n, 20 + n, 30 + n] for n in range(4)]
    frame = pd.DataFrame(rows, pd.DatetimeIndex(TIMES, name=index), pd.MultiIndex.from_tuples(names, names=levels))
    (frame.to_excel if workbook else frame.to_csv)(buffer := io.BytesIO())
    assert values(buffer.getvalue(), column="DE Wind Actual", **QUARTERS) == [10, 11, 12, 13]
    assert values(None, column="Own use", **QUARTERS) == [20, 21, 22, 23]


def test_a_name_under_a_level_still_beats_a_part(values):
    assert values(table(";DE;DE\ntime;price up;price", "{time};9;{n}"), **QUARTERS) == [1, 2, 3, 4]


def rows_a_day(labels, days):
    lines = [["date", *labels], *([day, *cells, *[""] * (len(labels) - len(cells))] for day, cells in days.items())]
    return [[str(cell) for cell in line] for line in lines]


def as_csv(lines, across):
    return "\n".join(map(",".join, lines if across else [["hour", *next(zip(*lines))[1:]], *list(zip(*lines))[1:]]))  # noqa: B905


def clocks(step, first=0):
    return [f"{minute // 60 % 24:02}:{minute % 60:02}" for minute in range(first, 1440 + first, step)]


@pytest.mark.parametrize("across", [True, False])
@pytest.mark.parametrize(
    "labels",
    [
        [f"HE {n}" for n in range(1, 25)],
        [f"h{n:02}" for n in range(24)],
        [f"{n:02} - {(n + 1) % 24:02}" for n in range(24)],
        list(range(1, 49)),
        [f"Hour {n} Q{q}" for n in range(1, 25) for q in range(1, 5)],
        clocks(15),
        clocks(30, first=30),
    ],
)
def test_a_row_or_a_column_a_day_is_read_by_period(values, labels, across):
    size = len(labels)
    days = {"2026-03-18": range(200, 200 + size), "2026-03-17": range(size), "2026-03-16": range(100, 100 + size)}
    content = as_csv(rows_a_day(labels, days), across)
    assert values(content, column=None, step=1440 // size, periods=None) == list(range(size))


@pytest.mark.parametrize("across", [True, False])
@pytest.mark.parametrize(("day", "size"), [("2026-03-29", 23), ("2026-06-15", 24), ("2026-10-25", 25)])
@pytest.mark.parametrize("style", ["elapsed", "quarters", "3B", "clocks"])
def test_a_wide_table_has_days_of_23_and_25_hours(values, across, day, size, style):
    parts = 4 if style == "quarters" else 1
    sizes = {"2026-03-29": 23, "2026-06-15": 24, "2026-10-25": 25}
    days = {date: list(range(hours * parts)) for date, hours in sizes.items()}
    labels = list(range(1, 25 * parts + 1))
    if style in ("3B", "clocks"):
        hours = [f"Hour {n}" for n in (1, 2, "3A", "3B", *range(4, 25))]
        labels = hours if style == "3B" else [*clocks(60)[:3], *clocks(60)[2:]]
        days["2026-03-29"][2:2] = ["", ""]
        days["2026-06-15"][3:3] = [""]
    content = as_csv(rows_a_day(labels, days), across)
    assert values(content, column="value", day=day, step=60 // parts, periods=None) == list(range(size * parts))


def test_hours_in_alphabetical_order_are_placed_by_their_numbers(values):
    hours = sorted(range(1, 25), key=str)
    content = as_csv(rows_a_day([f"Hour{n}" for n in hours], {"2026-03-17": hours}), across=True)
    assert values(content, column="Hour1") == [1, 2, 3]


def test_a_row_a_day_keeps_its_issue_time(values):
    runs = (f"2026-03-16 {hour}:00,2026-03-17" + f",{hour}" * 24 for hour in (10, 11, 15))
    content = "\n".join(["issued,date," + ",".join(f"H{n}" for n in range(1, 25)), *runs])
    assert values(content, column="value", power=True) == [11] * 3


def test_a_row_a_day_keeps_its_labels_its_unit_and_its_daily_columns(values):
    hours = ",".join(f"H{n}" for n in range(1, 25))
    content = f"date,kind,unit,{hours},Base\n2026-03-17,in,kWh{',500' * 24},7\n2026-03-17,out,kWh{',250' * 24},8\n"
    assert values(content, column=None, series="out", power=True) == [0.25] * 3
    assert values(content, column="Base", series="out") == [8] * 3


def test_a_row_a_day_may_have_its_date_in_the_title(values, refusal):
    content = "Prices\n03/17/2026\nNode," + ",".join(f"HE {n}" for n in range(1, 25))
    content += "".join(
        f"\n{node}," + ",".join(str(base + n) for n in range(24)) for node, base in (("A", 0), ("B", 50))
    )
    assert values(content, column=None, series="B") == [50, 51, 52]
    assert 'series = "A"' in refusal(content, column=None)


def test_days_as_columns_may_still_be_scenarios_or_a_profile(values):
    content = as_csv(rows_a_day(range(1, 25), {"2025-01-20": [1] * 24, "2025-01-21": [2] * 24}), across=False)
    assert values(content, scenarios="all", periods=None) == [[1] * 24, [2] * 24]
    assert values(content, column="2025-01-21", periods=None) == [2] * 24


def test_numbered_scenarios_are_no_hours(values):
    content = table("time;" + ";".join(map(str, range(1, 25))), "{time}" + ";{n}" * 24)
    assert values(content, column="7", **QUARTERS) == [1, 2, 3, 4]


def test_blocks_under_their_own_titles_are_series_with_their_own_units(values, refusal):
    content = table("time;value", above="Import;kWh\n") + table("time;value", above="Export;kW\n")
    assert "several series" in refusal(content, **METER)
    assert values(content, series="Import", **METER) == approx([0.004, 0.008, 0.012, 0.016])
    assert values(content, series="Export", **METER) == approx([0.001, 0.002, 0.003, 0.004])


def test_tables_with_other_columns_are_joined_by_name(values):
    content = table("I,FLOW,2,TIME,LINE,FLOW_MW", "D,FLOW,2,{time},L1,9", above="C,REPORT,2026/03/17,17:00:00\n")
    content += table(
        "I,SPOT,3,TIME,REGION,RUN,RRP", "D,SPOT,3,{time},N,1,{n}\nD,SPOT,3,{time},S,1,7", below="C,END,9\n"
    )
    assert values(content, column="RRP", series="N", **QUARTERS) == [1, 2, 3, 4]
    assert values(content, column="FLOW_MW", **QUARTERS) == [9] * 4


def test_a_summary_is_skipped_with_a_note(read):
    reading = read(table("time;price", below="Summary\nmonth;mean;count\nMarch;2;4\n"), **QUARTERS)
    assert reading.source.values.tolist() == [1, 2, 3, 4]
    assert "lines 7 to 8 skipped as another table" in reading.notes


def test_words_among_the_rows_do_not_end_the_table(refusal):
    assert "line 4 has words" in refusal(table("time;price").replace(f"{TIMES[2]};3", "meter;offline"), **QUARTERS)


def test_history_may_have_a_column_a_day(read):
    content = as_csv(rows_a_day(range(1, 25), {"2026-03-15": [1] * 24, "2026-03-16": [2] * 24}), across=False)
    actual = read(content, actual="value").source.actual
    assert (actual.index[0], actual.tolist()) == (dt.datetime(2026, 3, 14, 23, tzinfo=dt.UTC), [1] * 24 + [2] * 24)
