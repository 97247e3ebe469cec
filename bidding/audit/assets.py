"""The audit's rule for each kind of asset."""

from functools import singledispatch

import numpy as np

from bidding.audit.books import Books, before
from vpp.assets import Asset, Battery, Load, Renewable, Thermal
from vpp.series import Array


@singledispatch
def check_asset(asset: Asset, books: Books) -> None:
    """Check an asset's limits, and book its power, money and CO2."""
    books.faults.append(f"{asset.path}: the audit has no rule for this kind of asset.")


@check_asset.register
def _renewable(asset: Renewable, books: Books) -> None:
    available, output = books.series(f"{asset.path}.output_mw"), books.column(asset.name, "output_mw")
    books.within(f"{asset.path} output", output, 0 if asset.curtailable else available, available)
    books.equal(f"{asset.path} curtailment", books.column(asset.name, "curtailed_mw"), available - output)
    books.power += output
    books.money["curtailment"] -= asset.curtail_cost * (available - output) * books.step_h
    books.most_sold += asset.capacity_mw


@check_asset.register
def _battery(asset: Battery, books: Books) -> None:
    charge, discharge, energy = (books.column(asset.name, key) for key in ("charge_mw", "discharge_mw", "energy_mwh"))
    size, hours = asset.capacity_mwh, books.step_h
    books.within(f"{asset.path} charge", charge, 0, asset.charge_mw)
    books.within(f"{asset.path} discharge", discharge, 0, asset.discharge_mw)
    books.at_most(f"{asset.path} charging while discharging", np.minimum(charge, discharge), 0)
    books.within(f"{asset.path} level", energy, asset.soc_min * size, asset.soc_max * size)
    kept = before(energy, asset.soc_initial * size) * (1 - asset.loss_per_h) ** hours
    added = hours * (charge * asset.charge_efficiency - discharge / asset.discharge_efficiency)
    books.equal(f"{asset.path} energy balance", energy, kept + added)
    due = np.zeros(books.shape[1])
    due[-1] = size * (asset.soc_initial if asset.soc_final is None else asset.soc_final)
    books.at_most(f"{asset.path} final level", due, energy)
    books.power += discharge - charge
    books.money["wear"] -= asset.wear_cost * discharge * hours
    books.most_bought += asset.charge_mw
    books.most_sold += asset.discharge_mw


@check_asset.register
def _load(asset: Load, books: Books) -> None:
    demand, hours = books.series(f"{asset.path}.demand_mw"), books.step_h
    served, shifted, shed = (books.column(asset.name, key) for key in ("demand_mw", "shifted_mw", "shed_mw"))
    books.equal(f"{asset.path} baseline", books.column(asset.name, "baseline_mw"), demand)
    books.within(f"{asset.path} shifting", shifted, -asset.flex_down * demand, asset.flex_up * demand)
    books.equal(
        f"{asset.path} shifted energy over the day",
        shifted.sum(axis=1, keepdims=True) * hours,
        -asset.initial_shifted_mwh,
    )
    books.within(f"{asset.path} shedding", shed, 0, 0 if asset.lost_load_cost is None else demand + shifted)
    books.equal(f"{asset.path} served demand", served, demand + shifted - shed)
    books.power -= served
    books.money["retail"] += books.series(f"{asset.path}.retail_price") * served * hours
    books.money["shifting"] -= asset.shift_cost * np.maximum(-shifted, 0) * hours
    books.money["lost_load"] -= (asset.lost_load_cost or 0) * shed * hours
    books.most_bought += demand.max(axis=0) * (1 + asset.flex_up)


@check_asset.register
def _thermal(asset: Thermal, books: Books) -> None:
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
