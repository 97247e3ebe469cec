"""The units that a file states, in headings, in columns of their own or around the table."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

from vpp.errors import InputError
from vpp.files.tables.cells import TITLE, CellTable, as_text, is_data


class Unit(NamedTuple):
    """A unit of power, or of energy in a row, with its size in MW or MWh."""

    name: str
    factor: float
    energy: bool


UNITS = {
    f"{prefix}W{suffix}".lower(): Unit(f"{prefix}W{suffix}", factor, bool(suffix))
    for prefix, factor in (("M", 1.0), ("k", 1e-3), ("G", 1e3), ("", 1e-6))
    for suffix in ("", "h")
}
MW = UNITS["mw"]
_STATED = UNITS | {
    f"{unit.name[:-1]}j".lower(): Unit(f"{unit.name[:-1]}J", unit.factor / 3600, True)
    for unit in UNITS.values()
    if not unit.energy
}
"""Building simulations give energy in joules."""

_Key = TypeVar("_Key")
_AMOUNT = re.compile(
    r"(?<![a-z])([万千]?)([kmg]wh?|wh|(?<=[\[(])(?:w|[kmg]?j)(?=[\])])|(?<=\bin )w$)(\s?/\s?h|_per_h)?(?![a-z])"
)
_SPELT = re.compile(r"(?<![a-z])(?:(k)ilo|(m)ega|(g)iga)?watts?(?:[- ]?(h)ours?|(stunden?))?(?![a-z])")
_MULTIPLES = {"": 1, "千": 1e3, "万": 1e4}
_RATING = re.compile(r"(?<![a-z\d])\d+ ?([kmg]wh?)(?![a-z])")
_RATED = re.compile(r"capacit|install|rated|rating|nominal|nenn|peak|limit|contract|souscrit|\bmax", re.I)
_FOREIGN = re.compile(r"(?<![a-z])(?:[kmg]?varh?|[km]vah?|m/s|w/m|hz)(?![a-z])|°|%|^[va]$|[\[(][va][\])]")
_UNIT_WORD = re.compile(r"(?<![a-z])(?:unit[sàée]?|uom|(?:ma(?:ss|ß))?einheit|unidade?|eenheid|enhe[dt])(?![a-z])|単位")
_UNIT_ENDING = re.compile(r"(?:^(?!gw$)|[\[(_]|\bin )[kmg]?(?:(?<=[kmg\[(])wh?|wh)(?:/h)?(?:[\])]|$)")
_CURRENCY = r"[€$£¢]|(?<![a-z])(?:euros?|eur|usd|gbp|dkk|sek|nok|chf|pln|czk|cents?|ct)"
_PRICE = re.compile(rf"(?:/|(?<![a-z])per|{_CURRENCY})[\s_]*([kmg])wh(?![a-z])")
_MONEY = re.compile(rf"(?:{_CURRENCY})(?![a-z])|[€$£]|price|preis|pre[cç]i?o|prezzo|prix|pris\b|τιμ|cost|tarif|mcp")
_CENTS = re.compile(r"(?<![a-z])(?:cents?|ct|c|p|øre|öre)[\s_]*(?:/|per)?[\s_]*[kmg]wh")


def is_price(*texts: str) -> bool:
    """Tell whether a column holds money, by the first of some texts about it that names money or an amount."""
    for text in (_plain(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)) for text in texts):
        if _MONEY.search(text) or _PRICE.search(text):
            return True
        if _AMOUNT.search(text):
            return False
    return False


class Statement(NamedTuple):
    """A text that names a unit, in lower case, and where it stands."""

    text: str
    place: str


class Evidence:
    """What a table says of the units of its columns."""

    def __init__(self, table: CellTable, times: frozenset[int]) -> None:
        self._table, self._times = table, times
        self._rows = list(table.remarks)
        if TITLE in table.header:
            self._rows.append(tuple(table.texts(table.header.index(TITLE), 1)[0].split(", ")))
        self._remarks = list(dict.fromkeys(_remarks(self._rows)))
        self._columns = [column for column in range(len(table.header)) if _holds_units(table, column)]

    def unit(self, column: int, stated: Unit | None, power: bool | None, scale: float | None) -> tuple[Unit, str]:
        """Give the unit that a column must be converted from, and why. A `power` of None leaves that to the table."""
        # Rows in different units are refused first: no one key can convert them.
        beside, titles = self._beside(column), (text for row in self._rows for text in row)
        if stated:
            return stated, f"{stated.name}, as the key unit says"
        money = power is None and is_price(self._table.header[column], *(one.text for one in beside), " ".join(titles))
        if money or power is False:
            return MW, self._price(column, beside) if scale is None else f"converted only by scale = {scale:g}"
        unit, reason = self._power(column, beside, needed=bool(power) and scale is None)
        if scale == unit.factor != 1:
            raise self._refusal(
                column,
                f"is converted from {unit.name} already, and scale would do it again. "
                f'Remove scale, or confirm both with unit = "{unit.name}".',
            )
        return unit, reason

    def _refusal(self, column: int, problem: str) -> InputError:
        return InputError(f"{self._table.name}, column {self._table.label(column)} {problem}")

    def _power(self, column: int, beside: list[Statement], *, needed: bool) -> tuple[Unit, str]:
        """Give a column's unit of power or energy, and the reason. `needed` refuses a unit of anything else."""
        heading = _plain(self._table.header[column])
        if _PRICE.search(heading) or (_FOREIGN.search(heading) and not _amounts(heading)):
            return MW, "not converted, as its heading names no unit of power"
        if not _amounts(heading) and (odd := next((one for one in beside if _FOREIGN.search(one.text)), None)):
            if needed:
                raise self._refusal(column, f"is in {odd.text}, as {odd.place} says. Choose a column of power.")
            return MW, f"not converted, as {odd.place} names no unit of power"
        found = self._agreed(column, _amounts, beside, self._remarks)
        if len(found) > 1:
            said = " and ".join(f"{unit.name} in {place}" for unit, place in found.items())
            raise self._refusal(column, f'has several units: {said}. Set the right one, such as unit = "kW".')
        if not found and any(name != "mw" for name in _RATING.findall(heading)):
            raise self._refusal(column, 'may name its unit or a rating. Set unit, such as unit = "kW".')
        unit, place = found.popitem() if found else (MW, "")
        return unit, f"{unit.name}, as {place} says" if place else "MW assumed, as the file names none"

    def _price(self, column: int, beside: list[Statement]) -> str:
        """Say what a price is per. Refuse one that is not per MWh: only the user knows the currency's subunit."""
        heading = _plain(self._table.header[column])
        if _MONEY.search(heading) and not self._rivals(column):
            # A lone price beside the unit kWh is a price per kWh.
            said = " ".join([heading, *map(as_text, self._table.cells[0].tolist())]).lower()
            cents = "ct" * bool(re.search(r"(?<![a-z])(?:cents?|ct|øre|öre|pence)(?![a-z])", said))
            beside = [Statement(f"{cents}/{text}" if text in UNITS else text, place) for text, place in beside]
        further = [beside, [one for one in self._remarks if _MONEY.search(one.text)]]
        found = self._agreed(column, _scales, *([] if _FOREIGN.search(heading) or _amounts(heading) else further))
        if len(found) > 1:
            said = " and ".join(f"{place} calls for scale = {scale:g}" for scale, place in found.items())
            raise self._refusal(column, f"has several units: {said}. Set the one that gives a price per MWh.")
        scale, place = found.popitem() if found else (1, "")
        if scale != 1:
            doubt = "" if place == "its heading" else f" That is what {place} says; if it means another, set scale = 1."
            raise self._refusal(column, f"is not a price per MWh. Convert it with scale = {scale:g}.{doubt}")
        return f"a price per MWh, as {place} says" if place else "not converted; a price is assumed to be per MWh"

    def _agreed(self, column: int, read: Callable[[str], list[_Key]], *around: list[Statement]) -> dict[_Key, str]:
        """Give the nearest statements, and with them any further ones that contradict and can mean no other column."""
        heading = [Statement(_plain(self._table.header[column]), "its heading")]
        levels = [{unit: place for text, place in level for unit in read(text)} for level in (heading, *around)]
        nearest, *further = [level for level in levels if level] or [{}]
        for level in further:
            if not nearest.keys() & level.keys() and (not levels[0] or not self._rivals(column)):
                return nearest | level
        return nearest

    def _rivals(self, column: int) -> bool:
        """Tell whether another column holds values, and not just a meter's number."""
        others = (other for other in range(len(self._table.header)) if other != column and other not in self._times)
        return any(sum(map(is_data, set(self._table.texts(other, 200)))) > 1 for other in others)

    def _beside(self, column: int) -> list[Statement]:
        """Give what the columns of units say of a column."""
        table, found = self._table, []
        for other in self._owned(column):
            pairs = zip(table.texts(other), table.texts(column), strict=True)
            texts = {_unit_text(text): text for text in dict.fromkeys(text for text, value in pairs if text and value)}
            kinds = {(*_amounts(text), *_scales(text), *_FOREIGN.findall(text)): text for text in texts}
            kinds.pop((), None)
            if len(kinds) > 1:
                shown = [texts[text][:60] for text in kinds.values()]
                advice = f'Choose some with series = "{shown[0]}", or save each in its own file.'
                said = f"{' and '.join(shown[:5])}, as column {table.label(other)} says"
                raise self._refusal(column, f"has rows in {said}. {advice}")
            found += [Statement(text, f"column {table.label(other)}") for text in kinds.values()]
        return found

    def _owned(self, column: int) -> list[int]:
        """Give the columns of units that are named after a column, or next to it, or else after no other."""
        if not self._columns:
            return []
        headings = [_plain(heading) for heading in self._table.header]
        stems = {
            c: re.sub(r"^[\W_]+|[\W_]+$", "", _UNIT_WORD.sub("", _spaced(self._table.header[c]))) for c in self._columns
        }
        named = {
            c: [o for o, text in enumerate(headings) if stem and stem in text and o not in stems]
            for c, stem in stems.items()
        }
        free = [other for other in self._columns if not named[other]]
        if own := [other for other in self._columns if column in named[other]]:
            return own
        if len(free) > 1:
            for side in (1, -1):
                if all(self._is_value(other - side) for other in free):
                    return [other for other in free if other == column + side]
        return free

    def _is_value(self, column: int) -> bool:
        inside = 0 <= column < len(self._table.header) and column not in self._times
        return inside and any(map(is_data, self._table.texts(column, 30)))


def _spaced(heading: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower()


def _plain(text: str) -> str:
    """Give a text in lower case, with units such as "megawatt hours" as their symbols."""
    text = re.sub(r"(?<=[a-z])(?=[kMG]W)", " ", unicodedata.normalize("NFKC", text[:1000])).lower()
    return _SPELT.sub(lambda m: f"({m[1] or m[2] or m[3] or ''}w{'h' * bool(m[4] or m[5])})", text)


def _unit_text(cell: str) -> str:
    """Spell a cell that is known to hold a unit. MAW and KWT are the codes of electronic documents."""
    text = _plain(cell)
    return {"w": "(w)", "maw": "mw", "kwt": "kw"}.get(text, text)


def _amounts(text: str) -> list[Unit]:
    """Give the units of power and energy in a text. In "Farm 500 kW", the unit is a rating's, not the column's."""
    text = re.sub(rf"(?:/|{_CURRENCY}|\bper) ?\(?[kmg]wh?", "", _PRICE.sub("", _RATING.sub("", text)))
    found = (
        (match[1], _STATED[match[2].removesuffix("h") if match[3] else match[2]]) for match in _AMOUNT.finditer(text)
    )
    units = (Unit(times + unit.name, unit.factor * _MULTIPLES[times], unit.energy) for times, unit in found)
    return list(dict.fromkeys(units))


def _scales(text: str) -> list[float]:
    """Give the factor that makes a price per MWh of one in the unit that a text names."""
    match = _PRICE.search(text)
    return [{"k": 1000, "m": 1, "g": 0.001}[match[1]] / (100 if _CENTS.search(text) else 1)] if match else []


def _holds_units(table: CellTable, column: int) -> bool:
    """Tell a column of units, or of labels that end in one. Unless its heading says unit, W may be a flag."""
    if as_text(table.cells[0, column])[-1:].isdigit() or table.header[column] == TITLE:
        return False
    cells = [cell for cell in dict.fromkeys(table.cells[:, column].tolist()) if cell != ""]
    if _UNIT_WORD.search(_spaced(table.header[column])):
        texts = [_unit_text(as_text(cell)) for cell in cells[:100]]
        return any(_amounts(text) or _scales(text) or _FOREIGN.search(text) for text in texts)
    texts = [_plain(as_text(cell)) for cell in cells[:100]]
    stated = sum(bool(_UNIT_ENDING.search(text) or _PRICE.search(text)) for text in texts)
    return 2 * stated >= len(texts) > 0 and 2 * sum(map(bool, table.texts(column))) > len(table.lines)


def _remarks(rows: list[tuple[str, ...]]) -> Iterator[Statement]:
    """Give the texts around a table, but for those that describe a figure, such as a capacity or a tariff."""
    labelled = any(_UNIT_WORD.search(text.lower()) for row in rows for text in row)
    for row in rows:
        cells = [text for text in row if text]
        for place, cell in enumerate(cells):
            text = _unit_text(cell) if labelled or len(cells) == 1 else _plain(cell)
            before, after = "".join(cells[max(place - 1, 0) : place]), "".join(cells[place + 1 : place + 2])
            figure = re.fullmatch(r"[\d.,]{1,7}", before) and len(cells) <= 3
            rated = _RATED.search(f"{before} {cell}") and (after[:1].isdigit() or re.search(r"w\w?\W+\d", text))
            if not figure and not rated:
                text = re.sub(r"(?<![\w.,-])\d{1,3}(?:[.,]\d+)? ?[^\s\d(\[]*/[kmg]wh", "", text)
                yield Statement(re.sub(r"\b(units?:? )w$", r"\1(w)", text), f"the remark {cell[:60]!r}")
