"""What the energy that a day adds to the plant's stores, or takes from them, is worth."""

from collections.abc import Mapping

from bidding.planning.states import States, resumed
from vpp.assets import Asset
from vpp.assets.base import Prices
from vpp.case import Case
from vpp.series import Array


def storage_value(case: Case, states: States, actual: Mapping[str, Array]) -> float:
    """Value the change from the case's own states to these, at the day's mean prices, which no strategy can move."""
    prices, after = Prices(case.time, actual, case.market.co2_price_per_t, case.assets), resumed(case, states).assets
    return sum(after[name].stored_value(prices) - own.stored_value(prices) for name, own in case.assets.items()) + 0.0


def is_valued_at_market_price(asset: Asset) -> bool:
    """Say whether format 1, which knew only these kinds and the day-ahead price, gave an asset's store its worth."""
    metered = asset.site is not None and asset.kind in ("battery", "hydro", "load") and asset.state()
    return not metered and asset.kind not in ("vehicle", "heat_store")
