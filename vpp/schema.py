"""The kinds of value that a case's keys take, and the messages for values that do not fit."""

import datetime as dt
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from vpp.errors import InputError, suggest
from vpp.limits import MAX_MAGNITUDE
from vpp.series import Role


def show(value: object) -> str:
    """Write a value as it would stand in a case. A number keeps every digit, since its last may be the fault."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return short if float(short := f"{value:.9g}") == value else repr(float(value))
    text = f'"{value}"' if isinstance(value, str) else str(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def _number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        fix = " Write it without quotes or unit, with a decimal point." if isinstance(value, str) else ""
        raise ValueError(f"{show(value)} is not a number.{fix}")
    if isinstance(value, float) and math.isnan(value):
        raise ValueError("nan (NaN) is not a number. Give a value.")
    if abs(value) > MAX_MAGNITUDE:  # type: ignore[operator]
        raise ValueError(f"{show(value)} is beyond ±{MAX_MAGNITUDE:g}. For no limit, leave the key out.")
    return float(value)


def _amount(value: object) -> float:
    if (number := _number(value)) < 0:
        raise ValueError(f"{show(number)} is negative. Give 0 or more.")
    return number


def _positive(value: object) -> float:
    if (number := _number(value)) <= 0:
        raise ValueError(f"{show(number)} is not above 0. Give a positive number.")
    return number


def _share(value: object) -> float:
    if not 0 <= (number := _number(value)) <= 1:
        fix = f" For {show(number)}%, write {number / 100:.12g}." if 1 < number <= 100 else ""
        raise ValueError(f"{show(number)} is not a share between 0 and 1.{fix}")
    return number


def _flag(value: object) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"{show(value)} is not true or false. Write one of them, without quotes.")
    return value


def _text(value: object) -> str:
    if not isinstance(value, str) or not value.strip():
        raise ValueError(f"{show(value)} is not a text. Write some words in quotes.")
    if any(character < " " or character == "\x7f" for character in value):
        raise ValueError(f"{value!r} holds a control character. Remove it.")
    return value


def _clock_time(value: object) -> dt.time:
    try:
        time = value if isinstance(value, dt.time) else dt.time.fromisoformat(str(value))
    except ValueError:
        time = None
    if time is None or time.tzinfo is not None:
        raise ValueError(f"{show(value)} is not a local time of day. Write it like 12:00:00.")
    return time


def _whole(value: object, lowest: int, highest: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Real) or value % 1 != 0:
        raise ValueError(f"{show(value)} is not a whole number.")
    if value < lowest or not value <= highest:
        raise ValueError(f"{show(value)} is outside the limits. Give {lowest:,} to {highest:,}.")
    return int(float(value))


def whole(lowest: int, highest: int) -> BeforeValidator:
    """Accept a whole number within limits."""
    return BeforeValidator(lambda value: _whole(value, lowest, highest))


def wholes(lowest: int, highest: int) -> BeforeValidator:
    """Accept a list of whole numbers within limits."""
    return _list_of(lambda value: _whole(value, lowest, highest), f"[{lowest}, {lowest + 1}]")


def one_of(*choices: object) -> BeforeValidator:
    """Accept one of a few values."""

    def check(value: object) -> object:
        if isinstance(value, bool) or not isinstance(value, str | Real) or value not in choices:
            raise ValueError(f"{show(value)} is not known. Choose from: {', '.join(map(show, choices))}.")
        return choices[choices.index(value)]

    return BeforeValidator(check)


def _list_of(item: Callable[[object], object], example: str = "[0.4, 0.6]") -> BeforeValidator:
    def check(value: Any) -> tuple[object, ...]:
        if isinstance(value, str | Mapping) or not hasattr(value, "__len__") or len(value) == 0:
            raise ValueError(f"{show(value)} is not a list. Write the values in brackets: {example}.")
        return tuple(map(item, value))

    return BeforeValidator(check)


Number = Annotated[float, BeforeValidator(_number)]
Amount = Annotated[float, BeforeValidator(_amount)]
Positive = Annotated[float, BeforeValidator(_positive)]
Share = Annotated[float, BeforeValidator(_share)]
Efficiency = Annotated[float, BeforeValidator(lambda value: _positive(_share(value)))]
Flag = Annotated[bool, BeforeValidator(_flag)]
Text = Annotated[str, BeforeValidator(_text)]
ClockTime = Annotated[dt.time, BeforeValidator(_clock_time)]
Numbers = Annotated[tuple[float, ...], _list_of(_number)]
Texts = Annotated[tuple[str, ...], _list_of(_text, '["a", "b"]')]
Shares = Annotated[tuple[float, ...], _list_of(_share)]


@dataclass(frozen=True)
class SeriesKey:
    """Marks a key that takes a series. The table keeps what was written, `Case.series` what it means.

    Write such a key as `Annotated[Any, SeriesKey("other", lower=0)]`.

    Attributes:
        role: How scenarios treat it: `wind`, `solar`, `demand`, `tariff` or `other`.
        power: Whether it is in MW, so that other units are converted and it grows in sizing.
        lower: The least that it may be.
    """

    role: Role
    power: bool = False
    lower: float = -math.inf


Power = Annotated[Any, SeriesKey("demand", power=True, lower=0)]
Tariff = Annotated[Any, SeriesKey("tariff")]


class Table(BaseModel):
    """A table of a case: frozen, with no unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @classmethod
    def series_keys(cls) -> dict[str, SeriesKey]:
        """List the keys that take a series."""
        marks = ((key, mark) for key, field in cls.model_fields.items() for mark in field.metadata)
        return {key: mark for key, mark in marks if isinstance(mark, SeriesKey)}

    def conflicts(self) -> Iterator[str]:
        """Name keys that are valid alone but not together, each as `key: problem`."""
        return iter(())


AnyTable = TypeVar("AnyTable", bound=Table)


def validate(kind: type[AnyTable], raw: object, path: str) -> AnyTable:
    """Make a table from what a user wrote at `path`, or raise all its problems."""
    prefix = f"{path}." if path else ""
    try:
        table = kind.model_validate(raw)
    except ValidationError as error:
        raise InputError(*(_explain(kind, prefix, detail) for detail in error.errors())) from None
    if conflicts := [prefix + conflict for conflict in _conflicts(table)]:
        raise InputError(*conflicts)
    return table


def _conflicts(table: Table) -> Iterator[str]:
    yield from table.conflicts()
    for key, value in table:
        if isinstance(value, Table):
            yield from (f"{key}.{conflict}" for conflict in _conflicts(value))


def _table_in(annotation: Any) -> type[Table] | None:
    """Find the table in the type of a key that may be optional, or a list."""
    if isinstance(annotation, type) and issubclass(annotation, Table):
        return annotation
    return next(filter(None, map(_table_in, get_args(annotation))), None)


def _explain(kind: Any, prefix: str, detail: Mapping[str, Any]) -> str:
    keys = [str(key) for key in detail["loc"] if key != "[key]"]
    where = (prefix + ".".join(keys)).rstrip(".")
    for key in keys if detail["type"] == "model_type" else keys[:-1]:
        if key in kind.model_fields:
            kind = _table_in(kind.model_fields[key].annotation) or kind
    match detail["type"]:
        case "extra_forbidden":
            return f"{where}: unknown key. {suggest(keys[-1], kind.model_fields)}"
        case "missing":
            return f"{where}: this key is required. Add it."
        case "model_type":
            return f"{where}: {show(detail['input'])} is not a table. Its keys: {', '.join(kind.model_fields)}."
        case "dict_type":
            return f"{where}: {show(detail['input'])} is not a table. Write it like {{ name = 1 }}."
        case "value_error":
            return f"{where}: {detail['ctx']['error']}"
        case _:
            return f"{where}: {show(detail['input'])}: {detail['msg']}."
