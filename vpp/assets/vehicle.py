"""Electric vehicles, and the chargers that they share."""

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import combinations
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator
from pyomo.core import Var, quicksum

from vpp.assets.base import Asset, Hub, Link, Prices, State
from vpp.assets.recovery import bring_back, measured_mwh
from vpp.assets.traits import Flow, LevelChart, Measure
from vpp.ledger import POWER, Block, Ledger, Limit, Relation, Rule, Term
from vpp.schema import Amount, ClockTime, Efficiency, Table, Text, show
from vpp.series import Array
from vpp.timegrid import TimeGrid, instant
from vpp.tolerances import SOLVER_NOISE

_DAY = 24 * 60


class Visit(Table):
    """A time at the plug, on each day. One that departs before it arrives lasts through midnight."""

    arrive: ClockTime
    depart: ClockTime
    arrival_mwh: Amount
    departure_mwh: Amount

    @property
    def minutes(self) -> int:
        """How long it lasts on the clock."""
        return self.since_arrival(self.depart)

    def since_arrival(self, time: dt.time) -> int:
        """Count the minutes from the last arrival to a time of day."""
        return (60 * (time.hour - self.arrive.hour) + time.minute - self.arrive.minute) % _DAY

    def moments(self, day: dt.date, zone: str) -> tuple[dt.datetime, dt.datetime]:
        """Give the arrival on a day, and the departure that follows it, to the minute."""
        arrive, depart = (dt.time(time.hour, time.minute) for time in (self.arrive, self.depart))
        return instant(day, arrive, zone), instant(day + dt.timedelta(days=depart < arrive), depart, zone)


class _Stay(NamedTuple):
    """One day's visit. Its periods may begin before a grid's first, and end after its last."""

    visit: Visit
    day: dt.date
    periods: range


def _some(visits: Any) -> Any:
    if not isinstance(visits, list | tuple) or not visits:
        raise ValueError("list at least one, like [{ arrive = 18:00:00, depart = 07:00:00, ... }].")
    return visits


class Vehicle(Asset):
    """A battery that comes and goes. It is plugged in for the periods that lie wholly within a visit."""

    kind = "vehicle"
    measure = Measure("charge_mw", "charge_mw")
    flows = Flow("discharge_mw", +1, "#5f8f3e", " out", from_store=True), Flow("charge_mw", -1, "#b2d09c", " in")
    stack_order = 7
    level_chart = LevelChart("Vehicles' level while plugged in", flows[0].colour)
    consumes = True
    capacity_mwh: Amount
    min_mwh: Amount = 0
    charge_mw: Amount
    discharge_mw: Amount = 0
    charge_efficiency: Efficiency = 1
    discharge_efficiency: Efficiency = 1
    wear_cost: Amount = 0
    visits: Annotated[tuple[Visit, ...], BeforeValidator(_some)]
    initial_mwh: Amount | None = None
    final_mwh: Amount | None = None
    charger: Text | None = None

    def conflicts(self) -> Iterator[str]:
        """Keep the energies within the battery, and the visits apart."""
        energies = [(key, getattr(self, key)) for key in ("min_mwh", "initial_mwh", "final_mwh")]
        energies += [("visits", mwh) for visit in self.visits for mwh in (visit.arrival_mwh, visit.departure_mwh)]
        for key, mwh in energies:
            if mwh is not None and mwh > self.capacity_mwh:
                yield f"{key}: {show(mwh)} MWh is above capacity_mwh ({show(self.capacity_mwh)}). Lower it."
        for one, other in combinations(self.visits, 2):
            if one.since_arrival(other.arrive) < one.minutes or other.since_arrival(one.arrive) < other.minutes:
                yield f"visits: those from {one.arrive:%H:%M} and {other.arrive:%H:%M} overlap. Correct the times."

    def conflicts_with(self, assets: Mapping[str, Asset], time: TimeGrid) -> Iterator[str]:
        """Refuse a visit too short to be seen, whose due energy would be forgotten."""
        for visit in self.visits:
            if -visit.arrive.minute % time.step_minutes + time.step_minutes > visit.minutes:
                yield f"visits: that from {visit.arrive:%H:%M} holds no whole period. Lengthen it, or shorten the step."
                continue
            arrival, departure = visit.moments(time.day, time.zone)
            is_due = arrival < departure and visit.departure_mwh > visit.arrival_mwh
            if is_due and not time.periods_between(arrival, departure):
                yield (
                    f"visits: that from {visit.arrive:%H:%M} holds no whole period on {time.day}, as the clocks "
                    "go forward. Lengthen it, or shorten the step."
                )

    def warnings(self) -> Iterator[str]:
        """Name a measured level below the minimum, if the vehicle is then plugged in."""
        # An empty state stands for a vehicle that is away, unless a visit lasts through midnight.
        overnight = any(visit.since_arrival(dt.time()) < visit.minutes for visit in self.visits)
        if (
            self.initial_mwh is not None
            and (self.initial_mwh or overnight)
            and self.initial_mwh < self.min_mwh - SOLVER_NOISE
        ):
            yield f"its level at the start ({show(self.initial_mwh)} MWh) is below min_mwh ({show(self.min_mwh)})."

    def links(self) -> Iterator[Link]:
        """List the site and the charger."""
        yield from super().links()
        if self.charger is not None:
            yield Link("charger", self.charger, ("charger",))

    def describe(self) -> str:
        """Sum the asset up in a line."""
        times = ", ".join(f"{visit.arrive:%H:%M} to {visit.depart:%H:%M}" for visit in self.visits)
        return f"{self.capacity_mwh:g} MWh, {self.charge_mw:g} MW in, {self.discharge_mw:g} MW out, plugged in {times}"

    def trade_range(self, values: Mapping[str, Array]) -> tuple[float, float]:
        """Trade up to the plug's power."""
        return self.charge_mw, self.discharge_mw

    @property
    def _initial_mwh(self) -> float:
        first = min(self.visits, key=lambda visit: (visit.since_arrival(dt.time()) >= visit.minutes, visit.arrive))
        return first.arrival_mwh if self.initial_mwh is None else self.initial_mwh

    def _stays(self, time: TimeGrid) -> dict[int, _Stay]:
        """Give the stay of each period in which it is plugged in, the one after the last included."""
        days = range(-1, (time.end.date() - time.day).days + 1)
        stays = (
            _Stay(visit, day, time.periods_between(*visit.moments(day, time.zone)))
            for day in (time.day + dt.timedelta(days=number) for number in days)
            for visit in sorted(self.visits, key=lambda visit: visit.arrive)
        )
        return {t: stay for stay in stays for t in stay.periods if 0 <= t <= time.size}

    def _opening_mwh(self, stay: _Stay, time: TimeGrid) -> float:
        """Give the level before the first period. Where the clocks skip midnight, a later arrival may open the day."""
        after_midnight = stay.day == time.day and stay.visit.since_arrival(dt.time()) > 0
        return stay.visit.arrival_mwh if after_midnight and not time.skipped else self._initial_mwh

    def _due_mwh(self, stay: _Stay, time: TimeGrid) -> float:
        """Give what is due at the departure, or else what the next day starts with and enough to reach that."""
        visit, periods_left = stay.visit, stay.periods.stop - time.size
        if periods_left <= 0:
            return visit.departure_mwh
        reachable = periods_left * time.step_h * self.charge_mw * self.charge_efficiency
        return max(visit.arrival_mwh if self.final_mwh is None else self.final_mwh, visit.departure_mwh - reachable)

    def dispatch(self, block: Block, plan: Block, ledger: Ledger) -> None:
        """Charge while plugged in, to what is due at each departure."""
        time = ledger.time
        plugged = {t: stay for t, stay in self._stays(time).items() if t < time.size}
        due = {t: self._due_mwh(stay, time) for t, stay in plugged.items() if plugged.get(t + 1) is not stay}
        # One that arrives with less than the minimum may stay at that, but not fall further.
        floors = {t: min(self.min_mwh, stay.visit.arrival_mwh) for t, stay in plugged.items()}
        opening_mwh = self._opening_mwh(plugged[0], time) if 0 in plugged else 0
        limit_mwh, returning = floors.get(0, 0), 0
        if opening_mwh < limit_mwh:
            returning = min(plugged[0].periods.stop, time.size)
            floors |= dict.fromkeys(range(returning), opening_mwh)

        block.charge = Var(time.periods, bounds=lambda _, t: (0, self.charge_mw * (t in plugged)))
        block.discharge = Var(time.periods, bounds=lambda _, t: (0, self.discharge_mw * (t in plugged)))
        block.energy = Var(list(plugged), bounds=lambda _, t: (floors[t], self.capacity_mwh))
        if returning:
            most_mwh = np.full((1, returning), self.charge_mw * self.charge_efficiency * time.step_h)
            bring_back(block, ledger, self.path, opening_mwh, limit_mwh, most_mwh)

        def before(t: int) -> Term:
            if t == 0:
                return opening_mwh
            return block.energy[t - 1] if t - 1 in plugged[t].periods else plugged[t].visit.arrival_mwh

        @block.Constraint(list(plugged))
        def energy_balance(b: Block, t: int) -> Relation:
            stored = b.charge[t] * self.charge_efficiency - b.discharge[t] / self.discharge_efficiency
            return b.energy[t] == before(t) + stored * time.step_h

        @block.Constraint(list(due))
        def energy_due(b: Block, t: int) -> Relation:
            return b.energy[t] >= due[t]

        lossless = self.charge_efficiency * self.discharge_efficiency == 1
        if self.discharge_mw:
            cancels = lossless and not self.is_paid_by_source(ledger.assets)
            ledger.never_both(block.charge, block.discharge, cancels=cancels, periods=plugged)
        ledger.flow(POWER, lambda t: block.discharge[t] - block.charge[t])
        ledger.pay("wear", lambda t: self.wear_cost * time.step_h * block.discharge[t])
        ledger.report(
            self.name,
            charge_mw=lambda t: block.charge[t],
            discharge_mw=lambda t: block.discharge[t],
            energy_mwh=lambda t: block.energy[t] if t in plugged else 0,
        )
        low = f"Lower {self.path}.min_mwh."
        short = f"Give {self.path} a longer visit or more charge_mw, or lower its departure_mwh or final_mwh."
        rules = (Rule("level", "lower"),)
        ledger.limits += [
            Limit(block.energy, "lower", self.path, "its level stays {} MWh below min_mwh", low, 100, excuses=rules),
            Limit(block.energy_due, "lower", self.path, "it lacks {} MWh of what is due", short, 50, target=True),
        ]

    def stored_value(self, prices: Prices) -> float:
        """Its energy is for driving, so it is worth the charging that it saves, if it is plugged in."""
        saved_mwh = self._initial_mwh / self.charge_efficiency * (0 in self._stays(prices.time))
        return saved_mwh * float(prices.power(self).mean())

    def scaled(self, keys: Mapping[str, Any], units: float) -> dict[str, Any]:
        """Grow the visits' energies too."""
        return super().scaled(keys, units) | {"visits": [Asset.scaled(self, each, units) for each in keys["visits"]]}

    def state(self) -> State:
        """Give the level at the start, which counts only if the vehicle is then plugged in."""
        return {"energy_mwh": self._initial_mwh}

    def resumed(self, state: State) -> Self:
        """Start at another level, with the same targets."""
        return self.model_copy(update={"initial_mwh": measured_mwh(state["energy_mwh"], self.capacity_mwh)})

    def state_after(self, setpoints: Mapping[str, float], time: TimeGrid) -> State:
        """Give the level at the period's end, or that of an arrival that follows it."""
        following = self._stays(replace(time, size=1)).get(1)
        if following is not None and 0 not in following.periods:
            return {"energy_mwh": following.visit.arrival_mwh}
        return {"energy_mwh": setpoints["energy_mwh"]}


class Charger(Hub):
    """A connection that several vehicles share."""

    kind = "charger"
    measure = Measure("limit_mw")
    limit_mw: Amount

    def describe(self) -> str:
        """Sum the asset up in a line."""
        return f"{self.limit_mw:g} MW shared"

    def dispatch(self, block: Block, plan: Block, ledger: Ledger) -> None:
        """Limit what all its vehicles charge and feed back together."""
        names = [name for name, car in ledger.assets.items() if isinstance(car, Vehicle) and car.charger == self.name]
        columns = [ledger.columns[f"{name}.{way}_mw"] for name in names for way in ("charge", "discharge")]

        @block.Constraint(ledger.time.periods if names else ())
        def shared_limit(_: Block, t: int) -> Relation:
            return quicksum(column[t] for column in columns) <= self.limit_mw

        ledger.connect(block.shared_limit, "upper", self.path, "limit_mw")
