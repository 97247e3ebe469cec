"""JSON, archives and wildcards. The answers imitate the publishers' APIs, with invented numbers."""

import gzip
import hashlib
import io
import json
import tarfile
import zipfile

import pandas as pd
import pytest

import vpp
from bidding.studies.batch import fingerprint
from vpp.files.formats import opening

UTC = ["2026-03-16T23:00:00", "2026-03-17T00:00:00", "2026-03-17T01:00:00", "2026-03-17T02:00:00"]
LOCAL = ["2026-03-17T00:00", "2026-03-17T01:00", "2026-03-17T02:00"]
UNIX = [1773702000, 1773705600, 1773709200]
PRICES = [10, -2.5, 1.234]
RECORDS = [{"time": time, "price": price} for time, price in zip(LOCAL, PRICES, strict=True)]
CSV = pd.DataFrame(RECORDS).to_csv(index=False).encode()


def nord_pool():
    hours = [
        {"deliveryStart": f"{UTC[n]}Z", "deliveryEnd": f"{UTC[n + 1]}Z", "entryPerArea": {"AT": price, "NO1": 7}}
        for n, price in enumerate(PRICES)
    ]
    block = {"blockName": "Peak", "deliveryStart": f"{UTC[0]}Z", "deliveryEnd": f"{UTC[3]}Z"}
    return {
        "deliveryDateCET": "2026-03-17",
        "version": 3,
        "updatedAt": "2026-03-16T11:55:20.6032491Z",
        "deliveryAreas": ["AT", "NO1"],
        "market": "DayAhead",
        "multiAreaEntries": hours * 2,
        "blockPriceAggregates": [block | {"averagePricePerArea": {"AT": {"average": 99, "min": 1, "max": 100}}}],
        "currency": "EUR",
        "exchangeRate": 1,
        "areaStates": [{"state": "Final", "areas": ["AT"]}, {"state": "Final", "areas": ["NO1"]}],
        "areaAverages": [{"areaCode": area, "price": 99} for area in ("AT", "NO1")],
    }


def energinet():
    records = [
        {"HourUTC": UTC[n], "HourDK": f"{LOCAL[n]}:00", "PriceArea": area, "SpotPriceEUR": PRICES[n] + more}
        for n in (2, 1, 0)
        for area, more in (("DK1", 0), ("DK2", 5))
    ]
    return {"total": 6, "filters": '{"PriceArea":["DK1","DK2","SE3"]}', "sort": "HourUTC DESC", "records": records}


def doubled(records):
    return [record | {"price": 2 * record["price"]} for record in records]


@pytest.mark.parametrize(
    ("answer", "keys"),
    [
        (RECORDS, {}),
        (PRICES, {}),
        (nord_pool(), {"column": "AT"}),
        ([nord_pool(), {"deliveryDateCET": "2026-03-18", "multiAreaEntries": []}], {"column": "AT"}),
        (energinet(), {"series": "DK1"}),
        ({"unix_seconds": UNIX, "price": PRICES, "unit": "EUR / MWh", "deprecated": False}, {}),
        (
            {"unix_seconds": UNIX, "types": [{"name": "Wind", "data": PRICES}, {"name": "Sun", "data": [0, 0, None]}]},
            {"column": "Wind"},
        ),
        ({"time": LOCAL, "values": {"a": PRICES, "b": [0, 0, 0]}}, {"column": "values.a"}),
        (
            {
                "meta": {"version": 1},
                "series": [[1000 * time, price] for time, price in zip(UNIX, PRICES, strict=True)],
            },
            {},
        ),
        ({"start": "2020-01-01T00:00Z", "count": 3, "data": {"result": {"rows": RECORDS}}}, {}),
        ([{"area": "A", "rows": doubled(RECORDS)}, {"area": "B", "rows": RECORDS}], {"series": "B"}),
        ([{"meterId": 12, "rows": RECORDS}, {"meterId": 123, "rows": doubled(RECORDS)}], {"series": "12"}),
        ({"DK1": RECORDS, "DK2": doubled(RECORDS)}, {"series": "DK1"}),
        ({"today": RECORDS[:2], "tomorrow": RECORDS[2:]}, {}),
        ({"prices": RECORDS, "wind": [{"time": time, "mw": 1} for time in LOCAL]}, {"sheet": "prices"}),
        (
            [
                {"time": r["time"], "by": [{"area": "A", "price": r["price"]}, {"area": "B", "price": 0}]}
                for r in RECORDS
            ],
            {"series": "A"},
        ),
        ([record | {"tags": ["a", "b"][:n]} for n, record in enumerate(RECORDS)], {}),
        ({"date": "2026-03-17", "rows": [record | {"time": record["time"][11:]} for record in RECORDS]}, {}),
        ([record | {"price": str(record["price"])} for record in RECORDS], {}),
    ],
)
def test_json_gives_its_prices(values, answer, keys):
    assert values(json.dumps(answer, indent=1), **{"column": None} | keys) == PRICES


def test_json_lines_are_records(values):
    assert values("\ufeff" + "\r\n\r\n".join(map(json.dumps, RECORDS))) == PRICES


def test_a_heading_in_brackets_is_no_json(values):
    assert values("[price]\n1\n2\n3\n") == [1, 2, 3]


def test_an_offset_for_all_times_outlasts_the_clock_change(values):
    hours = {"time": [f"2026-03-29T0{hour}:00" for hour in range(4)], "price": [0, 1, 2, 3]}
    answer = {"utc_offset_seconds": 3600, "timezone": "Europe/Berlin", "hourly": hours}
    assert values(json.dumps(answer), day="2026-03-29", periods=4) == [0, 1, 2, 3]
    answer["utc_offset_seconds"] = 7200
    assert values(json.dumps(answer), day="2026-03-29") == [1, 2, 3]


@pytest.mark.parametrize(
    "answer",
    [
        {"hourly_units": {"time": "iso8601", "output": "kW"}, "hourly": {"time": LOCAL, "output": [500, 250, 0]}},
        [{"area": "A", "unit": "kW", "rows": [{"time": t, "value": 500 - 250 * n} for n, t in enumerate(LOCAL)]}],
        {"meta": {"unit": "kWh"}, "time": LOCAL, "value": [500, 250, 0]},
        {"units": {"power": "kW", "wind": "m/s"}, "time": LOCAL, "value": [500, 250, 0]},
        {"output_kw": [{"time": time, "value": kw} for time, kw in zip(LOCAL, (500, 250, 0), strict=True)]},
        [{"time": time, "output_kw": {"value": kw}} for time, kw in zip(LOCAL, (500, 250, 0), strict=True)],
        {"time": LOCAL, "series": [{"name": "Farm", "unit": "kW", "data": [500, 250, 0]}]},
    ],
)
def test_a_unit_around_the_values_counts(values, answer):
    assert values(json.dumps(answer), column=None, power=True) == [0.5, 0.25, 0]


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ({"time": LOCAL, "price": [1, 2]}, "different lengths: time has 3 and price has 2"),
        ({"time": LOCAL, "price": [1, None, 3]}, "no value for"),
        ({"error": True, "reason": "Too many requests"}, "Too many requests"),
        ({"total": 0, "records": []}, "without a list of records"),
        ({"prices": RECORDS, "wind": [{"time": time, "mw": 1} for time in LOCAL]}, "the lists prices, wind"),
        ({"DK1": RECORDS, "DK2": doubled(RECORDS)}, 'series = "DK1"'),
        ('[{"time": "00:00", "price": 1, "price": 2}]', "'price' twice"),
        ('[{"time": "00:00",\n"price": 1', "line 2 is not valid JSON"),
        ("[" * 100_000, "nested over 32 deep"),
        ('{"a":' * 40 + "1" + "}" * 40, "nested over 32 deep"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_doubtful_json_is_refused_with_its_cause(refusal, answer, message):
    assert message in refusal(answer if isinstance(answer, str) else json.dumps(answer))


def test_outer_fields_are_columns_under_their_own_names(tmp_path):
    about = {"meta": {"unit": "kWh", "count": 3}, "site": {"timezone": "UTC"}, "issuedAt": "2026-03-16T09:00Z"}
    (path := tmp_path / "day.json").write_text(json.dumps(about | {"from": "2026-03-17", "rows": RECORDS}))
    table, _ = opening.whole_table(opening.version_of(path))
    expected = {"time": LOCAL[0], "price": 10, "unit": "kWh", "timezone": "UTC", "issuedAt": "2026-03-16T09:00Z"}
    assert dict(zip(table.header, table.cells[0], strict=True)) == expected


def test_an_area_that_was_only_asked_for_is_no_series(refusal):
    assert "has no series 'SE3'" in refusal(json.dumps(energinet()), series="SE3")


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook():
    pd.DataFrame(RECORDS).to_excel(buffer := io.BytesIO(), index=False)
    return buffer.getvalue()


def tarred():
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("day.csv"))
    return buffer.getvalue()


@pytest.mark.parametrize(
    "content", [lambda: CSV, lambda: json.dumps(RECORDS).encode(), workbook, pd.DataFrame(RECORDS).to_parquet]
)
@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        lambda data: gzip.compress(data[:20]) + gzip.compress(data[20:]),
        lambda data: zipped({"a/": "", "a/day": data, "__MACOSX/a/._day": "x", ".DS_Store": "x", "README.txt": "x"}),
        lambda data: zipped({"day.gz": gzip.compress(data)}),
    ],
)
def test_an_archive_gives_the_table_in_it(read, content, pack):
    reading = read(packed := pack(content()))
    assert reading.source.values.tolist() == PRICES
    assert list(reading.files.values()) == [hashlib.sha256(packed).hexdigest()]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped({"a.csv": CSV, "b.csv": CSV}), "holds 2 files: a.csv, b.csv"),
        (zipped({}), "empty archive"),
        (zipped({"a.csv": CSV}, zipfile.ZIP_BZIP2), "unusual compression"),
        (zipped({"a.csv": CSV})[:-30], "damaged"),
        (gzip.compress(CSV)[:-4], "damaged"),
        (gzip.compress(CSV)[:-8] + bytes(8), "damaged"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(CSV)))), "over 3 deep"),
        (tarred(), "tar archive"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_archive_without_one_sound_table_is_refused(refusal, content, message):
    assert message in refusal(content)


def test_nested_archives_share_the_limit(refusal, monkeypatch):
    monkeypatch.setattr("vpp.files.formats.binary.MAX_UNPACKED_BYTES", 2**20)
    assert "unpacks to over 1 MiB" in refusal(gzip.compress(gzip.compress(b" " * 600_000, compresslevel=0)))


def download(folder, days):
    folder.mkdir(exist_ok=True)
    for number, day in enumerate(pd.date_range("2026-04-01", periods=days).date):
        (folder / f"{day}.csv").write_text("time,price\n" + "".join(f"{day} {h:02}:00,{number}\n" for h in range(24)))


def case_on(folder, file, day="2026-04-02"):
    (folder / "case.toml").write_text(
        f'[time]\nday = {day}\nzone = "Europe/Berlin"\nstep_minutes = 60\n[market]\nprice = {{ file = "{file}" }}\n'
        "[battery.b]\ncharge_mw = 1\ndischarge_mw = 1\ncapacity_mwh = 1\n"
    )
    return vpp.load_case(folder)


def test_a_wildcard_joins_a_folder_and_skips_what_is_unfinished(tmp_path):
    download(folder := tmp_path / "prices [DK1]", 5)
    for name in (".DS_Store", "~$open.xlsx", "next.csv.crdownload"):
        (folder / name).write_text("x")
    (folder / "older").mkdir()
    assert vpp.preview_series(folder / "*").values.tolist() == [day for day in range(5) for _ in range(24)]


def test_brackets_are_part_of_a_name(tmp_path, values, refusal):
    (tmp_path / "day1.csv").write_text("price\n7\n8\n9\n")
    assert "does not exist" in refusal(None, file="day[1].csv")
    (tmp_path / "day[1].csv").write_bytes(CSV)
    assert values(None, file="day[1].csv") == values(None, file="day[1].*") == PRICES


def test_a_wildcard_without_a_match_is_refused(refusal):
    assert "no file matches" in refusal(CSV, file=["day.csv", "prices/*.csv"])


def test_hashes_and_fingerprints_see_every_matched_file(tmp_path):
    download(tmp_path / "prices", 2)
    before = case_on(tmp_path, "prices/*.csv")
    download(tmp_path / "prices", 4)
    (second := tmp_path / "prices/2026-04-02.csv").write_text(second.read_text().replace(",1\n", ",11\n"))
    after = case_on(tmp_path, "prices/*.csv")
    files = {f"prices/{path.name}": hashlib.sha256(path.read_bytes()).hexdigest() for path in second.parent.iterdir()}
    assert {name: digest for name, digest in after.hashes.items() if name != "case.toml"} == files
    assert after.series["market.price"].origin == "2026-04-01.csv to 2026-04-04.csv (4 files), column price"
    assert fingerprint(before) != fingerprint(after)


def test_another_day_does_not_parse_hundreds_of_files_again(tmp_path, monkeypatch):
    download(tmp_path / "prices", 200)
    case_on(tmp_path, "prices/*.csv")
    monkeypatch.setattr(opening, "read_bytes", lambda path, _: pytest.fail(f"{path} is read again"))
    assert case_on(tmp_path, "prices/*.csv", "2026-04-11").series["market.price"].source.values.tolist() == [10] * 24
