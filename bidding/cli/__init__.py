"""The `vpp` command. Each subcommand is a thin call to a public function."""

import gc
import io
import os
import sys
import threading
from importlib import import_module

from bidding.runtime import connection, launcher, ranks

_NOTICE_SECONDS, _PATIENCE_SECONDS = 20.0, 300.0
"""How long a task waits for the others to start before it says so, and before it gives up."""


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
    if not sys.argv[1:] or {"--help", "--version"} & set(sys.argv[1:]):
        os.environ[launcher.ALONE] = "1"
    try:
        status = _run_once()
    except KeyboardInterrupt:
        if launcher.find().rank == 0:
            print("Interrupted.", file=sys.stderr, flush=True)
        # A solver's thread may be deep in a step that cannot be cancelled; a normal exit would wait for it.
        os._exit(ranks.INTERRUPTED)
    if _is_still_solving():
        connection.disconnect()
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
    """Run the command once, on the first of the ranks that were given it."""
    speaks = True
    try:
        # A task that cannot reach the others cannot know whether one of them says why.
        _team_up()
        speaks = ranks.launch().rank == 0
        status = ranks.lead(_run, prepare=lambda: import_module("bidding.planning.solving"))
    except Exception as error:
        message, status = ranks.explain(error)
        if speaks:
            print(message, file=sys.stderr, flush=True)
    ranks.wait_for_other_teams()
    return status


def _team_up() -> None:
    """Find the other tasks. MPI would wait for ever for one that runs something else."""
    found = threading.Event()

    def watch() -> None:
        if not found.wait(_NOTICE_SECONDS):
            print(f"Waiting for the other tasks to start vpp. {connection.ADVICE}", file=sys.stderr, flush=True)
        if not found.wait(_PATIENCE_SECONDS - _NOTICE_SECONDS):
            print(f"The other tasks did not start vpp within {_PATIENCE_SECONDS:g} s.", file=sys.stderr, flush=True)
            os._exit(2)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        ranks.team_up(sys.argv[1:])
    finally:
        found.set()
        watcher.join()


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
