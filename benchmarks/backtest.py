"""Time a backtest against 300 separate bids: python benchmarks/backtest.py CASE FROM TO [--sample N] [--out DIR]."""

import argparse
import datetime as dt
import json
import resource
import sys
import tempfile
from pathlib import Path

from timing import VPP, heading, row, timed

BIDS = 300


def seconds(*arguments):
    """Give the wall-clock and processor seconds of a `vpp` command, its workers included."""

    def used():
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    before = used()
    return timed([*VPP, *arguments, "--quiet"]).seconds, used() - before


def spread_days(first, last, number):
    """Give the middle day of each of `number` equal parts of the range."""
    length = (last - first).days + 1
    return [first + dt.timedelta(days=int(length * (part + 0.5) / number)) for part in range(number)]


def main():
    """Print the two times, and what the strategies earned."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case")
    parser.add_argument("first", type=dt.date.fromisoformat)
    parser.add_argument("last", type=dt.date.fromisoformat)
    parser.add_argument("--sample", type=int, default=20, help=f"bids to run, from which the {BIDS} are estimated")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--out", type=Path, help="a new folder in which to keep the backtest")
    given = parser.parse_args()
    if given.out and given.out.exists():
        sys.exit(f"{given.out} exists, and a backtest that resumes cannot be timed.")

    with tempfile.TemporaryDirectory() as scratch:
        out, days = given.out or Path(scratch, "backtest"), spread_days(given.first, given.last, given.sample)
        dates = ["--from", given.first, "--to", given.last]
        backtest = seconds("backtest", given.case, *dates, "--jobs", given.jobs, "--out", out)
        summary = json.loads((out / "summary.json").read_text())
        bids = [seconds("bid", given.case, "--day", day, "--out", Path(scratch, "bid")) for day in days]

    heading()
    for clock, took, each in zip(("Wall clock", "Processor"), backtest, zip(*bids, strict=True), strict=True):
        allowed = BIDS * sum(each) / len(each)
        target = f"{allowed:,.0f} s: {BIDS} bids, estimated from {len(each)}"
        row(f"{clock}, {summary['days']} days", target, f"{took:,.0f} s", took <= allowed)
    row("Gain of stochastic over point", "above 0", f"{summary['gain']:,.0f}", summary["gain"] > 0)
    if (share := summary["share_of_distance"]) is not None:
        row("Share of the distance to perfect", "a third", f"{share:.0%}", share >= 1 / 3)


if __name__ == "__main__":
    main()
