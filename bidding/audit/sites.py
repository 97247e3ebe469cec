"""The audit's rules for sites and vehicles."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bidding.audit.assets import check_asset
from bidding.audit.books import Books, before
from vpp.assets.site import Site
from vpp.assets.vehicle import Charger, Vehicle, Visit
from vpp.timegrid import TimeGrid

_DAY = 24 * 60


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
        if asset.site != site.name or (column := asset.export_column) is None:
            continue
        if asset.name in site.export_prices:
            share = books.column(site.name, f"export_from_{asset.name}_mw")
            books.within(f"{site.path} export from {asset.name}", share, 0, books.column(asset.name, column))
            books.money["export_tariff"] += site.export_prices[asset.name] * share * books.step_h
            ordinary -= share
        else:
            others += books.column(asset.name, column)
    if site.export_prices:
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
    plugged, due, floor = np.zeros((3, time.size))
    most_mwh = books.step_h * car.charge_mw * car.charge_efficiency
    for visit, first, end, arrives_today in _stays(car, time):
        periods = slice(max(first, 0), min(end, time.size))
        plugged[periods], floor[periods] = 1, min(car.min_mwh, visit.arrival_mwh)
        carried = first <= 0 and (time.skipped or not arrives_today)
        opening[:, periods.start] = car.initial_mwh if carried and car.initial_mwh is not None else visit.arrival_mwh
        if first <= 0:
            regained = most_mwh * (car.path not in books.slow_stores) * np.arange(1, periods.stop + 1)
            floor[periods] = np.minimum(floor[periods], opening[0, 0] + regained)
        due[periods.stop - 1] = visit.departure_mwh
        if end > time.size:
            still_possible = (end - time.size) * most_mwh
            kept = visit.arrival_mwh if car.final_mwh is None else car.final_mwh
            due[-1] = max(kept, visit.departure_mwh - still_possible)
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


def _stays(car: Vehicle, time: TimeGrid) -> Iterator[tuple[Visit, int, int, bool]]:
    """Watch the clock minute by minute, from two days before the periods to two days after them.

    Gives each stay's visit, its first period, the one after its last, and whether it begins after the day's 00:00.
    """
    margin, step = 2 * _DAY, time.step_minutes
    minutes = pd.date_range(
        time.starts[0] - pd.Timedelta(minutes=margin), periods=time.size * step + 2 * margin, freq="min"
    )
    shown = (minutes.tz_localize(None) - pd.Timestamp(time.day)) // pd.Timedelta(minutes=1)
    reached = np.maximum.accumulate(shown.to_numpy())
    for visit in car.visits:
        arrive, depart = (60 * clock.hour + clock.minute for clock in (visit.arrive, visit.depart))
        for midnight in range(-_DAY, reached[-1], _DAY):
            clocks = [midnight + arrive, midnight + depart + _DAY * (depart < arrive)]
            arrival, departure = (reached.searchsorted(clocks) - margin).tolist()
            first, end = -(-arrival // step), departure // step
            if max(first, 0) < min(end, time.size):
                yield visit, first, end, clocks[0] > 0
