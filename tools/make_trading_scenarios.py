"""Write the synthetic scenarios of the `trading` example: python tools/make_trading_scenarios.py."""

from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).parents[1] / "vpp" / "examples" / "trading"
SCENARIOS = 40
HOURS = np.arange(24)


def noise(rng: np.random.Generator, memory: float) -> np.ndarray:
    """Draw standard normal paths with this correlation from one hour to the next."""
    paths = rng.normal(size=(24, SCENARIOS))
    for hour in HOURS[1:]:
        paths[hour] = memory * paths[hour - 1] + np.sqrt(1 - memory**2) * paths[hour]
    return paths


def bump(centre: float, width: float) -> np.ndarray:
    """Give a bell around an hour, as a column."""
    return np.exp(-(((HOURS - centre) / width) ** 2))[:, None]


def main() -> None:
    """Make windy paths cheap, and let the regulating price move against the wind's error."""
    rng = np.random.default_rng(7)
    gusts = noise(rng, 0.9)
    wind = 60 / (1 + np.exp(0.6 - 1.5 * bump(4, 6) - 0.9 * bump(14, 3) - 0.7 * gusts))
    demand = (14 + 7 * bump(9, 3) + 10 * bump(19, 3)) * (1 + 0.04 * noise(rng, 0.9))
    price = 62 + 45 * bump(8, 2) - 52 * bump(13.5, 2.8) + 80 * bump(19, 2.2) - 9 * gusts + 14 * noise(rng, 0.85)
    tightness = 0.9 * noise(rng, 0.7) - 0.4 * gusts
    series = {
        "wind": wind,
        "demand": demand,
        "price": price,
        "up": price + 38 * np.maximum(0, tightness - 0.1),
        "down": price - 30 * np.maximum(0, -tightness - 0.1),
    }
    for name, values in series.items():
        table = pd.DataFrame(values.round(2), pd.Index(HOURS + 1, name="period"))
        table.rename(columns=lambda number: f"s{number + 1}").to_csv(FOLDER / f"synthetic-{name}.csv")


if __name__ == "__main__":
    main()
