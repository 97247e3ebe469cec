"""Heat networks, and what feeds them."""

from vpp.assets.base import Asset

HEAT_KINDS: list[type[Asset]] = []
"""In the order in which they are built: networks last."""
