"""Times whole processes, and prints targets as a table. Needs Linux or macOS."""

import compileall
import json
import math
import os
import platform
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[1]
VPP = [sys.executable, "-m", "bidding"]
LONGEST = 600
"""Seconds for a run that has no other to be measured against."""


@dataclass
class Run:
    """One process, from its start to its exit."""

    seconds: float
    gigabytes: float
    finished: bool
    summary: dict = field(default_factory=dict)

    @property
    def proven(self):
        """Whether a bid ended with its gap proven."""
        return self.finished and self.summary.get("status") == "optimal"


def failure(run):
    """Say why a bid does not count."""
    if run.finished:
        return f"ended at a gap of {run.summary['gap']:.3%} after {run.seconds:.1f} s"
    return f"stopped after {run.seconds:.0f} s"


def on_ranks(count):
    """Give the launcher for some ranks."""
    return [shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec", "-n", count]


def timed(command, limit=None, cpu=False):
    """Run a command, and stop it after `limit` seconds: on the wall clock, or with `cpu` of processor time."""

    def cap():
        # The kernel enforces this by a coarser clock than it reports, which on a busy machine runs a tenth ahead.
        resource.setrlimit(resource.RLIMIT_CPU, (math.ceil(1.2 * limit),) * 2)

    started = time.perf_counter()
    words = list(map(str, command))
    process = subprocess.Popen(words, stdout=subprocess.DEVNULL, preexec_fn=cap if limit and cpu else None)
    # Unlike SIGKILL, this lets a launcher end its ranks.
    timer = threading.Timer(limit if limit and not cpu else 1e6, os.kill, (process.pid, signal.SIGTERM))
    timer.daemon = True
    timer.start()
    _, status, usage = os.wait4(process.pid, 0)
    seconds = usage.ru_utime + usage.ru_stime if cpu else time.perf_counter() - started
    timer.cancel()
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode and seconds < (limit or math.inf):
        sys.exit(f"Failed: {command}")
    return Run(seconds, usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6), process.returncode == 0)


@cache
def _compile():
    """Compile the packages as installing does, so that no run pays for it."""
    for package in ("vpp", "scenarios", "bidding"):
        compileall.compile_dir(ROOT / package, quiet=1)


def vpp(*arguments, program=VPP, launcher=(), limit=None, cpu=False):
    """Time a `vpp` command with all its outputs, and read its summary if it writes one."""
    _compile()
    with tempfile.TemporaryDirectory() as out:
        run = timed([*launcher, *program, *arguments, "--out", out, "--quiet"], limit, cpu)
        if (summary := Path(out, "summary.json")).exists():
            run.summary = json.loads(summary.read_text())
    gap = f", gap {run.summary['gap']:.4%}" if "gap" in run.summary else ""
    words = " ".join(Path(str(word)).name for word in (*launcher, *arguments))
    ending = gap if run.finished else ", stopped"
    print(f"{words}: {run.seconds:.1f} s, {run.gigabytes:.2f} GB{ending}", file=sys.stderr, flush=True)
    return run


def pairs(run, count=5):
    """Time `run(1)` and `run(2)` in turn, several times over."""
    return [(run(1), run(2)) for _ in range(count)]


def speed_up(timings):
    """Give the median ratio of pairs of runs, and its description with the range."""
    ratios = sorted((one.seconds / two.seconds, one.seconds, two.seconds) for one, two in timings)
    ratio, one, two = ratios[len(ratios) // 2]
    return ratio, f"{ratio:.2f} times ({ratios[0][0]:.2f} to {ratios[-1][0]:.2f}): {two:.1f} s against {one:.1f} s"


def heading():
    """Print the machine and the table's head."""
    print(f"{os.cpu_count()} cores, {platform.machine()}, {platform.system()}, Python {platform.python_version()}\n")
    print("| Measure | Target | Measured | Met |\n|---|---|---|---|")


def row(measure, target, measured, met):
    """Print one target."""
    print(f"| {measure} | {target} | {measured} | {'yes' if met else '**no**'} |", flush=True)
