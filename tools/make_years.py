"""Write the synthetic years of the `hot-water` and `district-heat` examples: python tools/make_years.py."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

EXAMPLES = Path(__file__).parents[1] / "vpp" / "examples"
STARTS = pd.date_range("2025-01-01", periods=8760, freq="h")
HOUR, SUMMER = STARTS.hour.to_numpy(), -np.cos(2 * np.pi * (STARTS.day_of_year.to_numpy() + 10) / 365)


def noise(rng: np.random.Generator, memory: float) -> np.ndarray:
    """Draw a standard normal path with this correlation from one hour to the next."""
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=len(STARTS)))


def bump(centre: float, width: float) -> np.ndarray:
    """Give a bell around an hour of the day."""
    return np.exp(-(((HOUR - centre) / width) ** 2))


def weather(rng: np.random.Generator, latitude: float, mean_c: float, clear: float) -> tuple[np.ndarray, np.ndarray]:
    """Give the temperature in °C, and the sun as a share of 1,000 W a square metre."""
    declination, place = np.radians(23.4) * SUMMER, np.radians(latitude)
    height = np.sin(place) * np.sin(declination) + np.cos(place) * np.cos(declination) * np.cos(
        (HOUR - 11.5) / 12 * np.pi
    )
    sun = height.clip(0) * (clear + 0.22 * noise(rng, 0.97)).clip(0.1, 1)
    return mean_c + 10 * np.roll(SUMMER, 24 * 28) + 6 * (bump(15, 5) - 0.37) + 3 * noise(rng, 0.99), sun


def write(example: str, columns: dict[str, np.ndarray]) -> None:
    """Write one table, with times in UTC."""
    table = pd.DataFrame(columns, pd.Index(STARTS.strftime("%Y-%m-%d %H:%M"), name="time"))
    table.add(0.0).to_csv(EXAMPLES / example / "synthetic-year.csv", float_format="%g")


def hot_water() -> None:
    """Make a dwelling in northern Greece that draws 200 litres a day at 45 °C."""
    rng = np.random.default_rng(3)
    temperature, sun = weather(rng, 40, 14, 0.78)
    draws = (0.04 + bump(7, 1.2) + 0.4 * bump(13, 2) + 0.9 * bump(20, 1.8)) * np.exp(0.3 * noise(rng, 0.6))
    litres, mains_c = 200 / 24 * draws / draws.mean(), 14 + 6 * np.roll(SUMMER, 24 * 40)
    columns = {
        "outside_c": temperature.round(1),
        "sun": sun.round(2),
        "demand_kw": (litres * 4.186 * (45 - mains_c) / 3600).round(3),
        "oil_price": np.where(STARTS.month.isin([5, 6, 7, 8]), 25, 100),
    }
    write("hot-water", columns)


def district_heat() -> None:
    """Make a northern town, where power is dear in the cold and cheap in wind and sun."""
    rng = np.random.default_rng(5)
    temperature, sun = weather(rng, 54, 9, 0.62)
    felt = lfilter([0.1], [1, -0.9], temperature - temperature[0]) + temperature[0]
    demand = (5 + 1.5 * (16 - felt).clip(0)) * (0.9 + 0.3 * bump(7, 2.5) + 0.2 * bump(19, 3))
    price = 100 - 1.2 * felt + 28 * bump(8, 2) + 45 * bump(19, 2.2) - 95 * sun + 34 * noise(rng, 0.96)
    columns = {
        "outside_c": temperature.round(1),
        "sun": sun.round(2),
        "demand_mw": demand.round(1),
        "price": price.round(),
    }
    write("district-heat", columns)


if __name__ == "__main__":
    hot_water()
    district_heat()
