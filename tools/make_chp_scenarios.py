"""Write the synthetic scenarios of the `chp` example: python tools/make_chp_scenarios.py."""

from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).parents[1] / "vpp" / "examples" / "chp"
SCENARIOS = 20
HOURS = np.arange(24)


def noise(rng: np.random.Generator, memory: float) -> np.ndarray:
    """Draw standard normal paths with this correlation from one hour to the next."""
    lags = np.abs(HOURS[:, None] - HOURS)
    return np.linalg.cholesky(memory**lags) @ rng.normal(size=(24, SCENARIOS))


def bump(centre: float, width: float) -> np.ndarray:
    """Give a bell around an hour, as a column."""
    return np.exp(-(((HOURS - centre) / width) ** 2))[:, None]


def main() -> None:
    """Make a day in March on which cold paths need more heat and have dearer power."""
    rng = np.random.default_rng(11)
    cold = noise(rng, 0.95)
    temperature = 1 + 7 * bump(14, 5) - 1.8 * cold
    demand = (3 + 0.75 * (17 - temperature) + 3 * bump(7, 2) + 2 * bump(19, 2.5)) * (1 + 0.03 * noise(rng, 0.7))
    price = 68 + 55 * bump(7.5, 2) - 58 * bump(13, 2.6) + 85 * bump(18.5, 2.2) + 7 * cold + 16 * noise(rng, 0.85)
    for name, values in {"temperature": temperature, "demand": demand, "price": price}.items():
        table = pd.DataFrame(values.round(2), pd.Index(HOURS + 1, name="period"))
        table.rename(columns=lambda number: f"s{number + 1}").to_csv(FOLDER / f"synthetic-{name}.csv")


if __name__ == "__main__":
    main()
