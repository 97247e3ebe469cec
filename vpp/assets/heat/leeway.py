"""How far a network's CHP units and heat pumps may follow a price that no scenario foresaw.

Only boilers and the dump make up for them. A store could too, but might then lack energy or room later.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from vpp.assets.base import Reaction, Situation
from vpp.assets.heat.boiler import Boiler
from vpp.assets.heat.chp import Chp
from vpp.assets.heat.member import Source
from vpp.assets.heat.pump import HeatPump
from vpp.series import Array


@dataclass
class _Room:
    """Heat that one boiler or the dump can still give way to, or replace. The units use it up in turn."""

    worth: Array
    mw: Array


def reactions_within(sources: Sequence[Source], dumped: Array, dump_mw: float, situation: Situation) -> list[Reaction]:
    """Give the sources' reactions, which the network can bear all together, priced with their heat."""
    free = np.zeros(dumped.shape)
    absorb, replace = [_Room(free, dump_mw - dumped)], [_Room(free, dumped)]
    for boiler in sources:
        if isinstance(boiler, Boiler):
            cost = free + boiler.heat_cost(situation.values, situation.co2_price_per_t)
            heat = situation.columns[f"{boiler.name}.heat_mw"]
            absorb.append(_Room(cost, heat))
            replace.append(_Room(cost, boiler.max_heat_mw - heat))
    absorb.sort(key=lambda room: -room.worth.mean())
    replace.sort(key=lambda room: room.worth.mean())

    # Where the worth of heat differs between scenarios, a reaction waits for the price at which it pays in all.
    reactions = []
    for source in sources:
        if isinstance(source, Chp):
            ratio = source.heat_ratio
            for price, less_mw, more_mw in source.reactions_without_heat(situation):
                # Its stand-in may already hold the capacity that more output would need.
                for worth, mw in _take(absorb, free + (0 if source.stand_ins else ratio * more_mw)):
                    reactions.append(Reaction((price - ratio * worth).max(axis=0), more_mw=mw / ratio))
                for worth, mw in _take(replace, free + ratio * less_mw):
                    reactions.append(Reaction((price - ratio * worth).min(axis=0), less_mw=mw / ratio))
        elif isinstance(source, HeatPump):
            cop, heat = source.cops(situation.values), situation.columns[f"{source.name}.heat_mw"]
            for worth, mw in _take(replace, heat):
                reactions.append(Reaction((cop * worth).max(axis=0), more_mw=mw / cop))
            for worth, mw in _take(absorb, source.max_heat_mw - heat):
                reactions.append(Reaction((cop * worth).min(axis=0), less_mw=mw / cop))
    return reactions


def _take(rooms: Sequence[_Room], wanted_mw: Array) -> Iterator[tuple[Array, Array]]:
    for room in rooms:
        taken = np.minimum(room.mw, wanted_mw).clip(min=0)
        room.mw, wanted_mw = room.mw - taken, wanted_mw - taken
        if taken.max() > 1e-9:
            yield room.worth, taken
