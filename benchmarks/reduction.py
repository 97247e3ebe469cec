"""What reduction costs in money and in time: `python benchmarks/reduction.py [CASE] [--keep N ...] [--seeds N]`.

Plans made on reduced paths are priced on the sample that those stand for, beside the plan made on all of it.
That plan is fitted to the sample's own noise, so both are also priced on fresh paths.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np
import timing
from threadpoolctl import threadpool_limits

import bidding
import scenarios
import vpp
from bidding.model.risk import Objective
from bidding.planning.fixing import dispatch_fixed
from bidding.planning.stored import read_plan

EXAMPLE = Path(__file__).parents[1] / "vpp/examples/wind-farm/case.toml"
MANY, FEW = 10_000, 100
SELECTION = (
    "import sys, scenarios, vpp; case = vpp.load_case(sys.argv[1]); "
    f"scenarios.reduce(case, scenarios.draw(case, size={MANY}), {FEW})"
)


def figures(case, paths, sample, fresh, gap):
    """Give the distance lost, and a plan's expected profit and CVaR: as stated, on the sample and on fresh paths."""
    plan = bidding.solve(case, paths, gap=gap, jobs=1)
    found = [paths.distance, plan.expected_profit, plan.cvar]
    for others in (sample, fresh):
        profits = dispatch_fixed(case, others, read_plan(plan, case).first_stage, jobs=1).profits
        risk = Objective(others.probabilities, level=case.risk.cvar_level)
        found += [others.probabilities @ profits, risk.cvar(profits)]
    return found


def losses(case, keeps, seeds, gap):
    """Print a row for each number of kept paths, with means over the seeds."""
    runs = []
    for seed in range(seeds):
        sample, fresh = scenarios.draw(case, seed=seed), scenarios.draw(case, seed=seeds + seed)
        sets = [*(scenarios.reduce(case, sample, keep) for keep in keeps), sample]
        runs.append([figures(case, paths, sample, fresh, gap) for paths in sets])
    means = np.mean(runs, axis=0)
    weight = case.risk.cvar_weight
    objectives = (1 - weight) * means[:, 3::2] + weight * means[:, 4::2]
    lost = (objectives[-1] - objectives) / np.maximum(1, np.abs(objectives[-1]))
    print("| Paths | Distance | Profit stated | On sample | CVaR stated | On sample | Loss on sample | Loss on fresh |")
    print("|---" * 8 + "|")
    for size, row, shares in zip([*keeps, len(sample)], means, lost, strict=True):
        cells = [f"{size:,}", f"{row[0]:.0%}", *(f"{x:,.0f}" for x in row[[1, 3, 2, 4]]), *(f"{x:.2%}" for x in shares)]
        print(f"| {' | '.join(cells)} |")


def fastest(job, repeats=3):
    """Give a job's least processor time, and its result. NumPy gets one thread, as in the `vpp` command."""
    seconds = []
    for _ in range(repeats):
        started = time.process_time()
        with threadpool_limits(1):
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
    parser.add_argument("--cvar-weight", type=float, help="instead of the case's")
    parser.add_argument("--only", choices=["speed", "loss"])
    arguments = parser.parse_args()
    risk = {} if arguments.cvar_weight is None else {"risk.cvar_weight": arguments.cvar_weight}
    loaded = vpp.load_case(arguments.case, risk)
    if arguments.only != "loss":
        speed(loaded, arguments.case)
        print()
    if arguments.only != "speed":
        losses(loaded, arguments.keep, arguments.seeds, arguments.gap)
