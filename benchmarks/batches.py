"""Measure a sweep on one core and on two: python benchmarks/batches.py."""

from pathlib import Path

from timing import heading, row, vpp

STUDY = Path(__file__).parents[1] / "vpp" / "examples" / "reference" / "study.toml"

if __name__ == "__main__":
    heading()
    # At its tabulated size the plant's quadratic costs matter, and each run takes longer.
    sizes = [f"--set=thermal.g{n}.max_mw={mw}" for n, mw in enumerate((15, 15, 12, 18), start=1)]
    for name, changes in (("The reference study", []), ("The same with 60 MW of units", sizes)):
        one, two = (vpp("sweep", STUDY, *changes, "--jobs", jobs).seconds for jobs in (1, 2))
        row(name, "1.7 times on two cores", f"{one / two:.2f} times: {two:.1f} s against {one:.1f} s", one / two >= 1.7)
