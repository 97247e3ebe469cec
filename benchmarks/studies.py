"""Time operation, evaluation and backtests against the first release: VPP_REAL_DATA=DIR python benchmarks/studies.py.

Each figure is the processor time of a whole command, with its start-up, its workers and its files.
"""

import json
import tempfile
from pathlib import Path

from released import race_options, released
from timing import VPP, heading, row, speed_up, timed, vpp

TARGET = 3
BATTERY = """
time = {{ day = 2024-09-01, zone = "Europe/Berlin" }}
market.price = {{ file = {prices}, actual = "price_da" }}
bids = {{ kind = "curve", volume_tick_mw = 0.1 }}

[battery.bess]
capacity_mwh = 40
charge_mw = 20
discharge_mw = 20
charge_efficiency = 0.94
discharge_efficiency = 0.94
wear_cost = 4
"""
MONEY = {
    "operate": lambda summary: [summary["profit"]],
    "evaluate": lambda summary: [
        summary[f"{plan}_profit"] for plan in ("expected", "mean_value", "perfect_information")
    ],
    "backtest": lambda summary: [strategy["profit"] for strategy in summary["strategies"].values()],
}


def studies(data, scratch):
    """Give each command's cases by name, as the arguments that follow it."""
    cases, battery = data / "cases" / "real", scratch / "battery.toml"
    battery.write_text(BATTERY.format(prices=json.dumps(str(data / "data" / "history" / "germany-2024.csv"))))
    horns_rev, germany = cases / "horns-rev-trading.toml", cases / "germany.toml"
    return {
        "operate": {
            # The case's own day lacks a measured load, and cannot be replayed.
            "Greece in quarter-hours": [cases / "greece.toml", "--day", "2026-03-25"],
            "Germany in quarter-hours": [germany, "--set", "time.step_minutes=15"],
            "Germany": [germany],
            "Horns Rev": [horns_rev],
        },
        "evaluate": {"Germany": [germany], "Horns Rev": [horns_rev]},
        "backtest": {
            "a battery alone, 61 days": [battery, "--from", "2024-09-01", "--to", "2024-10-31"],
            "Germany, 7 days": [germany, "--from", "2024-09-02", "--to", "2024-09-08"],
            "Horns Rev, 7 days": [horns_rev, "--from", "2017-10-01", "--to", "2017-10-07"],
        },
    }


def compare(command, name, arguments, old, repeats):
    """Print the speed-up of a command, and how far its profits lie from the release's."""
    runs = [[vpp(command, *arguments, program=each, cpu=True) for each in (old, VPP)] for _ in range(repeats)]
    ratio, measured = speed_up(runs)
    profits = zip(*(MONEY[command](run.summary) for run in runs[0]), strict=True)
    apart = max(abs(now - then) / max(1, abs(then)) for then, now in profits)
    row(f"`{command}`, {name}", f"{TARGET} times", f"{measured}; profits {apart:.4%} apart", ratio >= TARGET)


def main():
    """Print a row for each command and case."""
    given, data = race_options(__doc__, MONEY)
    heading()
    with released() as old, tempfile.TemporaryDirectory() as scratch:
        for command, cases in studies(data, Path(scratch)).items():
            for name, arguments in cases.items() if given.only in (None, command) else ():
                plan = [] if command == "backtest" else ["--bids", Path(scratch, command, name)]
                if plan:
                    # Both versions get the same plan, which need not be a good one.
                    timed([*VPP, "bid", *arguments, "--gap", 0.05, "--no-report", "--quiet", "--out", plan[1]])
                compare(command, name, [*arguments, *plan], old, given.repeats)


if __name__ == "__main__":
    main()
