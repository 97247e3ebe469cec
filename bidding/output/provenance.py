"""What a rerun needs."""

import platform
from importlib.metadata import version
from typing import Any

from vpp.case import Case

_PACKAGES = ("vpp-bidding", "pyomo", "highspy", "mpi-sppy", "numpy", "pandas", "scipy", "scikit-learn")


def provenance(case: Case) -> dict[str, Any]:
    """Give the keys that every `summary.json` ends with."""
    return {
        "seed": case.scenarios.seed,
        "overrides": dict(case.overrides),
        "input_hashes": dict(case.hashes),
        "versions": {"python": platform.python_version(), **{name: version(name) for name in _PACKAGES}},
    }


def heading(case: Case) -> dict[str, Any]:
    """Give the keys that say which case a `summary.json` is of."""
    return {
        "name": case.name,
        "day": case.time.day.isoformat(),
        "zone": case.time.zone,
        "step_minutes": case.time.step_minutes,
        "currency": case.currency,
    }
