"""Files that would fill the memory are refused by a process that has little of it."""

import gzip
import io
import struct
import subprocess
import sys
import zipfile

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="caps the address space as Linux does")

CAPPED = """
import resource, sys, vpp
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize() + 150 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (size, size))
try:
    vpp.preview_series(sys.argv[1])
except vpp.InputError as error:
    print(error)
"""
LAUGHS = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(10))
CENTURIES = (
    "<D><TimeSeries><curveType>A03</curveType><Period><timeInterval><start>2000-01-01T00:00Z</start>"
    "<end>9000-01-01T00:00Z</end></timeInterval><resolution>PT1M</resolution>"
    "<Point><position>1</position><quantity>1</quantity></Point></Period></TimeSeries></D>"
)


def oversized(file):
    file.truncate(2**31)


def bomb(file, name="xl/sharedStrings.xml"):
    with (
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open(name, "w") as entry,
    ):
        for _ in range(220):
            entry.write(b" " * 2**20)


def understated_bomb(file):
    bomb(buffer := io.BytesIO())
    file.write(buffer.getvalue().replace(struct.pack("<I", 220 * 2**20), struct.pack("<I", 100)))


def nested_bomb(file):
    bomb(buffer := io.BytesIO(), "day.csv")
    file.write(gzip.compress(buffer.getvalue()))


def text(content, times=1):
    return lambda file: file.write(content.encode() * times)


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (oversized, "the limit is"),
        (bomb, "unpacks to over"),
        (understated_bomb, "Bad CRC"),
        (nested_bomb, "unpacks to over"),
        (lambda file: file.write(gzip.compress(b" " * 2**20) * 2_000), "unpacks to over"),
        (text("[[],", 2_000_000), "values"),
        (text("[" + ",".join(f'{{"{n}":1}}' for n in range(20_000)) + "]"), "cells"),
        (text("{" + "".join(f'"{n}":1,' for n in range(10_000)) + f'"rows":{[1] * 10_000}}}'), "cells"),
        (text(",", 31_000_000), "cells"),
        (text("<a>", 6_000_000), "tags"),
        (text(f'<!DOCTYPE d [<!ENTITY e0 "ha">{LAUGHS}]><d>&e10;</d>'), "entities"),
        (text('<!DOCTYPE d [<!ENTITY e SYSTEM "neighbour.txt">]><d>&e;</d>'), "entities"),
        (text(CENTURIES), "spans over"),
    ],
)
def test_a_hostile_file_is_refused_under_a_memory_cap(tmp_path, write, message):
    with (path := tmp_path / "file").open("wb") as file:
        write(file)
    done = subprocess.run([sys.executable, "-c", CAPPED, path], capture_output=True, text=True, timeout=120)
    path.unlink()
    assert message in done.stdout, done.stderr
