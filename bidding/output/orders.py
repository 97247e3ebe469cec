"""Bids as the curve and block orders of Nord Pool's auction API.

Nord Pool counts buying as positive, interpolates linearly between points, wants a point at each price limit and
allows no two points at one price. So a step becomes two points one tick apart.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bidding.results.plan import PlanData
from scenarios import ScenarioSet
from vpp.case import Case
from vpp.errors import InputError
from vpp.markets.blocks import groups_of
from vpp.markets.curves.space import PRICE_DECIMALS, price_steps
from vpp.series import Known
from vpp.tolerances import RESOLUTION

ORDERS_FILE, BLOCK_ORDERS_FILE = "nordpool-orders.json", "nordpool-block-orders.json"
_VOLUME_TICK_MW = 0.1


def check_order(case: Case, paths: ScenarioSet) -> list[str]:
    """Ahead of the solve, refuse a wrong order that is meant to be sent. Of a case without ids, warn instead."""
    known = {path: one.source.values[None] for path, one in case.series.items() if isinstance(one.source, Known)}
    problems = _problems(case, max(map(len, price_steps(case, {**paths.values, **known}, paths.probabilities))))
    if case.nordpool.has_ids:
        _refuse(problems)
    case.refuse_unlimited_curves()
    return [f"{problem} Otherwise {ORDERS_FILE} may be left out." for problem in problems]


def is_withheld(case: Case, bids: pd.DataFrame) -> bool:
    """Say whether a case without ids, which may be for another exchange, gets its bids and no order."""
    return not case.nordpool.has_ids and bool(_problems(case, _most_steps(bids)))


def nordpool_orders(case: Case, bids: pd.DataFrame) -> dict[str, Any]:
    """Give the body of an order. Without contracts, each period's start stands in for its id."""
    _refuse(_problems(case, _most_steps(bids)))
    prices, volumes = bids["price"].to_numpy(), 0.0 - bids["quantity_mw"].to_numpy()
    periods = (bids["period"].to_numpy() == period for period in np.unique(bids["period"]))
    curves = (_points(case, prices[rows].tolist(), volumes[rows].tolist()) for rows in periods)
    return {
        **_heading(case),
        "curves": [
            {"contractId": contract, "curvePoints": points}
            for contract, points in zip(_contracts(case), curves, strict=True)
        ],
    }


def block_orders(case: Case, blocks: pd.DataFrame) -> dict[str, Any]:
    """Give the body of a block order. Periods without a volume at a block's ends concern only the plant."""
    contracts, orders = _contracts(case), []
    for group in groups_of(blocks, case.time.size):
        for block, price, mw in zip(group.blocks, group.prices.tolist(), group.mw, strict=True):
            first, last = np.flatnonzero(mw)[[0, -1]]
            periods = [{"contractId": contracts[t], "volume": 0.0 - float(mw[t])} for t in range(first, last + 1)]
            orders.append(
                {
                    "name": f"G{group.number}B{block}",
                    "price": price,
                    "minimumAcceptanceRatio": 1,
                    "linkedTo": None,
                    "exclusiveGroup": f"G{group.number}" if len(group.blocks) > 1 else None,
                    "isSpreadBlock": False,
                    "periods": periods,
                }
            )
    return {**_heading(case), "blocks": orders}


def order_files(plan: PlanData) -> dict[str, object]:
    """Give each file of orders, or None. The curves and the blocks belong together, so neither is written alone."""
    if is_withheld(plan.case, plan.bids):
        return dict.fromkeys((ORDERS_FILE, BLOCK_ORDERS_FILE))
    blocks = plan.other_tables.get("blocks", pd.DataFrame())
    return {
        ORDERS_FILE: nordpool_orders(plan.case, plan.bids),
        BLOCK_ORDERS_FILE: None if blocks.empty else block_orders(plan.case, blocks),
    }


def _heading(case: Case) -> dict[str, str | None]:
    keys = case.nordpool
    return {"auctionId": case.order_ids.auction, "portfolio": keys.portfolio, "areaCode": keys.area_code}


def _contracts(case: Case) -> Sequence[str]:
    return case.order_ids.contracts or case.time.labels


def _problems(case: Case, steps: int) -> list[str]:
    problems, keys = [*case.order_ids.problems, *case.limit_problems()], case.nordpool
    if steps > keys.max_steps:
        problems.append(
            f"bids.{'prices' if case.bids.prices else 'points'}: a curve of {steps} steps takes up to {2 * steps + 2} "
            f"points, and Nord Pool allows {keys.max_curve_points}. Use at most {keys.max_steps} steps."
        )
    return problems


def _refuse(problems: list[str]) -> None:
    if problems:
        raise InputError(*problems, source="The order")


def _most_steps(bids: pd.DataFrame) -> int:
    return max(int(np.count_nonzero(np.diff(rows))) for _, rows in bids.groupby("period")["quantity_mw"])


def _points(case: Case, prices: list[float], volumes: list[float]) -> list[dict[str, float]]:
    floor, cap = case.bids.price_limits(case.time.day)
    points = {floor: volumes[0]}
    for price, before, after in zip(prices[1:], volumes, volumes[1:], strict=False):
        if after != before:
            points[round(price - case.bids.price_tick, PRICE_DECIMALS)] = before
            points[price] = after
    points[cap] = volumes[-1]
    return [{"price": price + 0.0, "volume": volume} for price, volume in sorted(points.items())]


def order_advice(case: Case, bids: pd.DataFrame, blocks: pd.DataFrame | None = None) -> str:
    """Say that nothing was sent, and what the order still lacks."""
    if is_withheld(case, bids):
        return " ".join([f"{ORDERS_FILE} was not written.", *_problems(case, _most_steps(bids))])
    lots = pd.concat([bids, blocks])["quantity_mw"].to_numpy(float) / _VOLUME_TICK_MW
    lacking = []
    if None in (case.order_ids.auction, case.order_ids.contracts, case.nordpool.portfolio, case.nordpool.area_code):
        lacking.append("its ids under [nordpool]")
    if np.abs(lots - lots.round()).max() > RESOLUTION:
        lacking.append(f"bids.volume_tick_mw = {_VOLUME_TICK_MW}")
    advice = f" Before sending it, set {' and '.join(lacking)}." if lacking else ""
    if blocks is not None and not blocks.empty:
        advice += f" Send {BLOCK_ORDERS_FILE} with it: neither is right alone."
    return f"{ORDERS_FILE} has not been sent to the exchange.{advice}"
