"""The `vpp` command. Each subcommand is a thin call to a public function."""

import gc
import io
import os
import sys
import threading
import time
from importlib import import_module

from bidding.runtime import ranks


def main() -> None:
    """Run the command, and turn every expected failure into a message and an exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    # The matrices here are small, and the solves already use the cores.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # Start-up makes many objects that live to the end, and the collector would go through them again and again.
    gc.set_threshold(100_000)
    try:
        status = _run_once()
    except KeyboardInterrupt:
        if ranks.launch().rank == 0:
            print("Interrupted.", file=sys.stderr, flush=True)
        # A solver's thread may be deep in a step that cannot be cancelled; a normal exit would wait for it.
        os._exit(ranks.INTERRUPTED)
    if ranks.launch().size == 1 and _is_still_solving():
        os._exit(status)
    gc.freeze()
    sys.exit(status)


def _is_still_solving() -> bool:
    """Say whether a solver was left behind at the time limit, for which a normal exit would wait."""
    threads = [each for each in threading.enumerate() if each.name.startswith("ThreadPoolExecutor")]
    for thread in threads:
        thread.join(0.05)
    return any(thread.is_alive() for thread in threads)


def _run_once() -> int:
    """Run the command on the first rank, however many were started."""
    try:
        return ranks.lead(_run, prepare=lambda: import_module("bidding.planning.solving"))
    except Exception as error:
        message, status = ranks.explain(error)
        if ranks.launch().rank == 0:
            print(message, file=sys.stderr, flush=True)
        else:
            # A launcher ends all ranks once one has failed, perhaps before the first has said why.
            time.sleep(1)
        return status


def _run() -> int:
    from typer import Exit

    from bidding.cli.app import app

    try:
        app(prog_name="vpp")
    except SystemExit as stop:
        if stop.code == ranks.INTERRUPTED:
            raise KeyboardInterrupt from None
        # Only a batch may end with 1. Typer does so too after a broken pipe or an `EOFError`, and so may a library.
        if stop.code not in (None, 0, 2) and not isinstance(stop.__context__, Exit):
            raise RuntimeError("The command ended before its work was done.") from stop
        return int(stop.code or 0)
    finally:
        sys.stdout.flush()
    return 0
