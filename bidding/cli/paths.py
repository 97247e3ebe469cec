"""The command that shows scenarios, or scores them on history."""

from typing import Annotated

from typer import Option

from bidding.cli import options as o


def scenarios(
    case_file: o.CaseFile,
    out: o.Out = o.OUT,
    day: o.Day = None,
    settings: o.Settings = None,
    score: Annotated[bool, Option("--score", help="Rate the generator on the days --from and --to.")] = False,
    first: o.First = None,
    last: o.Last = None,
    no_report: o.NoReport = False,
    quiet: o.Quiet = False,
) -> None:
    """Generate, reduce and plot the scenarios, or score them on history."""
    import scenarios as generator
    from bidding.cli import path_text, progress, text
    from bidding.output import contents
    from bidding.output.folder import check_folder
    from bidding.output.writer import write
    from vpp.errors import InputError

    if score and day is not None:
        raise InputError("--day has no effect with --score. Name the days with --from and --to.")
    if not score and (first is not None or last is not None):
        raise InputError("--from and --to have no effect without --score. Add it, or name one day with --day.")
    case = o.load(case_file, day, settings)
    check_folder(out)
    if score:
        with progress.progress_bar(quiet, "days") as advance:
            scores = generator.score(case, first, last, progress=advance)
        warnings = scores.warnings
        lines, result = path_text.score_lines(scores), contents.of_scores(scores)
    else:
        paths = generator.build(case)
        warnings = (*case.warnings, *paths.warnings)
        lines, result = path_text.path_lines(case, paths), contents.of_scenarios(case, paths)
    print(*lines, *text.written(write(result, out, report=not no_report)), *text.warnings(warnings), sep="\n")
