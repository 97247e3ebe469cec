"""Progress on standard error: a live line in a terminal, and a few plain lines in a log."""

import datetime
import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_LOG_SECONDS = 5.0


@contextmanager
def status_line(quiet: bool) -> Iterator[Callable[[str], None]]:
    """Give a function that shows what is going on."""
    if quiet:
        yield lambda _: None
    elif sys.stderr.isatty():
        from rich import progress
        from rich.console import Console

        text = progress.TextColumn("{task.description}", markup=False)
        columns = progress.SpinnerColumn(), progress.TimeElapsedColumn(), text
        with progress.Progress(*columns, console=Console(stderr=True), transient=True) as display:
            task = display.add_task("starting", total=None)
            yield lambda line: display.update(task, description=line)
    else:
        log = _Log()
        yield log
        log.flush()


@contextmanager
def progress_bar(quiet: bool, things: str) -> Iterator[Callable[[int, int], None]]:
    """Give a function that shows how many things of a batch are done, and the time left."""
    first: list[tuple[int, float]] = []

    def advance(done: int, total: int) -> None:
        if not first:
            first.append((done, time.monotonic()))
        (resumed, started), filled = first[0], 24 * done // max(1, total)
        line = f"[{'#' * filled:.<24}] {done:,} of {total:,} {things}"
        if resumed < done < total:
            left = (time.monotonic() - started) / (done - resumed) * (total - done)
            line += f", {datetime.timedelta(seconds=round(left))} left"
        show(line + (f" ({resumed:,} from before)" if resumed else ""))

    with status_line(quiet) as show:
        yield advance


class _Log:
    def __init__(self) -> None:
        self.started, self.shown, self.line = time.monotonic(), -math.inf, ""

    def __call__(self, line: str) -> None:
        self.line = line
        if time.monotonic() - self.shown >= _LOG_SECONDS:
            self.flush()

    def flush(self) -> None:
        if self.line:
            self.shown = time.monotonic()
            print(f"[{self.shown - self.started:6.1f} s] {self.line}", file=sys.stderr, flush=True)
        self.line = ""
