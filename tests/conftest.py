import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def real_data():
    """The folder that holds `data/` and `cases/`: third-party files that the project may not ship."""
    folder = os.environ.get("VPP_REAL_DATA")
    if not folder:
        pytest.skip("needs third-party market data: set VPP_REAL_DATA to its folder")
    return Path(folder).resolve()
