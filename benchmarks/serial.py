"""Run a `vpp` command under a launcher, and write down what each rank did: serial.py RECORD.json ARGUMENT ...

Times are processor seconds, so more ranks than cores give the same figures.
"""

import json
import os
import pickle
import resource
import sys
import time
from collections import Counter
from functools import wraps
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

from mpi4py import MPI

from bidding import cli
from bidding.methods.recourse.dispatcher import Dispatcher
from bidding.runtime import distributed, ranks

counts, rounds = Counter(), []


def clocked(name, function):
    """Count the time spent in a function."""

    @wraps(function)
    def call(*arguments, **keywords):
        started = time.process_time()
        try:
            return function(*arguments, **keywords)
        finally:
            counts[name] += time.process_time() - started

    return call


def dumps(content, protocol):
    """Count what this rank sends."""
    counts["sent"] += len(message := pickle.dumps(content, protocol))
    return message


def loads(message):
    """Count what this rank receives."""
    counts["received"] += len(message)
    return pickle.loads(message)


def estimate(*arguments, plain=Dispatcher.estimate):
    """Note where each round begins."""
    rounds.append(counts.copy())
    return plain(*arguments)


MPI.pickle.__init__(dumps, loads, pickle.HIGHEST_PROTOCOL)
Dispatcher.estimate = estimate
distributed._give = clocked("shared", distributed._give)
ranks._meet = clocked("waiting", ranks._meet)
record = Path(sys.argv.pop(1))
try:
    cli.main()
finally:
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    own = {"shared": counts["shared"], "rest": time.process_time() - counts["shared"] - counts["waiting"]}
    if everyone := MPI.COMM_WORLD.gather({**own, "gigabytes": gigabytes}):
        middle = rounds[len(rounds) // 2 + 1] - rounds[len(rounds) // 2]
        record.write_text(json.dumps({"ranks": everyone, "rounds": len(rounds), "round": middle, "all": counts}))
