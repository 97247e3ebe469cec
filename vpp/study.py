"""Reads a study, and lays out its variants as checked cases."""

import itertools
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator

from vpp.assets import KINDS
from vpp.case import Case
from vpp.errors import InputError, collecting, count, suggest
from vpp.limits import MAX_RUNS
from vpp.loading import blamed_on, build_case, load_case, read_toml
from vpp.overrides import join_path, split_path
from vpp.schema import Table, Text, Texts, one_of, show, validate, whole

STUDY_FORMAT = 1
BASE = "base"
_PAIRS = (".points", ".cold_start_costs", ".power_curve")
"""Keys whose pairs give an amount at some output, time or speed. A factor applies to the amount alone."""


def _lists_by_path(value: object, prefix: str = "") -> dict[str, list[Any]]:
    """Also take a path written without quotes, which TOML reads as nested tables."""
    if not isinstance(value, Mapping):
        raise ValueError(f'{show(value)} is not a table. Write it like {{ "battery.bess.charge_mw" = [5, 10] }}.')
    lists: dict[str, list[Any]] = {}
    for key, values in value.items():
        if isinstance(values, Mapping):
            lists |= _lists_by_path(values, f"{prefix}{key}.")
        elif isinstance(values, list) and values:
            lists[prefix + key] = values
        else:
            raise ValueError(f"{prefix}{key} has {show(values)}, not a list of values. Put one or more in brackets.")
    return lists


class Sweep(Table):
    """One `[[sweep]]` of a study."""

    name: Text
    combine: Annotated[Literal["grid", "zip"], one_of("grid", "zip")] = "grid"
    vary: Annotated[dict[str, list[Any]], BeforeValidator(_lists_by_path)] = {}  # noqa: RUF012
    scale: Annotated[dict[str, list[Any]], BeforeValidator(_lists_by_path)] = {}  # noqa: RUF012
    without: Texts = ()

    @property
    def axes(self) -> dict[str, list[Any]]:
        """The values or factors under each path."""
        return self.vary | self.scale

    @property
    def size(self) -> int:
        """The number of variants."""
        lengths = [len(values) for values in self.axes.values()]
        return math.prod(lengths) if self.combine == "grid" else max(lengths, default=1)

    def conflicts(self) -> Iterator[str]:
        """Ask for something to change, in one way."""
        if self.name == BASE:
            yield f'name: "{BASE}" stands for the unchanged case. Choose another.'
        if not (self.axes or self.without):
            yield "vary: this sweep changes nothing. Give vary, scale or without."
        if self.combine == "zip" and len({len(values) for values in self.axes.values()}) > 1:
            yield f"combine: zip needs lists of one length, not {[len(values) for values in self.axes.values()]}."
        for path, factors in self.scale.items():
            if path in self.vary:
                yield f"scale: {path} is under vary too. Keep one of the two."
            if not all(map(is_number, factors)):
                yield f"scale: {path} has {show(factors)}. Give numbers to multiply by."


class _Header(Table):
    case: Text
    format: Annotated[int, whole(1, STUDY_FORMAT)] = STUDY_FORMAT
    sweep: Any = None


class Variant(NamedTuple):
    """One run of a study."""

    sweep: str
    label: str
    point: Mapping[str, Any]
    """Its value or factor under each of the sweep's paths."""
    changes: Mapping[str, Any]
    """What that comes to: overrides without wildcards."""
    without: tuple[str, ...] = ()

    def case(self, base: Case) -> Case:
        """Make its case."""
        return build_case(base.tables, {**self.changes, **dict.fromkeys(self.without)}, folder=base.folder)


@dataclass(frozen=True)
class Study:
    """A base case, and the variants to compare with it. The first variant is the base itself."""

    base: Case
    sweeps: list[Sweep]
    variants: list[Variant] = field(repr=False)

    def targets(self, pattern: str) -> list[str]:
        """Give the keys that a sweep's path stands for."""
        return _matches(pattern, self.base)


def is_number(value: object) -> bool:
    """Tell a number from a flag, a text or a table."""
    return isinstance(value, int | float) and not isinstance(value, bool)


def load_study(path: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Study:
    """Read a study. `overrides` change its base case."""
    file = Path(path) / "study.toml" if Path(path).is_dir() else Path(path)
    with blamed_on(file.name):
        header = validate(_Header, read_toml(file), "")
        sweeps = _sweeps(header.sweep)
    base = load_case(file.parent / header.case, overrides)
    base.refuse_sizing()
    variants, problems = [Variant(BASE, BASE, {}, {})], list[str]()
    for sweep in sweeps:
        with collecting(problems, f'sweep "{sweep.name}": '):
            variants += _variants(sweep, base)
    if problems:
        raise InputError(*problems, source=file.name)
    return Study(base, sweeps, variants)


def _sweeps(tables: object) -> list[Sweep]:
    if not isinstance(tables, list) or not tables:
        raise InputError("sweep: the study has none. Head each with [[sweep]].")
    sweeps, problems = [], list[str]()
    for number, table in enumerate(tables, start=1):
        with collecting(problems):
            sweeps.append(validate(Sweep, table, f"sweep[{number}]"))
    names = [sweep.name for sweep in sweeps]
    problems += [f'sweep: two are named "{name}". Rename one.' for name in sorted(set(names)) if names.count(name) > 1]
    if (runs := 1 + sum(sweep.size for sweep in sweeps)) > MAX_RUNS:
        problems.append(
            f"sweep: {count(runs, 'run')} are more than the limit of {MAX_RUNS:,}. Split the study, or zip."
        )
    if problems:
        raise InputError(*problems)
    return sweeps


def _variants(sweep: Sweep, base: Case) -> list[Variant]:
    without = tuple(path for pattern in sweep.without for path in _matches(pattern, base))
    if wrong := [path for path in without if path not in {join_path(a.kind, a.name) for a in base.assets.values()}]:
        raise InputError(
            f"without: {wrong[0]} is no asset. {suggest(wrong[0], (a.path for a in base.assets.values()))}"
        )
    targets = {pattern: _matches(pattern, base) for pattern in sweep.axes}
    every = [path for paths in targets.values() for path in paths]
    if twice := [path for path in every if every.count(path) > 1]:
        raise InputError(f"{twice[0]} is changed by two paths. Keep one of them.")
    lists = sweep.axes.values()
    variants = []
    for values in zip(*lists, strict=True) if sweep.combine == "zip" and lists else itertools.product(*lists):
        point = dict(zip(sweep.axes, values, strict=True))
        changes = {
            path: _scaled(path, value_at(base, path), value, path in base.inputs) if pattern in sweep.scale else value
            for pattern, value in point.items()
            for path in targets[pattern]
        }
        words = [f"{path} {'×' if path in sweep.scale else '='} {show(value)}" for path, value in point.items()]
        words += [f"without {path}" for path in sweep.without]
        variants.append(Variant(sweep.name, ", ".join(words), point, changes, without))
    return variants


def _matches(pattern: str, base: Case) -> list[str]:
    """Spell out a path whose asset's name has wildcards."""
    kind, *rest = split_path(pattern)
    if kind not in KINDS or not rest or rest[0] in base.assets or not set(rest[0]) & set("*?"):
        return [join_path(kind, *rest)]
    names = [name for name, asset in base.assets.items() if asset.kind == kind and fnmatchcase(name, rest[0])]
    if not names:
        raise InputError(f"{pattern} matches no asset of the case. Correct it.")
    return [join_path(kind, name, *rest[1:]) for name in names]


def value_at(case: Case, path: str) -> Any:
    """Give what a key is in a case: as written, else its default, else None."""
    keys = split_path(path)
    settings = case.assets.get(keys[1]) if keys[0] in KINDS and keys[1:] else getattr(case, keys[0], None)
    written: Any = case.tables
    for depth, key in enumerate(keys):
        written = written.get(key) if isinstance(written, Mapping) else None
        if depth > (keys[0] in KINDS):
            settings = getattr(settings, key, None)
    return settings if written is None and (is_number(settings) or isinstance(settings, str | bool)) else written


def _scaled(path: str, value: Any, factor: float, series: bool = False) -> Any:
    if is_number(value):
        return value * factor
    if isinstance(value, list) and path.endswith(_PAIRS):
        return [[at, amount * factor] for at, amount in value]
    if isinstance(value, list):
        return [_scaled(path, item, factor) for item in value]
    if isinstance(value, Mapping) and series:
        return {**value, "scale": value.get("scale", 1) * factor}
    if isinstance(value, Mapping):
        return {key: _scaled(f"{path}.{key}", item, factor) for key, item in value.items()}
    found = "is not set in the case" if value is None else f"is {show(value)}"
    raise InputError(f"scale: {path} {found}, so it cannot be multiplied. Check the key, or use vary.")
