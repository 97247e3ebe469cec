"""What a kind of asset declares about itself for sizing and for reports."""

from typing import NamedTuple


class Measure(NamedTuple):
    """What tells the size of a kind of asset, and how much it runs.

    Attributes:
        key: The key that gives its size in MW.
        column: The result column that gives its output in MW.
        generates: Whether its size is electric capacity, which the fleet's cap and the standby fee count.
        firm: Whether that capacity counts towards the margin over the peak.
        grows: The keys that grow with the number of units, beside those that end in `_mw`, `_mwh` or `_mw_per_h`.
    """

    key: str | None = None
    column: str | None = None
    generates: bool = False
    firm: bool = False
    grows: tuple[str, ...] = ()


class Flow(NamedTuple):
    """A result column, in MW, that feeds a balance or draws from it. Reports stack these.

    Attributes:
        column: Its name in `Ledger.report`.
        sign: +1 if it feeds the balance, −1 if it draws from it.
        colour: As `#rrggbb`. Further assets of the kind get paler shades.
        suffix: What follows the asset's name in a legend.
        network: The key that names its heat network, or None for power.
        from_store: Whether it only gives back energy that was drawn before.
    """

    column: str
    sign: int
    colour: str = "#b5689b"
    suffix: str = ""
    network: str | None = None
    from_store: bool = False


class LevelChart(NamedTuple):
    """The chart that shows an asset's column `energy_mwh` against its key `capacity_mwh`.

    Attributes:
        title: Assets with the same title and colour share a chart. A heat network draws its own stores.
        colour: As `#rrggbb`.
    """

    title: str = "Storage level at each period's end"
    colour: str = "#7d68b5"
