"""Measure a sweep on one core against two cores and two MPI ranks: python benchmarks/batches.py."""

from functools import partial

from timing import ROOT, heading, on_ranks, pairs, row, speed_up, vpp

STUDY = ROOT / "vpp" / "examples" / "reference" / "study.toml"


def on_processes(changes, count):
    """Time the study on local processes."""
    return vpp("sweep", STUDY, *changes, "--jobs", count)


def launched(changes, count):
    """Time the study on ranks. One stands for a single process, without a launcher."""
    return vpp("sweep", STUDY, *changes, launcher=on_ranks(count)) if count > 1 else on_processes(changes, 1)


if __name__ == "__main__":
    heading()
    # At its tabulated size the plant's quadratic costs matter, and each run takes longer.
    sizes = [f"--set=thermal.g{n}.max_mw={mw}" for n, mw in enumerate((15, 15, 12, 18), start=1)]
    for name, changes in (("The reference study", []), ("The same with 60 MW of units", sizes)):
        for run, workers in ((on_processes, "cores"), (launched, "ranks")):
            ratio, measured = speed_up(pairs(partial(run, changes)))
            row(name, f"1.7 times on two {workers}", measured, ratio >= 1.7)
