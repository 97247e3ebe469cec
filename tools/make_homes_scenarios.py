"""Write the synthetic scenarios of the `homes` example: python tools/make_homes_scenarios.py."""

from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).parents[1] / "vpp" / "examples" / "homes"
SCENARIOS = 3
HOURS = (np.arange(96) + 0.5) / 4
PANEL_KW = 10 * 0.12
"""10 m² at 12%, under 1 kW/m²."""


def noise(rng: np.random.Generator, memory: float) -> np.ndarray:
    """Draw standard normal paths with this correlation from one hour to the next."""
    lags = np.abs(HOURS[:, None] - HOURS)
    return np.linalg.cholesky(memory**lags) @ rng.normal(size=(len(HOURS), SCENARIOS))


def bump(centre: float, width: float) -> np.ndarray:
    """Give a bell around an hour, as a column."""
    return np.exp(-(((HOURS - centre) / width) ** 2))[:, None]


def main() -> None:
    """Make a day in February for two houses under one sky, of which the second rises an hour later."""
    rng = np.random.default_rng(5)
    clear_sky = 0.75 * np.sin(np.pi * (HOURS[:, None] - 7.5) / 10.5).clip(min=0) * (HOURS[:, None] > 7.5)
    series = {
        "sun": PANEL_KW * clear_sky * (0.75 + 0.15 * noise(rng, 0.8)).clip(0.1, 1),
        "wind": (6 + 2 * noise(rng, 0.9)).clip(min=0),
    }
    for house, rises in (("a", 7), ("b", 8)):
        power = 0.5 + 0.7 * bump(rises, 1.2) + 0.3 * bump(13.5, 1.5) + 1.2 * bump(rises + 12.5, 2)
        heat = 0.75 + 0.9 * bump(rises, 1.5) - 0.25 * bump(14, 3) + 0.7 * bump(rises + 13, 2.5)
        series[f"power-{house}"] = power * (1 + 0.12 * noise(rng, 0.4))
        series[f"heat-{house}"] = heat * (1 + 0.08 * noise(rng, 0.8))
    for name, values in series.items():
        table = pd.DataFrame(values.round(3) + 0.0, pd.Index(np.arange(len(HOURS)) + 1, name="period"))
        table.rename(columns=lambda number: f"s{number + 1}").to_csv(FOLDER / f"synthetic-{name}.csv")


if __name__ == "__main__":
    main()
