"""Bids as the curve orders of Nord Pool's auction API.

Nord Pool counts buying as positive, interpolates linearly between points, wants a point at each price limit and
allows no two points at one price. So a step becomes two points one tick apart.
"""

from typing import Any

import numpy as np
import pandas as pd

from bidding.model.steps import PRICE_DECIMALS
from vpp.case import Case

ORDERS_FILE = "nordpool-orders.json"
_VOLUME_TICK_MW = 0.1


def nordpool_orders(case: Case, bids: pd.DataFrame) -> dict[str, Any]:
    """Give the body of an order. Without `contract_ids`, each period's start stands in for its id."""
    ids = case.nordpool
    prices, volumes = bids["price"].to_numpy(), 0.0 - bids["quantity_mw"].to_numpy()
    periods = (bids["period"].to_numpy() == period for period in np.unique(bids["period"]))
    curves = (_points(case, prices[rows].tolist(), volumes[rows].tolist()) for rows in periods)
    return {
        "auctionId": ids.auction_id,
        "portfolio": ids.portfolio,
        "areaCode": ids.area_code,
        "curves": [
            {"contractId": contract, "curvePoints": points}
            for contract, points in zip(ids.contract_ids or case.time.labels, curves, strict=True)
        ],
    }


def _points(case: Case, prices: list[float], volumes: list[float]) -> list[dict[str, float]]:
    floor, cap = case.bids.price_limits(case.time.day)
    points = {floor: volumes[0]}
    for price, before, after in zip(prices[1:], volumes, volumes[1:], strict=False):
        if after != before:
            points[round(price - case.bids.price_tick, PRICE_DECIMALS)] = before
            points[price] = after
    points[cap] = volumes[-1]
    return [{"price": price + 0.0, "volume": volume} for price, volume in sorted(points.items())]


def order_advice(case: Case, bids: pd.DataFrame) -> str:
    """Say that nothing was sent, and what the order still lacks."""
    lots = bids["quantity_mw"].to_numpy() / _VOLUME_TICK_MW
    lacking = []
    if None in case.nordpool.model_dump().values():
        lacking.append("its ids under [nordpool]")
    if np.abs(lots - lots.round()).max() > 1e-6:
        lacking.append(f"bids.volume_tick_mw = {_VOLUME_TICK_MW}")
    advice = f" Before sending it, set {' and '.join(lacking)}." if lacking else ""
    return f"{ORDERS_FILE} has not been sent to the exchange.{advice}"
