"""`vpp series` and its function, on invented files and on real downloads."""

import csv
import io

import pandas as pd
import pytest

import vpp


@pytest.fixture
def file(tmp_path):
    def file(content):
        (path := tmp_path / "day.csv").write_text(content, "utf-8")
        return path

    return file


def test_the_command_prints_the_whole_file_at_its_own_step(run, file):
    done = run("series", file("time_utc;wind [MWh]\n2026-06-15 10:00;2,5\n2026-06-15 10:15;-\n2026-06-15 10:30;3\n"))
    assert done.stdout.splitlines() == [
        "start,value",
        "2026-06-15T12:00:00+02:00,10",
        "2026-06-15T12:15:00+02:00,",
        "2026-06-15T12:30:00+02:00,12",
    ]
    assert {"decimal comma", "MWh converted to MW", "times in UTC, as column time_utc says", "1 gap"} <= set(
        done.stderr.splitlines()
    )


def test_a_refusal_names_the_option_that_settles_it(run, file):
    path = file("time,price\n03/04/2026 00:00,1\n03/04/2026 01:00,2\n")
    assert 'Set --date-order "dmy"' in run("series", path, status=2).stderr
    assert "2026-03-04T01:00:00+01:00,2" in run("series", path, "--date-order", "mdy").stdout


@pytest.mark.parametrize(
    ("heading", "keys", "hour"), [("time", {}, 10), ("time (CET)", {}, 11), ("time (CET)", {"file_zone": "UTC"}, 13)]
)
def test_the_markets_clock_does_not_overrule_the_files(file, heading, keys, hour):
    found = vpp.preview_series(file(f"{heading},price\n2026-06-15 10:00,1\n"), zone="Europe/Athens", **keys)
    assert found.values.index[0].isoformat() == f"2026-06-15T{hour}:00:00+03:00"


@pytest.mark.parametrize(
    ("heading", "expected"),
    [("price_mwh", 8), ("DE [€/MWh]", 8), ("Preis MWh", 8), ("Actual (MWh)", 32), ("load_kw", 0.008), ("x", 8)],
)
def test_power_is_converted_and_prices_are_not(file, heading, expected):
    path = file(f"time,{heading}\n2026-06-15 10:00,8\n2026-06-15 10:15,8\n")
    assert vpp.preview_series(path).values.tolist() == pytest.approx([expected] * 2)


@pytest.mark.parametrize("rows", [24, 48, 96])
def test_a_file_without_dates_needs_a_day_and_shows_its_step(file, rows):
    path = file("price\n" + "".join(f"{n}\n" for n in range(rows)))
    with pytest.raises(vpp.InputError, match="has no dates"):
        vpp.preview_series(path)
    assert vpp.preview_series(path, day="2026-06-15").values.tolist() == list(range(rows))


@pytest.mark.parametrize("keys", [{"zone": "Mars"}, {"step_minutes": 0}, {"day": "soon"}, {"shet": "a"}])
def test_a_bad_option_is_named(file, keys):
    with pytest.raises(vpp.InputError, match=next(iter(keys))):
        vpp.preview_series(file("time,price\n2026-06-15 10:00,1\n"), **keys)


@pytest.fixture
def exports(real_data):
    return real_data / "data" / "exports"


def test_real_exports_give_their_known_values(exports):
    rows = list(csv.DictReader((exports / "expected.csv").read_text("utf-8").splitlines()))
    assert rows
    for row in rows:
        keys = {"day": row["day"], "zone": row["zone"], "step_minutes": int(row["step_minutes"])}
        found = vpp.preview_series(exports / row["file"], row["column"] or None, **keys).values
        expected = [float(row[key]) for key in ("periods", "first", "mean")]
        assert [len(found), found.iloc[0], found.mean()] == pytest.approx(expected, abs=1e-3), row


@pytest.mark.slow
def test_real_exports_give_their_known_values_through_the_command(exports, run):
    for row in csv.DictReader((exports / "expected.csv").read_text("utf-8").splitlines()):
        keys = [key for key in ("column", "day", "zone", "step_minutes") if row[key]]
        done = run("series", exports / row["file"], *(f"--{key.replace('_', '-')}={row[key]}" for key in keys))
        found = pd.read_csv(io.StringIO(done.stdout))["value"]
        expected = [float(row[key]) for key in ("periods", "first", "mean")]
        assert [len(found), found[0], found.mean()] == pytest.approx(expected, abs=1e-3), row


@pytest.mark.parametrize(
    ("name", "choice", "periods"),
    [
        ("entsoe-prices-de-two-auctions.xml", "sequence 1", 2 * 24),
        ("entsoe-prices-de-two-auctions.xml", "sequence 2", 2 * 96),
        ("entsoe-forecast-fi.xml", "solar", 3 * 96),
        ("entsoe-forecast-fi.xml", "wind onshore", 3 * 96),
    ],
)
def test_a_real_document_of_two_series_needs_a_choice(exports, name, choice, periods):
    with pytest.raises(vpp.InputError, match=choice):
        vpp.preview_series(exports / name)
    assert vpp.preview_series(exports / name, series=choice).values.count() == periods


def test_a_real_damaged_file_is_refused_by_its_line(exports):
    with pytest.raises(vpp.InputError, match="line 2 mixes separators"):
        vpp.preview_series(exports / "elia-damaged.csv", "POS")
