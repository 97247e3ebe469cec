"""The first release's `vpp`, against which speed-ups are measured. Needs a git clone with its history."""

import argparse
import compileall
import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

from timing import ROOT

COMMIT = "4712944"
_PACKAGES = ("vpp", "scenarios", "bidding")


def race_options(description, parts):
    """Read the options of a race against the release, and give them with the folder of the real data."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", choices=parts, help="one part instead of all")
    parser.add_argument("--repeats", type=int, default=1, help="pairs of runs, of which the median counts")
    given = parser.parse_args()
    if not (folder := os.environ.get("VPP_REAL_DATA")):
        sys.exit("Set VPP_REAL_DATA to the folder that holds cases/real and data/history.")
    return given, Path(folder).resolve()


@contextmanager
def released(commit=COMMIT):
    """Unpack a release into a temporary folder, and yield the words that stand for its `vpp`, like `timing.VPP`."""
    archive = subprocess.run(["git", "-C", ROOT, "archive", commit, *_PACKAGES], stdout=subprocess.PIPE, check=False)
    if archive.returncode:
        sys.exit(f"Commit {commit} is not in {ROOT}. Use a full clone, or run: git fetch --unshallow")
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        compileall.compile_dir(folder, quiet=1)
        # Without -P, the packages in the working directory would come first, and today's code would race itself.
        yield ["env", f"PYTHONPATH={folder}", sys.executable, "-P", "-m", "bidding"]
