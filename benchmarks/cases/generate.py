"""Write the two largest benchmark cases into a folder: python generate.py FOLDER."""

import shutil
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent


def noise(periods: int, paths: int, per_hour: int, seed: int) -> np.ndarray:
    """Standard normal paths with a correlation of 0.85 from one hour to the next."""
    rho = 0.85 ** (1 / per_hour)
    x = np.random.default_rng(seed).normal(size=(periods, paths))
    for t in range(1, periods):
        x[t] = rho * x[t - 1] + np.sqrt(1 - rho**2) * x[t]
    return x


def save(values: np.ndarray, path: Path) -> None:
    """Write a column a scenario."""
    table = pd.DataFrame(values.round(2), index=pd.RangeIndex(1, len(values) + 1, name="period"))
    table.rename(columns=lambda i: f"s{i + 1}").to_csv(path)


def main(out: Path) -> None:
    """Write the cases with 10,000 scenarios and with quarter-hour curves."""
    out.mkdir(parents=True, exist_ok=True)
    day = pd.read_csv(HERE / "day.csv", index_col=0)
    reference = pd.read_csv(HERE.parents[1] / "vpp/examples/reference/wind.csv", index_col=0).to_numpy()
    wind = 0.7 * reference @ [0.112, 0.203, 0.121, 0.075, 0.489]
    plant = (HERE / "s200.toml").read_text().split("\n", 2)[2]

    day.to_csv(out / "day.csv")
    save((wind[:, None] + 8 * noise(24, 10_000, 1, 0)).clip(0, 50), out / "wind10000.csv")
    (out / "s10000.toml").write_text(plant.replace("wind200", "wind10000"))

    gusts = noise(96, 200, 4, 1)
    swing = 0.25 * (0.9 * noise(96, 200, 4, 2) - 0.4 * gusts)
    save((wind.repeat(4)[:, None] + 8 * gusts).clip(0, 50), out / "wind96.csv")
    save(day.price.to_numpy().repeat(4)[:, None] * (1 + swing), out / "price96.csv")
    pd.DataFrame({"load_mw": day.load_mw.to_numpy().repeat(4)}).to_csv(out / "load96.csv", index=False)
    changes = {
        "wind200": "wind96",
        '"day.csv", column = "load_mw"': '"load96.csv", column = "load_mw"',
        '"day.csv", column = "price"': '"price96.csv", scenarios = "all"',
        "[market]": '[bids]\nkind = "curve"\nprices = [40, 60, 80, 100, 120]\n\n[market]',
        "[time]": "[time]\nstep_minutes = 15",
    }
    for old, new in changes.items():
        plant = plant.replace(old, new)
    (out / "curves200.toml").write_text(plant)


@contextmanager
def in_scratch():
    """Yield a temporary folder with the cases and their scenarios."""
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(Path(__file__).parent, scratch, dirs_exist_ok=True)
        main(Path(scratch))
        yield Path(scratch)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
