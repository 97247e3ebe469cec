"""Changes to a case's keys, named by dotted paths."""

import re
import tomllib
from collections.abc import Mapping
from typing import Any

from vpp.assets import KINDS
from vpp.errors import InputError, suggest

_PART = r'"[^"]*"|[^."]+'


def split_path(path: str) -> list[str]:
    """Split a dotted path; a name that holds a dot stands in double quotes."""
    if not re.fullmatch(rf"(?:{_PART})(?:\.(?:{_PART}))*", path):
        raise InputError(f"{path!r} is not a path. Write it like battery.bess.capacity_mwh.")
    return [part[1:-1] if part.startswith('"') else part.strip() for part in re.findall(_PART, path)]


def join_path(*keys: str) -> str:
    """Undo `split_path`."""
    return ".".join(f'"{key}"' if "." in key else key for key in keys)


def parse_setting(text: str) -> tuple[str, Any]:
    """Read `PATH=VALUE`, where the value is TOML or a bare word."""
    path, equals, value = text.partition("=")
    if not equals or not value.strip():
        raise InputError(f"--set {text}: write PATH=VALUE, such as battery.bess.capacity_mwh=12.")
    try:
        return path.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        if value.lstrip().startswith(("[", "{", '"')):
            raise InputError(f"--set {text}: the value is not valid TOML. Check brackets and quotes.") from None
        return path.strip(), value.strip()


def apply_overrides(tables: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Give a changed copy of a case's tables. `None` removes a key or an asset."""
    result = dict(tables)
    problems: list[str] = []
    for path, value in overrides.items():
        try:
            result = _changed(result, split_path(path), value, path)
        except InputError as error:
            problems.extend(error.problems)
    if problems:
        raise InputError(*problems)
    return result


def _changed(tables: Mapping[str, Any], keys: list[str], value: Any, path: str) -> dict[str, Any]:
    root = table = dict(tables)
    if keys[0] in KINDS and len(keys) > 1 and (len(keys) > 2 or value is None):
        names = root.get(keys[0], {})
        if isinstance(names, Mapping) and keys[1] not in names:
            raise InputError(f"{path}: the case has no {keys[0]} named {keys[1]}. {suggest(keys[1], names)}")
    for key in keys[:-1]:
        if not isinstance(inner := table.get(key, {}), Mapping):
            raise InputError(f"{path}: {key} is a value, not a table. Set {key} as a whole.")
        table[key] = table = dict(inner)
    if value is None:
        table.pop(keys[-1], None)
    else:
        table[keys[-1]] = value
    return root
