"""The XML documents of the ENTSO-E Transparency Platform, as a table in long form."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from vpp.errors import InputError
from vpp.files.tables.cells import CONSUMPTION, CellTable
from vpp.files.zones import Seconds, spell_utc
from vpp.limits import MAX_HISTORY_PERIODS, MAX_TABLE_CELLS, MAX_XML_TAGS

_FUELS = (
    "biomass,lignite,coal gas,gas,hard coal,oil,oil shale,peat,geothermal,pumped storage,run-of-river,reservoir,"
    "marine,nuclear,other renewable,solar,waste,wind offshore,wind onshore,other"
)
_WORDS = {
    "psrType": {f"B{number:02}": fuel for number, fuel in enumerate(_FUELS.split(","), 1)},
    "contract_MarketAgreement.type": {"A01": "day-ahead", "A07": "intraday"},
    "imbalance_Price.category": {"A04": "surplus", "A05": "shortfall"},
}
_NAMES = {
    "classificationSequence_AttributeInstanceComponent.position": "sequence",
    "inBiddingZone_Domain.mRID": "into",
    "outBiddingZone_Domain.mRID": "out of",
    "in_Domain.mRID": "into",
    "out_Domain.mRID": "out of",
}
_FLOWS = {"inBiddingZone_Domain.mRID": "generation", "outBiddingZone_Domain.mRID": CONSUMPTION}
"""A production type has a second series for what its plants draw, such as pumps and idle turbines."""
_UNITS = {"MAW": "MW", "MWH": "MWh", "KWT": "kW", "KWH": "kWh", "GWH": "GWh"}
_NOT_LABELS = ("mRID", "curveType", "position")


@dataclass(frozen=True, eq=False)
class _Block:
    """The rows of one `Period` element."""

    labels: dict[str, str]
    starts: Seconds
    step: int
    values: dict[str, list[str]]
    repeats: int


def read_entsoe(text: str, name: str) -> CellTable:
    """Read every series of a document: a row a period, with columns of labels that tell the series apart."""
    root = _parse(text.lstrip(), name)
    blocks: list[_Block] = []
    room = MAX_HISTORY_PERIODS
    for number, series in enumerate(root.iterfind("{*}TimeSeries"), 1):
        for period in series.iterfind("{*}Period"):
            try:
                blocks.append(_block(series, period, room))
            except ValueError as error:
                raise InputError(f"{name}, TimeSeries {number}: {error}. Download it again.") from None
            room -= len(blocks[-1].starts)
    if blocks := [block for block in blocks if block.values]:
        return _table(_part_resolutions(blocks), name)
    if reason := root.findtext("{*}Reason/{*}text"):
        raise InputError(f"{name} holds no data, only the answer {reason[:200]!r}. Change the request.")
    raise InputError(f"{name} is not a table, nor an ENTSO-E document with values. Export it as CSV or xlsx.")


def _parse(text: str, name: str) -> Element:
    if text.count("<") + text.count("=") > MAX_XML_TAGS:
        raise InputError(f"{name} has over {MAX_XML_TAGS:,} tags. Download a shorter time, and join the files.")
    try:
        # Entities can only be declared before the root, so past it the much faster parser is safe.
        next(iterparse(io.StringIO(text), events=("start",), forbid_dtd=True))
        return ElementTree.fromstring(text)
    except DefusedXmlException:
        raise InputError(
            f"{name} declares a document type or entities, which no ENTSO-E document does. "
            "Check that it is the download, and not a web page."
        ) from None
    except ElementTree.ParseError as error:
        raise InputError(f"{name} is not a table, nor whole XML ({error}). Download it again.") from None


def _leaves(element: Element) -> dict[str, str]:
    return {child.tag.rpartition("}")[2]: (child.text or "").strip() for child in element if not len(child)}


def _descriptions(series: Element) -> Iterator[tuple[str, str]]:
    yield from _leaves(series).items()
    for kind in series.iterfind("{*}MktPSRType"):
        yield from _leaves(kind).items()
        for plant in kind.iterfind("{*}PowerSystemResources"):
            yield from ((f"unit {tag}", text) for tag, text in _leaves(plant).items())


def _instant(period: Element, tag: str) -> int:
    moment = datetime.fromisoformat(period.findtext(f"{{*}}timeInterval/{{*}}{tag}", "").strip())
    if moment.tzinfo is None:
        raise ValueError(f"the {tag} {moment} has no zone")
    return int(moment.timestamp())


def _block(series: Element, period: Element, room: int) -> _Block:
    about = dict(_descriptions(series))
    resolution = period.findtext("{*}resolution", "").strip()
    if not (match := re.fullmatch(r"PT([1-9]\d{0,3})([MH])", resolution)):
        raise ValueError(f"the resolution {resolution[:20]!r} is not in minutes or hours")
    step = int(match[1]) * {"M": 60, "H": 3600}[match[2]]
    start = _instant(period, "start")
    size = (_instant(period, "end") - start) // step
    if size > room:
        raise ValueError(f"the document spans over {MAX_HISTORY_PERIODS:,} periods")
    if (curve := about.get("curveType", "A01")) not in ("A01", "A03"):
        raise ValueError(f"the curve type {curve[:20]!r} is neither A01 nor A03")
    points = [_leaves(point) for point in period.iterfind("{*}Point")]
    points.sort(key=lambda point: int(point.get("position", 0)))
    places = np.array([min(max(int(point.get("position", 0)), 0), size + 1) - 1 for point in points], dtype=np.int64)
    if len(places) and (places[0] < 0 or places[-1] >= size or not np.diff(places).all()):
        raise ValueError(f"the positions of its points are not distinct numbers from 1 to {size}")
    # Under A03 a value holds until the next point or the period's end. Under A01 a missing point is a gap.
    rows = np.arange(places[0], size) if curve == "A03" and points else places
    holders = (np.searchsorted(places, rows, side="right") - 1).tolist()
    values = {}
    for tag in dict.fromkeys(tag for point in points for tag in point if tag != "position"):
        texts = [point.get(tag, "") for point in points]
        if tag.lower().endswith(("amount", "quantity")):
            values[_heading(tag, about)] = [texts[holder] for holder in holders]
        elif len(set(texts)) == 1:
            about[tag] = texts[0]
        else:
            raise ValueError(f"its points differ in {tag[:60]}, so they are not one series")
    labels = {tag: _label(tag, text) for tag, text in about.items() if tag not in _NOT_LABELS}
    if "psrType" in about:
        labels |= {f"{tag} flow": flow for tag, flow in _FLOWS.items() if tag in about}
    return _Block(labels, start + rows * step, step, values, len(rows) - len(points))


def _heading(tag: str, about: dict[str, str]) -> str:
    def unit(prefix: str, default: str) -> str:
        code = next((text for key, text in about.items() if key.lower().startswith(f"{prefix}_measure")), default)
        return _UNITS.get(code, code)

    if tag.endswith("amount"):
        return f"{tag.removesuffix('.amount')} ({about.get('currency_Unit.name', '')}/{unit('price', 'MWH')})"
    return f"{tag} ({unit('quantity', 'MAW')})"


def _label(tag: str, text: str) -> str:
    if word := _WORDS.get(tag, {}).get(text):
        return f"{word} ({text})"
    return f"{_NAMES.get(tag, tag)} {text}"


def _part_resolutions(blocks: list[_Block]) -> list[_Block]:
    """Make the resolution a label if it is all that tells two series of the same time apart."""
    ends: dict[frozenset[tuple[str, str]], dict[int, int]] = {}
    for block in sorted(blocks, key=lambda block: block.starts[0]):
        seen = ends.setdefault(frozenset(block.labels.items()), {})
        if any(step != block.step and end > block.starts[0] for step, end in seen.items()):
            return [replace(b, labels={**b.labels, "resolution": f"PT{b.step // 60}M"}) for b in blocks]
        seen[block.step] = max(seen.get(block.step, 0), int(block.starts[-1]) + block.step)
    return blocks


def _table(blocks: list[_Block], name: str) -> CellTable:
    headings = list(dict.fromkeys(heading for block in blocks for heading in block.values))
    size = sum(len(block.starts) for block in blocks)
    if size * len(headings) > MAX_TABLE_CELLS:
        raise InputError(f"{name} has too many kinds of values. Download one kind of data.")
    cells = np.full((size, 3 + len(headings)), "", dtype=object)
    row = 0
    for block in blocks:
        rows = cells[row : row + len(block.starts)]
        rows[:, 0], rows[:, 1] = spell_utc(block.starts), spell_utc(block.starts + block.step)
        rows[:, 2] = ", ".join(block.labels.values())
        for heading, texts in block.values.items():
            rows[:, 3 + headings.index(heading)] = texts
        row += len(rows)
    notes = ["an ENTSO-E document"]
    if repeats := sum(block.repeats for block in blocks):
        notes.append(f"curve type A03: the value before holds for {repeats:,} of {size:,} rows")
    header = ("start", "end", "series", *headings)
    return CellTable(name, header, cells, tuple(range(1, size + 1)), notes=tuple(notes), decimal=".", one_series=True)
