"""Which clock a file's times follow: what its headings, columns and title say, and what the user does."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vpp.errors import InputError
from vpp.files.stamps import ABBREVIATIONS, Clock, Stamps, parse_moment
from vpp.files.tables.cells import MISSING, CellTable
from vpp.files.zones import HOUR, Seconds, after_skip, is_zone

_REGIONS = {"EASTERN": "E", "CENTRAL": "C", "MOUNTAIN": "M", "PACIFIC": "P"}
_NAMES = {name: zone for name, (zone, _) in ABBREVIATIONS.items() if name != "WEST"}
"""WEST alone is more often a region than a zone."""
_NAMES |= {f"{letter}PT": _NAMES[f"{letter}DT"] for letter in _REGIONS.values()}
_DOUBTFUL = {
    name: (_NAMES[name], f"Etc/GMT{-ABBREVIATIONS[name][1]:+}", *["Asia/Shanghai"] * (name == "CST"))
    for name in ("EST", "CST", "MST", "PST", "AEST")
}
"""Names that some publishers use all year for the local clock, and others for one without summer time."""
_DATABASE_NAME = re.compile(r"[A-Z][a-z]{1,10}(?:/[A-Z][A-Za-z_]{1,20}(?:-[A-Za-z-]{2,12}|[-+]\d\d?)?){1,2}")
_OFFSET = re.compile(r"([-+]?)(0?\d|1[0-4])(?::?([034][05])|[.,]0)?")


@dataclass(frozen=True)
class Hints:
    """What the user says of a file's times, and the case's zone and year for when nobody does."""

    case_zone: str
    zone: str | None = None
    date_order: str | None = None
    stamps: str | None = None
    year: int = 1970


class Claim(NamedTuple):
    """A zone that a file names, and where it does."""

    zone: str
    place: str


def zone_named(text: str, *, prose: bool = False) -> str | None:
    """Give the time zone that a heading names, if any. In `prose`, wet and est are words."""
    if name := next(filter(is_zone, _DATABASE_NAME.findall(text)), None):
        return str(name)
    if prose:
        text = re.sub(r"(?<![A-Za-z])(?:[Ww]et|[Ee]st)(?![a-z])", "", text)
    spaced = (
        re.sub(r"(?<=[a-z\d])(?=[A-Z])|_", " ", text).upper().replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")
    )
    spaced = re.sub(r"(?<=UTC|GMT)(?=[A-Z]{4})|(?<=TIME|HOUR|DATE)(?=UTC|GMT)", " ", spaced)
    spaced = re.sub(r"\b(CENTRAL|EASTERN|WESTERN) EUROPEAN (?:\w+ )?TIME", lambda m: f"{m[1][0]}ET", spaced)
    spaced = re.sub(
        rf"(?<!AUSTRALIAN )\b({'|'.join(_REGIONS)}) (?:(S)TANDARD |PREVAILING |DAYLIGHT )?TIME",
        lambda match: f"{_REGIONS[match[1]]}{match[2] or 'P'}T",
        spaced,
    )
    if match := re.search(rf"\b({'|'.join(_NAMES)})\b", spaced):
        return match[1] if match[1] in _DOUBTFUL else _NAMES[match[1]]
    if match := re.search(r"\b(?:UTC|GMT) OFFSET\W{1,4}?([-+]?\d[\d:]*)", spaced):
        return _offset_named(match[1])
    if match := re.search(r"\b(?:UTC|GMT)\b(?! OFFSET)(?: ?([-+]) ?(\d{1,4}(?:[:.]\d\d?)?)H?\b)?", spaced):
        # An impossible offset is given in quotes, to be refused if it counts.
        return (_offset_named(match[1] + match[2]) or repr(match[0])) if match[1] else "UTC"
    return None


def _offset_named(text: str) -> str | None:
    match = _OFFSET.fullmatch(text)
    if match and text.strip("+-0:.,"):
        return f"UTC{match[1] or '+'}{int(match[2]):02}:{match[3] or '00'}"
    return "UTC" if match else None


def _zone_in_cell(text: str) -> str | None:
    """Give the zone that a cell in a column of zones names."""
    known = {"Z": "UTC", "WEST": _NAMES["WET"]} | {f"{letter}T": _NAMES[f"{letter}DT"] for letter in "ECMP"}
    return known.get(text) or _offset_named(text) or zone_named(text)


def column_claim(table: CellTable, column: int) -> Claim | None:
    """Give the one zone of a column of zones. One that is not known is given as written, to be refused if it counts."""
    texts = sorted(text for text in set(table.texts(column)) if not re.match("lo[ck]al", text, re.I))
    zones = {_zone_in_cell(text) or repr(text[:40]) for text in texts if text.lower() not in MISSING}
    if len(zones) > 1:
        zones = {_DOUBTFUL.get(zone, (zone,))[0] for zone in zones}
    return Claim(" and ".join(sorted(zones)[:3]), f"column {table.label(column)}") if zones else None


def with_offsets(stamps: Stamps, zones: list[str]) -> Stamps:
    """Give each time the offset that a column of zones has beside it, as if it were written after the time."""
    labels, label_of = np.unique(zones, return_inverse=True)
    spelt = (label if label.upper() in ABBREVIATIONS else _zone_in_cell(label) for label in labels.tolist())
    marks = [parse_moment(f"00:00 {text}").clock for text in spelt]
    if len(marks) == 1 or not all(marks):
        return stamps
    pairs, kind_of = np.unique(stamps.kind_of * len(marks) + label_of, return_inverse=True)
    kinds = []
    for pair in pairs:
        kind, mark = stamps.kinds[pair // len(marks)], marks[pair % len(marks)]
        if mark and kind.clock and kind.clock.offset is None:
            kind = kind._replace(clock=Clock(kind.clock.seconds, mark.offset, mark.abbreviation))
        kinds.append(kind)
    return stamps._replace(kinds=kinds, kind_of=kind_of)


def latest_meaning(zone: str) -> str:
    """Give the clock on which a time under a doubtful name is latest: the one without summer time."""
    if zone.startswith("'"):
        raise InputError(f"the issue times are headed {zone}, which is no time zone. Write it like UTC+05:30.")
    return _DOUBTFUL[zone][1] if zone in _DOUBTFUL else zone


def meanings(zone: str, hints: Hints, wall: Seconds) -> tuple[str, ...]:
    """Give the zones that a name may stand for at some times: one if they agree, or if the case's is among them."""
    if zone not in _DOUBTFUL:
        return (zone,)
    noons = np.unique(wall // (24 * HOUR)) * 24 * HOUR + 12 * HOUR
    zones = {after_skip(noons, one).tobytes(): one for one in reversed(_DOUBTFUL[zone])}
    own = zones.get(after_skip(noons, hints.case_zone).tobytes())
    return (own,) if own else tuple(zones.values())[::-1]


def name_clock(zone: str | None, case_zone: str) -> str:
    """Say which clock is used where the data has no say."""
    return f"in {zone}, as the key zone says" if zone else f"in {case_zone}, the market's clock, assumed: none is named"


def choose_clock(table: CellTable, claims: tuple[Claim, ...], hints: Hints, wall: Seconds) -> tuple[str, str]:
    """Give the zone of times without an offset, and the words that say why."""
    if hints.zone or not claims:
        return hints.zone or hints.case_zone, name_clock(hints.zone, hints.case_zone)
    advice = "Set zone to the clock that the times follow"
    found = []
    for name, place in claims:
        if " and " in name or not (name in _DOUBTFUL or is_zone(name) or name.startswith("UTC")):
            raise InputError(f"{table.name}: {place} says {name}, which is not one known time zone. {advice}.")
        zones = meanings(name, hints, wall)
        if len(zones) > 1:
            options = " or ".join(f'"{zone}"' for zone in zones)
            raise InputError(
                f"{table.name}: {place} says {name}, which publishers use for different clocks. "
                f"{advice}: {options}, where Etc/GMT has no summer time."
            )
        found.append(zones[0])
        if zones[0] != found[0] and (after_skip(wall, zones[0]) != after_skip(wall, found[0])).any():
            raise InputError(
                f"{table.name}: {claims[0].place} says {claims[0].zone}, but {place} says {name}. {advice}."
            )
    return found[0], f"in {found[0]}, as {claims[0].place} says"
