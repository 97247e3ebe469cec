"""The `vpp` command. Each subcommand is a thin call to a public function."""

import os
import sys

INTERRUPTED = 130


def main() -> None:
    """Run the command, and turn every expected failure into a message and an exit status."""
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    # The matrices here are small, and the solves already use the cores.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    try:
        status = _run()
    except KeyboardInterrupt:
        status = INTERRUPTED
    if status == INTERRUPTED:
        print("Interrupted.", file=sys.stderr, flush=True)
        # A solver's thread may be deep in a step that cannot be cancelled; a normal exit would wait for it.
        os._exit(INTERRUPTED)
    sys.exit(status)


def _run() -> int:
    from bidding.cli.app import app

    try:
        app(prog_name="vpp")
    except SystemExit as stop:
        return int(stop.code or 0)
    except MemoryError:
        print("Out of memory. Keep fewer scenarios.", file=sys.stderr)
        return 5
    except Exception as error:
        from vpp.errors import VppError

        if not isinstance(error, VppError):
            raise
        print(error, file=sys.stderr)
        return error.exit_status
    return 0
