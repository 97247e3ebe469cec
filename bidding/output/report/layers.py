"""The layers of a stack of power or heat."""

from collections.abc import Callable, Iterator
from itertools import groupby

from bidding.output.report import charts
from vpp.assets import Asset
from vpp.assets.traits import Flow
from vpp.case import Case
from vpp.series import Array

View = Callable[[str], Array]
"""Gives a column of the dispatch, by period, for one scenario or for their mean."""


def layers_of(case: Case, network: str | None = None) -> Iterator[tuple[Asset, Flow]]:
    """Give the flows of power, or of a network, from the axis outwards. Assets of one kind share a hue."""
    own = [
        (asset, flows)
        for asset in sorted(case.assets.values(), key=lambda asset: asset.stack_order)
        if (flows := [flow for flow in asset.flows if (flow.network and getattr(asset, flow.network)) == network])
    ]
    for alike in (list(group) for _, group in groupby(own, lambda each: each[0].kind)):
        for rank, (asset, flows) in enumerate(alike):
            for flow in flows:
                colour = charts.tint(flow.colour, 1 - 0.8 * rank / len(alike))
                yield asset, flow._replace(column=f"{asset.name}.{flow.column}", colour=colour)
