"""Checks a plan's tables against the case with NumPy alone.

Nothing here comes from the model: the limits are restated in their plain form, and the money is added up anew.
"""

from bidding.audit import blocks, curves, heat, sites, thermal, trades  # noqa: F401 (each registers its rules)
from bidding.audit.books import Books
from bidding.audit.excuses import Excuse
from bidding.audit.plan import audit, audit_dispatch, audit_settlement

__all__ = ["Books", "Excuse", "audit", "audit_dispatch", "audit_settlement"]
