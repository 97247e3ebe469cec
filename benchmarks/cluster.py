"""Measure what a second MPI rank gains, and estimate it for many: python benchmarks/cluster.py [PART ...]."""

import argparse
import json
import math
import sys
from functools import partial
from pathlib import Path

from cases import generate
from released import released
from timing import LONGEST, VPP, failure, heading, on_ranks, pairs, row, speed_up, vpp

HERE = Path(__file__).parent
EARLIER_HEDGING = "b013e43"
NETWORK = 1e9
"""Bytes a second, about those of 10 Gbit/s Ethernet."""


def bid(case, *options, ranks=2, program=VPP):
    """Time a bid to a gap of 0.1%, with one thread a rank."""
    command = "bid", case, "--gap", 0.001, "--jobs", 1, *options
    return vpp(*command, program=program, launcher=on_ranks(ranks), limit=LONGEST)


def compare(measure, target, factor, timings):
    """Print how much faster the second run of each pair is."""
    if missed := [run for pair in timings for run in pair if not run.proven]:
        return row(measure, target, failure(missed[0]), met=False)
    ratio, measured = speed_up(timings)
    return row(measure, target, measured, ratio >= factor)


def two_ranks(scenarios, method, factor, count, folder):
    """Race two ranks against one."""
    timings = pairs(lambda ranks: bid(folder / f"s{scenarios}.toml", "--method", method, ranks=ranks), count)
    compare(f"{method}, {scenarios:,} scenarios", f"{factor} times on two ranks", factor, timings)


def against_earlier_hedging(folder):
    """Race hedging against an earlier commit's, both on two ranks."""
    with released(EARLIER_HEDGING) as earlier:
        programs = {1: earlier, 2: VPP}
        timings = pairs(lambda turn: bid(folder / "s1000.toml", "--method", "ph", program=programs[turn]), 3)
    compare("ph, 1,000 scenarios, two ranks", f"2 times the speed of {EARLIER_HEDGING}", 2, timings)


def serial_share(folder):
    """Split the work of 10,000 scenarios into the first rank's own and what is shared, and apply Amdahl's law."""
    file = folder / "record.json"
    bid(folder / "s10000.toml", program=[sys.executable, HERE / "serial.py", file])
    record = json.loads(file.read_text())
    first, second = record["ranks"]
    serial, shared = first["rest"], first["shared"] + second["shared"]
    share = serial / (serial + shared)
    row("Serial share, 10,000 scenarios", "3%", f"{share:.1%}: {serial:.1f} s of {serial + shared:.0f} s", share < 0.03)
    a_round, in_all = (record[part]["sent"] + record[part]["received"] for part in ("round", "all"))
    print(f"\nThe first rank's messages: {a_round / 1e6:.1f} MB in each of {record['rounds']} rounds, ", end="")
    print(f"{in_all / 1e6:.0f} MB in all. Memory: {first['gigabytes']:.2f} and {second['gigabytes']:.2f} GB.")
    for ranks in (2, 8, 64, 512):
        # As if every message passed through each level of a binary tree.
        seconds = serial + shared / ranks + in_all * math.log2(ranks) / NETWORK
        print(f"Estimate for {ranks} ranks: {seconds:.0f} s, {(serial + shared) / seconds:.1f} times the speed of one")


PARTS = {
    "s1000": partial(two_ranks, 1000, "auto", 1.5, 5),
    "s10000": partial(two_ranks, 10_000, "auto", 1.75, 3),
    "ph": partial(two_ranks, 1000, "ph", 1.5, 5),
    "earlier": against_earlier_hedging,
    "serial": serial_share,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; all by default")
    parts = parser.parse_args().parts or PARTS
    if unknown := set(parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    with generate.in_scratch() as folder:
        heading()
        for name in parts:
            PARTS[name](folder)
