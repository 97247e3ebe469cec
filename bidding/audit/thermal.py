"""The audit's rules for thermal units."""

import numpy as np

from bidding.audit.assets import check_asset
from bidding.audit.books import Books, before
from vpp.assets import Thermal
from vpp.series import Array


@check_asset.register
def check_thermal(asset: Thermal, books: Books) -> None:
    """Check a unit, and book its power, fuel and CO2."""
    output, on, hours = (
        books.column(asset.name, "output_mw"),
        books.commitment[asset.name].to_numpy(float),
        books.step_h,
    )
    was_on = before(on, asset.initial_on)
    starts, stops = on > was_on, on < was_on
    initial_mw = asset.min_mw * asset.initial_on if asset.initial_mw is None else asset.initial_mw
    previous, running = before(output, initial_mw), (on == 1) & (was_on == 1)

    def limit(applies: np.ndarray, mw: float | None, scale: float = 1) -> Array:
        return np.where(applies, np.inf if mw is None else mw * scale, np.inf)

    books.equal(f"{asset.path} commitment", on, on > 0.5)
    books.within(f"{asset.path} output", output, asset.min_mw * on, asset.max_mw * on)
    books.at_most(f"{asset.path} ramp up", output - previous, limit(running, asset.ramp_up_mw_per_h, hours))
    books.at_most(f"{asset.path} ramp down", previous - output, limit(running, asset.ramp_down_mw_per_h, hours))
    books.at_most(f"{asset.path} start-up limit", output, limit(starts, asset.startup_limit_mw))
    books.at_most(f"{asset.path} shut-down limit", previous, limit(stops, asset.shutdown_limit_mw))
    books.faults += minimum_time_faults(asset, on, hours)

    fuel, co2_kg = (c.quadratic * output**2 + c.linear * output + c.no_load * on for c in (asset.cost, asset.co2_kg))
    books.power += output
    books.co2_t += co2_kg / 1000 * hours
    books.money["fuel"] -= fuel * hours
    books.money["start_stop"] -= asset.start_cost * starts + asset.stop_cost * stops
    books.most_sold += asset.max_mw


def minimum_time_faults(asset: Thermal, on: Array, step_h: float) -> list[str]:
    """Walk through the day with a clock, and name each switch that comes too early."""
    faults = []
    state, spent_h = asset.initial_on, np.inf if asset.initial_hours is None else asset.initial_hours
    for period, now in enumerate((on > 0.5).tolist(), start=1):
        if now != state:
            key, needed_h = ("min_up_h", asset.min_up_h) if state else ("min_down_h", asset.min_down_h)
            if spent_h < needed_h - 1e-8:
                faults.append(
                    f"{asset.path} switches in period {period} after {spent_h:g} h, but {key} is {needed_h:g}."
                )
            state, spent_h = now, 0
        spent_h += step_h
    return faults
