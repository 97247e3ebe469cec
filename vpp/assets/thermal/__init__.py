"""Thermal units: their curves, their hours and their output."""

from vpp.assets.thermal.curve import Curve
from vpp.assets.thermal.unit import Thermal

__all__ = ["Curve", "Thermal"]
