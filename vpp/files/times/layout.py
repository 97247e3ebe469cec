"""Which columns of a table say when its rows apply."""

import re
from dataclasses import dataclass

from vpp.errors import InputError
from vpp.files.stamps import from_serial, is_time, parse_moment, parse_stamp, split_product
from vpp.files.tables.cells import CellTable, as_text, fold, names_hours, plain, words_of
from vpp.files.times.clocks import Claim, column_claim, zone_named
from vpp.files.zones import MARKET_ZONE, is_zone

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
_FILLERS |= {"ending", "beginning", "start", "end", "utc", "gmt", "cet", "cest", "mez", "eet", "eest", "est", "ept"}
_ENDS = {"end", "ending", "to", "until", "bis", "ende", "fin", "he", "hourending", "εωσ", "ληξη"}
_ENDS |= {"ends", "ended", "till", "tot"}
_STARTS = {"from", "von", "van", "start", "starting", "begin", "beginning", "beginn", "hb"}
_ENDS_IN_TITLE = re.compile(r"(?:hour|interval)s?[- ]ending(?!\W*\d)|end of (?:the |each )?(?:hour|interval)", re.I)
_ZONE_HEADING = re.compile(r"time ?zone|zeitzone|\btz\b|(?:utc|gmt) offset|fuseau|zona horaria")
_FLAG_HEADING = re.compile(r"(?:is )?(?:dst|repeated hour|summer ?time|sommerzeit) ?(?:flag)?")
_NO = ("", "n", "no", "false", "0")
YES = ("y", "yes", "true", "1")
_MOMENT = re.compile(r"\d:\d\d\s*\(?[A-Z]{3,4}\b(?:[-+][\d:]+)?")
"""A zone after a time in a title, as in "Printed 09:30 UTC", says nothing of the rows."""
_ON_MARKET_TIME = re.compile(r"smard\.de|(?:original|berechnete |calculated ) ?(?:auflosung|resolution)|elspot ")
"""The marks of SMARD's and Nord Pool's older downloads, which are in Central European time and do not say so."""


@dataclass(frozen=True)
class Layout:
    """The columns that hold each part of a row's time."""

    date: tuple[int, ...]
    """One column with a date and perhaps a time, or perhaps a year, a month and a day; empty if rows have no date."""
    clock: int | None
    end: int | None
    counter: int | None
    minute: int | None
    quarter: int | None
    """A column that counts the four quarters of each hour."""
    hourly: bool
    """Whether the counter counts hours rather than periods."""
    stamps: tuple[str, str] | None
    """Whether the file calls its times the start or the end of their rows, and where it does."""
    claims: tuple[Claim, ...]
    """The zones that the file names for its times."""
    zones: tuple[int, ...]
    """Columns with the zone of each row's start, and perhaps of its end."""
    flag: int | None
    """A column that marks the repeated hour, or summer time."""
    others: tuple[int, ...]
    """Further columns of dates with times, which must agree with the main one."""
    columns: frozenset[int]
    """Every column that is about time, in use or not."""


def find_layout(table: CellTable, chosen: int | None = None, issues: frozenset[int] = frozenset()) -> Layout:
    """Find the time columns by their content and their names; `chosen` is the user's word on the main one.

    `issues` are the columns that tell of a row's run rather than of the time at which it applies.
    """
    looked_at = sorted({*table.margins(), *([] if chosen is None else [chosen])})
    kinds = {column: kind for column in looked_at if (kind := _kind(table, column, column == chosen))}

    def having(*wanted: str) -> list[int]:
        found = [column for column, kind in kinds.items() if kind in wanted]
        if chosen is not None and chosen in found:
            return [chosen]
        return [column for column in found if column not in issues]

    def is_end(column: int) -> bool:
        return moment_named(table.header[column]) == "end"

    def rank(column: int) -> tuple[bool, ...]:
        """Prefer the column that leaves least to be assumed."""
        heading = table.header[column]
        zone, said = zone_named(heading), moment_named(heading)
        vague = is_end(column) and (zone is None or any(moment_named(table.header[c]) == "start" for c in timed))
        local = parse_moment(table.texts(column, 1)[0]).start.offset is None
        return vague, zone != "UTC", local, not zone, said == "end", not is_local(heading)

    timed = having("stamp") or having("clock") or (having("product") if not having("hour", "period") else [])
    stamped = bool(having("stamp"))
    main = min(
        timed, key=rank if stamped else lambda c: (is_end(c), zone_named(table.header[c]) != "UTC"), default=None
    )
    date = having("date")[:1] if stamped else _delivery_date(table, [c for c in having("date") if not is_end(c)])
    date = date or having("date")[:1] or _calendar(table, having("year")[:1], having("month")[:1] + having("day")[:1])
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
        _refuse_unread(table, [column for column in looked_at if column not in kinds], timed=bool(used))
    # An end in another zone than the start would give the wrong length.
    zone = next(filter(None, (zone_named(table.header[column]) for column in used)), None)
    ends = [c for c in timed if c != main and is_end(c) and not is_end(used[0])]
    ends = [c for c in ends if zone_named(table.header[c]) in (zone, None) and not (zone and is_local(table.header[c]))]
    zones = sorted(having("zone"), key=is_end)
    said = moment_named(table.header[used[0]]) if used else None
    titled = ("end", "the title") if _ENDS_IN_TITLE.search(table.title) else None
    return Layout(
        date=tuple(date),
        clock=None if stamped else main,
        end=_first(ends),
        counter=counter,
        minute=_first(having("minute")) if hourly else None,
        quarter=quarter,
        hourly=hourly,
        stamps=(said, f"column {table.label(used[0])}") if said else titled,
        claims=_claims(table, used, [] if zone and len(timed) > 1 + len(ends) else zones[:1], kinds),
        zones=tuple(zones),
        flag=_first(having("flag")),
        others=tuple(column for column in timed if column != main and stamped),
        columns=frozenset(kinds),
    )


def moment_named(heading: str) -> str | None:
    """Tell whether a heading calls its times the start or the end of their rows."""
    spaced = re.sub(r"(?<=[A-Z])(?=[A-Z][a-z])", " ", heading)
    words = words_of(re.sub(r"(?:\b|_|interval|period)(start|end)(?:time|date|zeit|\b|_)", r" \1 ", spaced, flags=re.I))
    return "start" if _STARTS.intersection(words) else "end" if _ENDS.intersection(words) else None


def is_local(heading: str) -> bool:
    """Tell whether a heading says that its times are on the local clock."""
    return re.search("lo[ck]al|ortszeit", heading, re.I) is not None


def _claims(table: CellTable, used: list[int], zones: list[int], kinds: dict[int, str]) -> tuple[Claim, ...]:
    """Collect the zones that the time columns state, or else those that the rest of the file does."""
    claims = [Claim(zone, f"column {table.label(c)}") for c in used if (zone := zone_named(table.header[c]))]
    claims += filter(None, (column_claim(table, column) for column in zones))
    title = _MOMENT.sub("", table.title)
    # Beside a heading's zone, the title counts only if it speaks of the times, and no other column can be meant.
    alone = sum(kind in ("stamp", "clock") for kind in kinds.values()) < 2
    counts = not claims or (alone and re.search(r"\btimes\b|time ?zone|zeitzone", title, re.I))
    if counts and (zone := zone_named(title, prose=True)):
        claims.append(Claim(zone, "the title"))
    for column, heading in enumerate([] if claims else table.header[:40]):
        of_values = column not in kinds and not re.search("time|date|zeit|period|issue|run|updat", heading, re.I)
        if of_values and (zone := zone_named(heading, prose=True)):
            # EST may be an estimate or Estonia, and WET the weather.
            claims += [Claim(zone, f"column {heading}")] * (not re.search("EST|WET", heading.replace("CEST", "")))
    if not claims and _ON_MARKET_TIME.search(fold(" ".join([table.title, *table.header[:5]]))):
        claims.append(Claim(MARKET_ZONE, "the publisher's layout"))
    return tuple(claims)


def _delivery_date(table: CellTable, columns: list[int]) -> list[int]:
    """Choose among columns of dates, and refuse two that run side by side on different days."""
    named = [c for c in columns if re.search("deliver|liefer|operat|valid|target", table.header[c], re.I)]
    first, *rest = named or columns or [-1]
    for column in rest:
        one, other = table.texts(first), table.texts(column)
        alike = zone_named(table.header[first]) == zone_named(table.header[column]) and len({*one}) == len({*other})
        if alike and re.sub(r"\d", "", one[0]) == re.sub(r"\d", "", other[0]) and one != other:
            raise InputError(
                f"{table.name} has different dates in {table.label(first)} and {table.label(column)}. "
                'Choose the day of delivery with time_column = "NAME".'
            )
    return (named or columns)[:1]


def _calendar(table: CellTable, year: list[int], rest: list[int]) -> list[int]:
    """Give the columns of a date in parts. Without a year, a lone day describes any delivery day."""
    return year + rest if len(rest) == 2 and (year or len(set(table.texts(rest[1]))) > 1) else []


def _splits_hours(table: CellTable, column: int, hour: list[int]) -> bool:
    """Tell the quarters of an hour from those of a year, which also count to four."""
    texts = table.texts(column)
    if not all(map(_is_count, set(texts))):
        return False
    numbers = {int(re.findall(r"\d+", text)[0]) for text in set(texts)}
    hours = list(zip(*map(table.texts, hour), strict=True))
    return numbers in ({1, 2, 3, 4}, {0, 1, 2, 3}) and len(set(zip(hours, texts, strict=True))) > 2 * len(set(hours))


def _first(columns: list[int]) -> int | None:
    return columns[0] if columns else None


def _named_kind(heading: str) -> str | None:
    words = words_of(
        re.sub(
            r"[(\[].*?[)\]]|of (?:the )?day|_of_day|\b(?:europe|america|asia)/\w+|(?<=utc)[-+][\d:]+",
            "",
            heading,
            flags=re.I,
        )
    )
    core = [word for word in words if word not in _FILLERS] or words[:1]
    if core in (["time", "step"], ["time", "period"], ["quarter", "hour"], ["half", "hour"]):
        return "period"
    return _KINDS.get(core[0]) if len(core) == 1 else None


def _kind(table: CellTable, column: int, chosen: bool) -> str | None:
    named = _named_kind(table.header[column]) or ("period" if chosen else None)
    texts = table.sample(column)
    if named in ("serial", "period", "day"):
        texts = [from_serial(text) for text in texts]
    if not texts:
        return None
    if not chosen and (remark := _remark_kind(table, column, texts)):
        return remark
    if all(split_product(text)[1] for text in texts):
        return "product" if chosen or names_hours(table, column) else None
    # 1.00, 2.00 and so on may count the periods, but 0.00, 01.00 and 1.15 are times.
    dotted = all(re.fullmatch(r"\d\d?\.[0134][05]", text) for text in texts)
    if named in ("serial", "period", "hour") and dotted and any(text[0] == "0" or text[-2:] != "00" for text in texts):
        return "clock"
    # Eight digits are a date only under a heading that says so.
    dated = named is not None or re.search("dat|day|time", table.header[column], re.I)
    if 2 * sum(is_time(text) and bool(dated or not text.isdecimal()) for text in texts) > len(texts):
        if not any(parse_stamp(text).date for text in texts):
            return "clock"
        return "stamp" if _has_times(table, column) else "date"
    if named not in (None, "serial") and 2 * sum(map(_is_count, texts)) > len(texts):
        return named if named != "index" or _counts_rows(table, column) else None
    unnamed = column == 0 and not table.header[0] and len(table.header) > 1
    return "index" if unnamed and _counts_rows(table, column) else None


def _remark_kind(table: CellTable, column: int, texts: list[str]) -> str | None:
    """Tell the columns that say which clock a row is on."""
    heading = plain(table.header[column])
    if _FLAG_HEADING.fullmatch(heading) and all(text.lower() in YES + _NO for text in texts):
        return "flag"
    zones = all(re.fullmatch(r"(?:UTC|GMT)(?:[-+][\d:]+)?|CES?T|MES?Z|EES?T|[ECMP]DT", text) for text in texts)
    zones = zones or all(re.match(r"[A-Z][a-z]+/[A-Z]", text) and is_zone(text) for text in set(texts))
    return "zone" if zones or (_ZONE_HEADING.search(heading) and not parse_stamp(texts[0]).date) else None


def _is_count(text: str) -> bool:
    return re.fullmatch(r"[HhQq]?\d{1,4}(?:[.,]0+)?", text) is not None


def _counts_rows(table: CellTable, column: int) -> bool:
    texts = set(table.texts(column))
    return any(texts == {str(base + row) for row in range(len(table.lines))} for base in (0, 1))


def _has_times(table: CellTable, column: int) -> bool:
    """Tell times from dates that a spreadsheet wrote with midnight after them."""
    stamps = (parse_stamp(from_serial(as_text(cell))) for cell in dict.fromkeys(table.cells[:, column]))
    return any(s.clock and (s.clock.seconds or s.end_clock or len(table.lines) == 1) for s in stamps)


def _refuse_unread(table: CellTable, columns: list[int], *, timed: bool) -> None:
    """Refuse a column that is named as a time and holds none: its rows may be of any day, in any order."""
    for column in columns:
        kind, text = _named_kind(table.header[column]), table.texts(column, 1)[0]
        named = kind == "serial" or (not timed and kind in ("hour", "period") and len(table.header[column]) > 3)
        if named and text:
            raise InputError(
                f"{table.where(0, column)}: {text[:60]!r} does not begin a column of times or whole numbers. "
                "Write times like 2026-03-31 14:00, or remove the column."
            )
