"""What the tests of ranks, launchers and Slurm share."""

import json
import sys
import sysconfig
import time
from pathlib import Path

VPP = (sys.executable, "-m", "bidding")
HYDRA = str(Path(sysconfig.get_path("scripts"), "mpiexec"))
OPEN_MPI_LAUNCHER = ("mpiexec.openmpi", "--allow-run-as-root", "--oversubscribe", "--bind-to", "none", "--quiet")
# mpi4py takes the mpich wheel's library unless it is told otherwise. The ranks share two cores with other tests.
OPEN_MPI_LIBRARY = ("env", "MPI4PY_LIBMPI=libmpi.so.40", "OMPI_MCA_mpi_yield_when_idle=1")

WIND = f"""
time = {{ day = 2026-06-15, zone = "Europe/Berlin", periods = 1 }}
market.price = 100
wind.farm = {{ capacity_mw = 30, output_mw.scenarios = {[[mw] for mw in range(1, 26)]} }}
"""
# The best bid is the one-third quantile, 9 MW: 100 × 13 − (40 × 36 + 20 × 136) / 25.
WIND_PROFIT = 1133.6


def wind_at(price):
    """The imbalance prices are shares of the price, so the profit is in proportion to it."""
    return WIND.replace("price = 100", f"price = {price}")


def profit_in(folder):
    return json.loads((folder / "summary.json").read_text())["expected_profit"]


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.1)
