"""Write the `microgrid` example from the appendix of Sotiropoulos (NTUA, 2009).

python tools/make_microgrid.py FOLDER, where FOLDER holds its two tables as technologies.csv and slots.csv.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).parents[1] / "vpp" / "examples" / "microgrid"
FUEL_PER_KJ = {1: 4.20e-6, 2: 7.36e-6, 3: 0}
SUMMER = [5, 6, 7, 8, 9]
TIME_OF_USE = {(True, "on"): 148.96, (True, "mid"): 66.13, (True, "off"): 42.71}
TIME_OF_USE |= {(False, "mid"): 78.11, (False, "off"): 42.71}

CASE = """\
# {title}
# Loads, prices and technologies are from Sotiropoulos (NTUA, 2009). Dollars, with power in MW.
name = "Microgrid, {name}"
currency = "USD"

# 36 days, one after the other: a weekday, a peak day and a weekend day of each month.
[time]
day = 2009-01-01
zone = "UTC"
periods = 864

[size]
day_weight = {{ file = "slots.csv", column = "days" }}
month = {{ file = "slots.csv", column = "in_month" }}
interest = 0.075
max_fleet_mw = 3.53474
standby_fee_per_mw_month = 6400
monthly_fee = {fee}

[market]
price = {{ file = "slots.csv", column = "market_price" }}

[site.campus]
market = false
import_price = {price}
export_price = {{ file = "slots.csv", column = "market_price" }}
export_limit_mw = 1

[load.buildings]
site = "campus"
demand_mw = {{ file = "slots.csv", column = "electrical_kw" }}

# Cooling is counted in the power that the electric chillers take for it.
[heat.cooling]
demand_mw = {{ file = "slots.csv", column = "cooling_kw" }}
dump_mw = 20

[heat_pump.chillers]
site = "campus"
heat = "cooling"
max_heat_mw = 5
cop = 1

[heat.heating]
demand_mw = {{ file = "slots.csv", column = "heating_kw" }}
dump_mw = 20

[boiler.boilers]
heat = "heating"
max_heat_mw = 1
efficiency = 1
fuel_price = {{ file = "slots.csv", column = "gas_price" }}

[heat.cooking]
demand_mw = {{ file = "slots.csv", column = "cooking_kw" }}

[boiler.stoves]
heat = "cooking"
max_heat_mw = 1
efficiency = 1
fuel_price = {{ file = "slots.csv", column = "gas_price" }}
"""
PEAK_CHARGES = """
[peak_charge.any_hour]
site = "campus"
price_per_mw = 5400

[peak_charge.on_peak]
site = "campus"
price_per_mw = { file = "slots.csv", column = "on_peak_charge" }

[peak_charge.mid_peak]
site = "campus"
price_per_mw = { file = "slots.csv", column = "mid_peak_charge" }
"""
CATALOGUES = """
[catalogue.generators]
kind = "thermal"
file = "generators.csv"
common = {{ site = "campus", candidate.max_units = 2000 }}

[catalogue.cogenerators]
{kind}
file = "cogenerators.csv"
common = {{ site = "campus", candidate.max_units = 2000 }}

[catalogue.photovoltaics]
kind = "solar"
file = "photovoltaics.csv"

[catalogue.photovoltaics.common]
site = "campus"
output_mw = {{ file = "slots.csv", column = "sun" }}
output_basis_mw = 1
candidate.max_units = 2000
"""
TARIFFS = {
    "time-of-use": ("time-of-use tariff", '{ file = "slots.csv", column = "time_of_use_tariff" }', 94.95, PEAK_CHARGES),
    "market": ("market tariff", '{ file = "slots.csv", column = "market_tariff" }', 15, ""),
    "flat": ("flat tariff", "87.6", 15, ""),
}
FLEETS = {
    "": ("with CHP", CATALOGUES.format(kind='kind = "chp"')),
    "-no-chp": ("without CHP", CATALOGUES.format(kind='kind = "thermal"\nignore = ["heat", "heat_ratio"]')),
    "-nothing-built": ("nothing built", ""),
}


def slots(source: pd.DataFrame) -> pd.DataFrame:
    """Add up the loads, and spell the tariffs out."""
    summer = source["month"].isin(SUMMER)
    columns = {
        "period": source.index + 1,
        "in_month": source["month"],
        "day_type": source["day_type"],
        "days": source["days"],
        "electrical_kw": source["electrical"],
        "cooling_kw": source["refrig"] + source["HVAC"],
        "heating_kw": source["hotwater"] + source["spaceheat"],
        "cooking_kw": source["cooking"],
        "sun": source["solar"].clip(upper=1),
        "market_price": source["px_usd_mwh"],
        "market_tariff": source["px_usd_mwh"] + 55.77,
        "time_of_use_tariff": [TIME_OF_USE[key] for key in zip(summer, source["period"], strict=True)],
        "on_peak_charge": 16400 * (summer & (source["period"] == "on")),
        "mid_peak_charge": 2450 * (summer & (source["period"] == "mid")),
        "gas_price": np.where(summer, 19.32, 16.05),
    }
    return pd.DataFrame(columns).round(3)


def catalogues(source: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Put the technologies into the keys of a case."""
    mw, sun, recovers = source["kw"] / 1000, source["fuel"] == 3, source["kind"] > 1
    terms = {
        "candidate.life_years": source["life"],
        "candidate.capital_cost_per_mw": 1000 * source["capex"],
        "candidate.upkeep_per_mw_year": 1000 * source["fom"],
    }
    cost = 1000 * (source["vom"] + source["heat_rate"] * source["fuel"].map(FUEL_PER_KJ))
    engines = pd.DataFrame({"name": source["name"], "max_mw": mw, "cost.linear": cost, **terms})
    heat = {
        "heat": source["kind"].map({2: "heating", 3: "cooling"}),
        "heat_ratio": source["heat_ratio"] * source["recovery"],
    }
    # Only one type of panel has a cost for each kWh. It is charged on all that the sun gives.
    terms["candidate.upkeep_per_mw_year"] += 1000 * source["vom"] * source.attrs["sun_hours"]
    return {
        "generators": engines.assign(**{"yearly.max_hours": source["hours"].where(source["hours"] < 8760)})[
            ~sun & ~recovers
        ],
        "cogenerators": engines.assign(**heat)[recovers],
        "photovoltaics": pd.DataFrame({"name": source["name"], "capacity_mw": mw, **terms})[sun],
    }


def main(source: Path) -> None:
    """Write the tables, and a case for each tariff and kind of fleet."""
    FOLDER.mkdir(exist_ok=True)
    periods, technologies = slots(pd.read_csv(source / "slots.csv")), pd.read_csv(source / "technologies.csv")
    technologies.attrs["sun_hours"] = periods["days"] @ periods["sun"]
    for name, table in {"slots": periods, **catalogues(technologies)}.items():
        table.to_csv(FOLDER / f"{name}.csv", index=False, float_format="%.10g")
    for tariff, (words, price, fee, charges) in TARIFFS.items():
        for suffix, (fleet, tables) in FLEETS.items():
            name = f"{words}, {fleet}"
            title = f"Choose generators for eight buildings from 124 technologies, by vpp size: {name}."
            stem = "case" if (tariff, suffix) == ("flat", "") else tariff + suffix
            text = CASE.format(title=title, name=name, fee=fee, price=price) + charges + tables
            (FOLDER / f"{stem}.toml").write_text(text, "utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
