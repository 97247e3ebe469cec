"""Which columns of a table say when its rows apply."""

import re
import unicodedata
from dataclasses import dataclass

from vpp.errors import InputError
from vpp.files.stamps import HOUR, MARKET_ZONE, from_serial, is_time, parse_date, parse_stamp, zone_named
from vpp.files.table import MISSING, Table, as_text

_NAMES = {
    "hour": "hour hours hr h he hourending stunde heure hora ora uur godzina timme ωρα ωρεσ",
    "period": "period periods periode periodo t step timestep slot interval quarter qh mtu isp ptu sp time περιοδοσ"
    " viertelstunde cuarto",
    "index": "index idx n nr no id row",
    "minute": "minute minutes",
    "year": "year jahr ano ετοσ",
    "month": "month monat mes μηνασ",
    "day": "day tag dia ημερα",
    "serial": "date datum fecha datetime timestamp start zeit unix epoch ημερομηνια",
}
_KINDS = {name: kind for kind, names in _NAMES.items() for name in names.split()}
_FILLERS = {"of", "the", "number", "no", "nr", "id", "index", "delivery", "settlement", "trading", "local"}
_FILLERS |= {"ending", "beginning", "start", "end", "utc", "cet", "cest", "eet", "eest"}
_ENDS = {"end", "ending", "to", "until", "bis", "ende", "fin", "he", "hourending", "εωσ", "ληξη"}
_MOMENT = re.compile(r"\d:\d\d\s*\(?[A-Z]+")
"""A zone after a time in a title, as in "Printed 09:30 UTC", says nothing of the rows."""
_ON_MARKET_TIME = re.compile(r"smard\.de|(?:original|berechnete |calculated ) ?(?:auflosung|resolution)|elspot ")
"""The marks of SMARD's and Nord Pool's older downloads, which are in Central European time and do not say so."""
_SAMPLE = 30


@dataclass(frozen=True)
class Layout:
    """The columns that hold each part of a row's time."""

    date: tuple[int, ...]
    """One column with a date and perhaps a time, or year, month and day; empty if rows have no date."""
    clock: int | None
    end: int | None
    counter: int | None
    minute: int | None
    quarter: int | None
    """A column that counts the four quarters of each hour."""
    hourly: bool
    """Whether the counter counts hours rather than periods."""
    ending: bool
    """Whether the heading says that times are the ends of their rows."""
    zone: str | None
    columns: frozenset[int]
    """Every column that is about time, in use or not."""


def fold(text: str) -> str:
    """Drop from a name what users do not mean to tell apart: case, accents and runs of spaces."""
    if not text.isascii():
        text = "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
    return " ".join(text.casefold().split())


def find_layout(table: Table, chosen: int | None = None, issues: frozenset[int] = frozenset()) -> Layout:
    """Find the time columns by their content and their names; `chosen` is the user's word on the main one.

    `issues` are the columns that tell of a row's run rather than of the time at which it applies.
    """
    width = len(table.header)
    looked_at = {
        *range(min(width, 40)),
        *range(max(width - 5, 0), width),
        *([] if chosen is None else [chosen]),
    }
    kinds = {column: kind for column in sorted(looked_at) if (kind := _kind(table, column, column == chosen))}

    def having(*wanted: str) -> list[int]:
        found = [column for column, kind in kinds.items() if kind in wanted]
        if chosen is not None and chosen in found:
            return [chosen]
        return [column for column in found if column not in issues]

    def is_end(column: int) -> bool:
        words = _words(table.header[column])
        return bool(_ENDS.intersection(words)) and not {"from", "von", "start"}.intersection(words)

    timed = having("stamp") or having("clock")
    starts = [column for column in timed if not is_end(column)]
    starts.sort(key=lambda column: zone_named(table.header[column]) != "UTC")
    main = _first(starts) if starts else _first(timed)
    stamped = main is not None and kinds[main] == "stamp"
    if stamped:
        _refuse_rivals(table, starts)
    calendar = [*having("year")[:1], *having("month")[:1], *having("day")[:1]]
    date = having("date")[:1] or (calendar if len(calendar) == 3 else [])
    if stamped and main is not None:
        date = [main]
    counter = None if timed else _first(having("hour") or having("period") or ([] if date else having("index")))
    quarter = None
    if counter is not None and kinds[counter] == "hour":
        quarter = _first([column for column in having("period") if _splits_hours(table, column, [*date, counter])])
    if counter is not None and counter != chosen and quarter is None:
        # Beside its hour, a quarter-hour may have a number of its own.
        counter = max([counter, *having("period")], key=lambda column: len(set(table.texts(column))))
    hourly = counter is not None and kinds[counter] == "hour"
    used = [column for column in (main, counter, *date) if column is not None]
    if not date:
        _refuse_unread(table, sorted(looked_at - set(kinds)), timed=bool(used))
    # An end in another zone than the start would give the wrong length.
    zone = next(filter(None, (zone_named(table.header[column]) for column in used)), None)
    ends = [c for c in timed if starts and is_end(c) and zone_named(table.header[c]) in (zone, None)]
    return Layout(
        date=tuple(date),
        clock=None if stamped else main,
        end=_first(ends),
        counter=counter,
        minute=_first(having("minute")) if hourly else None,
        quarter=quarter,
        hourly=hourly,
        ending=bool(used) and is_end(used[0]),
        zone=zone or zone_named(_MOMENT.sub("", table.title)) or _publishers_zone(table),
        columns=frozenset(kinds),
    )


def _publishers_zone(table: Table) -> str | None:
    return MARKET_ZONE if _ON_MARKET_TIME.search(fold(" ".join([table.title, *table.header[:5]]))) else None


def _splits_hours(table: Table, column: int, hour: list[int]) -> bool:
    """Tell the quarters of an hour from those of a year, which also count to four."""
    texts = table.texts(column)
    if not all(map(_is_count, set(texts))):
        return False
    numbers = {int(re.findall(r"\d+", text)[0]) for text in set(texts)}
    hours = list(zip(*map(table.texts, hour), strict=True))
    return numbers in ({1, 2, 3, 4}, {0, 1, 2, 3}) and len(set(zip(hours, texts, strict=True))) > 2 * len(set(hours))


def _first(columns: list[int]) -> int | None:
    return columns[0] if columns else None


def _words(heading: str) -> list[str]:
    return re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)))


def _named_kind(heading: str) -> str | None:
    words = _words(re.sub(r"[(\[].*?[)\]]|of (?:the )?day|_of_day", "", heading, flags=re.I))
    core = [word for word in words if word not in _FILLERS] or words[:1]
    if core in (["time", "step"], ["time", "period"], ["quarter", "hour"], ["half", "hour"]):
        return "period"
    return _KINDS.get(core[0]) if len(core) == 1 else None


def _kind(table: Table, column: int, chosen: bool) -> str | None:
    named = _named_kind(table.header[column]) or ("period" if chosen else None)
    texts = [text for text in table.texts(column, _SAMPLE) if text.lower() not in MISSING]
    if named in ("serial", "period", "day"):
        texts = [from_serial(text) for text in texts]
    if not texts:
        return None
    dotted = all(re.fullmatch(r"\d\d?\.[0134][05]", text) for text in texts)
    if named in ("serial", "period", "hour") and dotted and not all(map(_is_ordinal, texts)):
        return "clock"
    # Eight digits are a date only under a heading that says so.
    dated = named is not None or re.search("dat|day|time", table.header[column], re.I)
    if 2 * sum(is_time(text) and bool(dated or not text.isdecimal()) for text in texts) > len(texts):
        stamps = [stamp for text in texts if (stamp := parse_stamp(text))]
        if not any(stamp.date for stamp in stamps):
            return "clock"
        return "stamp" if _has_times(table, column) else "date"
    if named not in (None, "serial") and 2 * sum(map(_is_count, texts)) > len(texts):
        return named if named != "index" or _counts_rows(table, column) else None
    unnamed = column == 0 and not table.header[0] and len(table.header) > 1
    return "index" if unnamed and _counts_rows(table, column) else None


def _is_count(text: str) -> bool:
    return re.fullmatch(r"[HhQq]?\d{1,4}(?:[.,]0+)?", text) is not None


def _is_ordinal(text: str) -> bool:
    return _is_count(text) and not text.startswith("0")


def _counts_rows(table: Table, column: int) -> bool:
    texts = set(table.texts(column))
    return any(texts == {str(base + row) for row in range(len(table.lines))} for base in (0, 1))


def _has_times(table: Table, column: int) -> bool:
    """Tell times from dates that a spreadsheet wrote with midnight after them."""
    stamps = (parse_stamp(from_serial(as_text(cell))) for cell in dict.fromkeys(table.cells[:, column]))
    clocks = (stamp for stamp in stamps if stamp and stamp.clock)
    return any(s.clock and (s.clock.seconds or s.end_clock or len(table.lines) == 1) for s in clocks)


def _refuse_unread(table: Table, columns: list[int], *, timed: bool) -> None:
    """Refuse a column that is named as a time and holds none: its rows may be of any day, in any order."""
    for column in columns:
        kind, text = _named_kind(table.header[column]), table.texts(column, 1)[0]
        named = kind == "serial" or (not timed and kind in ("hour", "period") and len(table.header[column]) > 3)
        if named and text:
            raise InputError(
                f"{table.where(0, column)}: {text[:60]!r} does not begin a column of times or whole numbers. "
                "Write times like 2026-03-31 14:00, or remove the column."
            )


def _refuse_rivals(table: Table, columns: list[int]) -> None:
    """Refuse time columns that lie further apart than one instant in two zones can."""
    seconds = []
    for column in columns:
        stamp = parse_stamp(table.texts(column, 1)[0])
        day = parse_date(stamp.date, "dmy") if stamp and stamp.date else None
        if stamp and day is not None:
            seconds.append(day * 24 * HOUR + (stamp.clock.seconds if stamp.clock else 0))
    if seconds and max(seconds) - min(seconds) > 11 * HOUR:
        names = " and ".join(table.label(column) for column in columns)
        raise InputError(f'{table.name} has different times in {names}. Choose one with time_column = "NAME".')
