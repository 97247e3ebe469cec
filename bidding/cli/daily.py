"""The commands of a day's bidding. They import late, so that `--help` is instant."""

import time
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bidding.cli import options as o
from bidding.runtime.deadline import counting_from_now, deadline_for


def example(
    name: Annotated[str | None, Argument(help="The example to copy; none lists them.")] = None,
    folder: Annotated[Path | None, Argument(metavar="[DIR]", help="Where to; its name by default.")] = None,
) -> None:
    """List the shipped examples, or copy one out to edit."""
    import shlex

    import vpp
    from bidding.cli import text
    from vpp.loading import read_toml

    if name is None:
        print(*text.aligned(vpp.list_examples().items(), indent=""), sep="\n")
    else:
        case = vpp.copy_example(name, folder or name)
        command = "size" if "size" in read_toml(case) else "bid"
        print(f"Copied to {case.parent}. Next: vpp {command} {shlex.quote(str(case))}")


def check(case_file: o.CaseFile, day: o.Day = None, settings: o.Settings = None, quiet: o.Quiet = False) -> None:
    """Validate a case, and show what was understood."""
    import scenarios as generator
    from bidding.cli import text
    from bidding.output.orders import check_order

    case = o.load(case_file, day, settings, sizing=True)
    if case.sizing is None:
        paths = generator.build(case)
        warnings = [*paths.warnings, *check_order(case, paths)]
        lines = [*text.case_lines(case), "", text.scenario_line(paths), *text.notes(paths.notes)]
    else:
        from bidding.cli.sizing_text import check_lines

        lines, warnings = check_lines(case, case.sizing)
    print(*lines, "", "The case is valid.", *text.warnings([*case.warnings, *warnings]), sep="\n")


def bid(
    case_file: o.CaseFile,
    out: o.Out = o.OUT,
    day: o.Day = None,
    settings: o.Settings = None,
    state: Annotated[Path | None, Option("--state", metavar="FILE", help="Start the assets from this state.")] = None,
    method: o.Method = "auto",
    gap: o.BidGap = None,
    time_limit: o.TimeLimit = None,
    solver: o.Solver = "highs",
    jobs: o.Jobs = None,
    no_report: o.NoReport = False,
    quiet: o.Quiet = False,
) -> None:
    """Find, audit and write the day's bids."""
    with counting_from_now():
        import bidding
        from bidding.cli import progress, text
        from bidding.cli.watchdog import interrupted_after
        from bidding.output.folder import check_folder
        from bidding.output.orders import check_order, order_advice
        from bidding.words import describe_search
        from scenarios import build

        with interrupted_after(time_limit):
            case = o.load(case_file, day, settings)
        check_folder(out)
        with progress.status_line(quiet) as show:
            show("making scenarios")
            with interrupted_after(time_limit):
                paths = build(case)
            check_order(case, paths)
            plan = bidding.solve(
                case,
                paths,
                method,
                gap,
                time_limit=time_limit,
                solver=solver,
                jobs=jobs,
                state=state,
                progress=lambda state: show(describe_search(*state, state.gap)),
            )
            late = not no_report and time.monotonic() > deadline_for(time_limit)
            files = plan.write(out, report=not no_report and not late)
    skipped = ["The time limit left no time for the workbook and the report."] if late else []
    advice = order_advice(case, plan.bids, plan.other_tables.get("blocks"))
    print(*text.plan_lines(plan), *text.written(files), *skipped, advice, *text.warnings(plan.warnings), sep="\n")


def evaluate(
    case_file: o.CaseFile,
    bids: o.BidsFolder,
    out: o.Out = o.OUT,
    day: o.Day = None,
    settings: o.Settings = None,
    gap: o.Gap = 1e-4,
    jobs: o.Jobs = None,
    no_report: o.NoReport = False,
    quiet: o.Quiet = False,
) -> None:
    """Price a plan on fresh scenarios, beside the mean-value plan and perfect information."""
    import bidding
    from bidding.cli import progress, text
    from bidding.output.folder import check_folder

    case = o.load(case_file, day, settings)
    check_folder(out)
    with progress.status_line(quiet) as show:
        result = bidding.evaluate(case, bids, gap=gap, jobs=jobs, progress=show)
    files = result.write(out, report=not no_report)
    print(*text.evaluation_lines(result), *text.written(files), *text.warnings(result.warnings), sep="\n")


def export(case_file: o.CaseFile, out: o.Out = o.OUT, day: o.Day = None, settings: o.Settings = None) -> None:
    """Write the extensive form as model.lp, for any solver."""
    from bidding.cli import text
    from bidding.model.export import extensive_form, write_lp
    from bidding.output.folder import check_folder, write_files

    case = o.load(case_file, day, settings)
    check_folder(out)
    model = extensive_form(case)
    print(*text.written(write_files(out, {"model.lp": lambda path: write_lp(model, path)}, case)), sep="\n")
    if case.bids.blocks:
        print("The model is that without blocks, since vpp bid chooses those outside it.")
