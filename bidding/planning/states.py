"""The assets' states: the file that holds them, and a case that starts in them."""

import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, TypeAlias

from pydantic import BeforeValidator

from bidding.results.operation import SINCE_FORMAT_2, STATE_FORMAT
from vpp.assets.base import State
from vpp.case import Case
from vpp.errors import InputError, suggest
from vpp.files import read_text
from vpp.limits import MAX_CASE_BYTES, MAX_MAGNITUDE, MAX_PERIODS
from vpp.loading import blamed_on
from vpp.schema import Number, Numbers, Table, show, validate, whole
from vpp.settings import parse_day
from vpp.timegrid import TimeGrid, day_minutes

States: TypeAlias = Mapping[str, State]
"""By the asset's name."""
StateSource: TypeAlias = Mapping[str, Any] | str | os.PathLike[str]
"""A state file, or its content."""


class StateFile(Table):
    """The plant at the start of a period."""

    format: Annotated[int, whole(1, STATE_FORMAT)]
    period: Annotated[int, whole(1, MAX_PERIODS + 1)]
    day: Annotated[Any, BeforeValidator(parse_day)] = None
    prices: Numbers | None = None
    measured: dict[str, Number | None] = {}  # noqa: RUF012
    earlier: dict[str, list[Number | None]] = {}  # noqa: RUF012
    assets: dict[str, dict[str, Any]] = {}  # noqa: RUF012

    def states(self, case: Case) -> States:
        """Fill in what is left out from the case."""
        return {name: {**state, **self.assets.get(name, {})} for name, state in states_of(case).items()}

    def warnings(self, case: Case) -> Iterator[str]:
        """Name what a state from within the day, in format 1, leaves to be assumed."""
        for name, state in states_of(case).items() if self.period > 1 else ():
            for key in (key for key in state if key not in self.assets.get(name, {})):
                yield f"{case.assets[name].path}: the state has no {key}, so {show(state[key])} is assumed. Add it."


def states_of(case: Case) -> States:
    """Give the states that a case starts in."""
    return {name: state for name, asset in case.assets.items() if (state := asset.state())}


def resumed(case: Case, states: States) -> Case:
    """Give a case whose assets start in these states."""
    assets = {name: asset.resumed(states[name]) if name in states else asset for name, asset in case.assets.items()}
    return replace(case, assets=assets)


def read_state(source: StateSource, case: Case) -> StateFile:
    """Read a state of the case's day and plant. The end of the day before counts as period 1."""
    given = validate(StateFile, source if isinstance(source, Mapping) else _read(Path(source)), "")
    time, problems = case.time, list(_asset_problems(case, given))
    if _is_eve(given, time):
        given = given.model_copy(update={"day": time.day, "period": 1, "prices": None, "earlier": {}})
    elif given.day not in (None, time.day):
        problems.append(
            f"day: {given.day} is not the case's {time.day}, and period {given.period} of it is not the end of the "
            "day before. Give --day, or another state."
        )
    elif given.period > time.size:
        problems.append(f"period: {given.period} is past the day's end. To start the next from it, give that --day.")
    if problems:
        raise InputError(*problems)
    return given


def starting_states(source: StateSource, case: Case, name: str = "The state") -> States:
    """Read a state for the day's beginning."""
    with blamed_on(name):
        if (given := read_state(source, case)).period > 1:
            raise InputError(f"period: {given.period} is not the day's beginning. Give the end of the day before.")
    return given.states(case)


def _is_eve(given: StateFile, time: TimeGrid) -> bool:
    """Say whether a state is at the end of the day before, which `time.periods` may cut short."""
    if given.day is None or (time.day - given.day).days != 1:
        return False
    whole_day = time.size * time.step_minutes >= day_minutes(time.day, time.zone)
    return given.period - 1 == (day_minutes(given.day, time.zone) // time.step_minutes if whole_day else time.size)


def _read(path: Path) -> Any:
    try:
        return json.loads(read_text(path, MAX_CASE_BYTES))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path.name} is not valid JSON: {error}.") from None


def _asset_problems(case: Case, given: StateFile) -> Iterator[str]:
    initial = states_of(case)
    yield from (
        f"assets: {name} has no state. {suggest(name, initial)}" for name in given.assets if name not in initial
    )
    for name, expected in initial.items():
        stated, problems = given.assets.get(name, {}), []
        if given.period > 1:
            excused = SINCE_FORMAT_2 if given.format == 1 else ()
            problems += [f"{key} is missing. Add it." for key in expected if key not in (*stated, *excused)]
        for key, value in stated.items():
            if key not in expected:
                problems.append(f"{key} is unknown. {suggest(key, expected)}")
            elif not _is_like(value, expected[key]):
                problems.append(f"{key} is {show(value)}. Write it like {show(expected[key])}.")
        try:
            if not problems:
                case.assets[name].resumed({**expected, **stated})
        except ValueError as error:
            problems.append(str(error))
        yield from (f"assets.{name}: {problem}" for problem in problems)


def _is_like(value: object, example: object) -> bool:
    if isinstance(example, list):
        return isinstance(value, list) and all(_is_like(each, 0) for each in value)
    if isinstance(example, bool) != isinstance(value, bool):
        return False
    return isinstance(value, int | float) and abs(value) <= MAX_MAGNITUDE
