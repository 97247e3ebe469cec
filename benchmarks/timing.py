"""Times whole processes, and prints targets as a table. Needs Linux or macOS."""

import json
import os
import platform
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path

VPP = [sys.executable, "-m", "bidding"]


@dataclass
class Run:
    """One process, from its start to its exit."""

    seconds: float
    gigabytes: float
    finished: bool
    summary: dict = field(default_factory=dict)


def timed(command, limit=None):
    """Run a command, and stop it after `limit` seconds."""
    started = time.perf_counter()
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL)
    timer = threading.Timer(limit or 1e6, process.kill)
    timer.daemon = True
    timer.start()
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - started
    timer.cancel()
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode and seconds < (limit or float("inf")):
        sys.exit(f"Failed: {command}")
    return Run(seconds, usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6), process.returncode == 0)


def vpp(*arguments, launcher=()):
    """Time a `vpp` command with all its outputs, and read its summary if it writes one."""
    with tempfile.TemporaryDirectory() as out:
        run = timed([*launcher, *VPP, *arguments, "--out", out, "--quiet"])
        if (summary := Path(out, "summary.json")).exists():
            run.summary = json.loads(summary.read_text())
    gap = f", gap {run.summary['gap']:.4%}" if "gap" in run.summary else ""
    words = " ".join(Path(str(word)).name for word in (*launcher, *arguments))
    print(f"{words}: {run.seconds:.1f} s, {run.gigabytes:.2f} GB{gap}", file=sys.stderr, flush=True)
    return run


def heading():
    """Print the machine and the table's head."""
    print(f"{os.cpu_count()} cores, {platform.machine()}, {platform.system()}, Python {platform.python_version()}\n")
    print("| Measure | Target | Measured | Met |\n|---|---|---|---|")


def row(measure, target, measured, met):
    """Print one target."""
    print(f"| {measure} | {target} | {measured} | {'yes' if met else '**no**'} |", flush=True)
