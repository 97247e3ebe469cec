"""Write the invented history of the `wind-farm` example: `python tools/make_wind_farm_history.py [FILE]`."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

TARGET = Path(__file__).resolve().parents[1] / "vpp/examples/wind-farm/synthetic-history.csv"
SEED = 2
CAPACITY_MW = 50
ZONE = "Europe/Copenhagen"


def drift(rng: np.random.Generator, size: int, memory_h: float) -> NDArray[np.float64]:
    """Give smooth noise of unit variance that forgets its past over a few `memory_h`."""
    lags = np.arange(1, 10 * memory_h)
    kernel = np.sqrt(lags) * np.exp(-lags / memory_h)
    noise = rng.standard_normal(size + len(kernel) - 1)
    return np.convolve(noise, kernel / np.linalg.norm(kernel), mode="valid")


def output_mw(speed: NDArray[np.float64]) -> NDArray[np.float64]:
    """Give the farm's power curve: from nothing at 3 m/s to its capacity at 14 m/s."""
    rise = ((speed - 3) / 11).clip(0, 1)
    return CAPACITY_MW * rise**2 * (3 - 2 * rise)


def history() -> pd.DataFrame:
    """Invent 120 days of hourly records."""
    rng = np.random.default_rng(SEED)
    starts = pd.date_range("2026-02-16", "2026-06-16", freq="h", tz=ZONE, inclusive="left")
    size, hour = len(starts), starts.hour.to_numpy()

    expected_speed = 8 + 2.8 * drift(rng, size, 14)
    # The forecast runs 0.4 m/s high, so that the example has a bias to remove.
    speed = expected_speed - 0.4 + drift(rng, size, 3) + 0.3 * rng.standard_normal(size)

    def bump(at: float, width: float) -> NDArray[np.float64]:
        return np.exp(-(((hour - at) / width) ** 2))

    shape = 30 * bump(7.5, 1.8) - 35 * bump(13.5, 2.5) + 65 * bump(19.5, 2)
    price = 95 + shape - 0.8 * output_mw(expected_speed) + 7 * drift(rng, size, 4)
    return pd.DataFrame(
        {
            "time": [start.isoformat(timespec="minutes") for start in starts],
            "forecast_mw": output_mw(expected_speed).round(1),
            "actual_mw": output_mw(speed).round(1),
            "price": price.round(2),
        }
    )


if __name__ == "__main__":
    history().to_csv(sys.argv[1] if len(sys.argv) > 1 else TARGET, index=False, lineterminator="\n")
