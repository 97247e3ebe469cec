"""Measure the speed targets side by side: python benchmarks/speed.py [OPTIONS] [TARGET ...].

A run is stopped once it has lost: the baseline when our target is met, and ours when it is missed.
"""

import argparse
import sys
from pathlib import Path

from cases import generate
from timing import LONGEST, failure, heading, row, timed, vpp

HERE = Path(__file__).parent
TARGETS = ("s200", "s50", "s1000", "s10000", "curves")


def main(folder, targets, patience, overtime, cpu):
    """Run the chosen targets."""
    runs = {}

    def bid(name, gap=1e-3, limit=LONGEST):
        if (name, gap) not in runs:
            runs[name, gap] = vpp("bid", folder / f"{name}.toml", "--gap", gap, limit=limit, cpu=cpu)
        return runs[name, gap]

    def against_textbook(name, gap, factor):
        measure, target = f"{name[1:]} scenarios, gap {100 * gap:g}%", f"{factor} times the baseline's speed"
        if not (ours := bid(name, gap)).proven:
            return row(measure, target, failure(ours), met=False)
        limit = 1.05 * max(factor, patience) * ours.seconds
        textbook = timed([sys.executable, HERE / "textbook.py", folder / f"{name}.toml", gap], limit, cpu)
        ratio, over = textbook.seconds / ours.seconds, "" if textbook.finished else "over "
        measured = f"{over}{ratio:.0f} times: {ours.seconds:.1f} s against {over}{textbook.seconds:.0f} s"
        return row(measure, target, measured, ratio >= factor)

    def growth(measure, name, smaller, factor, gigabytes=None):
        target = f"{factor} times the time of {int(smaller[1:]):,}" + (f", {gigabytes} GB" if gigabytes else "")
        if not (base := bid(smaller)).proven:
            return row(measure, target, f"{smaller}: {failure(base)}", met=False)
        if not (run := bid(name, limit=overtime * factor * base.seconds)).proven:
            return row(measure, target, failure(run), met=False)
        ratio = run.seconds / base.seconds
        measured = f"{ratio:.1f} times: {run.seconds:.1f} s, {run.gigabytes:.2f} GB"
        return row(measure, target, measured, ratio <= factor and run.gigabytes < (gigabytes or float("inf")))

    jobs = {
        "s200": lambda: against_textbook("s200", 1e-3, 40),
        "s50": lambda: against_textbook("s50", 1e-4, 10),
        "s1000": lambda: growth("1,000 scenarios, gap 0.1%", "s1000", "s200", 5, 1),
        "s10000": lambda: growth("10,000 scenarios, gap 0.1%", "s10000", "s1000", 12, 4),
        "curves": lambda: growth("200 scenarios, quarter-hour curves, gap 0.1%", "curves200", "s200", 12),
    }
    heading()
    for target in targets:
        jobs[target]()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", metavar="TARGET", help=f"any of {', '.join(TARGETS)}; all by default")
    parser.add_argument("--patience", type=float, default=0, help="let the baseline run this many times our time")
    parser.add_argument("--overtime", type=float, default=1.5, help="stop our run at this many times its target")
    parser.add_argument("--cpu", action="store_true", help="count processor seconds")
    arguments = parser.parse_args()
    if unknown := set(arguments.targets) - set(TARGETS):
        parser.error(f"no such target: {', '.join(sorted(unknown))}")
    with generate.in_scratch() as folder:
        main(folder, arguments.targets or TARGETS, arguments.patience, arguments.overtime, arguments.cpu)
