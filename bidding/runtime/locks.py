"""Locks on folders. They are the operating system's, which ends them with their process however that ends."""

import errno
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_POLL_SECONDS = 0.05
_ATTEMPTS = 5
_threads = threading.RLock()


class BusyError(Exception):
    """Another process holds the lock."""


@contextmanager
def in_turn(folder: Path) -> Iterator[None]:
    """Write to a folder while no other process or thread does."""
    # The system's lock belongs to the whole process.
    with _threads, locked(folder / ".writing.lock", wait=True):
        yield


@contextmanager
def locked(file: Path, *, wait: bool) -> Iterator[None]:
    """Hold the lock on a file, and leave behind neither the file nor an empty folder that was made for it.

    Where there can be no lock, the work goes on without: some file systems have none, and of a folder that cannot be
    written to the writer has more to say.
    """
    made = [folder for folder in file.absolute().parents if not os.path.lexists(folder)]
    descriptor = _acquire(file, wait)
    try:
        yield
    finally:
        if descriptor is not None:
            _release(file, descriptor)
        with suppress(OSError):
            for folder in made:
                folder.rmdir()


def _acquire(file: Path, wait: bool) -> int | None:
    failures = 0
    while failures < _ATTEMPTS:
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(file, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError:
            # The last holder may be removing the file or its folder just now.
            failures += 1
            time.sleep(_POLL_SECONDS / _ATTEMPTS)
            continue
        try:
            while not _try_lock(descriptor):
                if not wait:
                    raise BusyError
                failures = 0
                time.sleep(_POLL_SECONDS)
        except BaseException:
            os.close(descriptor)
            raise
        # A lock on a file that its last holder has removed keeps nobody out.
        with suppress(OSError):
            if (held := os.fstat(descriptor)).st_nlink and os.path.samestat(held, file.stat()):
                return descriptor
        # Time after time with no holder in sight: this file system cannot tell which file is open.
        if (failures := failures + 1) == _ATTEMPTS:
            return descriptor
        os.close(descriptor)
    return None


def _try_lock(descriptor: int) -> bool:
    """Say whether the way is free, which it also is on a file system without locks."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            # Not `flock`, which forked workers would inherit, and which some file systems keep to one node.
            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EACCES, errno.EAGAIN)
    return True


def _release(file: Path, descriptor: int) -> None:
    # Windows removes no file that is open, whether here or in a process that waits for it.
    if sys.platform == "win32":
        os.close(descriptor)
    with suppress(OSError):
        file.unlink()
    if sys.platform != "win32":
        os.close(descriptor)
