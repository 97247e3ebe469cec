"""The commands that solve many cases."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from bidding.cli import options as o

SOME_FAILED = 1


def sweep(
    study: Annotated[Path, Argument(metavar="STUDY", help="The study's TOML file.", show_default=False)],
    out: o.Out = o.OUT,
    day: o.Day = None,
    settings: o.Settings = None,
    method: o.Method = "auto",
    gap: o.BidGap = None,
    time_limit: o.TimeLimit = None,
    solver: o.Solver = "highs",
    jobs: o.Jobs = None,
    part: Annotated[
        str | None, Option("--part", metavar="K/N", help="Solve the K-th of N shares. Run without it to gather them.")
    ] = None,
    no_report: o.NoReport = False,
    quiet: o.Quiet = False,
) -> None:
    """Solve every variant of a study. Run it again to resume."""
    import bidding
    from bidding.cli import batch_text, progress
    from bidding.output.folder import batch_folder

    with progress.progress_bar(quiet, "runs") as advance:
        result = bidding.sweep(
            study,
            out,
            overrides=o.overrides(day, settings),
            method=method,
            gap=gap,
            time_limit=time_limit,
            solver=solver,
            jobs=jobs,
            part=part,
            report=not no_report,
            progress=advance,
        )
    folder = batch_folder(out, "sweep")
    print(*(batch_text.part_lines(result, folder, part) if part else batch_text.sweep_lines(result, folder)), sep="\n")
    if result.failed:
        raise Exit(SOME_FAILED)


def backtest(
    case_file: o.CaseFile,
    first: o.First = None,
    last: o.Last = None,
    out: o.Out = o.OUT,
    settings: o.Settings = None,
    window: o.Window = None,
    recommit: o.Recommit = False,
    method: o.Method = "auto",
    gap: o.BidGap = None,
    time_limit: o.TimeLimit = None,
    solver: o.Solver = "highs",
    jobs: o.Jobs = None,
    no_report: o.NoReport = False,
    quiet: o.Quiet = False,
) -> None:
    """Bid, operate and settle day after day. Run it again to resume."""
    import bidding
    from bidding.cli import batch_text, progress
    from bidding.output.folder import batch_folder

    with progress.progress_bar(quiet, "runs") as advance:
        result = bidding.backtest(
            o.load(case_file, None, settings),
            first,
            last,
            out,
            window=window,
            recommit=recommit,
            method=method,
            gap=gap,
            time_limit=time_limit,
            solver=solver,
            jobs=jobs,
            report=not no_report,
            progress=advance,
        )
    print(*batch_text.backtest_lines(result, batch_folder(out, "backtest")), sep="\n")
    if result.failed:
        raise Exit(SOME_FAILED)
