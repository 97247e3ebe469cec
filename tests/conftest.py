import os
import subprocess
import sys
from pathlib import Path

import pytest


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
