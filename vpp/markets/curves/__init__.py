"""Orders that clear period by period: a quantity, or a curve of quantities that rise with the price."""

from vpp.markets.curves.product import Curves

__all__ = ["Curves"]
