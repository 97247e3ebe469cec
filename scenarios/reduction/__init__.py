"""From many paths to few: a metric in money, selection, and matching the marginals."""

from scenarios.reduction.reducing import reduce

__all__ = ["reduce"]
