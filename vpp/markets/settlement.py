"""The connection to the grid, the income from the position, and the settlement of deviations from it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pyomo.core import Var

from vpp.case import Case
from vpp.ledger import POWER, Block, ByPeriod, Ledger, Relation
from vpp.markets.base import POSITION
from vpp.series import Array
from vpp.settings import Grid, Imbalance


def imbalance_prices(rule: Imbalance, values: Mapping[str, Array]) -> tuple[Array, Array]:
    """Give what a shortfall pays and what a surplus earns, before `deviation_cost`."""
    price = values["market.price"]
    match rule.rule:
        case "spread":
            # Shares of the absolute price keep the two in order when it is negative.
            return price + rule.shortfall_markup * abs(price), price - rule.surplus_discount * abs(price)
        case "two_price":
            return np.maximum(price, values["imbalance.up_price"]), np.minimum(price, values["imbalance.down_price"])
        case "one_price":
            return values["imbalance.price"], values["imbalance.price"]


def settle(rule: Imbalance, values: Mapping[str, Array], shortfall_mwh: Array, surplus_mwh: Array) -> dict[str, Array]:
    """Give the items of the profit that depend on the imbalance prices."""
    paid, earned = imbalance_prices(rule, values)
    return {"shortfall": -paid * shortfall_mwh, "surplus": earned * surplus_mwh}


def add_connection(block: Block, ledger: Ledger, grid: Grid) -> None:
    """Send the plant's net power to the grid."""
    least = None if grid.import_limit_mw is None else -grid.import_limit_mw
    block.export = Var(ledger.time.periods, bounds=(least, grid.export_limit_mw))
    ledger.flow(POWER, lambda t: -block.export[t])
    if grid.import_limit_mw is not None:
        ledger.connect(block.export, "lower", "grid", "import_limit_mw")
    if grid.export_limit_mw is not None:
        ledger.connect(block.export, "upper", "grid", "export_limit_mw")


def add_fee(block: Block, ledger: Ledger, fee: float, traded_mw: ByPeriod) -> None:
    """Pay for each MWh that is traded, in either direction."""
    if not fee:
        return
    periods = ledger.time.periods
    block.sale, block.purchase = Var(periods, bounds=(0, None)), Var(periods, bounds=(0, None))
    ledger.never_both(block.sale, block.purchase, cancels=True)

    @block.Constraint(periods)
    def trade_has_a_side(b: Block, t: int) -> Relation:
        return b.sale[t] - b.purchase[t] - traded_mw(t) == 0

    ledger.pay("market_fee", lambda t: fee * ledger.time.step_h * (block.sale[t] + block.purchase[t]))


def add_settlement(block: Block, ledger: Ledger, case: Case) -> None:
    """Sell the position, and settle what the connection's flow differs from it."""
    periods, step_h = ledger.time.periods, ledger.time.step_h
    position = ledger.total_sold(POSITION)
    price = ledger.parameter(block, "price", ledger.values["market.price"])
    paid, earned = imbalance_prices(case.imbalance, ledger.values)
    shortfall_price = ledger.parameter(block, "shortfall_price", paid)
    surplus_price = ledger.parameter(block, "surplus_price", earned)

    block.shortfall = Var(periods, bounds=(0, None))
    block.surplus = Var(periods, bounds=(0, None))
    ledger.never_both(block.shortfall, block.surplus, cancels=True)

    @block.Constraint(periods)
    def deviation(b: Block, t: int) -> Relation:
        return b.export[t] == position(t) - b.shortfall[t] + b.surplus[t]

    def deviation_mwh(t: int) -> Any:
        return step_h * (block.shortfall[t] + block.surplus[t])

    ledger.earn("day_ahead", lambda t: price[t] * step_h * position(t))
    ledger.pay("shortfall", lambda t: shortfall_price[t] * step_h * block.shortfall[t])
    ledger.earn("surplus", lambda t: surplus_price[t] * step_h * block.surplus[t])
    ledger.pay("deviation", lambda t: case.imbalance.deviation_cost * deviation_mwh(t))
    add_fee(block, ledger, case.market.fee, position)
    ledger.report(
        "market",
        price=lambda t: price[t],
        position_mw=position,
        export_mw=lambda t: block.export[t],
        shortfall_mw=lambda t: block.shortfall[t],
        surplus_mw=lambda t: block.surplus[t],
    )
