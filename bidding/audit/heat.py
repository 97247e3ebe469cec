"""The audit's rules for heat networks and what feeds them. A network is checked after its members."""

import numpy as np

from bidding.audit.assets import check_asset, check_storage, commitment_faults
from bidding.audit.books import Books, before
from bidding.audit.thermal import check_thermal, switching_faults
from vpp.assets.heat import Boiler, Chiller, Chp, HeatNetwork, HeatPump, HeatStore, SolarHeat, Source
from vpp.case import Case
from vpp.schema import show
from vpp.series import Array
from vpp.tolerances import AUDIT_WRITTEN_ROUNDING


@check_asset.register
def _solar_heat(asset: SolarHeat, books: Books) -> None:
    available, heat = books.series(f"{asset.path}.output_mw"), books.column(asset.name, "heat_mw")
    books.within(f"{asset.path} heat", heat, 0, available)
    books.equal(f"{asset.path} curtailment", books.column(asset.name, "curtailed_mw"), available - heat)
    books.balances[asset.heat] += heat
    books.co2_t += asset.co2_kg_per_mwh / 1000 * heat * books.step_h


@check_asset.register
def _boiler(asset: Boiler, books: Books) -> None:
    heat = books.column(asset.name, "heat_mw")
    fuel = heat / asset.efficiency
    books.within(f"{asset.path} heat", heat, 0, asset.max_heat_mw)
    books.equal(f"{asset.path} fuel", books.column(asset.name, "fuel_mw"), fuel)
    books.balances[asset.heat] += heat
    books.money["fuel"] -= books.series(f"{asset.path}.fuel_price") * fuel * books.step_h
    books.co2_t += asset.co2_kg_per_mwh / 1000 * fuel * books.step_h


@check_asset.register
def _chp(asset: Chp, books: Books) -> None:
    check_thermal(asset, books)
    heat = asset.heat_ratio * books.column(asset.name, "output_mw")
    books.equal(f"{asset.path} heat", books.column(asset.name, "heat_mw"), heat)
    books.balances[asset.heat] += heat
    if asset.stand_in is not None:
        boiler, capacity = books.column(asset.stand_in, "heat_mw"), asset.heat_ratio * asset.max_mw
        books.at_most(f"{asset.path} stand-in", boiler, np.minimum(asset.stand_in_share * capacity, capacity - heat))
    if asset.warm_up_h:
        _check_warm_up(asset, books)


def _check_warm_up(asset: Chp, books: Books) -> None:
    """Walk through the day with a clock. Operation may break a warm-up off, but it still pays for it."""
    on, warming = books.on[asset.name], books.column(asset.name, "warming")
    books.equal(f"{asset.path} warm-up", warming, warming > 0.5)
    books.at_most(f"{asset.path} warming up while on", warming + on, 1)
    warm_h = np.full(books.shape, float(asset.initial_warm_up_h))
    for t in range(books.shape[1] - 1):
        warm_h[:, t + 1] = (warm_h[:, t] + books.step_h) * (warming[:, t] > 0.5)
    lacking_h = (asset.warm_up_h - warm_h) * (on > before(on, asset.initial_on))
    books.at_most(f"{asset.path} hours of warm-up before a start", lacking_h, 0)
    books.money["fuel"] -= asset.warm_up_cost_per_h * warming * books.step_h
    books.co2_t += asset.warm_up_co2_kg_per_h / 1000 * warming * books.step_h


@commitment_faults.register
def _chp_commitment(asset: Chp, on: Array, case: Case) -> list[str]:
    """Add each start that leaves no time to warm up."""
    faults, was_on, off_h = switching_faults(asset, on, case), asset.initial_on, asset.initial_warm_up_h
    for period, now in enumerate((on > 0.5).tolist(), start=1):
        if now and not was_on and off_h < asset.warm_up_h - AUDIT_WRITTEN_ROUNDING:
            had = f"{off_h:.12g} h to warm up, but warm_up_h is {show(asset.warm_up_h)}"
            faults.append(f"{asset.path} starts in period {period} with {had}.")
        was_on, off_h = now, 0 if now else off_h + case.time.step_h
    return faults


@check_asset.register
def _heat_pump(asset: HeatPump, books: Books) -> None:
    heat, cop = books.column(asset.name, "heat_mw"), _cop(asset, books)
    books.within(f"{asset.path} heat", heat, 0, asset.max_heat_mw)
    books.equal(f"{asset.path} power", books.column(asset.name, "demand_mw"), heat / cop)
    books.balances[asset.heat] += heat
    books.power -= heat / cop
    books.most_bought += books._peak(asset.path, asset.max_heat_mw / cop)


def _cop(asset: HeatPump, books: Books) -> Array:
    if asset.cop is not None:
        return books.series(f"{asset.path}.cop")
    a, b, c = asset.cop_curve.quadratic, asset.cop_curve.linear, asset.cop_curve.constant
    lift = asset.supply_temperature_c - books.series(f"{asset.path}.outside_temperature_c")
    cop = (a * lift + b) * lift + c
    if a:
        cop = np.where(2 * a * lift + b > 0, c - b**2 / (4 * a), cop)
    return cop.clip(min=1)


@check_asset.register
def _chiller(asset: Chiller, books: Books) -> None:
    cold = books.column(asset.name, "cold_mw")
    drawn = cold / books.series(f"{asset.path}.cop")
    books.within(f"{asset.path} cold", cold, 0, asset.max_cold_mw)
    books.equal(f"{asset.path} heat drawn", books.column(asset.name, "drawn_mw"), drawn)
    books.balances[asset.cold] += cold
    books.balances[asset.heat] -= drawn


@check_asset.register
def _heat_store(asset: HeatStore, books: Books) -> None:
    books.balances[asset.heat] += check_storage(asset, books)


@check_asset.register
def _network(asset: HeatNetwork, books: Books) -> None:
    demand = books.series(f"{asset.path}.demand_mw")
    served, shed, dumped = (books.column(asset.name, key) for key in ("served_mw", "shed_mw", "dumped_mw"))
    books.within(f"{asset.path} shedding", shed, 0, 0 if asset.lost_load_cost is None else demand)
    books.equal(f"{asset.path} served demand", served, demand - shed)
    books.within(f"{asset.path} dump", dumped, 0, asset.dump_mw)
    books.equal(f"{asset.path} balance", books.balances[asset.name], served + dumped)
    books.money["lost_heat"] -= (asset.lost_load_cost or 0) * shed * books.step_h
    if asset.retail_price is not None:
        books.money["heat_sales"] += books.series(f"{asset.path}.retail_price") * served * books.step_h
    _check_shares(asset.name, books)


def _check_shares(network: str, books: Books) -> None:
    sources = [each for each in books.case.assets.values() if isinstance(each, Source) and each.feeds == network]
    made = {each.name: books.column(each.name, each.column) for each in sources}
    total = sum(made.values(), np.zeros(books.shape))
    for each in sources:
        own = sum(made[name] for name in (each.name, *each.stand_ins))
        books.within(f"{each.path} share of the heat", own, each.min_heat_share * total, each.max_heat_share * total)


def firm_heat_mw(case: Case, network: str) -> float:
    """Add up the heat that a network's sources can make, without those that stand in for another."""
    sources = [each for each in case.assets.values() if isinstance(each, Source)]
    stand_ins = {name for source in sources for name in source.stand_ins}
    counted = (source for source in sources if source.feeds == network and source.name not in stand_ins)
    return sum(source.size_mw * getattr(source, "heat_ratio", 1) for source in counted)
