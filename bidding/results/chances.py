"""How a plan's orders clear on all the paths that were drawn, not only on those that it was made on."""

from typing import NamedTuple

import numpy as np

from bidding.results.plan import PlanData
from vpp.markets import cleared, commitments
from vpp.markets.blocks import Group, groups_of
from vpp.series import Array, Known


class GroupChances(NamedTuple):
    """A group of blocks, and the chance that each is accepted."""

    group: Group
    chances: Array

    @property
    def side(self) -> str:
        """What the group does, as a verb."""
        return "sells" if self.group.mw.sum() > 0 else "buys"

    @property
    def periods(self) -> tuple[int, int]:
        """The first and the last period in which some block trades, from 0."""
        traded = np.flatnonzero(self.group.mw.any(axis=0))
        return int(traded[0]), int(traded[-1])


def group_chances(plan: PlanData) -> list[GroupChances]:
    """List the plan's groups of blocks."""
    if (table := plan.other_tables.get("blocks")) is None:
        return []
    time, (prices, weights) = plan.case.time, _prices(plan)
    return [
        GroupChances(group, (group.accepted(prices, time.step_h) == np.arange(len(group.blocks))[:, None]) @ weights)
        for group in groups_of(table, time.size)
    ]


def running_chances(plan: PlanData) -> dict[str, Array]:
    """Give each unit's chance of being on in each period."""
    prices, weights = _prices(plan)
    on = commitments(plan.case, plan.first_stage, cleared(plan.case, plan.first_stage, {"market.price": prices}))
    return {unit: rows[0] if len(rows) == 1 else (weights @ rows).round(6) for unit, rows in on.items()}


def _prices(plan: PlanData) -> tuple[Array, Array]:
    if isinstance(source := plan.case.series["market.price"].source, Known):
        return source.values[None], np.ones(1)
    sample = plan.paths.sample or plan.paths
    return sample.values["market.price"], sample.probabilities
