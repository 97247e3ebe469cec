"""Measure a sweep on one core and on two: python benchmarks/batches.py."""

from functools import partial

from timing import ROOT, heading, pairs, row, speed_up, vpp

STUDY = ROOT / "vpp" / "examples" / "reference" / "study.toml"

if __name__ == "__main__":
    heading()
    # At its tabulated size the plant's quadratic costs matter, and each run takes longer.
    sizes = [f"--set=thermal.g{n}.max_mw={mw}" for n, mw in enumerate((15, 15, 12, 18), start=1)]
    for name, changes in (("The reference study", []), ("The same with 60 MW of units", sizes)):
        ratio, measured = speed_up(pairs(partial(vpp, "sweep", STUDY, *changes, "--jobs")))
        row(name, "1.7 times on two cores", measured, ratio >= 1.7)
