"""Times of day around clock changes. What is expected comes from watching a `zoneinfo` clock tick."""

import datetime as dt
from dataclasses import replace
from functools import cache
from itertools import pairwise
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pytest import approx

import bidding
import vpp
from bidding.audit import audit
from tests.plants import column

FAULTS = Path(__file__).parents[1] / "cases" / "faults"
DAY, TICK = dt.timedelta(days=1), dt.timedelta(minutes=15)
# Santiago, Havana and Nuuk skip or repeat the first or the last hour of a day. Lord Howe moves by half an hour,
# Troll by two hours, and Chatham at 02:45. Dublin's winter is the exception to its standard time.
ZONES = (
    "Europe/Berlin",
    "Europe/Dublin",
    "America/New_York",
    "America/Santiago",
    "America/Havana",
    "America/Nuuk",
    "Australia/Lord_Howe",
    "Antarctica/Troll",
    "Pacific/Chatham",
)
QUICK_ZONES = ("Europe/Berlin", "America/Santiago", "Australia/Lord_Howe")


@cache
def ticks(zone):
    """Each quarter-hour of 2025 in UTC, and what the clock then shows."""
    moments = [dt.datetime(2025, 1, 1, tzinfo=dt.UTC) + n * TICK for n in range(365 * 96)]
    return [(moment, moment.astimezone(ZoneInfo(zone)).replace(tzinfo=None)) for moment in moments]


@cache
def jumps(zone):
    """What the clock was about to show at each change."""
    shown = [wall for _, wall in ticks(zone)]
    return [one + TICK for one, other in pairwise(shown) if other - one != TICK]


def reaches(wall, zone):
    return next(moment for moment, shown in ticks(zone) if shown >= wall)


class Day:
    """A day around a change, with a step that fits it."""

    def __init__(self, zone, change, shift):
        self.rng = np.random.default_rng([ZONES.index(zone), change, shift + 2])
        self.zone, self.jump = zone, jumps(zone)[change]
        self.date = self.jump.date() + shift * DAY
        self.midnight = dt.datetime.combine(self.date, dt.time())
        self.begin, self.end = reaches(self.midnight, zone), reaches(self.midnight + DAY, zone)
        self.minutes = int(self.rng.choice([15, 30] if "Howe" in zone or "Chatham" in zone else [15, 30, 60]))
        self.step, self.hours = dt.timedelta(minutes=self.minutes), self.minutes / 60
        self.starts = [self.begin + n * self.step for n in range((self.end - self.begin) // self.step)]
        self.clocks = [start.astimezone(ZoneInfo(zone)) for start in self.starts]

    def near_the_jump(self):
        return self.jump + int(self.rng.integers(-5, 6)) * TICK

    def case(self, price=0, folder=".", time=None, **tables):
        time = {"day": self.date, "zone": self.zone, "step_minutes": self.minutes, **(time or {})}
        return vpp.build_case({"time": time, "market": {"price": price}, **tables}, folder=folder)


DAYS = [
    pytest.param((zone, change, shift), marks=[pytest.mark.slow] * (shift == 1 or zone not in QUICK_ZONES))
    for zone in ZONES
    for change in (0, 1)
    for shift in (-1, 0, 1)
]


@pytest.fixture(params=DAYS, ids=str)
def day(request):
    return Day(*request.param)


@pytest.mark.parametrize(
    ("name", "overrides", "objective"),
    [
        ("vehicle-spring-eve.toml", {}, -200),
        ("vehicle-repeated-hour.toml", {}, -100),
        ("tariff-clock-change.toml", {}, -1450),
        ("tariff-clock-change.toml", {"time.day": "2026-03-29"}, -1350),
        # Seven hours follow midnight, so nothing is due before it.
        ("vehicle-spring-eve.toml", {"time.day": "2026-10-24"}, 0),
    ],
)
def test_small_case_gives_the_value_worked_by_hand(name, overrides, objective):
    assert bidding.solve(vpp.load_case(FAULTS / name, overrides)).objective == approx(objective)


def visit(arrive, depart, arrival=0, departure=1):
    return {"arrive": arrive, "depart": depart, "arrival_mwh": arrival, "departure_mwh": departure}


def van(*visits, **keys):
    return {"van": {"capacity_mwh": 50, "charge_mw": 1, "visits": list(visits), **keys}}


def test_a_vehicle_buys_the_cheapest_periods_of_each_true_stay(day):
    """One visit ends near the time of the change, and the next begins then or soon after."""
    leaves = day.near_the_jump()
    returns = leaves + int(day.rng.integers(0, 4)) * TICK
    hours = dt.timedelta(hours=7)
    spans = [(leaves - hours, leaves, 1, 4.5), (returns, returns + hours, 2, 5.5)]
    prices = day.rng.uniform(10, 100, len(day.starts))
    initial, cost, plugged = 6, 0, np.zeros(len(prices), bool)
    for arrive, depart, arrival, departure in spans:
        for shift in range(-3, 4):
            begin, end = (reaches(wall + shift * DAY, day.zone) for wall in (arrive, depart))
            here = np.array([begin <= start and start + day.step <= end for start in day.starts])
            need = departure - arrival - max(0, (end - day.end) // day.step) * day.hours
            if here[0] and arrive + shift * DAY <= day.midnight:
                need -= initial - arrival
            plugged |= here
            for price in sorted(prices[here]):
                cost += price * np.clip(need, 0, day.hours)
                need -= day.hours
    visits = [visit(arrive.time(), depart.time(), *levels) for arrive, depart, *levels in spans]
    case = day.case(prices.tolist(), vehicle=van(*visits, initial_mwh=initial))
    plan = bidding.solve(case, gap=1e-9)
    assert plan.objective == approx(-cost)
    paid_to_charge = bidding.solve(day.case(-1, vehicle=van(*visits, initial_mwh=initial)))
    assert column(paid_to_charge, "van.charge_mw") == approx(plugged.astype(float))
    operated = bidding.operate(case, plan)
    assert (operated.profit, operated.imbalance_mwh) == approx((-cost, 0), abs=1e-4)


def test_the_audit_finds_too_little_bought_on_the_eve():
    ordinary = bidding.solve(vpp.load_case(FAULTS / "vehicle-spring-eve.toml", {"time.day": "2026-03-27"}))
    eve = vpp.load_case(FAULTS / "vehicle-spring-eve.toml")
    with pytest.raises(vpp.AuditError, match=r"vehicle\.v energy due: off by 1 in period 24"):
        audit(replace(ordinary, case=eve))


def test_a_visit_that_the_clocks_skip_does_not_happen_and_one_that_they_cut_short_is_refused():
    spring = Day("Europe/Berlin", 0, 0)
    hourly = {"step_minutes": 60}
    assert bidding.solve(spring.case(100, time=hourly, vehicle=van(visit("02:00", "03:00")))).objective == 0
    with pytest.raises(vpp.InputError, match="no whole period on 2025-03-30, as the clocks go forward"):
        spring.case(100, time=hourly, vehicle=van(visit("01:30", "03:00")))


def test_an_arrival_that_opens_a_day_without_midnight_brings_its_own_level():
    fleet = van(visit("20:00", "00:30", 5, 5), visit("01:00", "06:00", 0, 2), initial_mwh=9)
    case = Day("America/Santiago", 1, 0).case(100, vehicle=fleet)
    plan = bidding.solve(case)
    assert (plan.objective, bidding.operate(case, plan).profit) == approx((-200, -200))


def write_profile(folder, form, minutes, values):
    def clock(row):
        return f"{row * minutes // 60:02}:{row * minutes % 60:02}"

    header, cell = {
        "starts": ("time", clock),
        "ends": ("time", lambda row: clock(row + 1)),
        "intervals": ("time", lambda row: f"{clock(row)}-{clock(row + 1)}"),
        "parts": ("hour,minute", lambda row: clock(row).replace(":", ",")),
    }[form]
    lines = [f"{header},value", *(f"{cell(row)},{value}" for row, value in enumerate(values))]
    (folder / f"{form}{minutes}.csv").write_text("\n".join(lines))
    return {"file": f"{form}{minutes}.csv", "column": "value"}


def by_the_clock(values, starts, step, zone):
    minutes = 24 * 60 // len(values)
    clocks = [[(start + n * TICK).astimezone(ZoneInfo(zone)) for n in range(step // TICK)] for start in starts]
    return [np.mean([values[(60 * at.hour + at.minute) // minutes] for at in period]) for period in clocks]


@pytest.mark.parametrize(
    ("form", "minutes"),
    [
        ("starts", 15),
        ("starts", 60),
        ("starts", 120),
        ("ends", 60),
        ("intervals", 30),
        ("intervals", 240),
        ("parts", 30),
    ],
)
def test_a_series_by_time_of_day_follows_the_clock(day, form, minutes, tmp_path):
    values = day.rng.integers(1, 500, 24 * 60 // minutes).tolist()
    case = day.case(write_profile(tmp_path, form, minutes, values), tmp_path)
    assert case.series["market.price"].source.values == approx(by_the_clock(values, day.starts, day.step, day.zone))


def test_a_file_written_for_the_day_keeps_its_own_rows_and_gaps(tmp_path):
    def read(change, rows):
        (tmp_path / "day.csv").write_text("\n".join(["time,price", *(f"{h:02}:00,{value}" for h, value in rows)]))
        case = Day("Europe/Berlin", change, 0).case({"file": "day.csv"}, tmp_path, {"step_minutes": 60})
        return case.series["market.price"].source.values.tolist()

    autumn = [0, 1, 2, *range(2, 24)]
    assert read(1, zip(autumn, range(25), strict=True)) == list(range(25))
    with pytest.raises(vpp.InputError, match=r"no value for period 4 \(02:00\)"):
        read(1, zip(autumn, [0, 1, 2, "", *range(21)], strict=True))
    with pytest.raises(vpp.InputError, match=r"no value for period 14 \(14:00\)"):
        read(0, [(hour, 1) for hour in range(24) if hour != 14])


@pytest.mark.parametrize(("change", "first_block"), [(0, 3), (1, 5)])
def test_a_dated_block_of_hours_lasts_until_its_end_on_the_clock(change, first_block, tmp_path):
    day = Day("Europe/Berlin", change, 0)
    rows = [f"{day.date},{hour:02}:00-{hour + 4:02}:00,{hour}" for hour in range(0, 24, 4)]
    (tmp_path / "blocks.csv").write_text("\n".join(["date,time,price", *rows]))
    values = day.case({"file": "blocks.csv"}, tmp_path, {"step_minutes": 60}).series["market.price"].source.values
    assert values.tolist() == [0] * first_block + np.repeat(range(4, 24, 4), 4).tolist()


def test_the_gate_closes_when_the_clock_first_reaches_it(day):
    for _ in range(8):
        gate = day.near_the_jump().time()
        time = day.case(time={"gate": gate}).time
        assert time.gate.timestamp() == reaches(dt.datetime.combine(day.date - DAY, gate), day.zone).timestamp()
        assert time.labels == [clock.isoformat() for clock in day.clocks]
        assert time.daily_gate == gate


def test_minimum_times_are_hours_that_pass_and_an_outage_follows_the_clock(day, tmp_path):
    owed = int(day.rng.integers(4, 9))
    unit = {"max_mw": 1, "min_mw": 1, "cost": {"linear": 10}, "initial_hours": 1, "min_up_h": owed + 1}
    available = (day.rng.random(24) < 0.6).astype(int).tolist()
    free = {"max_mw": 1, "cost": {"linear": -10}, "available_mw": write_profile(tmp_path, "starts", 60, available)}
    plan = bidding.solve(day.case(0, tmp_path, thermal={"held": unit | {"initial_on": True}, "free": free}))
    assert column(plan, "held.output_mw") == approx([int(t * day.hours < owed) for t in range(len(day.starts))])
    assert column(plan, "free.output_mw") == approx(by_the_clock(available, day.starts, day.step, day.zone))


@pytest.mark.parametrize("zone", ZONES)
def test_sizing_repeats_a_file_by_time_of_day_over_the_year(zone, tmp_path):
    values, hour = list(range(48)), dt.timedelta(hours=1)
    time = {"day": "2025-01-02", "zone": zone, "periods": 360 * 24}
    tables = {"time": time, "market": {"price": write_profile(tmp_path, "starts", 30, values)}}
    begin = reaches(dt.datetime(2025, 1, 2), zone)
    year = vpp.build_case({**tables, "size": {}}, folder=tmp_path).series["market.price"].source.values
    assert year == approx(by_the_clock(values, [begin + n * hour for n in range(360 * 24)], hour, zone))
    given = vpp.build_case({**tables, "size": {"day_weight": 1}}, folder=tmp_path).series["market.price"].source.values
    assert given == approx(np.tile(np.arange(0.5, 48, 2), 360))


@pytest.mark.parametrize("zone", ZONES)
@pytest.mark.parametrize("change", [0, 1])
def test_sizing_charges_a_vehicle_once_a_day_across_a_change(zone, change):
    day = Day(zone, change, -2)
    arrive = day.jump - TICK
    stays = [[reaches(arrive + n * DAY + dt.timedelta(hours=h), zone) for h in (0, 6)] for n in range(-4, 4)]
    size = 4 * 96
    end = day.begin + size * TICK
    # Paid to charge, it does so whenever it is there. Paying, it takes what each stay needs and cannot take later.
    there = sum(max(min(to, end) - max(since, day.begin), 0 * TICK) / TICK / 4 for since, to in stays)
    needed = sum(
        np.clip(3 - max(to - end, 0 * TICK) / TICK / 4, 0, 3) for since, to in stays if day.begin < since < end
    )
    fleet = van(visit(arrive.time(), (arrive + dt.timedelta(hours=6)).time(), 0, 3), initial_mwh=3)
    for price, mwh in ((-1, there), (1, needed)):
        case = day.case(price, time={"step_minutes": 15, "periods": size}, vehicle=fleet, size={})
        assert bidding.size(case).annual_cost == approx(price * mwh * 8760 / 96)


def test_sizing_scales_what_is_due_on_the_eve_with_the_units():
    fleet = van(visit("22:00", "06:00", 0, 7), initial_mwh=7, candidate={"min_units": 3, "max_units": 5})
    case = Day("Europe/Berlin", 0, -1).case(100, time={"step_minutes": 60, "periods": 24}, vehicle=fleet, size={})
    assert bidding.size(case).annual_cost == approx(3 * 200 * 365)


@pytest.mark.parametrize(("change", "due_on_the_eve"), [(0, 2), (1, 0)])
def test_the_eve_hands_on_a_level_from_which_the_departure_is_met(change, due_on_the_eve):
    level, costs = 7, []
    for shift in (-1, 0):
        fleet = van(visit("22:00", "06:00", 0, 7), initial_mwh=level)
        case = Day("Europe/Berlin", change, shift).case(100, vehicle=fleet)
        operated = bidding.operate(case, bidding.solve(case))
        level = operated.states["van"]["energy_mwh"]
        costs.append(-operated.profit / 100)
    # The second evening is an ordinary one, with six hours to follow it.
    assert costs == approx([due_on_the_eve, 7 - due_on_the_eve + 1], abs=1e-6)
