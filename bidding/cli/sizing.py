"""The command that chooses what to build."""

from bidding.cli import options as o
from bidding.runtime.deadline import counting_from_now


def size(
    case_file: o.CaseFile,
    out: o.Out = o.OUT,
    day: o.Day = None,
    settings: o.Settings = None,
    gap: o.Gap = 1e-4,
    time_limit: o.TimeLimit = None,
    solver: o.Solver = "highs",
    no_report: o.NoReport = False,
    quiet: o.Quiet = False,
) -> None:
    """Choose which assets to build."""
    with counting_from_now():
        import shlex

        import bidding
        from bidding.cli import progress, sizing_text, text
        from bidding.cli.watchdog import interrupted_after
        from bidding.output.folder import check_folder

        with interrupted_after(time_limit):
            case = o.load(case_file, day, settings, sizing=True)
        check_folder(out)
        with progress.status_line(quiet) as show:
            fleet = bidding.size(case, gap, time_limit=time_limit, solver=solver, progress=show)
            files = fleet.write(out, report=not no_report)
    print(*sizing_text.fleet_lines(fleet), *text.written(files), sep="\n")
    advice = f"To bid with this fleet: vpp bid {shlex.quote(str(files[-1]))} --out {shlex.quote(str(out / 'bids'))}"
    print(advice, *text.warnings(fleet.warnings), sep="\n")
