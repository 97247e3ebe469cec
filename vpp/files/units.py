"""The units that headings name, and their conversion to MW."""

import re
from typing import NamedTuple

from vpp.errors import InputError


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

_AMOUNT = re.compile(r"(?<![a-z])([kmg]wh?|wh|(?<=[\[(])w(?=[\])]))(\s?/\s?h|_per_h)?(?![a-z])")
_RATING = re.compile(r"(?<![a-z\d])\d+ ?([kmg]wh?)(?![a-z])")
_CURRENCY = r"[€$£¢]|(?<![a-z])(?:euros?|eur|usd|gbp|dkk|sek|nok|chf|pln|czk|cents?|ct)"
_PRICE = re.compile(rf"(?:/|(?<![a-z])per|{_CURRENCY})[\s_]*([kmg])wh(?![a-z])")
_MONEY = re.compile(rf"(?:{_CURRENCY})(?![a-z])|[€$£]|price|preis|pre[cç]i?o|prezzo|prix|pris\b|τιμ|cost|tarif|mcp")
_CENTS = re.compile(r"(?<![a-z])(?:cents?|ct|c|p|øre|öre)[\s_]*(?:/|per)?[\s_]*[kmg]wh")


def power_unit(heading: str, title: str = "") -> Unit:
    """Give the unit that a column's heading names, or else the file's title, or else MW."""
    text = re.sub(r"(?<=[a-z])(?=[kMG]W)", " ", heading).lower()
    if _PRICE.search(text):
        return MW
    # In "Farm 500 kW", the unit is that of a rating, not of the column.
    found = list(_AMOUNT.finditer(_RATING.sub("", text)))
    if not found and (stated := re.search(r"\b(?:in|units?:?|einheit:?) +([kmg]wh?)\b", title.lower())):
        return UNITS[stated[1]]
    units = {UNITS[match[1].removesuffix("h") if match[2] else match[1]] for match in found}
    if not units and any(name != "mw" for name in _RATING.findall(text)):
        raise InputError(f'column {heading} may name its unit or a rating. Set unit, such as unit = "kW".')
    if len(units) > 1:
        raise InputError(f'column {heading} names several units. Set one, such as unit = "kW".')
    return units.pop() if units else MW


def is_price(heading: str, title: str = "") -> bool:
    """Tell whether a column holds money, by its heading or, where that names no unit, by the file's title."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower()
    return bool(
        _MONEY.search(text) or _PRICE.search(text) or (not _AMOUNT.search(text) and _MONEY.search(title.lower()))
    )


def refuse_odd_price(heading: str) -> None:
    """Refuse a price that its heading says is not per MWh: only the user knows the currency's subunit."""
    text = heading.lower()
    match = _PRICE.search(text)
    if match and (match[1] != "m" or _CENTS.search(text)):
        scale = {"k": 1000, "m": 1, "g": 0.001}[match[1]] / (100 if _CENTS.search(text) else 1)
        raise InputError(f"column {heading} is not a price per MWh. Convert it with scale = {scale:g}.")
