"""From a zip or gzip archive to the one file in it."""

import io
import re
import zipfile
import zlib
from collections.abc import Callable
from typing import IO

from vpp.errors import InputError
from vpp.limits import MAX_ARCHIVE_DEPTH, MAX_FILES, MAX_UNPACKED_BYTES

DAMAGE = (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError, OverflowError)
"""What libraries raise on a damaged binary file."""

_ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
_GZIP_MARK = b"\x1f\x8b"
_WORKBOOK_PART = re.compile(r"\[Content_Types\]\.xml|content\.xml|xl[/\\].*", re.I)
_HIDDEN = re.compile(r"(?:^|/)(?:__MACOSX/|\.[^./]|Thumbs\.db$)|/$")
_PAPERS = re.compile(r"(?:^|/)(?:read_?me|licen[cs]e)[^/]*$|\.(?:pdf|md)$", re.I)


def unpack(data: bytes, name: str) -> bytes:
    """Take a file out of its archives, which share one limit on size. Any other file stays as it is."""
    room = MAX_UNPACKED_BYTES
    for _ in range(MAX_ARCHIVE_DEPTH + 1):
        try:
            if (opener := _opener(data, name)) is None:
                return data
            # Measuring first keeps a file that is too large out of the memory.
            room -= _measure(opener(), room, name)
            with opener() as stream:
                data = stream.read()
        except InputError:
            raise
        except DAMAGE as error:
            raise InputError(
                f"{name} is a damaged archive or workbook ({str(error)[:200]}). Download or save it again."
            ) from None
    raise InputError(f"{name} holds archives over {MAX_ARCHIVE_DEPTH} deep. Unpack it, and name the table.")


def _opener(data: bytes, name: str) -> Callable[[], IO[bytes]] | None:
    if data.startswith(_GZIP_MARK):
        # The standard library would go through a long header or padding byte by byte.
        import pyarrow

        return lambda: pyarrow.input_stream(pyarrow.py_buffer(data), compression="gzip")
    if data[257:263] in (b"ustar\0", b"ustar "):
        raise InputError(f"{name} is a tar archive. Unpack it, and name the table.")
    if not data.startswith(_ZIP_MARKS):
        return None
    if data.count(b"PK\x01\x02") > MAX_FILES:
        raise InputError(f"{name} holds over {MAX_FILES:,} files. Unpack it, and name the table.")
    archive = zipfile.ZipFile(io.BytesIO(data))
    entries = archive.infolist()
    # Other methods unpack a block whole, however large it turns out to be.
    if any(
        entry.flag_bits & 1 or entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
        for entry in entries
    ):
        raise InputError(f"{name} has a password or an unusual compression. Unpack it, and name the table.")
    if any(_WORKBOOK_PART.fullmatch(entry.filename) for entry in entries):
        return None
    entries = [entry for entry in entries if not _HIDDEN.search(entry.filename)]
    entries = [entry for entry in entries if not _PAPERS.search(entry.filename)] or entries
    if not entries:
        raise InputError(f"{name} is an empty archive. Download it again.")
    if len(entries) > 1:
        shown = ", ".join(entry.filename[:80] for entry in entries[:3]) + ", …" * (len(entries) > 3)
        raise InputError(
            f"{name} holds {len(entries):,} files: {shown}. Unpack it, and name one, or several with a wildcard."
        )
    return lambda: archive.open(entries[0])


def _measure(stream: IO[bytes], room: int, name: str) -> int:
    size = 0
    with stream:
        while chunk := stream.read(2**20):
            if (size := size + len(chunk)) > room:
                raise InputError(f"{name} unpacks to over {MAX_UNPACKED_BYTES // 2**20} MiB. Cut it to what is needed.")
    return size
