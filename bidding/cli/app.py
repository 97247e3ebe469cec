"""The list of commands."""

from typing import Annotated

import typer

from bidding.cli import batches, daily, operation, paths, series, sizing
from bidding.cli.claims import claiming

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"vpp-bidding {version('vpp-bidding')}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Day-ahead bids for a virtual power plant. Start with `vpp example`."""


for command in (
    daily.example,
    daily.check,
    daily.bid,
    paths.scenarios,
    daily.evaluate,
    batches.sweep,
    operation.schedule,
    operation.operate,
    batches.backtest,
    sizing.size,
    daily.export,
    series.series,
):
    app.command()(claiming(command))
