"""What reduction costs in money and in time: `python benchmarks/reduction.py [CASE] [--keep N ...] [--seeds N]`.

Plans made on reduced paths are priced on the sample that those stand for, beside the plan made on all of it.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np
import timing

import bidding
import scenarios
import vpp
from bidding.model.risk import Objective
from bidding.stored import decisions_of
from bidding.studies.holding import hold

EXAMPLE = Path(__file__).parents[1] / "vpp/examples/wind-farm/case.toml"
MANY, FEW = 10_000, 100
SELECTION = (
    "import sys, scenarios, vpp; case = vpp.load_case(sys.argv[1]); "
    f"scenarios.reduce(case, scenarios.draw(case, size={MANY}), {FEW})"
)


def figures(case, sample, paths, gap):
    """Give the distance lost, then expected profit and CVaR as the plan states them and as they are on the sample."""
    plan = bidding.solve(case, paths, gap=gap, jobs=1)
    profits, _ = hold(case, sample, decisions_of(plan, case), jobs=1)
    cvar = Objective(sample.probabilities, level=case.risk.cvar_level).cvar(profits)
    return paths.distance, plan.expected_profit, sample.probabilities @ profits, plan.cvar, cvar


def losses(case, keeps, seeds, gap):
    """Print a row for each number of kept paths, with means over the seeds."""
    runs = []
    for seed in range(seeds):
        sample = scenarios.draw(case, seed=seed)
        sets = [*(scenarios.reduce(case, sample, keep) for keep in keeps), sample]
        runs.append([figures(case, sample, paths, gap) for paths in sets])
    means = np.mean(runs, axis=0)
    best = means[-1, 2]
    print("| Paths | Distance lost | Profit stated | On the sample | Loss | CVaR stated | On the sample |")
    print("|---" * 7 + "|")
    for size, (distance, stated, earned, stated_cvar, cvar) in zip([*keeps, len(sample)], means, strict=True):
        profit = f"{stated:,.0f} | {earned:,.0f} | {(best - earned) / max(1, abs(best)):.2%}"
        print(f"| {size:,} | {distance:.0%} | {profit} | {stated_cvar:,.0f} | {cvar:,.0f} |", flush=True)


def fastest(job, repeats=3):
    """Give a job's least processor time, which leaves imports out, and its result."""
    seconds = []
    for _ in range(repeats):
        started = time.process_time()
        result = job()
        seconds.append(time.process_time() - started)
    return min(seconds), result


def speed(case, file):
    """Print the targets of forward selection."""
    # A child's peak memory starts from its parent's, so this comes before any other work.
    gigabytes = timing.timed([sys.executable, "-c", SELECTION, file]).gigabytes
    sample = scenarios.draw(case, size=MANY)
    selecting, paths = fastest(lambda: scenarios.reduce(case, sample, FEW))
    solving, _ = fastest(lambda: bidding.solve(case, paths, jobs=1), repeats=2)
    timing.heading()
    target = f"under solving them, {solving:.2f} s"
    timing.row(f"Selecting {FEW} of {MANY:,} paths", target, f"{selecting:.2f} s", selecting < solving)
    timing.row("Peak memory of drawing and selecting", "under 2 GB", f"{gigabytes:.2f} GB", gigabytes < 2)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="?", default=EXAMPLE)
    parser.add_argument("--keep", type=int, nargs="+", default=[10, 30, 100], help="how many paths to keep")
    parser.add_argument("--seeds", type=int, default=1, help="how many samples to average over")
    parser.add_argument("--gap", type=float, default=1e-4, help="for the plans whose loss is measured")
    parser.add_argument("--only", choices=["speed", "loss"])
    arguments = parser.parse_args()
    loaded = vpp.load_case(arguments.case)
    if arguments.only != "loss":
        speed(loaded, arguments.case)
        print()
    if arguments.only != "speed":
        losses(loaded, arguments.keep, arguments.seeds, arguments.gap)
