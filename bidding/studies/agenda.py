"""The order of a backtest's tasks. Each starts as soon as what it needs is there, whatever the others are doing.

A strategy's days form one chain, since each needs the states that the one before hands on. Workers that would be idle
run later months from a guessed state. Results are named by the states that they start from, so the true chain takes
over a guess's results from the day on which the two meet, and never uses any other.
"""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from operator import itemgetter
from typing import Any

from bidding.results.backtest import STRATEGIES
from bidding.studies.batch import Journal, as_named, name_of
from bidding.studies.strategies import Day, Drawn, draw_day, run_strategy
from bidding.studies.workers import Record, Task

_HEAD_START = {"draw": 3, "stochastic": 2, "point": 0, "perfect": 0}
"""In days. The longest chain of tasks should never wait, so it and its scenarios go before the others."""
_MOST_AHEAD = 8
"""The days of a month whose scenarios may be held in memory."""
_MONTHS_ABREAST = 12
"""Later months only get the workers that these leave idle, so that memory does not grow with the years."""


@dataclass
class _Leg:
    """One strategy's way through one month, from one start."""

    due: Day
    """The first day without a result, which is in the next month once the leg is done."""
    certain: bool
    """Whether it starts from the true states."""
    blind: bool = False
    """Whether it starts from the case's states, for want of any from the month before."""
    records: dict[dt.date, Record] = field(default_factory=dict)


@dataclass
class _Month:
    days: list[dt.date]
    legs: dict[str, _Leg] = field(default_factory=dict)
    drawn: dict[dt.date, Drawn | None] = field(default_factory=dict)
    """None where drawing failed. The strategies then find the reason themselves."""
    run: set[tuple[dt.date, str]] = field(default_factory=set)
    """What has had a result from any start."""

    def open_legs(self) -> dict[str, _Leg]:
        """Give the legs that have days left, by strategy."""
        return {strategy: leg for strategy, leg in self.legs.items() if len(leg.records) < len(self.days)}

    def to_draw(self) -> list[dt.date]:
        """List the days whose scenarios are needed now or soon. A leg may meet a guess, and skip what that has run."""
        done = {strategy: len(leg.records) for strategy, leg in self.open_legs().items() if strategy != "perfect"}
        window = list(enumerate(self.days))[min(done.values(), default=len(self.days)) :][:_MOST_AHEAD]
        return [
            day
            for n, day in window
            if any(n >= due and (n <= due + 1 or (day, strategy) not in self.run) for strategy, due in done.items())
        ]


class Agenda:
    """Hands out the tasks that are ready, and takes their results."""

    def __init__(self, template: Day, days: list[dt.date], inputs: str, journal: Journal) -> None:
        self._template, self._inputs, self._journal = template, inputs, journal
        self._running: dict[tuple[dt.date, str], Day] = {}
        self._following = dict(pairwise(days))
        self._months = [_Month(list(group)) for _, group in groupby(days, key=lambda day: (day.year, day.month))]
        self._month_of = {day: month for month in self._months for day in month.days}
        for strategy in STRATEGIES:
            for month in self._months:
                start = template._replace(day=month.days[0], strategy=strategy)
                month.legs[strategy] = _Leg(start, certain=month is self._months[0], blind=True)
            self._follow(strategy)

    @property
    def records(self) -> dict[tuple[dt.date, str], Record]:
        """The results that are known to be on the true chains."""
        legs = ((strategy, leg) for month in self._months for strategy, leg in month.legs.items() if leg.certain)
        return {(day, strategy): record for strategy, leg in legs for day, record in leg.records.items()}

    def take(self) -> Task | None:
        """Give the most urgent task that can start. No guess goes before a task that is certain to count."""
        ready = [
            ((not certain, number if certain else number // _MONTHS_ABREAST, turn), task)
            for number, month in enumerate(self._months)
            for certain, turn, task in self._ready(month)
            if task.key not in self._running
        ]
        if not ready:
            return None
        _, task = min(ready, key=itemgetter(0))
        self._running[task.key] = task.arguments[0]
        return task

    def collect(self, key: Any, record: Record) -> None:
        """Take a task's result."""
        task, (day, job) = self._running.pop(key), key
        if job == "draw":
            self._month_of[day].drawn[day] = record.get("drawn")
        else:
            self._journal.keep(self._name(task), record)
            self._month_of[day].run.add(key)
            self._follow(job)
            self.report()
        for month in self._months:
            if month.drawn:
                month.drawn = {day: month.drawn[day] for day in month.to_draw() if day in month.drawn}

    def report(self) -> None:
        """Tell the user how far the run is. A day counts once, and the last one only when no guess is left."""
        run = sum(len(month.run) for month in self._months)
        self._journal.report(min(run, len(self._month_of) * len(STRATEGIES) - any(map(_Month.open_legs, self._months))))

    def _ready(self, month: _Month) -> Iterator[tuple[bool, int, Task]]:
        """Give each task that has what it needs, after whether it is certain and its turn: the lowest goes first."""
        legs = month.open_legs()
        needed = any(leg.certain for strategy, leg in legs.items() if strategy != "perfect")
        for day in month.to_draw():
            if day not in month.drawn:
                turn = month.days.index(day) - _HEAD_START["draw"]
                yield needed, turn, Task((day, "draw"), draw_day, (self._template._replace(day=day),))
        for strategy, leg in legs.items():
            if strategy == "perfect" or leg.due.day in month.drawn:
                drawn = None if strategy == "perfect" else month.drawn[leg.due.day]
                turn = len(leg.records) - _HEAD_START[strategy]
                yield leg.certain, turn, Task((leg.due.day, strategy), run_strategy, (leg.due, drawn))

    def _follow(self, strategy: str) -> None:
        """Take each leg as far as its results are on record, and start the next month from where it ends.

        A month is guessed twice at most, so chains that never meet waste a bounded amount of work.
        """
        before = None
        for month in self._months:
            leg = month.legs[strategy]
            if before and not leg.certain and (before.certain or leg.blind):
                leg = month.legs[strategy] = _Leg(before.due, before.certain)
            while len(leg.records) < len(month.days) and (record := self._journal.find(self._name(leg.due))):
                month.run.add((leg.due.day, strategy))
                leg.records[leg.due.day] = record
                leg.due = self._after(leg.due, record)
            before = leg if len(leg.records) == len(month.days) else None

    def _after(self, task: Day, record: Record) -> Day:
        states, day = record.get("states", task.states), self._following.get(task.day, task.day)
        return task._replace(day=day, states=states, expected=record.get("expected") or states)

    def _name(self, task: Day) -> str:
        return name_of(self._inputs, task._replace(settings=as_named(task.settings))[2:])
