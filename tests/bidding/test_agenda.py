import datetime as dt
import random
from pathlib import Path

import pytest

from bidding.results.backtest import STRATEGIES
from bidding.studies import strategies
from bidding.studies.agenda import Agenda
from bidding.studies.batch import Journal

HALF_YEAR = [dt.date(2026, 1, 1) + dt.timedelta(days=n) for n in range(181)]
RULES = {
    "never meets": lambda level, day: level + 1,
    "meets on Sundays": lambda level, day: 0 if day.weekday() == 6 else level + 1,
    "meets at once": lambda level, day: day.day,
}


def walk(rule, jobs, seed=None):
    """Run tasks in rounds, or end them in a random order. Give the results, the rounds, the runs and the progress."""
    start, shown = {"b": {"level": 0}}, []
    template = strategies.Day({}, Path(), HALF_YEAR[0], "", start, start, None, False, {})
    agenda = Agenda(template, HALF_YEAR, "", Journal(None, 3 * 181, lambda done, _: shown.append(done)))
    busy, rounds, runs, chance = [], 0, 0, random.Random(seed)
    while True:
        while len(busy) < jobs and (task := agenda.take()):
            busy.append(task)
        if not busy:
            return agenda.records, rounds, runs, shown
        rounds += 1
        for task in [*busy] if seed is None else [chance.choice(busy)]:
            busy.remove(task)
            level, runs = task.arguments[0].states["b"]["level"], runs + (task.key[1] != "draw")
            states = {"b": {"level": rule(level, task.key[0])}}
            agenda.collect(task.key, {"status": "optimal", "profit": level, "states": states})


@pytest.mark.parametrize(("jobs", "seed"), [(1, None), (2, 0), (5, 1), (40, 2)])
@pytest.mark.parametrize("name", RULES)
def test_results_are_those_of_one_unbroken_chain(name, jobs, seed):
    expected, level = {}, 0
    for day in HALF_YEAR:
        expected |= {(day, strategy): level for strategy in STRATEGIES}
        level = RULES[name](level, day)
    records, _, runs, shown = walk(RULES[name], jobs, seed)
    assert {key: record["profit"] for key, record in records.items()} == expected
    assert runs <= len(expected) * (1 if jobs == 1 else 3)
    assert shown == sorted(shown)
    assert shown[-1] == len(expected)


def test_months_run_abreast_and_are_redone_only_until_the_chains_meet():
    _, rounds, runs, _ = walk(RULES["meets on Sundays"], jobs=100)
    # The longest month, a week redone in it and in the next, and a wait for scenarios before each of the three.
    assert rounds <= 31 + 2 * 7 + 3
    assert runs <= 3 * (181 + 5 * 7)


def test_slow_day_holds_up_no_other_strategy_and_scenarios_are_drawn_once():
    days = [dt.date(2026, 1, day) for day in (1, 2, 3)]
    template = strategies.Day({}, Path(), days[0], "", {}, {}, None, False, {})
    agenda, done = Agenda(template, days, "", Journal(None, 9, lambda *_: None)), []
    while task := agenda.take():
        if task.key != (days[0], "stochastic"):
            done.append(task.key)
            agenda.collect(task.key, {"status": "optimal"})
    assert sorted(done) == [(day, job) for day in days for job in ("draw", "perfect", "point")]


def test_scenarios_held_in_memory_do_not_grow_with_the_years():
    def most_held(years):
        days = [dt.date(2020 + year, month, day) for year in range(years) for month in range(1, 13) for day in (1, 2)]
        template = strategies.Day({}, Path(), days[0], "", {}, {}, None, False, {})
        agenda, held = Agenda(template, days, "", Journal(None, 0, lambda *_: None)), [0]
        while task := agenda.take():
            agenda.collect(task.key, {"status": "optimal"})
            held.append(held[-1] + {"draw": 1, "point": -1}.get(task.key[1], 0))
        return max(held)

    assert most_held(3) == most_held(1) <= 24
