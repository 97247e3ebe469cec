import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from tests.launchers import OPEN_MPI_LAUNCHER, OPEN_MPI_LIBRARY


def pytest_addoption(parser):
    parser.addoption("--cluster", action="store_true", help="run the tests marked cluster, and no others")


def pytest_collection_modifyitems(config, items):
    """The cluster tests run only when asked for, and then fail for whatever they lack."""
    chosen = {item: bool(item.get_closest_marker("cluster")) == config.getoption("cluster") for item in items}
    config.hook.pytest_deselected(items=[item for item in items if not chosen[item]])
    items[:] = [item for item in items if chosen[item]]


@pytest.fixture(scope="session")
def real_data():
    """The folder that holds `data/` and `cases/`: third-party files that the project may not ship."""
    folder = os.environ.get("VPP_REAL_DATA")
    if not folder:
        pytest.skip("needs third-party market data: set VPP_REAL_DATA to its folder")
    return Path(folder).resolve()


@pytest.fixture
def run(tmp_path):
    """Run the `vpp` command in a temporary folder, and hold it to an exit status and to no traceback."""

    def run(*arguments, status=0, launcher=()):
        command = [*launcher, sys.executable, "-m", "bidding", *map(str, arguments)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8", timeout=600)
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == status, done.stderr
        return done

    return run


@pytest.fixture(params=["mpich", pytest.param("open mpi", marks=pytest.mark.cluster)])
def mpiexec(request):
    """Give the start of a command that runs on some ranks, with a launcher and the library that belongs to it."""
    if request.param == "open mpi":
        return lambda count=2: [*OPEN_MPI_LIBRARY, *OPEN_MPI_LAUNCHER, "-n", str(count)]
    if not (program := shutil.which("mpiexec", path=sysconfig.get_path("scripts"))):
        pytest.skip("needs the mpich wheel")
    return lambda count=2: [program, "-n", str(count)]
