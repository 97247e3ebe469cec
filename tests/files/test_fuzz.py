"""Whatever a file holds, reading it gives values or an `InputError`.

`VPP_FUZZ_ROUNDS` makes the search longer. The file that failed is left in the test's folder.
"""

import faulthandler
import gzip
import io
import json
import os
import random
import re
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import vpp

ROUNDS = int(os.environ.get("VPP_FUZZ_ROUNDS", "30"))
LAYOUTS = Path(__file__).parent / "layouts"
COLUMNS = pd.read_csv(LAYOUTS / "expected.csv").set_index("file")["column"].to_dict()
TOKENS = [
    *b', ; | " - : . 0 00 24 25 99 9999 0001 -1 1e999 -1e300 nan inf null true [] {} [[1]] < &#0; # T Z'.split(),
    *b"24:00 02:30 2026-03-29 2026-10-25 9999-12-31 0000-00-00 29.02. +14:00 -99:99 UTC+99 CEST DST kWh PT0M".split(),
    *(word.encode() for word in ("", " ", "\n", "\t", "\0", "²", "٣", "İ", "\\ud800", "9" * 30, "9" * 5000)),
    b"\xff",
]
KEYS = [{}] * 6 + [
    {"day": "2026-06-15"},
    {"day": "2026-10-25", "step_minutes": 15},
    {"file_zone": "America/Santiago"},
    {"stamps": "end"},
    {"series": "A"},
    {"unit": "kWh", "decimal": ",", "date_order": "mdy"},
    {"time_column": "#1"},
]
FRAME = pd.DataFrame({"time": pd.date_range("2026-06-15", periods=24, freq="h"), "price": np.arange(24) / 2})
TIMES = FRAME["time"].dt.strftime("%Y-%m-%dT%H:%M").tolist()


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def workbook_parts():
    FRAME.to_excel(buffer := io.BytesIO(), index=False)
    with zipfile.ZipFile(buffer) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    # The time of saving would make each run's bytes differ.
    return parts | {"docProps/core.xml": b""}


def made():
    points = "".join(f"<Point><position>{n}</position><price.amount>{n}.5</price.amount></Point>" for n in (1, 2, 4))
    texts = {
        "xml": "<D><TimeSeries><curveType>A03</curveType><Period><timeInterval><start>2026-06-14T22:00Z</start>"
        f"<end>2026-06-15T22:00Z</end></timeInterval><resolution>PT60M</resolution>{points}</Period></TimeSeries></D>",
        "omie": "MARGINALPDBC;\n" + "".join(f"2026;06;15;{n};1.5;2.5;\n" for n in range(1, 25)) + "*\n",
        "hours": "date;hour;price\n" + "".join(f"15.06.2026;{n};{n},5\n" for n in range(1, 25)),
        "arrays": json.dumps(
            {
                "utc_offset_seconds": 7200,
                "units": {"price": "EUR/MWh"},
                "hourly": {"time": TIMES[:3], "price": [1, 2, 3]},
            }
        ),
        "named": json.dumps({"unix": [1781474400, 1781478000], "types": [{"name": "price", "data": [1, 2]}]}),
        "lines": "\n".join(json.dumps({"time": time, "by": [{"area": "A", "price": 1}]}) for time in TIMES[:3]),
    }
    return {name: text.encode() for name, text in texts.items()} | {
        "workbook": zipped(workbook_parts()),
        "parquet": FRAME.to_parquet(compression=None),
        "zip": zipped({"day.csv": texts["hours"]}),
        "gzip": gzip.compress(texts["hours"].encode(), mtime=0),
    }


SEEDS = {name: (LAYOUTS / name).read_bytes() for name in COLUMNS} | made()


def mutate(data, rng):
    """Cut, repeat or replace a few lines, words or numbers."""
    for _ in range(rng.choice((1, 1, 1, 2, 4))):
        pieces = data.splitlines(keepends=True) if rng.random() < 0.3 else re.findall(rb"\d+|[A-Za-z]+|.", data, re.S)
        if not pieces:
            break
        # Headers decide the most, so the start is hit more often.
        at = rng.randrange(min(len(pieces), rng.choice((5, 60, len(pieces), len(pieces)))))
        match rng.randrange(8):
            case 0:
                del pieces[at + 1 :]
            case 1:
                del pieces[at : at + rng.choice((1, 3, 30))]
            case 2:
                pieces.insert(at, rng.choice(pieces))
            case 3:
                pieces[at] = rng.randbytes(len(pieces[at]))
            case 4:
                token = rng.choice(TOKENS[:-2])
                pieces = [token if piece == pieces[at] else piece for piece in pieces]
            case 5:
                numbers = [place for place, piece in enumerate(pieces) if piece.isdigit()] or [at]
                pieces[rng.choice(numbers)] = rng.choice((b"%02d" % rng.randrange(62), rng.choice(TOKENS)))
            case _:
                pieces[at] = rng.choice(TOKENS)
        data = b"".join(pieces)
    return data


def mutant(name, rng):
    if name == "workbook" and rng.random() < 0.8:
        with zipfile.ZipFile(io.BytesIO(SEEDS[name])) as archive:
            parts = {part: archive.read(part) for part in archive.namelist()}
        part = rng.choice(["xl/worksheets/sheet1.xml", rng.choice(list(parts))])
        return zipped(parts | {part: mutate(parts[part], rng)})
    return mutate(SEEDS[name], rng)


@pytest.fixture
def watchdog():
    """End a run that hangs, with the place where it did, even inside a regular expression."""
    yield lambda: faulthandler.dump_traceback_later(300, exit=True, file=sys.__stderr__)
    faulthandler.cancel_dump_traceback_later()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", SEEDS)
def test_a_damaged_file_gives_values_or_an_input_error(tmp_path, watchdog, name):
    column = COLUMNS.get(name, "ES" if name == "omie" else "price")
    for number in range(ROUNDS):
        rng = random.Random(f"{name} {number}")
        (path := tmp_path / str(number)).write_bytes(mutant(name, rng))
        watchdog()
        try:
            values = vpp.preview_series(path, rng.choice((column, column, None)), **rng.choice(KEYS)).values
        except vpp.InputError as error:
            message = str(error)
        else:
            message = None
            assert values.notna().any()
            assert not np.isinf(values).any()
        assert message is None or message.encode()
        path.unlink()


def test_a_date_beyond_the_calendar_is_refused(refusal):
    parts, sheet = workbook_parts(), "xl/worksheets/sheet1.xml"
    assert "day.csv" in refusal(zipped(parts | {sheet: parts[sheet].replace(b">46188<", b">-1e300<")}))
    frame = FRAME.assign(time=np.full(24, 2**62).astype("datetime64[us]"))
    assert "damaged Parquet" in refusal(frame.to_parquet())
