"""Solve an instance of the IEEE PES library pglib-uc as an island: python benchmarks/pglib.py INSTANCE.json."""

import argparse
import json
from pathlib import Path

import numpy as np

import bidding
import vpp


def to_case(file):
    """Convert an instance. The case's profit is minus the instance's cost."""
    instance = json.loads(Path(file).read_bytes())
    renewables = instance["renewable_generators"].items()
    return vpp.build_case(
        {
            "name": Path(file).stem,
            "currency": "USD",
            "time": {"day": "2026-01-01", "zone": "UTC", "periods": instance["time_periods"]},
            "market": {"price": 0},
            "grid": {"import_limit_mw": 0, "export_limit_mw": 0},
            "load": {"demand": {"demand_mw": instance["demand"]}},
            "reserve": {"spinning": {"requirement_mw": instance["reserves"]}},
            "thermal": {name: _thermal(unit) for name, unit in instance["thermal_generators"].items()},
            "wind": dict(part for name, unit in renewables for part in _renewable(name, unit)),
        }
    )


def _thermal(unit):
    on, lowest = bool(unit["unit_on_t0"]), unit["power_output_minimum"]
    hottest, *colder = unit["startup"]
    return {
        "min_mw": lowest,
        "max_mw": unit["power_output_maximum"],
        "must_run": bool(unit["must_run"]),
        "cost": {"points": [[point["mw"], point["cost"]] for point in unit["piecewise_production"]]},
        "start_cost": hottest["cost"],
        "cold_start_costs": [[start["lag"], start["cost"]] for start in colder],
        "ramp_up_mw_per_h": unit["ramp_up_limit"],
        "ramp_down_mw_per_h": unit["ramp_down_limit"],
        # The library's ramps count from the minimum output, and also hold at a start and at a stop.
        "startup_limit_mw": min(unit["ramp_startup_limit"], lowest + unit["ramp_up_limit"]),
        "shutdown_limit_mw": min(unit["ramp_shutdown_limit"], lowest + unit["ramp_down_limit"]),
        "min_up_h": unit["time_up_minimum"],
        "min_down_h": unit["time_down_minimum"],
        "initial_on": on,
        "initial_mw": unit["power_output_t0"],
        "initial_hours": unit["time_up_t0" if on else "time_down_t0"],
    }


def _renewable(name, unit):
    """Split a unit into the part that must be taken and the part that may be curtailed."""
    firm = np.array(unit["power_output_minimum"], float)
    free = unit["power_output_maximum"] - firm
    for label, mw, curtailable in ((f"{name} firm", firm, False), (name, free, True)):
        if mw.any():
            yield label, {"capacity_mw": mw.max(), "output_mw": mw.tolist(), "curtailable": curtailable}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instance", type=Path)
    parser.add_argument("--gap", type=float, default=1e-4)
    parser.add_argument("--time-limit", type=float)
    arguments = parser.parse_args()
    plan = bidding.solve(to_case(arguments.instance), gap=arguments.gap, time_limit=arguments.time_limit)
    print(f"Cost {-plan.expected_profit:,.2f}, at least {-plan.bound:,.2f}: {plan.status} in {plan.seconds:.0f} s")
