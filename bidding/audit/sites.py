"""The audit's rules for sites and vehicles."""

import datetime as dt

import numpy as np

from bidding.audit.assets import check_asset
from bidding.audit.books import Books, before
from vpp.assets.site import Site
from vpp.assets.vehicle import Charger, Vehicle, Visit


@check_asset.register
def _site(site: Site, books: Books) -> None:
    bought, sold = (books.column(site.name, key) for key in ("import_mw", "export_mw"))
    most_in, most_out = (np.inf if mw is None else mw for mw in (site.import_limit_mw, site.export_limit_mw))
    net, could_buy, could_sell = books.meters[site.name]
    books.within(f"{site.path} import", bought, 0, most_in)
    books.within(f"{site.path} export", sold, 0, most_out)
    books.at_most(f"{site.path} buying while selling", np.minimum(bought, sold), 0)
    books.equal(f"{site.path} balance", sold - bought, net)
    if site.market:
        books.power += sold - bought
        books.most_bought += np.minimum(could_buy[0], most_in)
        books.most_sold += np.minimum(could_sell[0], most_out)

    ordinary, others = sold.copy(), np.zeros(books.shape)
    for asset in books.case.assets.values():
        column = next((key for key in ("output_mw", "discharge_mw") if f"{asset.name}.{key}" in books.dispatch), None)
        if asset.site != site.name or column is None:
            continue
        if asset.name in site.export_prices:
            share = books.column(site.name, f"export_from_{asset.name}_mw")
            books.within(f"{site.path} export from {asset.name}", share, 0, books.column(asset.name, column))
            books.money["export_tariff"] += site.export_prices[asset.name] * share * books.step_h
            ordinary -= share
        else:
            others += books.column(asset.name, column)
    books.within(f"{site.path} export at the ordinary price", ordinary, 0, others)
    books.money["export_tariff"] += books.series(f"{site.path}.export_price") * ordinary * books.step_h
    books.money["import_tariff"] -= books.series(f"{site.path}.import_price") * bought * books.step_h
    books.co2_t += books.series(f"{site.path}.co2_kg_per_mwh") / 1000 * bought * books.step_h


@check_asset.register
def _charger(charger: Charger, books: Books) -> None:
    cars = [car for car in books.case.assets.values() if isinstance(car, Vehicle) and car.charger == charger.name]
    used = np.zeros(books.shape)
    for car in cars:
        used += books.column(car.name, "charge_mw") + books.column(car.name, "discharge_mw")
    books.at_most(f"{charger.path} limit", used, charger.limit_mw)


@check_asset.register
def _vehicle(car: Vehicle, books: Books) -> None:
    charge, discharge, energy = (books.column(car.name, key) for key in ("charge_mw", "discharge_mw", "energy_mwh"))
    time, opening = books.case.time, before(energy, 0)
    here = [_visit_at(car, start.time(), time.step_minutes) for start in (*time.starts, time.end)]
    plugged, due, floor = np.zeros((3, time.size))
    for t, visit in enumerate(here[:-1]):
        if visit is None:
            continue
        plugged[t], floor[t] = 1, min(car.min_mwh, visit.arrival_mwh)
        if t == 0 or here[t - 1] is not visit:
            opening[:, t] = visit.arrival_mwh if t or car.initial_mwh is None else car.initial_mwh
        if here[t + 1] is not visit:
            due[t] = visit.departure_mwh
        elif t + 1 == time.size:
            due[t] = visit.arrival_mwh if car.final_mwh is None else car.final_mwh
    first_visit = np.logical_and.accumulate([visit is here[0] for visit in here[:-1]])
    most_mwh = books.step_h * car.charge_mw * car.charge_efficiency * (car.path not in books.held_back)
    floor = np.where(first_visit, np.minimum(floor, opening[0, 0] + most_mwh * np.arange(1, time.size + 1)), floor)
    added = books.step_h * (charge * car.charge_efficiency - discharge / car.discharge_efficiency)
    books.within(f"{car.path} charge", charge, 0, car.charge_mw * plugged)
    books.within(f"{car.path} discharge", discharge, 0, car.discharge_mw * plugged)
    books.at_most(f"{car.path} charging while discharging", np.minimum(charge, discharge), 0)
    books.equal(f"{car.path} energy balance", energy, plugged * (opening + added))
    books.within(f"{car.path} level", energy, floor, car.capacity_mwh)
    books.at_most(f"{car.path} energy due", due, energy)
    books.power += discharge - charge
    books.money["wear"] -= car.wear_cost * discharge * books.step_h
    books.most_bought += car.charge_mw
    books.most_sold += car.discharge_mw


def _visit_at(car: Vehicle, clock: dt.time, step_minutes: int) -> Visit | None:
    for visit in car.visits:
        start, arrive, depart = (60 * time.hour + time.minute for time in (clock, visit.arrive, visit.depart))
        after, ends_before = arrive <= start, start + step_minutes <= depart
        if (after and ends_before) if arrive < depart else (after or ends_before):
            return visit
    return None
