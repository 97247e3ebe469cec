"""The spellings of dates, times of day, intervals and time zones."""

import datetime as dt
import re
from collections.abc import Callable, Iterable
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vpp.files.zones import DAY, EPOCH, HOUR, NEVER, Seconds, midnight
from vpp.series import Index, Mask

ABBREVIATIONS = {
    "WET": ("Europe/Lisbon", 0), "WEST": ("Europe/Lisbon", 1), "BST": ("Europe/London", 1),
    "CET": ("Europe/Berlin", 1), "CEST": ("Europe/Berlin", 2),
    "MEZ": ("Europe/Berlin", 1), "MESZ": ("Europe/Berlin", 2),
    "EET": ("Europe/Athens", 2), "EEST": ("Europe/Athens", 3),
    "EST": ("America/New_York", -5), "EDT": ("America/New_York", -4),
    "CST": ("America/Chicago", -6), "CDT": ("America/Chicago", -5),
    "MST": ("America/Denver", -7), "MDT": ("America/Denver", -6),
    "PST": ("America/Los_Angeles", -8), "PDT": ("America/Los_Angeles", -7),
    "AEST": ("Australia/Sydney", 10), "AEDT": ("Australia/Sydney", 11), "JST": ("Asia/Tokyo", 9),
}  # fmt: skip
"""The zone that each stands for, and its offset in hours."""
DATE_ORDERS = ("dmy", "mdy")

_MONTHS = "jan feb mar|mär|mrz apr may|mai jun jul aug sep oct|okt nov dec|dez".split()  # noqa: SIM905
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?("
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?([-/.]) ?\d\d?\2 ?(?:\d{4}|\d\d(?!\d)(?<! \d\d(?=:)))"
    r"|(?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d"
    rf"|\d\d?(?:st|nd|rd|th)?[-. /]*{_MONTH}[-, /]*(?:\d{{4}}|\d\d(?!\d))"
    r"|\d\d? \d\d? (?:19|20)\d\d(?!\d)|(?:19|20)\d\d \d\d? \d\d?(?![\d:])"
    r"|\d\d?(?:/\d\d?|\.\d\d?\.)(?= +\d\d?:\d\d)"
    rf"|{_MONTH} \d\d?(?:st|nd|rd|th)?,? \d{{4}})",
    re.I,
)
_CLOCK = re.compile(
    r"(\d\d?)(?:[:.h]?([0-5]\d)(?:[:.]?([0-5]\d)([.,]\d+)?)?)?\s*(?:([ap])\.?m\.?|([πμ])\.?μ\.?|h|uhr)?\s*"
    rf"\(?(z|utc|gmt|{'|'.join(ABBREVIATIONS)})?\s*(?:([-+])(\d\d?):?(\d\d)?)?\)?(?:\[[\w/]+\])?"
    r"\s*(\(?dst\)?|\*)?",
    re.I,
)
_UNTIL = re.compile(r"\s*(?:->|[-–—/]|\bto\b|\bbis\b)\s*")
_PRODUCT = re.compile(r"(.*[^\W\d_])[-_ ]([01]\d|2[0-3])[-_]([01]\d|2[0-4])")


class Clock(NamedTuple):
    """A time of day, with the offset from UTC or the zone's abbreviation if it names one."""

    seconds: int
    offset: int | None = None
    abbreviation: str = ""
    marked: bool = False
    """Whether DST or a star follows it, as in the hour that the clocks repeat."""


MIDNIGHT = Clock(0)


class Stamp(NamedTuple):
    """What a cell says of time. Dates stay text until the whole column tells day from month."""

    date: str = ""
    clock: Clock | None = None
    end_date: str = ""
    end_clock: Clock | None = None

    @property
    def start(self) -> Clock:
        """The time of day, which is midnight for a date alone."""
        return self.clock or MIDNIGHT


UNREAD = Stamp()
"""What a cell that is no date or time says."""


class Stamps(NamedTuple):
    """A column of stamps. Cells that differ only in their dates are of one kind, and share its clocks."""

    dates: list[str]
    end_dates: list[str]
    kinds: list[Stamp]
    """The first cell of each kind."""
    kind_of: Index

    def each(self, part: Callable[[Stamp], object]) -> NDArray[Any]:
        """Give something that a cell's kind decides, for every row."""
        return np.array([part(kind) for kind in self.kinds])[self.kind_of]

    @property
    def seconds(self) -> Seconds:
        """Each row's time of day."""
        return self.each(lambda kind: kind.start.seconds)

    @property
    def local(self) -> Mask:
        """Which rows carry no offset from UTC."""
        return self.each(lambda kind: kind.start.offset is None)

    @property
    def offsets(self) -> Seconds:
        """Each row's offset from UTC, and 0 where it has none."""
        return self.each(lambda kind: kind.start.offset or 0)

    def midnights(self, order: str, year: int = EPOCH.year) -> Seconds:
        """Give the start of each row's date on its own clock, and `NEVER` where it has none."""
        days = {date: day for date in set(self.dates) if (day := parse_date(date, order, year)) is not None}
        return np.array([days.get(date, NEVER) for date in self.dates], dtype=np.int64)

    def ends(self) -> "Stamps | None":
        """Give the ends of intervals as a column of their own, if every cell has one."""
        kinds = [Stamp(kind.end_date, kind.end_clock) for kind in self.kinds]
        return self._replace(dates=self.end_dates, kinds=kinds) if all(kind.clock for kind in kinds) else None


def parse_stamp(text: str, *, western: bool = False) -> Stamp:
    """Read a date, a time of day, both, or an interval. `western` takes -05:00 as an offset, not an end."""
    date = ""
    if match := _DATE.match(text):
        date, text = match[1], text[match.end() :].lstrip("Tt ,_")
        if not text:
            return Stamp(date)
        if len(text) > 14 and (end := _DATE.search(text, 5)):
            start = _clock(text[: end.start()].rstrip(" -–—/>").removesuffix(" to").removesuffix(" bis"))
            finish = _clock(text[end.end() :].lstrip("Tt ,_"))
            return Stamp(date, start, end[1], finish) if start and finish else UNREAD
    clocks = _clocks(text, western)
    return Stamp(date, clocks[0], "", clocks[1]) if clocks else UNREAD


def parse_moment(text: str) -> Stamp:
    """Read an instant, perhaps a serial number. It is never an interval, so -05:00 is an offset."""
    return parse_stamp(from_serial(text), western=True) if len(text) < 100 else UNREAD


def parse_stamps(texts: list[str]) -> Stamps:
    """Read a column. Its cells share few times of day, so each of those is read once."""
    western, plain_date = _is_western(texts[:30]), cache(_plain_date)
    places: dict[object, int] = {}
    kinds: list[Stamp] = []
    dates, end_dates, kind_of = [], [], []
    for text in texts:
        start, _, end = text.partition(" - ")
        date = plain_date(start[:11])
        end_date = date and plain_date(end[:11])
        rest = (start[10:], end[10:]) if end_date else (text[10:],) if date else text
        if (place := places.get(rest)) is None:
            place = places[rest] = len(kinds)
            kinds.append(_parse_cell(text, western))
        dates.append(date or kinds[place].date)
        end_dates.append(end_date or kinds[place].end_date)
        kind_of.append(place)
    return Stamps(dates, end_dates, kinds, np.array(kind_of, dtype=np.intp))


def _plain_date(text: str) -> str:
    """Give the date that fills the first ten of eleven characters and ends there, if one does."""
    match = _DATE.match(text)
    return match[1] if match and match.span(1) == (0, 10) and text[10:] in " T" else ""


def _parse_cell(text: str, western: bool) -> Stamp:
    if len(halves := text.split(" - ")) == 2 and _plain_date(text[:11]):
        start, end = (_parse_cell(half, western) for half in halves)
        if start.clock and end.clock and end.date and not (start.end_clock or end.end_clock):
            return Stamp(start.date, start.clock, end.date, end.clock)
    stamp = parse_stamp(text, western=western)
    return parse_stamp(" ".join(text.split()), western=western) if stamp == UNREAD else stamp


def is_time(text: str) -> bool:
    """Tell a date or a time from a word or a plain number."""
    stamp = parse_stamp(text) if len(text) < 100 else UNREAD
    return bool(stamp.date or stamp.end_clock or (stamp.clock and re.search(r"[:m]", text, re.I)))


def _is_western(texts: Iterable[str]) -> bool:
    """Tell whether a column's times end in an offset west of Greenwich: as ends they would make no sense."""
    for text in texts:
        stamp = parse_stamp(text) if re.search(r"\d-\d\d(?::?\d\d)?$", text) else UNREAD
        if stamp.date and not stamp.end_date and stamp.clock and stamp.end_clock:
            length = (stamp.end_clock.seconds - stamp.clock.seconds) % DAY
            if re.search(r"\d:\d\d:\d\d[.\d]*-\d\d(?::?\d\d)?$|\dT\d", text) or not 0 < length <= HOUR:
                return True
    return False


def split_product(text: str) -> tuple[str, str]:
    """Part the name of a product such as POS_00_04 from its hours, which are empty if it names none."""
    match = _PRODUCT.fullmatch(text)
    return (match[1], f"{match[2]}:00-{match[3]}:00") if match and match[2] < match[3] else (text, "")


def lacks_year(date: str) -> bool:
    """Tell a date that is only a day and a month."""
    return re.fullmatch(r"\d+[/.]\d+\.?", date) is not None


def parse_date(text: str, order: str, year_if_none: int = EPOCH.year) -> int | None:
    """Give the midnight at which a date begins; `order` is dmy or mdy, for dates that do not show it."""
    if not text:
        return None
    parts = re.findall(r"\d+", text) + [str(year_if_none)] * lacks_year(text)
    months = _MONTHS if len(parts) == 2 else []
    named = next((number for number, name in enumerate(months, 1) if re.search(name, text, re.I)), None)
    if named:
        day, month, year = parts[0], str(named), parts[1]
    elif len(parts) == 1:
        year, month, day = text[:4], text[4:6], text[6:]
    elif len(parts[0]) == 4:
        year, month, day = parts
    elif order == "dmy":
        day, month, year = parts
    else:
        month, day, year = parts
    try:
        date = dt.date(int(year) + (2000 if len(year) == 2 else 0), int(month), int(day))
    except ValueError:
        return None
    return midnight(date) if 1900 < date.year < 2200 else None


def from_serial(text: str) -> str:
    """Spell a spreadsheet's day number or a Unix time in ISO 8601, and leave other text as it is."""
    if not re.fullmatch(r"\d{5}(?:[.,]\d+)?|1\d{9}(?:000)?", text):
        return text
    number = float(text.replace(",", "."))
    if number < 1e5:
        return (dt.datetime(1899, 12, 30) + dt.timedelta(minutes=round(number * 1440))).isoformat()
    return dt.datetime.fromtimestamp(int(text[:10]), dt.UTC).isoformat()


@lru_cache(maxsize=4096)
def _clocks(text: str, western: bool) -> tuple[Clock, Clock | None] | None:
    parts = _UNTIL.split(text)
    if len(parts) == 2 and not western and not re.search(r"(?:utc|gmt)\s*-", text, re.I):
        start, end = _clock(parts[0]), _clock(parts[1])
        if start and end:
            return start, end
    clock = _clock(text)
    return (clock, None) if clock else None


@lru_cache(maxsize=4096)
def _clock(text: str) -> Clock | None:
    match = _CLOCK.fullmatch(text.strip())
    if not match:
        return None
    hours, minutes, seconds, fraction, half, greek_half, name, sign, east_hours, east_minutes, mark = match.groups()
    hour = int(hours)
    if half or greek_half:
        hour = hour % 12 + (12 if (half or greek_half).lower() in "pμ" else 0)
    # Spreadsheets keep times as binary fractions of a day, so 01:00 may come back as 00:59:59.997.
    total = hour * HOUR + int(minutes or 0) * 60 + int(seconds or 0) + ((fraction or ".0")[1] >= "5")
    if total > DAY:
        return None
    name = (name or "").upper()
    if sign:
        offset = int(east_hours) * HOUR + int(east_minutes or 0) * 60
        return Clock(total, offset if sign == "+" else -offset) if offset <= 14 * HOUR else None
    if name in ABBREVIATIONS:
        return Clock(total, ABBREVIATIONS[name][1] * HOUR, name)
    return Clock(total, 0 if name else None, marked=bool(mark))
