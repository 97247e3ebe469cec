"""The audit's rules for thermal units."""

from itertools import pairwise

import numpy as np

from bidding.audit.assets import check_asset, commitment_faults
from bidding.audit.books import Books, before
from bidding.audit.reserves import kept_by
from vpp.assets import Thermal
from vpp.assets.thermal import Curve
from vpp.case import Case
from vpp.schema import show
from vpp.series import Array, Known, Mask
from vpp.tolerances import AUDIT_ROUNDING, AUDIT_WRITTEN_ROUNDING


@check_asset.register
def check_thermal(asset: Thermal, books: Books) -> None:
    """Check a unit, and book its power, fuel and CO2."""
    output, on, hours = books.column(asset.name, "output_mw"), books.on[asset.name], books.step_h
    was_on = before(on, asset.initial_on)
    starts, stops = on > was_on, on < was_on
    initial_mw = float(np.clip(asset.initial_mw or 0, asset.min_mw, asset.max_mw)) * asset.initial_on
    previous, running = before(output, initial_mw), (on == 1) & (was_on == 1)
    available, out = _availability(asset, books.case)
    up, down, _, _ = kept_by(asset, books)
    on_call = output + up

    def limit(applies: Mask, mw: float | None, scale: float = 1) -> Array:
        return np.where(applies, np.inf if mw is None else mw * scale, np.inf)

    books.equal(f"{asset.path} commitment", on, on > 0.5)
    books.within(f"{asset.path} output", output, asset.min_mw * on, available * on)
    books.at_most(f"{asset.path} reserve", up, np.maximum(available * on - output, 0))
    books.at_most(f"{asset.path} downward reserve", down, np.maximum(output - asset.min_mw * on, 0))
    books.at_most(f"{asset.path} ramp up", on_call - previous, limit(running, asset.ramp_up_mw_per_h, hours))
    books.at_most(f"{asset.path} ramp down", previous - output + down, limit(running, asset.ramp_down_mw_per_h, hours))
    books.at_most(f"{asset.path} start-up limit", on_call, limit(starts, asset.startup_limit_mw))
    books.at_most(
        f"{asset.path} shut-down limit", before(on_call, initial_mw), limit(stops & ~out, asset.shutdown_limit_mw)
    )
    books.faults += [fault for row in np.unique(on, axis=0) for fault in switching_faults(asset, row, books.case)]

    cost, fuel_mw, co2_kg = (_hourly(curve, output, on) for curve in (asset.cost, asset.fuel_mw, asset.co2_kg))
    fuel_price = 0 if asset.fuel_price is None else books.series(f"{asset.path}.fuel_price")
    start_cost, spent_h = np.full(on.shape, asset.start_cost), _hours_spent(asset, on, hours)
    for hours_off, colder in asset.cold_start_costs:
        start_cost[spent_h >= hours_off - AUDIT_ROUNDING] = colder
    books.power += output
    books.co2_t += co2_kg / 1000 * hours
    books.money["fuel"] -= (cost + fuel_price * fuel_mw) * hours
    books.money["start_stop"] -= start_cost * starts + asset.stop_cost * stops
    books.most_sold += available


@commitment_faults.register
def switching_faults(asset: Thermal, on: Array, case: Case) -> list[str]:
    """Name each period in which a unit switches too early, runs in an outage, or rests although it must run."""
    step_h, (_, out) = case.time.step_minutes / 60, _availability(asset, case)
    was_on = before(on, asset.initial_on) > 0.5
    tripped = out & np.logical_and.accumulate(was_on)
    faults = _minimum_time_faults(asset, on, step_h, tripped)
    faults += [f"{asset.path} is on in period {t + 1}, in an outage." for t in np.flatnonzero(out & (on > 0.5))]
    if asset.must_run:
        rested = _hours_spent(asset, on, step_h) >= asset.min_down_h - AUDIT_WRITTEN_ROUNDING
        for t in np.flatnonzero(~out & (on < 0.5)):
            hours_to_outage = np.flatnonzero(out[t:])[:1] * step_h
            if was_on[t] or (rested[t] and (hours_to_outage >= asset.min_up_h - AUDIT_WRITTEN_ROUNDING).all()):
                faults.append(f"{asset.path} is off in period {t + 1}, but must run.")
    return faults


def _minimum_time_faults(asset: Thermal, on: Array, step_h: float, excused: Mask) -> list[str]:
    """Name each switch that comes too early."""
    faults, spent_h = [], _hours_spent(asset, on, step_h)
    for t in np.flatnonzero((on > 0.5) != (before(on, asset.initial_on) > 0.5)):
        key, needed_h = ("min_down_h", asset.min_down_h) if on[t] > 0.5 else ("min_up_h", asset.min_up_h)
        if spent_h[t] < needed_h - AUDIT_WRITTEN_ROUNDING and not excused[t]:
            faults.append(
                f"{asset.path} switches in period {t + 1} after {spent_h[t]:.12g} h, but {key} is {show(needed_h)}."
            )
    return faults


def _hours_spent(asset: Thermal, on: Array, step_h: float) -> Array:
    """Walk through the day with a clock: for how long the unit has been on, or off, when each period begins."""
    clock = np.full(on.shape, np.inf if asset.initial_hours is None else float(asset.initial_hours))
    stays = (on > 0.5) == (before(on, asset.initial_on) > 0.5)
    for t in range(on.shape[-1] - 1):
        clock[..., t + 1] = step_h + np.where(stays[..., t], clock[..., t], 0)
    return clock


def _availability(asset: Thermal, case: Case) -> tuple[Array, Mask]:
    """Give each period's highest output, and whether it is one of an outage."""
    series = case.series.get(f"{asset.path}.available_mw")
    if series is None or not isinstance(series.source, Known):
        return np.full(case.time.size, asset.max_mw), np.zeros(case.time.size, bool)
    out = (series.source.values <= 0) | (series.source.values < asset.min_mw - AUDIT_ROUNDING)
    return series.source.values * ~out, out


def _hourly(curve: Curve, output: Array, on: Array) -> Array:
    amount = curve.quadratic * output**2 + curve.linear * output + curve.no_load * on
    if len(curve.points) < 2:
        return amount + on * sum(value for _, value in curve.points)
    lines = [y1 + (y2 - y1) * (output - x1) / (x2 - x1) for (x1, y1), (x2, y2) in pairwise(curve.points)]
    highest: Array = np.max(lines, axis=0)
    return amount + on * highest
