"""Arguments that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

if TYPE_CHECKING:
    from vpp import Case

CaseFile = Annotated[Path, Argument(metavar="CASE", help="The case's TOML file.", show_default=False)]
Out = Annotated[Path, Option("--out", metavar="DIR", help="The folder for the results.")]
BidsFolder = Annotated[Path, Option("--bids", metavar="DIR", help="The folder with bids.csv and commitment.csv.")]
Day = Annotated[
    str | None, Option("--day", metavar="DAY", help="Another delivery day, such as 2026-06-15 or tomorrow.")
]
Settings = Annotated[list[str] | None, Option("--set", metavar="PATH=VALUE", help="Change a key; repeatable.")]
First = Annotated[str | None, Option("--from", metavar="DAY", help="The first delivery day.")]
Last = Annotated[str | None, Option("--to", metavar="DAY", help="The last delivery day, included.")]
Window = Annotated[int | None, Option("--window", metavar="PERIODS", help="How far each step looks in detail.")]
Recommit = Annotated[bool, Option("--recommit", help="Let units leave the plan's commitment.")]
Method = Annotated[str, Option("--method", metavar="NAME", help="auto, ef, ph or benders.")]
Gap = Annotated[float, Option("--gap", metavar="SHARE", help="The distance from the optimum to prove.")]
BidGap = Annotated[
    float | None,
    Option(
        "--gap", metavar="SHARE", help="The distance from the optimum to prove; by default 0.0001 if that is quick."
    ),
]
TimeLimit = Annotated[
    float | None, Option("--time-limit", metavar="SECONDS", help="Finish by then, with the best plan so far.")
]
Solver = Annotated[str, Option("--solver", metavar="NAME", help="Any solver that Pyomo has installed.")]
Jobs = Annotated[int | None, Option("--jobs", metavar="N", help="Cores to use; all by default.")]
NoReport = Annotated[bool, Option("--no-report", help="Skip the workbook and the report.")]
Quiet = Annotated[bool, Option("--quiet", help="Show no progress.")]

OUT = Path("out")


def overrides(day: str | None, settings: list[str] | None) -> dict[str, Any]:
    """Read `--set` and `--day`."""
    from vpp.errors import InputError
    from vpp.overrides import parse_setting

    changes = dict(map(parse_setting, settings or ()))
    if day is not None and changes.pop("time.day", None) is not None:
        raise InputError("--day and --set time.day both set the day. Give one of them.")
    return changes if day is None else {**changes, "time.day": day}


def load(file: Path, day: str | None, settings: list[str] | None, *, sizing: bool = False) -> "Case":
    """Load a case as the command line changes it."""
    import vpp

    case = vpp.load_case(file, overrides(day, settings))
    if not sizing:
        case.refuse_sizing()
    return case
