"""What a unit keeps free for the reserves that count on it."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, Self

from pyomo.core import Var

from vpp.assets.base import Asset
from vpp.assets.reserve import Reserve, served_by, share_column
from vpp.ledger import Block, Ledger, Term


class Headroom(NamedTuple):
    """A unit's reserves, each with its share: by period in a model, or as an array in a solved plan."""

    shares: Sequence[tuple[Reserve, Any]]

    @classmethod
    def add(cls, unit: Asset, block: Block, ledger: Ledger, most_mw: float) -> Self:
        """Add a unit's shares to its block, and report them."""
        if reserves := served_by(unit, ledger.assets):
            block.reserve = Var([each.name for each in reserves], ledger.time.periods, bounds=(0, most_mw))
            shares = {each.name: [block.reserve[each.name, t] for t in ledger.time.periods] for each in reserves}
            ledger.report(unit.name, reserve_mw=partial(_total, list(shares.values())))
            ledger.columns |= {share_column(unit, each, ledger.assets): shares[each.name] for each in reserves}
        return cls.of(unit, ledger.assets, ledger.columns)

    @classmethod
    def of(cls, unit: Asset, assets: Mapping[str, Asset], columns: Mapping[str, Any]) -> Self:
        """Read a unit's shares off the result columns."""
        return cls([(each, columns[share_column(unit, each, assets)]) for each in served_by(unit, assets)])

    def serves(self, side: str) -> bool:
        """Say whether some reserve may be called `up`, or `down`."""
        return any(side in reserve.sides for reserve, _ in self.shares)

    def mw(self, side: str, t: Any = ...) -> Term:
        """Give the power to keep free on one side, with the margins."""
        return sum((1 + reserve.margin) * share[t] for reserve, share in self.shares if side in reserve.sides)

    def mwh(self, side: str, t: Any = ...) -> Term:
        """Give the energy that calls on one side could move through the meter."""
        return sum(reserve.sustain_h * share[t] for reserve, share in self.shares if side in reserve.sides)


def _total(shares: Sequence[Sequence[Term]], t: int) -> Term:
    return sum(share[t] for share in shares)
