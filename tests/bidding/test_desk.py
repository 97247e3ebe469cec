"""A desk's routine: the day by the clock, states from day to day, trades and schedules."""

import datetime as dt
import time

import pandas as pd
import pytest
from pytest import approx

import bidding
import vpp
from tests.plants import battery, case, tables

EVE = {"format": 1, "day": "2026-06-14", "period": 3, "assets": {"bess": {"energy_mwh": 1}}}


@pytest.mark.parametrize(
    ("zone", "word", "day"),
    [("Europe/Berlin", "today", 25), ("Europe/Berlin", "tomorrow", 26), ("Europe/London", "Tomorrow", 25)],
)
def test_day_follows_the_clock_of_the_case_and_is_then_fixed(monkeypatch, zone, word, day):
    now = pd.Timestamp("2026-10-24 22:30Z").timestamp()
    monkeypatch.setattr(time, "time", lambda: now)
    plant = vpp.build_case({"time": {"day": word, "zone": zone}, "market": {"price": 1}})
    now += 86_400
    assert plant.time.day == vpp.build_case(plant.tables).time.day == dt.date(2026, 10, day)
    assert plant.overrides == {"time.day": f"2026-10-{day}"}


def test_plan_keeps_its_state_and_the_target_stays(tmp_path):
    plant = case([100, 10], battery=battery())
    plan = bidding.solve(plant, state=EVE)
    plan.write(tmp_path, report=False)
    # The full store sells 1 MWh, and buys back to the case's half.
    for source in (plan, tmp_path):
        day = bidding.operate(plant, source)
        assert (day.profit, day.states["bess"]["energy_mwh"]) == approx((95, 0.5))
        assert bidding.evaluate(plant, source).expected_profit == approx(95)
    bidding.solve(plant).write(tmp_path, report=False)
    assert bidding.operate(plant, tmp_path).profit == approx(45)


@pytest.mark.parametrize(("eve", "hours"), [("2026-03-29", 23), ("2026-10-24", 24), ("2026-10-25", 25)])
def test_only_the_end_of_the_day_before_begins_a_day(eve, hours):
    day = dt.date.fromisoformat(eve) + dt.timedelta(days=1)
    plant = vpp.build_case(tables(10, battery=battery()), {"time.day": day, "time.periods": None})
    assert bidding.solve(plant, state=EVE | {"day": eve, "period": hours + 1}).expected_profit == approx(5)
    with pytest.raises(vpp.InputError, match="not the end of the day before"):
        bidding.solve(plant, state=EVE | {"day": eve, "period": hours})


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"day": "2026-06-13"}, "not the case's 2026-06-15"),
        ({"day": "2026-06-15"}, "past the day's end"),
        ({"day": "2026-06-15", "period": 2}, "not the day's beginning"),
        ({"assets": {"other": {"energy_mwh": 1}}}, "other has no state"),
        ({"assets": {}}, "energy_mwh is missing"),
    ],
)
def test_state_of_another_day_or_plant_is_refused(change, words):
    with pytest.raises(vpp.InputError, match=words):
        bidding.solve(case([100, 10], battery=battery()), state=EVE | change)
