"""How far a network's CHP units and heat pumps may follow a price that no scenario foresaw.

Only boilers and the dump make up for them. A store could too, but might then lack energy or room later.
Where the worth of heat differs between scenarios, a reaction waits for the price at which it pays in all.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from vpp.series import Array
from vpp.tolerances import ROUNDING


@dataclass
class Room:
    """Heat that one boiler or the dump can still give way to, or replace. The units use it up in turn."""

    worth: Array
    mw: Array


def take(rooms: Sequence[Room], wanted_mw: float | Array) -> Iterator[tuple[Array, Array]]:
    """Use up rooms in turn, and give the worth and the heat of each part."""
    for room in rooms:
        taken = np.minimum(room.mw, wanted_mw).clip(min=0)
        room.mw, wanted_mw = room.mw - taken, wanted_mw - taken
        if taken.max() > ROUNDING:
            yield room.worth, taken
