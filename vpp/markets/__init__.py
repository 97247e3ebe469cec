"""What can be sold before the gate, and how it is settled. A new product is a module and a rule in the audit."""

from collections.abc import Mapping

from vpp.case import Case
from vpp.markets.base import FirstStage, Product
from vpp.markets.curves import Curves
from vpp.series import Array

__all__ = ["PRODUCTS", "FirstStage", "Product", "cleared", "offered"]

PRODUCTS: dict[str, type[Product]] = {product.name: product for product in (Curves,)}


def offered(case: Case, values: Mapping[str, Array], probabilities: Array) -> tuple[Product, ...]:
    """Give the products that a case sells, with the orders that suit these scenarios to choose from."""
    return tuple(filter(None, (product.of(case, values, probabilities) for product in PRODUCTS.values())))


def cleared(case: Case, first_stage: FirstStage, values: Mapping[str, Array]) -> dict[str, Array]:
    """Give what all orders together have sold in each scenario, by quantity."""
    sold: dict[str, Array] = {}
    for name in (name for name in PRODUCTS if name in first_stage):
        for quantity, amounts in PRODUCTS[name].clear(first_stage[name], case, values).items():
            sold[quantity] = sold.get(quantity, 0) + amounts
    return sold
