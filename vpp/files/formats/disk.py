"""From what `file` says to the files that it means, their bytes and their text."""

import codecs
import glob
import os
import re
import stat
from collections.abc import Iterable
from itertools import islice
from pathlib import Path

from vpp.errors import InputError, suggest
from vpp.limits import MAX_FILES

CODE_PAGES = ("cp1252", "cp1253", "cp1250", "cp1251", "cp1254", "cp1257", "iso8859_7", "mac_roman", "cp850", "cp932")
_UNFINISHED = re.compile(r"~\$.*|.*\.(?:crdownload|part|tmp)|Thumbs\.db|desktop\.ini")
"""What spreadsheets, browsers and Windows leave in a folder of downloads."""

# The little-endian mark of UTF-32 begins with that of UTF-16, so it comes first.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}


def find_files(files: Iterable[str | os.PathLike[str]], folder: Path) -> list[Path]:
    """Resolve paths, and put in each wildcard's place the files that it matches, in the order of their names."""
    return [path for file in files for path in _matches(os.fspath(file), folder)]


def _matches(file: str, folder: Path) -> list[Path]:
    if not re.search(r"[*?]", file) or "\0" in file or os.path.lexists(folder / file):
        return [folder / file]
    # Browsers put brackets in names, and day[1].csv must never stand for day1.csv.
    names = glob.iglob(file.replace("[", "[[]"), root_dir=folder)  # noqa: PTH207
    paths = sorted(folder / name for name in islice(names, MAX_FILES + 1))
    if len(paths) > MAX_FILES:
        raise InputError(f"{file} matches over {MAX_FILES:,} files. Narrow the wildcard.")
    if paths := [path for path in paths if not _UNFINISHED.fullmatch(path.name) and not os.path.isdir(path)]:  # noqa: PTH112
        return paths
    raise InputError(f"no file matches {folder / file}. Check the folder and the wildcard.")


def read_text(path: Path, max_bytes: int) -> str:
    """Read a text file as any editor saved it, with plain line feeds and no byte-order mark."""
    return decode(read_bytes(path, max_bytes), path.name)[0]


def inspect(path: Path, max_bytes: int) -> os.stat_result:
    """Refuse anything but an ordinary file of at most `max_bytes`, without opening it."""
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path} does not exist. {_neighbour(path)}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{str(path)[:200]!r} is not a path that can be read ({error}).") from None
    if not stat.S_ISREG(status.st_mode):
        kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or a pipe"
        raise InputError(f"{path} is {kind}. Name a file.")
    if status.st_size > max_bytes:
        raise InputError(
            f"{path.name} has {status.st_size:,} bytes, and the limit is {max_bytes:,}. "
            "Check that it is the right file, and cut it to what is needed."
        )
    return status


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """Read a whole file of at most `max_bytes`."""
    inspect(path, max_bytes)
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{path} cannot be opened ({error.strerror}). Close it in other programs and check its rights."
        ) from None


def decode(data: bytes, name: str) -> tuple[str, str]:
    """Give the text of a file and the name of its encoding."""
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{name}, line {line}: the text is not valid {encoding}. Save it as UTF-8.") from None
    if "\0" in text:
        raise InputError(f"{name} is not a text file. Check that it is the right file, and save it as UTF-8.")
    # Joined files have a mark at each joint, and old tools end a file with Ctrl-Z.
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a"), encoding


def _neighbour(path: Path) -> str:
    try:
        hint = suggest(path.name, [entry.name for entry in path.parent.iterdir()])
    except OSError:
        hint = ""
    return hint if hint.startswith("Did") else "Check the path."


def _encoding(data: bytes) -> str:
    for encoding, marks in _MARKS.items():
        if data.startswith(marks):
            return encoding
    head = data[:4096]
    if head.count(0) > len(head) / 5:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8" if _fits(data, "utf-8") else _code_page(data)


def _code_page(data: bytes) -> str:
    """Guess a code page. Digits are the same in all of them, so a wrong guess can only garble names."""
    # Kana and common kanji begin with bytes that Latin code pages use for single letters, between ASCII ones.
    pairs = re.findall(rb"(?:[\x81-\x98][\x40-\xfc]){2,}", data[:100_000])
    if any(max(run[1::2]) >= 0x80 or run[0] > 0x82 for run in pairs) and _fits(data, "cp932"):
        return "cp932"
    words = re.findall(rb"[\xa2\xb8-\xff]{3,}", data[:100_000])
    if not words:
        return next(page for page in ("cp1252", "cp1250", "latin-1") if _fits(data, page))
    # Whole words beyond ASCII are not Latin. A header is too short for statistics, so Greek spelling decides:
    # a sigma's form shows whether it ends a word, and a long word in small letters has one accent.
    sample = b" ".join(words)
    misspelt = r"ς\w|σ\b|[ΰΐ]|[άέήίόύώ]\w*[άέήίόύώ]|\b[α-ω]{6,}\b"  # noqa: RUF001
    if _fits(data, "cp1253") and len(re.findall(misspelt, sample.decode("cp1253"))) <= len(words) / 4:
        return "cp1253"
    from charset_normalizer import from_bytes

    guesses = [guess.encoding for guess in from_bytes(sample, cp_isolation=["cp1251", "cp1253"])]
    return next(page for page in (*guesses, "cp1251", "latin-1") if _fits(data, page))


def _fits(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
