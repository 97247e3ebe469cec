"""Time bids on real quarter-hour days against the first release: VPP_REAL_DATA=DIR python benchmarks/real_days.py.

Each figure is the wall-clock time of a whole command with default options, from its start to its last file.
"""

import statistics

import pandas as pd
from released import race_options, released
from timing import VPP, heading, row, speed_up, vpp

QUARTER_HOURS = ("--set", "time.step_minutes=15")
PARTS = ("ordinary", "days", "scenarios", "markets")
SPEED_UP, SLOWEST, GIGABYTES = 2.5, 2, 1
LONGEST, PRODUCT_COST = 600, 3


def german_days(data):
    """Give the ten days of 2024 whose negative prices add up to the most, and twenty spread over its other days."""
    history = pd.read_csv(data / "data" / "history" / "germany-2024.csv", index_col=0, parse_dates=True)
    prices = history["price_da"].tz_convert("Europe/Berlin")["2024-03-01":"2024-12-30"]
    depths = prices.clip(upper=0).groupby(prices.index.date).sum()
    others = depths.drop(deepest := depths.nsmallest(10).index).index
    return [*deepest, *others[:: len(others) // 20][:20]]


def ordinary(cases, old, repeats):
    """Race the release on days that it can finish."""
    for name, arguments in {
        "Greece, 29 March 2026": [cases / "greece.toml"],
        "Greece, 11 February 2026": [cases / "greece.toml", "--day", "2026-02-11"],
        "Germany, 18 September 2024": [cases / "germany.toml", "--day", "2024-09-18", *QUARTER_HOURS],
        "Germany, 20 November 2024": [cases / "germany.toml", "--day", "2024-11-20", *QUARTER_HOURS],
        "Horns Rev, 12 October 2017": [cases / "horns-rev-trading.toml", *QUARTER_HOURS],
    }.items():
        runs = [[vpp("bid", *arguments, program=each, limit=LONGEST) for each in (old, VPP)] for _ in range(repeats)]
        ratio, measured = speed_up(runs)
        row(name, f"{SPEED_UP} times", f"{measured}; gap {runs[0][1].summary['gap']:.4%}", ratio >= SPEED_UP)


def markets(cases, repeats):
    """Time each market product against the same bid without it."""
    plants = ("markets/germany-engine", "markets/germany-battery", "real/germany", "real/horns-rev-trading")
    pairs = [*((name, 24, name) for name in plants), ("markets/germany-reserves", 0, "markets/germany-battery")]
    for name, blocks, plain in pairs:
        both = [(cases / f"{case}.toml", "--set", f"bids.blocks={n}") for case, n in ((name, blocks), (plain, 0))]
        runs = [[vpp("bid", *each, *QUARTER_HOURS, limit=LONGEST) for each in both] for _ in range(repeats)]
        ratio, measured = speed_up(runs)
        memory = max(first.gigabytes for first, _ in runs)
        met = ratio <= PRODUCT_COST and memory < GIGABYTES
        row(name, f"at most {PRODUCT_COST} times, {GIGABYTES} GB", f"{measured}; {memory:.2f} GB", met)


def worst(measure, runs, unit, gap):
    """Print the worst time, gap and memory of some runs, with the time as a multiple of `unit` seconds."""
    seconds, memory = max(run.seconds for run in runs), max(run.gigabytes for run in runs)
    proven = max(run.summary.get("gap", 1) for run in runs)
    median = f" (median {statistics.median(run.seconds for run in runs):.1f} s)" if len(runs) > 1 else ""
    measured = f"{seconds / unit:.2f} times: {seconds:.1f} s{median}, gap {proven:.4%}, {memory:.2f} GB"
    met = seconds <= SLOWEST * unit and proven <= gap and memory < GIGABYTES
    row(measure, f"{SLOWEST} times the release's {unit:.1f} s for Greece, {gap:.1%}, {GIGABYTES} GB", measured, met)


def main():
    """Print a row for each measure."""
    given, data = race_options(__doc__, PARTS)
    parts = [given.only] if given.only else PARTS
    cases = data / "cases" / "real"
    germany = cases / "germany.toml", *QUARTER_HOURS

    heading()
    if "markets" in parts:
        markets(data / "cases", given.repeats)
    if parts == ["markets"]:
        return
    with released() as old:
        if "ordinary" in parts:
            ordinary(cases, old, given.repeats)
        unit = vpp("bid", cases / "greece.toml", program=old).seconds
    if "days" in parts:
        runs = [vpp("bid", *germany, "--day", day, limit=LONGEST) for day in german_days(data)]
        worst("The worst of 30 German days", runs, unit, 1e-3)
    if "scenarios" in parts:
        run = vpp("bid", *germany, "--set", "scenarios.keep=200", "--gap", 0.005, limit=LONGEST)
        worst("Germany, 12 May 2024, 200 scenarios", [run], unit, 5e-3)


if __name__ == "__main__":
    main()
