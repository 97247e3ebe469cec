"""The audit's rule for each kind of asset."""

from functools import singledispatch
from itertools import pairwise

import numpy as np

from bidding.audit.books import Books, before
from bidding.audit.contracts import book_support, check_cycles, check_window
from bidding.audit.reserves import check_reserve, kept_by
from vpp.assets import Asset, Battery, Hydro, Load, Renewable, Reserve, Wind
from vpp.assets.storage import Storage
from vpp.case import Case
from vpp.series import Array


@singledispatch
def check_asset(asset: Asset, books: Books) -> None:
    """Check an asset's limits, and book its power, money and CO2."""
    books.faults.append(f"{asset.path}: the audit has no rule for this kind of asset.")


@singledispatch
def commitment_faults(asset: Asset, on: Array, case: Case) -> list[str]:
    """Name what an asset cannot keep of a commitment, whatever its dispatch."""
    return []


check_asset.register(Reserve, check_reserve)


def check_assets(books: Books) -> None:
    """Check every asset. What one behind a meter adds to the plant's totals goes to its site instead."""
    for asset in books.case.assets.values():
        totals = books.power, books.most_bought, books.most_sold
        if asset.site is not None:
            books.power, books.most_bought, books.most_sold = map(np.zeros_like, totals)
        check_asset(asset, books)
        if asset.site is not None:
            books.meters[asset.site] += np.broadcast_arrays(books.power, books.most_bought, books.most_sold)
            books.power, books.most_bought, books.most_sold = totals


@check_asset.register
def _renewable(asset: Renewable, books: Books) -> None:
    _check_output(asset, books, books.series(f"{asset.path}.output_mw"))


def _check_output(asset: Renewable, books: Books, available: Array) -> None:
    output = books.column(asset.name, "output_mw")
    books.within(f"{asset.path} output", output, 0 if asset.curtailable else available, available)
    books.equal(f"{asset.path} curtailment", books.column(asset.name, "curtailed_mw"), available - output)
    books.at_most(f"{asset.path} reserve", kept_by(asset, books).down_mw, output)
    books.power += output
    books.money["curtailment"] -= asset.curtail_cost * (available - output) * books.step_h
    book_support(asset, books, output)
    books.most_sold += asset.capacity_mw


@check_asset.register
def _wind(asset: Wind, books: Books) -> None:
    if asset.cut_out_m_per_s is None:
        _renewable(asset, books)
        return
    speed = books.series(f"{asset.path}.speed_m_per_s")
    cut_in, first = asset.power_curve[0]
    share = first * (speed >= cut_in)
    for (slow, low), (fast, high) in pairwise(asset.power_curve):
        share += (high - low) * ((speed - slow) / (fast - slow)).clip(0, 1)
    _check_output(asset, books, asset.capacity_mw * share * (speed < asset.cut_out_m_per_s))


@check_asset.register
def _battery(asset: Battery, books: Books) -> None:
    books.power += check_storage(asset, books)
    check_cycles(asset, books)
    books.most_bought += asset.charge_mw
    books.most_sold += asset.discharge_mw


@check_asset.register
def _hydro(asset: Hydro, books: Books) -> None:
    inflow, spill = books.series(f"{asset.path}.inflow_mw"), books.column(asset.name, "spill_mw")
    books.equal(f"{asset.path} inflow", books.column(asset.name, "inflow_mw"), inflow)
    books.within(f"{asset.path} spill", spill, 0, inflow)
    books.power += check_storage(asset, books, inflow, spill)
    check_cycles(asset, books)
    books.money["spill"] -= asset.spill_cost * spill * books.step_h
    books.most_bought += asset.charge_mw
    books.most_sold += asset.discharge_mw


def check_storage(asset: Storage, books: Books, river_mw: Array | float = 0, spill_mw: Array | float = 0) -> Array:
    """Check any store, book its costs, and give its net output."""
    charge, discharge, energy = (books.column(asset.name, key) for key in ("charge_mw", "discharge_mw", "energy_mwh"))
    size, hours = asset.capacity_mwh, books.step_h
    books.within(f"{asset.path} charge", charge, 0, asset.charge_mw)
    books.within(f"{asset.path} discharge", discharge, 0, asset.discharge_mw)
    books.at_most(f"{asset.path} charging while discharging", np.minimum(charge, discharge), 0)
    books.within(f"{asset.path} level", energy, *_level_limits(asset, books, river_mw + np.zeros(books.shape)))
    kept = before(energy, asset.soc_initial * size) * (1 - asset.loss_per_h) ** hours
    added = hours * (charge * asset.charge_efficiency - discharge / asset.discharge_efficiency + river_mw - spill_mw)
    books.equal(f"{asset.path} energy balance", energy, kept + added)
    due = np.zeros(books.shape[1])
    usual = min(asset.soc_initial, asset.soc_max) * (asset.soc_initial >= asset.soc_min)
    due[-1] = size * (usual if asset.soc_final is None else asset.soc_final)
    books.at_most(f"{asset.path} final level", due, energy)
    _check_headroom(asset, books, discharge - charge, energy)
    books.money["wear"] -= asset.wear_cost * discharge * hours
    books.money["holding"] -= asset.holding_cost * energy * hours
    return discharge - charge


def _check_headroom(asset: Storage, books: Books, net_mw: Array, energy: Array) -> None:
    size, (up_mw, down_mw, up_mwh, down_mwh) = asset.capacity_mwh, kept_by(asset, books)
    books.at_most(f"{asset.path} power for upward reserve", up_mw, (asset.discharge_mw - net_mw).clip(min=0))
    books.at_most(f"{asset.path} power for downward reserve", down_mw, (asset.charge_mw + net_mw).clip(min=0))
    for level in (before(energy, asset.soc_initial * size), energy):
        stock, room = (level - asset.soc_min * size).clip(min=0), (asset.soc_max * size - level).clip(min=0)
        books.at_most(f"{asset.path} energy for upward reserve", up_mwh / asset.discharge_efficiency, stock)
        books.at_most(f"{asset.path} room for downward reserve", down_mwh * asset.charge_efficiency, room)


def _level_limits(asset: Storage, books: Books, river: Array) -> tuple[Array, Array]:
    """Widen the limit that a store starts beyond, by what full power cannot yet have made up."""
    start, least, most = (soc * asset.capacity_mwh for soc in (asset.soc_initial, asset.soc_min, asset.soc_max))
    lowest, highest = np.full(books.shape, least), np.full(books.shape, most)
    hours = books.step_h * (asset.path not in books.slow_stores)
    retention = (1 - asset.loss_per_h) ** books.step_h
    filled, emptied = np.full(books.shape[0], start), start
    for t in range(0 if least <= start <= most else books.shape[1]):
        filled = retention * filled + hours * (asset.charge_mw * asset.charge_efficiency + river[:, t])
        emptied = retention * emptied - hours * asset.discharge_mw / asset.discharge_efficiency if hours else start
        if start < least:
            lowest[:, t] = np.minimum(least, filled)
        else:
            highest[:, t] = max(most, emptied)
    return lowest, highest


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
    books.money["shifting"] -= asset.shift_cost * check_window(asset, books, demand, shifted) * hours
    books.money["lost_load"] -= (asset.lost_load_cost or 0) * shed * hours
    books.most_bought += books._peak(asset.path, demand) * (1 + asset.flex_up)
