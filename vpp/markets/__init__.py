"""What can be sold before the gate, and how it is settled. A new product is a module and a rule in the audit."""

from collections.abc import Iterable, Mapping

from vpp.case import Case
from vpp.markets.base import POSITION, FirstStage, Product, commitment_quantities
from vpp.markets.blocks import Blocks
from vpp.markets.curves import Curves
from vpp.markets.reserves import Reserves
from vpp.markets.trades import TRADES, position_mw
from vpp.series import Array

__all__ = ["PRODUCTS", "FirstStage", "Product", "cleared", "commitments", "for_one_scenario", "offered"]

PRODUCTS: dict[str, type[Product]] = {product.name: product for product in (Curves, Blocks, Reserves)}


def offered(case: Case, values: Mapping[str, Array], probabilities: Array) -> tuple[Product, ...]:
    """Give the products that a case sells, with the orders that suit these scenarios to choose from."""
    return tuple(filter(None, (product.of(case, values, probabilities) for product in PRODUCTS.values())))


def for_one_scenario(products: Iterable[Product], *, ticks: bool) -> list[Product]:
    """Give what is left to choose from when the prices are taken for known."""
    return list(filter(None, (product.for_one_scenario(ticks=ticks) for product in products)))


def cleared(case: Case, first_stage: FirstStage, values: Mapping[str, Array]) -> dict[str, Array]:
    """Give what all orders and trades together have sold in each scenario, by quantity."""
    sold = {POSITION: position_mw(first_stage[TRADES], case.time)[None]} if TRADES in first_stage else {}
    for name in (name for name in PRODUCTS if name in first_stage):
        for quantity, amounts in PRODUCTS[name].clear(first_stage[name], case, values).items():
            sold[quantity] = sold.get(quantity, 0) + amounts
    return sold


def commitments(case: Case, first_stage: FirstStage, sold: Mapping[str, Array]) -> dict[str, Array]:
    """Give each unit's commitment after the auction: a row a scenario, or one row if no order sets it."""
    on = {}
    for unit in case.units:
        is_set, given = (sold.get(quantity, 0) for quantity in commitment_quantities(unit))
        on[unit] = (1 - is_set) * first_stage["commitment"][unit].to_numpy(float)[None] + given
    return on
