"""From the value of a series key to its data."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from vpp.errors import InputError, collecting, count
from vpp.files.columns import Names, read_columns
from vpp.files.exclusions import read_exclusions
from vpp.files.formats.disk import find_files
from vpp.files.keys import FILE_KEYS, HISTORY_KEYS, Options, table_problems
from vpp.files.objects import read_frame, read_values
from vpp.files.tracks.track import Track
from vpp.files.tracks.undated import Repeat
from vpp.files.tracks.vintages import Use, names_outcome
from vpp.files.zones import HOUR
from vpp.limits import MAX_MAGNITUDE, MAX_SCENARIOS
from vpp.series import Array, Given, History, Known, Revision, Revisions, Source
from vpp.timegrid import TimeGrid


@dataclass(frozen=True)
class Reading:
    """A series' data, and how it was come by."""

    source: Source
    origin: str
    """Where the values came from, in a few words."""
    notes: tuple[str, ...] = ()
    """What was inferred rather than stated."""
    files: dict[Path, str] = field(default_factory=dict)
    """The SHA-256 of each file that was read."""
    warnings: tuple[str, ...] = ()
    record: Track | None = None
    """Where to look for what happened before the day."""

    def earlier(self, time: TimeGrid) -> Array:
        """Give the values of the week before the day, with NaN where there is none or the scenarios differ."""
        if self.record is None or not self.record.dated:
            return np.empty(0)
        rows = self.record.on(replace(time, size=(size := time.periods_in(7 * 24)), skipped=time.skipped - size))
        return np.where((rows == rows[:, :1]).all(axis=1), rows[:, 0], np.nan)


def read_series(
    value: object, time: TimeGrid, folder: Path, *, power: bool, repeat: Repeat = None, ahead: bool = False
) -> Reading:
    """Read a series in any of its forms, at the case's step.

    Args:
        value: A number, a list, a series table, a NumPy array or a pandas object.
        time: The delivery day.
        folder: What paths are relative to.
        power: Whether the series is in MW, so that other units of power and energy are converted.
        repeat: How a file by time of day goes on after the first day.
        ahead: Whether each row is published before it begins, so that a long one reveals nothing.

    Raises:
        InputError: With every problem found, none of them prefixed by the key's path.
    """
    if isinstance(value, pd.DataFrame) or (isinstance(value, np.ndarray) and value.ndim == 2):
        value = {"scenarios": value}
    if isinstance(value, str | Path):
        raise InputError(
            f"{str(value)[:60]!r} is text. Write a number without quotes, a list, "
            'or { file = "day.csv", column = "NAME" }.'
        )
    if not isinstance(value, Mapping):
        track = read_values(value, Options(power), time)
        return _reading(Known(day_values(track, time)[:, 0]), track.source, [track])
    if problems := list(table_problems(value, power=power)):
        raise InputError(*problems)
    reader = _Reader(value, time, folder, Options.of(value, power, repeat), ahead)
    if "scenarios" in value:
        reading = reader.given()
    elif {"forecast", "actual", "quantiles"}.intersection(value):
        reading = reader.history()
    else:
        track = reader.part(value.get("column", {}), "known")
        reading = _reading(Known(day_values(track, time)[:, 0], track.revisions), _origin(track), [track])
    if not reading.files and (idle := [key for key in ("file", *FILE_KEYS) if key in value]):
        raise InputError(f"{idle[0]} has no effect, because no column of a file is named. Remove it.")
    return reading


def read_forecast(value: object, time: TimeGrid, folder: Path) -> Reading:
    """Read one column, or a pandas series, as a forecast for the delivery day and for the days before it."""
    example = 'Write it like { file = "history.csv", column = "NAME" }.'
    table = value if isinstance(value, Mapping) else {}
    if not isinstance(value, Mapping | pd.Series) or {"scenarios", *HISTORY_KEYS} & set(table):
        raise InputError(f"it must be one column, with past days and the delivery day. {example}")
    in_mw = "unit" in table and not str(table["unit"]).lower().replace(" ", "").endswith("/mwh")
    if isinstance(value, Mapping) and (problems := list(table_problems(table, power=in_mw))):
        raise InputError(*problems)
    reader = _Reader(table, time, folder, Options.of(table, in_mw if "unit" in table else None), ahead=True)
    track = reader.part(table.get("column", {}) if table else value, "forecast")
    if not track.dated:
        raise InputError(f"it needs past days, but {track.source} has no dates. Add dates and times.")
    day_values(track, time)
    source = History(forecast=pd.Series(track.values[:, 0], track.index(), copy=True))
    reading = _reading(source, _origin(track), [track])
    if names_outcome(track.names[0]):
        warning = (
            f"{track.names[0]} looks like a column of outcomes, which no bidder knows at the gate. Name a forecast."
        )
        return replace(reading, warnings=(*reading.warnings, warning))
    return reading


@dataclass(frozen=True)
class _Reader:
    """A series table whose keys have been checked."""

    table: Mapping[str, Any]
    time: TimeGrid
    folder: Path
    options: Options
    ahead: bool

    def given(self) -> Reading:
        scenarios = self.table["scenarios"]
        if isinstance(scenarios, str):
            if scenarios.lower() != "all":
                raise InputError(f'scenarios: {scenarios!r} is not known. Write "all", or a list of columns.')
            track = self._columns(self.table, None, "forecast")
        elif isinstance(scenarios, list | tuple) and {type(name) for name in scenarios} == {str}:
            track = self._columns(self.table, tuple(scenarios), "forecast")
            _refuse_repeats([(name, track.source, found) for name, found in zip(scenarios, track.names, strict=True)])
        else:
            track = self._scaled(read_frame(scenarios, self.options, self.time), self.table)
        if len(track.names) > MAX_SCENARIOS:
            raise InputError(f"{track.source} has over {MAX_SCENARIOS:,} scenarios. Give fewer.")
        origin = count(len(track.names), "given scenario") + f" from {track.source}" * bool(track.files)
        return _reading(Given(np.ascontiguousarray(day_values(track, self.time).T), track.revisions), origin, [track])

    def history(self) -> Reading:
        quantiles = self.table.get("quantiles", {})
        levels = {float(str(key)): quantiles[key] for key in quantiles}
        parts = {key: self.table[key] for key in ("forecast", "actual") if key in self.table}
        parts |= {f"quantile {level}": levels[level] for level in sorted(levels)}
        tracks = {}
        problems: list[str] = []
        for name, part in parts.items():
            with collecting(problems):
                tracks[name] = self._record(name, part)
        if problems:
            raise InputError(*dict.fromkeys(problems))
        named = {name: track for name, track in tracks.items() if track.files}
        _refuse_repeats([(name, str(track.files), track.names[0]) for name, track in named.items()])
        series = {name: pd.Series(track.values[:, 0], track.index(), copy=True) for name, track in tracks.items()}
        frame = None
        if levels:
            columns = {level: series[f"quantile {level}"] for level in sorted(levels)}
            frame = pd.DataFrame(columns).asfreq(f"{self.time.step_minutes}min")
        error_sd = float(self.table["error_sd"]) if "error_sd" in self.table else None
        centre = {level: tracks[f"quantile {level}"].revisions for level in sorted(levels)}
        revisions = _of_median(centre or {0.5: tracks["forecast"].revisions if "forecast" in tracks else None})
        excluded = read_exclusions(self.table.get("exclude", []))
        source = History(series.get("actual"), series.get("forecast"), frame, error_sd, revisions, excluded)
        kinds = [key for key in ("forecast", "quantiles", "actual") if key in self.table]
        sources = dict.fromkeys(track.source for track in tracks.values())
        reading = _reading(source, f"{' and '.join(kinds)} from {' and '.join(sources)}", list(tracks.values()))
        gaps = {name: count_gaps(tracks[name]) for name in list(tracks)[: len(kinds)]}
        notes = [f"{count(number, 'gap')} in {name}" for name, number in gaps.items() if number]
        if excluded is not None:
            notes.append(f"{count(len(excluded), 'range')} of days excluded")
        return replace(reading, notes=(*reading.notes, *notes), record=tracks.get("actual"))

    def part(self, part: object, use: Use) -> Track:
        """Read one column: a name in the series' file, a table of its own, or the values themselves."""
        if isinstance(part, str):
            part = {"column": part}
        if not isinstance(part, Mapping):
            if isinstance(part, pd.DataFrame):
                raise InputError("a DataFrame has several columns. Give one of them.")
            return self._scaled(read_values(part, self.options, self.time), self.table)
        return self._columns({**self.table, **part}, (part["column"],) if "column" in part else (), use)

    def _record(self, name: str, part: object) -> Track:
        track = self.part(part, "actual" if name == "actual" else "forecast")
        if name != "actual":
            day_values(track, self.time)
        elif not track.dated:
            raise InputError(f"actual needs past days, but {track.source} has no dates. Add dates and times.")
        elif np.isnan(track.values).all():
            raise InputError(f"{_origin(track)} has no values. Choose another column for actual.")
        elif track.longest > HOUR and not self.ahead:
            raise InputError(
                f"{_origin(track)} has rows of {track.longest / HOUR:g} hours, and one that spans the gate would "
                "reveal what came after it. Give actual in rows of an hour or less."
            )
        return track

    def _columns(self, table: Mapping[str, Any], names: Names, use: Use) -> Track:
        if "file" not in table:
            raise InputError('a column is named, but no file. Add file = "NAME.csv".')
        files = table["file"] if isinstance(table["file"], list | tuple) else [table["file"]]
        # The case may have been written on Windows.
        paths = find_files((str(file).replace("\\", "/") for file in files), self.folder)
        options = Options.of(table, self.options.power, self.options.repeat)
        return self._scaled(read_columns(paths, names, options, self.time, use), table)

    def _scaled(self, track: Track, table: Mapping[str, Any]) -> Track:
        scale = float(table.get("scale", 1))
        values = track.values * scale
        if (np.abs(values) > MAX_MAGNITUDE).any():
            raise InputError(f"{_origin(track)} passes {MAX_MAGNITUDE:g} once converted. Check scale and unit.")
        return replace(track, values=values, revisions=track.revisions and track.revisions.scaled(scale))


def _reading(source: Source, origin: str, tracks: list[Track]) -> Reading:
    notes = dict.fromkeys(note for track in tracks for note in track.notes)
    files = {path: digest for track in tracks for path, digest in track.files.items()}
    warnings = dict.fromkeys(warning for track in tracks for warning in track.warnings)
    return Reading(source, origin, tuple(notes), files, tuple(warnings), tracks[0])


def _of_median(levels: Mapping[float, Revisions | None]) -> Revisions | None:
    """Give the revisions of the median, which lies between the levels next to it."""
    known = {level: revisions for level, revisions in levels.items() if revisions}
    if not known:
        return None
    weights = [np.interp(0.5, list(known), row) for row in np.eye(len(known))]
    steps = {}
    for period in sorted({period for revisions in known.values() for period in revisions.steps}):
        parts = [(w, step) for w, each in zip(weights, known.values(), strict=True) if w and (step := each.at(period))]
        if parts:
            change = np.sum([weight * step.change for weight, step in parts], axis=0)
            steps[period] = Revision(change, np.max([step.issued for _, step in parts], axis=0))
    return Revisions("".join(revisions.digest for revisions in known.values()), steps)


def _origin(track: Track, column: int = 0) -> str:
    named = track.files or len(track.names) > 1
    return f"{track.source}, column {track.names[column]}" if named else track.source


def _refuse_repeats(uses: list[tuple[str, str, str]]) -> None:
    """Refuse two names that lead to one column of one file, unless a median serves as the forecast."""
    seen: dict[tuple[str, str], str] = {}
    for name, file, column in uses:
        other = seen.setdefault((file, column), name)
        if other != name and not (other == "forecast" and name.startswith("quantile")):
            raise InputError(f"{other} and {name} are both the column {column}. Name a different one for each.")


def count_gaps(track: Track) -> int:
    """Count the empty periods between the first value and the last."""
    filled = track.filled()
    return int(filled[-1] - filled[0] + 1 - len(filled))


def day_values(track: Track, time: TimeGrid) -> Array:
    """Give the delivery day's values, all of which must be there."""
    values = track.on(time)
    gaps = np.isnan(values)
    if not gaps.any():
        return values
    if track.refusal:
        raise InputError(track.refusal)
    period, column = np.argwhere(gaps)[0]
    missing, filled = int(gaps[:, column].sum()), track.filled(column)
    subject = _origin(track, column)
    if not len(filled):
        raise InputError(f"{subject} has no value for any whole period. Check the column and its times.")
    span = f"Its values run from {track.time(filled[0])} to {track.time(filled[-1])}."
    if missing == time.size:
        raise InputError(f"{subject} has no values for {time.day}. {span} Add the day, or choose another.")
    more = f" and {missing - 1} more" if missing > 1 else ""
    advice = "Fill the gap."
    if track.dated and (gaps[0, column] or gaps[-1, column]):
        advice = f"{span} Fill the gap, or set zone if its times are on another clock."
    elif time.starts[0].utcoffset() != time.starts[-1].utcoffset():
        advice = f"Fill the gap: {time.explain_size()}."
    raise InputError(f"{subject} has no value for {time.name(period)} of {time.day}{more}. {advice}")
