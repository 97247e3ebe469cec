"""Write the invented history of the examples on today's markets: `python tools/make_desk_history.py`."""

from pathlib import Path

import numpy as np
import pandas as pd
from make_wind_farm_history import drift, output_mw
from numpy.typing import NDArray

EXAMPLES = Path(__file__).resolve().parents[1] / "vpp/examples"
COLUMNS = {
    "desk": ["forecast_mw", "actual_mw", "price"],
    "blocks": ["forecast_mw", "actual_mw", "price"],
    "reserves": ["price", "fcr", "afrr_up", "afrr_down"],
}
SEED = 5


def history() -> pd.DataFrame:
    """Invent eleven weeks of hourly records, up to two days after the clocks go back."""
    rng = np.random.default_rng(SEED)
    starts = pd.date_range("2026-08-12", "2026-10-28", freq="h", tz="Europe/Berlin", inclusive="left")
    size, hour = len(starts), starts.hour.to_numpy()
    day = np.unique(starts.date, return_inverse=True)[1]
    expected_speed = 8 + 2.8 * drift(rng, size, 14)
    speed = expected_speed + drift(rng, size, 3) + 0.3 * rng.standard_normal(size)

    def bump(at: float, width: float, height: float) -> NDArray[np.float64]:
        """Each day moves the bump and changes its height."""
        shift, factor = rng.normal(0, 0.7, size)[day], rng.lognormal(0, 0.35, size)[day]
        return height * factor * np.exp(-(((hour - at - shift) / width) ** 2))

    shape = bump(7.5, 1.8, 35) - bump(13, 2.7, 55) + bump(19, 2, 65)
    price = 100 + shape - 0.8 * output_mw(expected_speed) + 12 * drift(rng, size, 6) + 4 * rng.standard_normal(size)
    columns = {"forecast_mw": output_mw(expected_speed).round(1), "actual_mw": output_mw(speed).round(1)}
    block = 6 * day + hour // 4
    for name, usual in (("fcr", 16), ("afrr_up", 5 + bump(19, 4, 8)), ("afrr_down", 5 + bump(13, 4, 8))):
        spiky = np.exp(0.35 * drift(rng, size, 12) + 0.2 * rng.standard_t(4, size))[block]
        columns[name] = pd.Series(usual * spiky).groupby(block).transform("mean").round(2).to_numpy()
    times = pd.Index([start.isoformat(timespec="minutes") for start in starts], name="time")
    return pd.DataFrame({**columns, "price": price.round(2)}, times)


if __name__ == "__main__":
    for example, names in COLUMNS.items():
        history()[names].to_csv(EXAMPLES / example / "synthetic-history.csv", lineterminator="\n")
