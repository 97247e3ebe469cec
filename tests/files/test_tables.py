"""One table, saved in many ways."""

import datetime as dt
import io
import zipfile

import openpyxl
import pandas as pd
import pytest

from vpp.errors import InputError
from vpp.files import read_text
from vpp.files.formats import binary
from vpp.loading import read_toml

PLAIN = "hour,price\n1,41.5\n2,-3\n3,1200.25\n"
PRICES = [41.5, -3, 1200.25]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        *(PLAIN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(PLAIN.replace(",", mark) for mark in (";", "\t", "|", " , ", "   ")),
        *(PLAIN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",,\n")),
        "sep=;\nhour;price\n1;41,5\n2;-3\n3;1.200,25\n",
        'hour,price\n1,"41,5"\n2,−3\n3,"1 200,25"\n',
        'hour,price\n1,€41.50\n2,(3.00)\n3,"1,200.25"\n',
        '"hour,""price"""\n"1,""41.5"""\n"2,""-3"""\n"3,""1200.25"""\n',
        "Prices, as of Monday\n2026-03-16\n\n" + PLAIN + "Total,1238.75\nSource: the exchange\n",
        " HOUR , Day-ahead PRICE \n3,1200.25\n1,41.5\n2,-3\n",
        "hour,price\n-,EUR/MWh\n1,41.5\n2,-3\n3,1200.25\n",
        "price\n41,5\n-3\n1200,25\n",
        ",price\n0,41.5\n1,-3\n2,1200.25\n",
        "```csv\n" + PLAIN + "```\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(values, content):
    assert values(content) == PRICES


@pytest.mark.parametrize(
    ("code", "name"),
    [
        ("cp1253", "Τιμή αγοράς"),
        ("cp1252", "Börse"),
        ("cp1251", "Цена"),
        ("cp1250", "Łódź"),
        ("cp850", "Børs"),
    ],
)
def test_a_column_is_found_by_its_name_in_a_code_page(values, code, name):
    assert values(PLAIN.replace("price", name).encode(code), column=name) == PRICES


def test_a_greek_hour_column_orders_the_rows(values):
    assert values("Ώρα;Τιμή\n2;20\n1;10\n3;30\n".encode("cp1253"), column="τιμη") == [10, 20, 30]


@pytest.mark.parametrize("mark", [".", ","])
def test_a_mark_before_three_digits_needs_the_decimal_key(values, refusal, mark):
    content = f"hour;price\n1;987\n2;1{mark}250\n3;2{mark}500\n"
    assert "line 3, column price" in refusal(content)
    assert 'decimal = ","' in refusal(content)
    assert values(content, decimal=mark) == [987, 1.25, 2.5]
    assert values(content, decimal=",."[mark == ","]) == [987, 1250, 2500]


def test_another_column_settles_the_decimal_mark(values):
    assert values("hour;price;wind\n1;987;0,5\n2;1.250;1\n3;2.500;2\n") == [987, 1250, 2500]


def test_a_time_of_day_does_not_settle_the_decimal_mark(refusal):
    assert "thousands mark" in refusal("time;price\n00.00;987\n01.00;1.250\n02.00;2.500\n")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows of data"),
        ("hour,price\n", "no rows of data"),
        ("hour,price\n1,4\n2,abc\n3,5\n", "line 3, column price: 'abc' is not a number"),
        ("hour,price\n1,4\n2,inf\n3,5\n", "'inf' is not a number"),
        ("hour,price\n1,4\n2,1e12\n3,5\n", "beyond the limit"),
        ("price\n#DIV/0!\n4\n5\n", "line 2, column price"),
        ("hour;price\n1;4,5\n2;4.5\n3;5\n", "line 3, column price: '4.5' does not fit"),
        ("hour;price\n1;1.200,5\n2;12.34,5\n3;5\n", "'12.34,5' is not a number"),
        ("hour,price\n1,41,5\n2,3,25\n3,5,5\n", "line 2 has 3 cells"),
        ("hour,price,\n1,41,5\n2,3,25\n3,5,5\n", "separator or a decimal mark"),
        ("price, EUR/MWh\n41,5\n3,25\n5,5\n", "separator or a decimal mark"),
        ("hour,a,b,price\n1,2;3,4\n2,2;3,4\n3,2;3,4\n", "line 2 mixes separators"),
        ("hour,wind,sun\n1,2,3\n", "no column 'price'. Its columns are: hour, wind, sun."),
        ("hour,price up,price down\n1,2,3\n", "several columns that fit 'price': price up, price down"),
        ("hour,price,price\n1,2,3\n", "several columns"),
        ("<html></html>", "not a table"),
        (b"\x89PNG\r\n\x1a\n\0\x01\x02\x03\x04\x05", "not a text file"),
        (b"PK\x03\x04 cut short", "damaged archive or workbook"),
        (b"PAR1 cut short", "damaged Parquet"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(refusal, content, message):
    assert message in refusal(content)


def test_an_exact_name_beats_a_part(values):
    assert values("price_up,price\n1,4\n2,5\n3,6\n") == [4, 5, 6]


def test_a_number_in_a_name_is_no_part_of_a_longer_one(refusal):
    assert "no column 'q5'" in refusal("q50,q95\n1,4\n2,5\n3,6\n", column="q5")


def test_a_workbook_is_read_below_its_title_from_its_only_sheet_of_data(values):
    rows = [[dt.datetime(2026, 3, 17, hour), price] for hour, price in enumerate(PRICES)]
    assert values(workbook(notes=[["Read me"]], day=[["Prices"], [], ["time", "price"], *rows])) == PRICES


def test_a_workbook_may_have_dates_and_times_in_two_columns(values):
    rows = [[dt.date(2026, 3, 17), dt.time(hour), price] for hour, price in enumerate(PRICES)]
    assert values(workbook(day=[["date", "time", "price"], *rows])) == PRICES


def test_two_sheets_of_data_need_the_sheet_key(values, refusal):
    content = workbook(low=[["price"], [1], [2], [3]], high=[["price"], [7], [8], [9]])
    assert "sheets low, high" in refusal(content)
    assert "Did you mean high?" in refusal(content, sheet="hihg")
    assert values(content, sheet="High") == [7, 8, 9]


def test_a_zip_bomb_is_refused_before_it_is_unpacked(refusal, monkeypatch):
    monkeypatch.setattr(binary, "MAX_UNPACKED_BYTES", 2**20)
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * 2**21)
    assert "unpacks to over" in refusal(buffer.getvalue())


def test_a_far_off_cell_is_refused_before_its_rectangle_is_filled(refusal):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["ZZ100000"] = "price", 1
    book.save(buffer := io.BytesIO())
    assert "unpacks to over" in refusal(buffer.getvalue())


def test_parquet_keeps_the_zone_of_its_index(values):
    index = pd.date_range("2026-03-16 23:00", periods=3, freq="h", tz="UTC")
    assert values(pd.DataFrame({"price": PRICES}, index).to_parquet()) == PRICES


@pytest.mark.parametrize("code", ["utf-8", "utf-8-sig", "utf-16", "cp1253"])
def test_a_case_file_reads_the_same_from_any_editor(tmp_path, code):
    (path := tmp_path / "case.toml").write_bytes('name = "Αιολικό πάρκο"\r\n'.encode(code))
    assert read_text(path, 1000) == 'name = "Αιολικό πάρκο"\n'


@pytest.mark.parametrize(
    ("name", "message"),
    [("cas.toml", "Did you mean case.toml"), (".", "a folder"), ("case.toml", "limit is 5")],
)
def test_a_path_that_is_no_small_file_is_refused(tmp_path, name, message):
    (tmp_path / "case.toml").write_text("format = 1\n")
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / name, 5)


def test_the_header_that_pandas_gives_an_array_is_not_a_row(values):
    content = pd.DataFrame([[5, 6, 7, 8]] * 3).to_csv(index=False)
    assert values(content, scenarios="all") == [[5] * 3, [6] * 3, [7] * 3, [8] * 3]


@pytest.mark.parametrize("code", ["utf-8-sig", "utf-16", "cp1253"])
def test_a_study_file_loads_from_a_windows_editor(tmp_path, code):
    (path := tmp_path / "study.toml").write_bytes('[[sweep]]\r\nname = "Αιολικό πάρκο"\r\n'.encode(code))
    assert read_toml(path) == {"sweep": [{"name": "Αιολικό πάρκο"}]}
