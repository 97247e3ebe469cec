"""Hourly amounts, such as money, fuel and CO2, as convex functions of output."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Annotated, Any, NamedTuple

from vpp.assets.points import Points, pairs_of
from vpp.schema import Amount, Number, Table, show
from vpp.tolerances import ROUNDING


class Shape(NamedTuple):
    """`quadratic` × p² + `linear` × p + `no_load` + the sum of bend × max(0, p − knee)."""

    quadratic: float
    linear: float
    no_load: float
    bends: dict[float, float]
    """By how much the slope rises, by the knee's MW."""

    def at(self, mw: float) -> float:
        """Give the amount an hour of a unit that runs."""
        bent = sum(bend * max(0, mw - knee) for knee, bend in self.bends.items())
        return self.quadratic * mw**2 + self.linear * mw + self.no_load + bent

    def slope(self, mw: float) -> float:
        """Give the amount that one more MWh adds."""
        return 2 * self.quadratic * mw + self.linear + sum(bend for knee, bend in self.bends.items() if knee < mw)


class Curve(Table):
    """A parabola plus straight lines between points."""

    quadratic: Amount = 0
    linear: Number = 0
    no_load: Number = 0
    points: Annotated[Points, pairs_of(Amount, Number, "[[MW, amount an hour], ...]")] = ()

    @property
    def _slopes(self) -> list[float]:
        return [(y2 - y1) / (x2 - x1) for (x1, y1), (x2, y2) in pairwise(self.points)]

    def problems(self, min_mw: float, max_mw: float) -> Iterator[str]:
        """Refuse points that leave a part of the unit's range out, or that are not convex."""
        if self.points and not (self.points[0][0] <= min_mw and max_mw <= self.points[-1][0]):
            yield (
                f"points: they run from {show(self.points[0][0])} to {show(self.points[-1][0])} MW, but the unit from "
                f"{show(min_mw)} to {show(max_mw)}. Add points to cover that."
            )
        for (mw, _), (below, above) in zip(self.points[1:], pairwise(self._slopes), strict=False):
            if above < below - ROUNDING * max(1, abs(below)):
                yield (
                    f"points: the slope falls from {below:.12g} to {above:.12g} at {show(mw)} MW, "
                    "but the curve must be convex. Remove that point."
                )

    def shape(self, min_mw: float, max_mw: float) -> Shape:
        """Give the curve within a unit's range."""
        slopes = self._slopes or [0.0]
        first = max((k for k, (mw, _) in enumerate(self.points[:-1]) if mw <= min_mw), default=0)
        mw, amount = self.points[first] if self.points else (0, 0)
        knees = zip(self.points[1:], pairwise(slopes), strict=False)
        bends = {knee: above - below for (knee, _), (below, above) in knees if min_mw < knee < max_mw and above > below}
        return Shape(self.quadratic, self.linear + slopes[first], self.no_load + amount - slopes[first] * mw, bends)


def scaled_curve(curve: Mapping[str, Any], units: float) -> dict[str, Any]:
    """Give units × curve(output / units)."""
    if not units:
        # Without output a slope costs nothing, and it keeps a fuel price in use.
        return {"linear": 1}
    factors = {"quadratic": 1 / units, "linear": 1, "no_load": units}
    return {
        key: value * factors[key] if key in factors else [(mw * units, amount * units) for mw, amount in value]
        for key, value in curve.items()
    }
