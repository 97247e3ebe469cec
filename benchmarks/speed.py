"""Measure the speed targets side by side: python benchmarks/speed.py [--patience N] [TARGET ...]."""

import argparse
import shutil
import sys
import tempfile
from functools import cache
from pathlib import Path

from cases import generate
from timing import heading, row, timed, vpp

HERE = Path(__file__).parent
TARGETS = ("s200", "s50", "s1000", "s10000", "ph", "curves")


def main(folder, targets, patience):
    """Run the chosen targets."""

    @cache
    def bid(name, gap):
        run = vpp("bid", folder / f"{name}.toml", "--gap", gap)
        if run.summary["status"] != "optimal":
            sys.exit(f"{name} did not prove its gap.")
        return run

    def against_textbook(name, gap, factor):
        ours = bid(name, gap)
        limit = 1.05 * max(factor, patience) * ours.seconds
        textbook = timed([sys.executable, HERE / "textbook.py", folder / f"{name}.toml", gap], limit)
        ratio, over = textbook.seconds / ours.seconds, "" if textbook.finished else "over "
        measured = f"{over}{ratio:.0f} times: {ours.seconds:.1f} s against {over}{textbook.seconds:.0f} s"
        row(
            f"{name[1:]} scenarios, gap {100 * gap:g}%",
            f"{factor} times the baseline's speed",
            measured,
            ratio >= factor,
        )

    def growth(measure, name, smaller, factor, gigabytes=None):
        run = bid(name, 1e-3)
        ratio = run.seconds / bid(smaller, 1e-3).seconds
        target = f"{factor} times the time of {int(smaller[1:]):,}" + (f", {gigabytes} GB" if gigabytes else "")
        measured = f"{ratio:.1f} times: {run.seconds:.1f} s, {run.gigabytes:.2f} GB"
        row(measure, target, measured, ratio <= factor and run.gigabytes < (gigabytes or float("inf")))

    def hedging():
        mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
        command = "bid", folder / "s200.toml", "--method", "ph", "--gap", 0.005, "--jobs", 1
        one, two = (vpp(*command, launcher=[mpiexec, "-n", ranks]) for ranks in (1, 2))
        ratio, gap = one.seconds / two.seconds, max(one.summary["gap"], two.summary["gap"])
        measured = f"{gap:.2%}; {ratio:.2f} times: {two.seconds:.1f} s against {one.seconds:.1f} s"
        row(
            "Progressive hedging, 200 scenarios",
            "0.5%; 1.5 times on two ranks",
            measured,
            gap <= 0.005 and ratio >= 1.5,
        )

    jobs = {
        "s200": lambda: against_textbook("s200", 1e-3, 40),
        "s50": lambda: against_textbook("s50", 1e-4, 10),
        "s1000": lambda: growth("1,000 scenarios, gap 0.1%", "s1000", "s200", 5, 1),
        "s10000": lambda: growth("10,000 scenarios, gap 0.1%", "s10000", "s1000", 12, 4),
        "ph": hedging,
        "curves": lambda: growth("200 scenarios, quarter-hour curves, gap 0.1%", "curves200", "s200", 12),
    }
    heading()
    for target in targets:
        jobs[target]()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", metavar="TARGET", help=f"any of {', '.join(TARGETS)}; all by default")
    parser.add_argument("--patience", type=float, default=0, help="let the baseline run this many times our time")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(HERE / "cases", scratch, dirs_exist_ok=True)
        generate.main(Path(scratch))
        main(Path(scratch), arguments.targets or TARGETS, arguments.patience)
