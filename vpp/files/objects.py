"""Series given as numbers, lists, NumPy arrays and pandas objects."""

from dataclasses import replace

import numpy as np
import pandas as pd

from vpp.errors import InputError, collecting, count
from vpp.files.keys import Options, number_problem
from vpp.files.tables.units import MW
from vpp.files.times.axis import Axis
from vpp.files.times.clocks import name_clock
from vpp.files.tracks.track import Raster, Track, Values, resample
from vpp.files.zones import localize, to_seconds
from vpp.limits import MAX_MAGNITUDE, MAX_SCENARIOS
from vpp.series import Array
from vpp.timegrid import TimeGrid

_SEQUENCES = (list, tuple, range, np.ndarray, pd.Series, pd.Index)


def read_values(value: object, options: Options, time: TimeGrid) -> Track:
    """Read a constant, one value a period, or a pandas Series with times."""
    if isinstance(value, pd.Series) and _is_timed(value):
        return _timed(value.to_frame(name=value.name or "values"), options, time, "the pandas Series")
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, _SEQUENCES):
        return _periodic(_row(value, time, "the list")[:, None], ("values",), options, time, "a list")
    if problem := number_problem(value):
        raise InputError(problem)
    return _periodic(np.full((time.size, 1), value, dtype=np.float64), ("values",), options, time, "a constant")


def read_frame(value: object, options: Options, time: TimeGrid) -> Track:
    """Read a DataFrame by its columns, or a list or an array of scenarios by its rows."""
    if isinstance(value, pd.DataFrame):
        if _is_timed(value):
            return _timed(value, options, time, "the DataFrame")
        if len(value) != time.size:
            raise InputError(
                f"the DataFrame has {count(len(value), 'row')}, but {time.explain_size()}. "
                "Give a row a period and a column a scenario, or a DatetimeIndex."
            )
        names = tuple(map(str, value.columns))
        return _periodic(_numbers(value, "the DataFrame"), names, options, time, "the DataFrame")
    if not isinstance(value, _SEQUENCES) or not np.iterable(value) or not len(value):
        raise InputError('scenarios must be lists of values, such as [[0, 3], [10, 4]], or "all" with a file.')
    if len(value) > MAX_SCENARIOS:
        raise InputError(f"there are {len(value):,} scenarios, and the limit is {MAX_SCENARIOS:,}. Give fewer.")
    if all(isinstance(row, pd.Series) and _is_timed(row) for row in value):
        return _timed(pd.concat(list(value), axis=1, ignore_index=True), options, time, "the pandas Series")
    rows = []
    problems: list[str] = []
    for number, row in enumerate(value, 1):
        with collecting(problems):
            rows.append(_row(row, time, f"scenario {number}"))
    if problems:
        raise InputError(*_first_few(problems))
    names = tuple(str(number) for number in range(1, len(rows) + 1))
    return _periodic(np.array(rows).T, names, options, time, "lists")


def _first_few(problems: list[str]) -> list[str]:
    return problems if len(problems) <= 6 else [*problems[:5], f"and {len(problems) - 5:,} more like these."]


def _is_timed(value: "pd.Series[float] | pd.DataFrame") -> bool:
    return isinstance(value.index, pd.DatetimeIndex | pd.PeriodIndex)


def _row(value: object, time: TimeGrid, subject: str) -> Array:
    if not isinstance(value, _SEQUENCES) or not np.iterable(value):
        raise InputError(f"{subject} is not a list. Give each scenario as a list of one value a period.")
    items = list(value) if isinstance(value, list | tuple | range) else value.tolist()
    if any(isinstance(item, list | tuple | np.ndarray) for item in items[:1]):
        raise InputError(f"{subject} holds lists. Give one number a period, or write {{ scenarios = [...] }}.")
    problems = [
        f"value {place} of {subject}: {problem}"
        for place, item in enumerate(items, 1)
        if not (type(item) in (float, int) and abs(item) <= MAX_MAGNITUDE) and (problem := number_problem(item))
    ]
    if len(items) != time.size:
        size = f"{subject} has {count(len(items), 'value')}, but {time.explain_size()}. Give one for each."
        problems.insert(0, size)
    if problems:
        raise InputError(*_first_few(problems))
    return np.array(items, dtype=np.float64)


def _numbers(frame: pd.DataFrame, source: str) -> Array:
    if frame.empty:
        raise InputError(f"{source} is empty. Give it values.")
    for name, kind in frame.dtypes.items():
        if kind.kind not in "fiu":
            raise InputError(f"{source} holds {kind} in {name}, not numbers. Put times in the index.")
    values = frame.to_numpy(dtype=np.float64, na_value=np.nan)
    if (huge := np.abs(values) > MAX_MAGNITUDE).any():
        row, column = np.argwhere(huge)[0]
        raise InputError(f"{source} at {frame.index[row]}: {number_problem(values[row, column])}")
    return values


def _timed(frame: pd.DataFrame, options: Options, time: TimeGrid, source: str) -> Track:
    values = _numbers(frame, source)
    index = pd.DatetimeIndex(frame.index.to_timestamp() if isinstance(frame.index, pd.PeriodIndex) else frame.index)
    if index.hasnans:
        raise InputError(f"{source} has NaT in its index. Drop those rows.")
    zone = options.zone or time.zone
    if index.tz is None:
        note = name_clock(options.zone, time.zone)
        axis = Axis(localize(to_seconds(index), zone), notes=(f"times {note}",), zone=zone, certain=bool(options.zone))
    else:
        axis = Axis(to_seconds(index))
    return _convert(axis, values, tuple(map(str, frame.columns)), options, time, source)


def _periodic(values: Array, names: tuple[str, ...], options: Options, time: TimeGrid, source: str) -> Track:
    axis = Axis(to_seconds(time.starts), np.full(time.size, time.step_minutes * 60))
    return replace(_convert(axis, values, names, options, time, source), dated=False)


def _convert(axis: Axis, values: Array, names: tuple[str, ...], options: Options, time: TimeGrid, source: str) -> Track:
    # A pandas name survives arithmetic, so it is no evidence of a unit: only the key is.
    unit = options.stated_unit or MW
    numbers = Values(values / (1 / unit.factor), names, source, lambda row: f"row {row + 1} of {source}", [unit.energy])
    track = resample(axis, numbers, Raster.of(time))
    return track if unit == MW else replace(track, notes=(*track.notes, f"{unit.name} converted to MW"))
