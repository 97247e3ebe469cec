"""Known values, written in a random combination of forms, come back the same."""

import csv
import datetime as dt
import io
import random
from zoneinfo import ZoneInfo

import openpyxl
import pandas as pd
import pytest

import vpp

BERLIN = ZoneInfo("Europe/Berlin")
DATES = ["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%b-%Y"]
TIMES = {
    "local": (["time"], lambda start, end, date, n: [f"{start:{date} %H:%M}"]),
    "offset": (["time"], lambda start, end, date, n: [start.isoformat()]),
    "suffix": (["time"], lambda start, end, date, n: [f"{start:{date} %H:%M (%Z)}"]),
    "utc": (["time (UTC)"], lambda start, end, date, n: [f"{start.astimezone(dt.UTC):{date} %H:%M:%S}"]),
    "interval": (["MTU (CET/CEST)"], lambda start, end, date, n: [f"{start:{date} %H:%M} - {end:{date} %H:%M}"]),
    "ends": (["from", "to"], lambda start, end, date, n: [f"{start:{date} %H:%M}", f"{end:{date} %H:%M}"]),
    "clock": (["date", "time"], lambda start, end, date, n: [f"{start:{date}}", f"{start:%H:%M}"]),
    "from 0": (["date", "period"], lambda start, end, date, n: [f"{start:{date}}", str(n)]),
    "from 1": (["date", "period"], lambda start, end, date, n: [f"{start:{date}}", str(n + 1)]),
}


def periods(first, minutes):
    """Give the start, the end and the number within its day of each period of three days."""
    step = dt.timedelta(minutes=minutes)
    for day in range(3):
        start, end = (dt.datetime.combine(first + dt.timedelta(day + k), dt.time(), BERLIN) for k in (0, 1))
        start, end = start.astimezone(dt.UTC), end.astimezone(dt.UTC)
        for n in range((end - start) // step):
            yield (start + n * step).astimezone(BERLIN), (start + (n + 1) * step).astimezone(BERLIN), n


def save(rng, header, rows):
    kind = rng.choice(["text"] * 4 + ["xlsx", "parquet"])
    if kind == "parquet":
        return pd.DataFrame(rows, columns=header).to_parquet()
    lines = [*rng.choice([[], [["Market report"], []]]), [rng.choice(["{}", " {} "]).format(name) for name in header]]
    if kind == "xlsx":
        book = openpyxl.Workbook()
        for row in lines + rows:
            book.active.append(row)
        book.save(buffer := io.BytesIO())
        return buffer.getvalue()
    form, missing = rng.choice([".2f", ",.2f"]), rng.choice(["", "-", "n/e", "NaN"])
    marks = str.maketrans(".,", rng.choice([".,", ",.", ", "]))
    lines += [[*row[:-1], missing if row[-1] is None else format(row[-1], form).translate(marks)] for row in rows]
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(text := io.StringIO(), delimiter=rng.choice(",;\t|"), quoting=quoting).writerows(lines)
    content = text.getvalue().splitlines()
    if rng.random() < 0.2:
        content = ['"' + line.replace('"', '""') + '"' for line in content]
    return rng.choice(["\n", "\r\n"]).join(content).encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1253"]))


@pytest.mark.parametrize("seed", range(150))
def test_values_survive_any_combination_of_forms(tmp_path, seed):
    rng = random.Random(seed)
    first = rng.choice([dt.date(2026, 3, 28), dt.date(2026, 10, 24), dt.date(2026, 6, 3), dt.date(2025, 12, 30)])
    times = list(periods(first, rng.choice([15, 30, 60])))
    prices = [rng.randint(-50_000, 400_000) / 100 for _ in times]
    prices[rng.randrange(1, len(prices) - 1)] = None
    form, date, name = rng.choice(list(TIMES)), rng.choice(DATES), rng.choice(["Price", "Τιμή αγοράς"])
    header, spell = TIMES[form]
    rows = [[*spell(start, end, date, n), price] for (start, end, n), price in zip(times, prices, strict=True)]
    rows = rows[:: rng.choice([1, -1])]
    if form in ("offset", "suffix", "utc", "from 0", "from 1") and rng.random() < 0.5:
        rng.shuffle(rows)
    (path := tmp_path / "file").write_bytes(save(rng, [*header, name], rows))

    found = vpp.preview_series(path, name.upper(), zone="Europe/Berlin").values

    assert [start.isoformat() for start in found.index] == [start.isoformat() for start, _, _ in times]
    assert [None if pd.isna(value) else value for value in found] == prices
