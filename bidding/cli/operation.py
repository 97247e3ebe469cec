"""The commands for the delivery day."""

from pathlib import Path
from typing import Annotated

from typer import Option

from bidding.cli import options as o

_TRADES = Option("--trades", metavar="FILE", help="What was really traded: period or start, quantity_mw, price.")


def schedule(
    case_file: o.CaseFile,
    bids: o.BidsFolder,
    trades: Annotated[Path, _TRADES],
    out: o.Out = o.OUT,
    state: Annotated[Path | None, Option("--state", metavar="FILE", help="Plan on from this state.")] = None,
    recommit: o.Recommit = False,
    day: o.Day = None,
    settings: o.Settings = None,
    gap: o.Gap = 1e-4,
    no_report: o.NoReport = False,
    quiet: o.Quiet = False,
) -> None:
    """After the auction, plan the day for what was traded."""
    import bidding
    from bidding.cli import progress, text
    from bidding.output.folder import check_folder

    case = o.load(case_file, day, settings)
    check_folder(out)
    with progress.status_line(quiet) as show:
        show("planning the day")
        result = bidding.schedule(case, bids, trades, state=state, recommit=recommit, gap=gap)
        files = result.write(out, report=not no_report)
    lines = [text.title(case), f"Scheduled from {result.case.time.name(0)}, and audited", ""]
    lines += text.day_lines("Expected profit", result.expected_profit, result)
    print(*lines, *text.notes(result.notes), *text.written(files), *text.warnings(result.warnings), sep="\n")


def operate(
    case_file: o.CaseFile,
    bids: o.BidsFolder,
    out: o.Out = o.OUT,
    state: Annotated[Path | None, Option("--state", metavar="FILE", help="Plan one period from this state.")] = None,
    trades: Annotated[Path | None, _TRADES] = None,
    start: Annotated[Path | None, Option("--start", metavar="FILE", help="Replay the day from this state.")] = None,
    window: o.Window = None,
    recommit: o.Recommit = False,
    scenario: Annotated[int | None, Option("--scenario", metavar="N", help="The given scenario to replay.")] = None,
    day: o.Day = None,
    settings: o.Settings = None,
    gap: o.Gap = 1e-4,
    no_report: o.NoReport = False,
    quiet: o.Quiet = False,
) -> None:
    """Replay the delivery day on a rolling horizon and settle it, or plan one period live."""
    import bidding
    from bidding.cli import progress, text
    from bidding.output.folder import check_folder
    from vpp import InputError

    if state is not None and (scenario is not None or start is not None):
        option = "--scenario" if start is None else "--start"
        raise InputError(f"{option} is for a replay, and --state for a live step. Give one of them.")
    case = o.load(case_file, day, settings)
    check_folder(out)
    if state is not None:
        step = bidding.operate_step(case, bids, state, trades=trades, window=window, recommit=recommit, gap=gap)
        rows = text.aligned(((name, f"{value:,.6f}") for name, value in step.setpoints.items()), right=(1,))
        warnings = text.warnings([*step.warnings, *(f"No solution kept every limit. {why}" for why in step.fallbacks)])
        print(
            f"{case.name}: period {step.period}, {step.start}",
            *rows,
            *text.written(step.write(out)),
            *warnings,
            sep="\n",
        )
        return
    with progress.progress_bar(quiet, "periods") as advance:
        result = bidding.operate(
            case,
            bids,
            trades=trades,
            start=start,
            window=window,
            recommit=recommit,
            scenario=scenario,
            gap=gap,
            progress=advance,
        )
    files = result.write(out, report=not no_report)
    lines = [text.title(case), "Operated, settled and audited", "", *text.day_lines("Profit", result.profit, result)]
    print(*lines, *text.notes(result.notes), *text.written(files), *text.warnings(result.warnings), sep="\n")
