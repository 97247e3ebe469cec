"""Named columns of a file at the case's step."""

import gc
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, lru_cache, partial
from pathlib import Path

import numpy as np

from vpp.errors import InputError, collecting
from vpp.files.formats.disk import CODE_PAGES
from vpp.files.formats.opening import Version, version_of, whole_table
from vpp.files.keys import Options
from vpp.files.tables.cells import CellTable, fold, is_data
from vpp.files.tables.long_form import advise, choose
from vpp.files.tables.numbers import read_numbers
from vpp.files.tables.units import MW, Evidence
from vpp.files.times.axis import Axis
from vpp.files.times.clocks import Hints
from vpp.files.times.issue_times import NO_COLUMN, Kind, has_dates, named_kinds, run_columns
from vpp.files.times.layout import Layout, find_layout
from vpp.files.times.placing import dated_axis
from vpp.files.times.wide import needs_turning, turn
from vpp.files.tracks.runs import dated_runs, undated_runs
from vpp.files.tracks.track import Raster, Track, Values, resample
from vpp.files.tracks.undated import undated_track
from vpp.files.tracks.vintages import Use, chosen
from vpp.limits import MAX_FILES
from vpp.series import Array
from vpp.timegrid import TimeGrid

Names = tuple[str, ...] | None
"""The columns to read. None asks for all but the time, and no names for the only one there is."""
_COUNTER = re.compile(r"(?:za|zae)hlerstand|meterstand|meter.?reading|[ck]umul")


@contextmanager
def _uncollected() -> Iterator[None]:
    """Pause the garbage collector: it would go through a large file's rows again and again, and find no cycle."""
    running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if running:
            gc.enable()


@_uncollected()
def read_columns(paths: Sequence[Path], names: Names, options: Options, time: TimeGrid, use: Use = "known") -> Track:
    """Read the same columns from each file, and join them in time."""
    tracks: list[Track] = []
    problems: list[str] = []
    for path in paths:
        with collecting(problems):
            version = _version(path, names, options, time)
            own = _for_outcomes(version, options) if use == "actual" and options.issue_column else options
            day = None if _layout(version, own.time_column, own.issue_column)[0].date else time
            tracks.append(_track(version, names, own, Raster.of(time), day, time.day.year))
    if problems:
        raise InputError(*problems[:20])
    for track in tracks[1:]:
        if names is None and list(map(fold, track.names)) != list(map(fold, tracks[0].names)):
            raise InputError(f"{track.source} has other columns than {tracks[0].source}. List them by name.")
    return chosen(tracks, use, options.power, time, one_gate=options.repeat is None)


@_uncollected()
def is_dated(path: Path, names: Names, options: Options, time: TimeGrid) -> bool:
    """Tell whether a file's rows have dates."""
    return bool(_layout(_version(path, names, options, time), options.time_column, options.issue_column)[0].date)


def _version(path: Path, names: Names, options: Options, time: TimeGrid) -> Version:
    version = version_of(path, options.sheet, options.series)
    return version._replace(turned=needs_turning(_table(version)[0], names, time.day))


def read_table(path: Path, sheet: str | None = None) -> tuple[CellTable, str]:
    """Read a file that is not a series, and give its SHA-256 too."""
    return _table(version_of(path, sheet))


def find_columns(table: CellTable, names: Sequence[str], times: frozenset[int] = frozenset()) -> list[int]:
    """Find each column by its exact name, or by a part that fits only it; time columns come last."""
    exact: dict[str, list[int]] = {}
    for column in range(len(table.header)):
        exact.setdefault(table.label(column), []).append(column)
    aliases = {fold(alias): heading for alias, heading in table.aliases.items() if fold(heading) != fold(alias)}
    found, problems = [], []
    for name in names:
        fits = exact.get(name) or exact.get(aliases.get(fold(name), "")) or _near(table, name, times)
        if len(fits) == 1:
            found += fits
        elif fits:
            advice = "Give more of the name, or rename one of them."
            problems.append(f"{table.name} has several columns that fit {name!r}: {_list(table, fits)}. {advice}")
        else:
            everything = _list(table, range(len(table.header)))
            problems.append(f"{table.name} has no column {name!r}. Its columns are: {everything}.")
    if problems:
        raise InputError(*problems[:20])
    return found


def _near(table: CellTable, name: str, times: frozenset[int]) -> list[int]:
    headings = [fold(heading).replace("_", " ") for heading in table.header]
    spellings = [name]
    if not table.encoding.startswith("utf"):
        # The code page was a guess, so the name is also tried as that guess would have garbled it.
        spellings += [name.encode(page, "replace").decode(table.encoding, "replace") for page in CODE_PAGES]
    for spelling in spellings:
        part = fold(spelling).replace("_", " ")
        # q5 is no part of q50, nor s1 of s10.
        pattern = re.compile(re.escape(part) + r"(?!\d)" * part[-1:].isdigit())
        fits = [column for column, heading in enumerate(headings) if pattern.search(heading)]
        whole = [column for column in fits if headings[column] == part]
        if fits:
            return whole or [column for column in fits if column not in times] or fits
    return []


def _list(table: CellTable, columns: Sequence[int]) -> str:
    more = f" and {len(columns) - 30:,} more" if len(columns) > 30 else ""
    return ", ".join(table.label(column)[:80] for column in columns[:30]) + more


@lru_cache(maxsize=32)
def _table(version: Version) -> tuple[CellTable, str]:
    if version.turned:
        table, digest = _table(version._replace(turned=False))
        return turn(table), digest
    table, digest = whole_table(version._replace(series=None))
    return choose(table, version.series), digest


@cache
def _for_outcomes(version: Version, options: Options) -> Options:
    """Drop an `issue_column` that is meant for a series' forecast, and that the file of its outcomes lacks."""
    name = options.issue_column or NO_COLUMN
    if name == NO_COLUMN or _near(_table(version)[0], name, frozenset()):
        return options
    return replace(options, issue_column=None)


@lru_cache(maxsize=MAX_FILES)
def _layout(version: Version, time_column: str | None, issue_column: str | None) -> tuple[Layout, dict[int, Kind]]:
    """Give the columns that say when rows apply, and those that may say when they were issued."""
    table, _ = _table(version)
    main = None if time_column is None else find_columns(table, [time_column])[0]
    named = named_kinds(table)
    kinds = {column: kind for column, kind in named.items() if column != main and issue_column != NO_COLUMN}
    if issue_column and issue_column != NO_COLUMN:
        (column,) = find_columns(table, [issue_column])
        if not has_dates(table, column):
            raise InputError(
                f"{table.name}, column {table.label(column)} holds no dates with times. Correct issue_column, or "
                "write the issue times like 2026-03-30 09:00."
            )
        # The user's word puts all other dates aside.
        kinds = {other: kind for other, kind in kinds.items() if not has_dates(table, other)} | {column: Kind.ISSUE}
    issues = frozenset({*named, *kinds})
    layout = find_layout(table, main, issues)
    if main is not None and main not in layout.columns:
        raise InputError(f"{table.where(0, main)} holds no time or period number. Correct time_column.")
    return replace(layout, columns=layout.columns | run_columns(table, issues)), kinds


@lru_cache(maxsize=32)
def _dated_axis(version: Version, layout: Layout, hints: Hints) -> Axis:
    return dated_axis(_table(version)[0], layout, hints)


@lru_cache(maxsize=MAX_FILES)
def _track(version: Version, names: Names, options: Options, raster: Raster, day: TimeGrid | None, year: int) -> Track:
    """Read columns of one file. Only a file without dates gets a `day`, so days share the cache."""
    table, digest = _table(version)
    layout, kinds = _layout(version, options.time_column, options.issue_column)
    hints = Hints(raster.zone, options.zone, options.date_order, options.stamps, year)
    values, notes = _values(table, names, options, layout.columns)
    if day is None:
        axis = _dated_axis(version, layout, hints)
        runs = options.issue_column != NO_COLUMN and dated_runs(table, layout, kinds, hints, axis, values, raster)
        track = runs or resample(axis, values, raster)
    else:
        track = undated_track(table, layout, hints, values, day, options.repeat)
        track = track if options.repeat else undated_runs(table, kinds, hints, track, day)
    return replace(track, dated=day is None, notes=(*table.notes, *notes, *track.notes), files={version.path: digest})


def _values(table: CellTable, names: Names, options: Options, times: frozenset[int]) -> tuple[Values, list[str]]:
    """Read columns as numbers, with power in MW and energy in MWh, and give notes on how."""
    columns = find_columns(table, names, times) if names else _unnamed(table, times, names is None)
    evidence, labels = Evidence(table, times), tuple(map(table.label, columns))
    found = (evidence.unit(column, options.stated_unit, options.power, options.scale) for column in columns)
    units, reasons = zip(*found, strict=True)
    numbers, notes = read_numbers(table, columns, options.decimal, times)
    _refuse_counters(table, columns, numbers)
    if not names and not table.one_series and (others := sorted(set(range(len(table.header))) - {*columns, *times})):
        notes.append(f"left out for holding no numbers: {_list(table, others)}")
    subject = f"unit of {labels[0]}" if len(columns) == 1 else "unit"
    notes += [f"{subject}: {reason}" for reason in dict.fromkeys(reasons)]
    notes += [f"{unit.name} converted to MW" for unit in dict.fromkeys(units) if unit != MW]
    numbers, energy = numbers / np.array([1 / unit.factor for unit in units]), [unit.energy for unit in units]
    return Values(numbers, labels, table.name, table.where, energy, partial(advise, table, options.series)), notes


def _refuse_counters(table: CellTable, columns: list[int], values: Array) -> None:
    """Refuse a meter's running total, which has the unit of its rows' energy."""
    for column, readings in zip(columns, values.T, strict=True):
        if _COUNTER.search(fold(table.header[column])):
            steps = np.diff(readings[~np.isnan(readings)])
            if np.count_nonzero(steps) > 1 and (steps.min() >= 0 or steps.max() <= 0):
                raise InputError(
                    f"{table.name}, column {table.label(column)} is a running total. Give the differences between "
                    "its rows, or rename it if each value is its own row's."
                )


def _is_prose(table: CellTable, column: int, *, keep_empty: bool) -> bool:
    """Tell a column of remarks or labels from one of values, however damaged."""
    cells = table.cells[:, column]
    if any(not isinstance(cell, str) or (cell[-1:].isdigit() and is_data(cell)) for cell in dict.fromkeys(cells)):
        return False
    texts = [text for text in set(table.texts(column)) if text]
    return all(text[0].isalpha() and not is_data(text) for text in texts) if texts else not keep_empty


def _unnamed(table: CellTable, times: frozenset[int], every: bool) -> list[int]:
    columns = [column for column in range(len(table.header)) if column not in times]
    columns = [column for column in columns if not _is_prose(table, column, keep_empty=every)]
    if not columns:
        raise InputError(f"{table.name} has no column of values. Check that it is the right file.")
    if not every and len(columns) > 1:
        raise InputError(f'{table.name} has the columns {_list(table, columns)}. Choose with column = "NAME".')
    rows = len(table.lines)
    counts = [[str(base + row) for row in range(rows)] for base in (0, 1)] if every and rows >= 12 else []
    if not times and table.texts(0) in counts:
        raise InputError(
            f"{table.name}, column {table.label(0)} may number the rows rather than be a scenario. "
            f'Set time_column = "{table.label(0)}", or list the scenarios by name.'
        )
    return columns
