"""The order of a backtest's tasks. Each starts as soon as what it needs is there, whatever the others are doing."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby
from operator import itemgetter
from typing import Any

from bidding.studies.batch import Journal, as_named, name_of
from bidding.studies.strategies import STRATEGIES, Day, Drawn, draw_day, run_strategy
from bidding.studies.workers import Record, Task

_HEAD_START = {"draw": 3, "stochastic": 2, "point": 0, "perfect": 0}
"""In days. The longest chain of tasks should never wait, so it and its scenarios go before the others."""
_MOST_AHEAD = 8
"""The days of a month whose scenarios may be held in memory."""
_MONTHS_ABREAST = 12
"""Later months only get the workers that these leave idle, so that memory does not grow with the years."""


@dataclass
class _Month:
    """Each strategy's chain of days: a day needs the states that the one before hands on."""

    days: list[dt.date]
    due: dict[str, Day]
    """The first day without a result, for each strategy that has one."""
    drawn: dict[dt.date, Drawn | None] = field(default_factory=dict)
    """None where drawing failed. The strategies then find the reason themselves."""

    def to_draw(self) -> list[dt.date]:
        """List the days whose scenarios are needed now or soon."""
        waiting = [self.days.index(task.day) for task in self.due.values() if task.strategy != "perfect"]
        return self.days[min(waiting) :][:_MOST_AHEAD] if waiting else []


class Agenda:
    """Hands out the tasks that are ready, and takes their results."""

    def __init__(self, template: Day, days: list[dt.date], inputs: str, journal: Journal) -> None:
        self._template, self._inputs, self._journal = template, inputs, journal
        self._running: set[tuple[dt.date, str]] = set()
        self._months: dict[tuple[int, int], _Month] = {}
        self.records: dict[tuple[dt.date, str], Record] = {}
        for key, group in groupby(days, key=lambda day: (day.year, day.month)):
            self._months[key] = month = _Month(list(group), {})
            for strategy in STRATEGIES:
                self._resume(month, template._replace(day=month.days[0], strategy=strategy))

    def take(self) -> Task | None:
        """Give the most urgent task that can start."""
        ready = [
            ((number // _MONTHS_ABREAST, turn), task)
            for number, month in enumerate(self._months.values())
            for turn, task in self._ready(month)
            if task.key not in self._running
        ]
        if not ready:
            return None
        _, task = min(ready, key=itemgetter(0))
        self._running.add(task.key)
        return task

    def collect(self, key: Any, record: Record) -> None:
        """Take a task's result."""
        self._running.remove(key)
        day, job = key
        month = self._months[day.year, day.month]
        if job == "draw":
            month.drawn[day] = record.get("drawn")
        else:
            task = month.due.pop(job)
            self._resume(month, self._after(month, task, self._journal.add(self._name(task), record)))
        month.drawn = {day: month.drawn[day] for day in month.to_draw() if day in month.drawn}

    def _ready(self, month: _Month) -> Iterator[tuple[int, Task]]:
        """Give each task that has what it needs, after its turn: the lowest goes first."""
        for day in month.to_draw():
            if day not in month.drawn:
                turn = month.days.index(day) - _HEAD_START["draw"]
                yield turn, Task((day, "draw"), draw_day, (self._template._replace(day=day),))
        for strategy, task in month.due.items():
            if strategy == "perfect" or task.day in month.drawn:
                turn = month.days.index(task.day) - _HEAD_START[strategy]
                drawn = None if strategy == "perfect" else month.drawn[task.day]
                yield turn, Task((task.day, strategy), run_strategy, (task, drawn))

    def _resume(self, month: _Month, task: Day | None) -> None:
        """Follow a chain for as long as its results are on record."""
        while task is not None and (record := self._journal.find(self._name(task))):
            task = self._after(month, task, record)
        if task is not None:
            month.due[task.strategy] = task

    def _after(self, month: _Month, task: Day, record: Record) -> Day | None:
        self.records[task.day, task.strategy] = record
        if task.day == month.days[-1]:
            return None
        states, day = record.get("states", task.states), month.days[month.days.index(task.day) + 1]
        return task._replace(day=day, states=states, expected=record.get("expected") or states)

    def _name(self, task: Day) -> str:
        return name_of(self._inputs, task._replace(settings=as_named(task.settings))[2:])
