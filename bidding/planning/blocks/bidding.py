"""Bids with blocks, if that earns at least as much on the plan's scenarios as bidding without."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bidding.methods.core.search import Options
from bidding.methods.foresight import profit_bounds
from bidding.model.build import series_values
from bidding.model.instance import Instance
from bidding.model.own_constraints import OwnConstraints
from bidding.planning.blocks.selection import Choice, choose_groups
from bidding.planning.blocks.windows import Prices
from bidding.planning.fixing import best_dispatch
from bidding.planning.plan import Plan
from bidding.results.progress import Progress
from scenarios import ScenarioSet
from vpp.errors import InfeasibleError, InputError, SolverError, TimeLimitError
from vpp.markets import Product, cleared, for_one_scenario, offered
from vpp.markets.base import POSITION, Others, commitment_quantities
from vpp.markets.blocks import COLUMNS, Blocks, sold_by
from vpp.series import Array

Planner = Callable[[Instance, Options], Plan]
_SHARE_WITHOUT, _SHARE_WITH = 0.4, 0.6
"""Of the time that is left under a limit. The rest is for pricing rejections, and for the bound."""
_ROUGH = 1e-3
"""The gap within which a rejection is priced."""
_NO_BLOCKS = "bids.blocks: no blocks are bid, since"


def with_blocks(instance: Instance, plan_for: Planner, options: Options, constraints: OwnConstraints | None) -> Plan:
    """Plan without blocks and then with them, and give the better plan."""
    if taken := [unit for unit in instance.case.units if unit in COLUMNS]:
        raise InputError(f"{instance.case.assets[taken[0]].path}: blocks.csv has a column of that name. Rename it.")
    plain = plan_for(instance, _within(options, _SHARE_WITHOUT))
    sold = cleared(instance.case, plain.first_stage, instance.values)
    leave = {quantity: amounts for quantity, amounts in sold.items() if quantity != POSITION}
    try:
        plan = _Bidder(instance, plan_for, options, constraints, plain, leave).best()
    except TimeLimitError:
        plan = _warned(plain, "the time limit left no time for them. Allow more.")
    # What was worth selling beside the curves may crowd out blocks that earn more.
    if any(amounts.any() for amounts in leave.values()):
        nothing = {quantity: 0 * amounts for quantity, amounts in leave.items()}
        with suppress(TimeLimitError):
            free = _Bidder(instance, plan_for, options, constraints, plain, nothing).best()
            plan = free if free.objective > plan.objective else plan
    bound = None
    if time.monotonic() < options.deadline:
        known = Instance.of(
            instance.case, instance.paths, for_one_scenario(instance.products, ticks=False), constraints
        )
        if np.isfinite(profits := profit_bounds(known.program, options)).all():
            bound = max(instance.objective(profits), plan.objective)
    return replace(plan, foresight_bound=bound)


def _within(options: Options, share: float) -> Options:
    now = time.monotonic()
    deadline = now + share * (options.deadline - now)
    spare = 0 if np.isinf(deadline) else options.deadline - deadline
    return replace(options, deadline=deadline, overtime=options.overtime + spare)


def _warned(plain: Plan, reason: str) -> Plan:
    return replace(plain, warnings=(*plain.warnings, f"{_NO_BLOCKS} {reason}"))


def _noted(plain: Plan, reason: str) -> Plan:
    return replace(plain, notes=(*plain.notes, f"{_NO_BLOCKS} {reason}"))


class _Bidder:
    def __init__(
        self,
        instance: Instance,
        plan_for: Planner,
        options: Options,
        constraints: OwnConstraints | None,
        plain: Plan,
        leave: Mapping[str, Array],
    ) -> None:
        self.instance, self.plan_for, self.constraints, self.plain = instance, plan_for, constraints, plain
        self.options = replace(options, overtime=0, cutoff=plain.objective)
        self.case, self.paths = instance.case, instance.paths
        self.leave = leave
        """The most that is sold beside energy. Every block leaves room for it."""

    def best(self) -> Plan:
        """Try free schedules first. If the plant needs a unit that they stop, keep it on in the plain plan's hours."""
        sample = self.paths.sample or self.paths
        values = series_values(self.case, sample)
        if len(prices := values["market.price"]) == 1:
            return _noted(self.plain, "the prices are known, which leaves the auction nothing to choose.")
        means = {
            path: np.average(v, 0, sample.probabilities[: len(v)] if len(v) > 1 else None)[None]
            for path, v in values.items()
        }
        needed = {unit: self.plain.commitment[unit].to_numpy(float) for unit in self.case.units}
        # A block's commitment would pass by what the user's constraints say of the plan's.
        for least_on in (None,) if self.constraints else ({}, needed):
            if self.options.progress is not None:
                self.options.progress(Progress("choosing blocks", self.plain.objective, np.inf))
            choices = choose_groups(
                self.case, means, self.leave, Prices(prices, sample.probabilities), least_on, self.options.deadline
            )
            if not choices:
                return _noted(self.plain, "no asset gains from a choice among schedules.")
            with suppress(InfeasibleError):
                return self._better(choices)
        return _warned(self.plain, "the plant could not keep its limits whichever of them were accepted.")

    def _better(self, choices: Sequence[Choice]) -> Plan:
        for tried, products in self._ways(choices):
            with suppress(SolverError):
                if (plan := self._plan_with(tried, products)).objective >= self.plain.objective:
                    return replace(plan, rejection_costs=self._rejection_costs(plan, tried))
        return _noted(self.plain, "they would earn less on these scenarios than the other bids alone.")

    def _ways(self, choices: Sequence[Choice]) -> Iterator[tuple[Sequence[Choice], Sequence[Product]]]:
        """List the ways to bid, from the one that fits the kept scenarios least."""
        case, products, in_blocks = self.case, self.instance.products, {name for c in choices for name in c.assets}
        left = [name for name, asset in case.assets.items() if asset.is_load or name not in in_blocks]
        # With nothing left for it to sell, a curve's steps could only undo blocks, which a store then cannot deliver.
        if self.paths.sample and case.bids.kind == "curve" and case.bids.prices is None and not left:
            stepless = replace(case, bids=case.bids.model_copy(update={"prices": ()}))
            yield choices, offered(stepless, self.instance.values, self.paths.probabilities)
        yield choices, products
        if 0 < len(units := [choice for choice in choices if choice.group.on]) < len(choices):
            yield units, products

    def _plan_with(self, choices: Sequence[Choice], products: Sequence[Product]) -> Plan:
        groups = [choice.group for choice in choices]
        sold = sold_by(groups, self.instance.values["market.price"], self.case.time.step_h)
        reach, assets = (
            np.sum([group.reach for group in groups], axis=0),
            {name for each in choices for name in each.assets},
        )
        products = [
            Blocks(groups)
            if each.name == Blocks.name
            else each.beside(Others(reach, sold[POSITION], assets, self.leave))
            for each in products
        ]
        instance = Instance.of(self.case, self.paths, products, self.constraints)
        # A commitment that no scenario falls back on would be arbitrary, but a rejection makes it the real one.
        program, likely = instance.program, self.paths.probabilities > 0
        for unit, on in (pair for choice in choices for pair in choice.idle.items()):
            if sold[commitment_quantities(unit)[0]][likely].all():
                program = program.fixing(program.commitments[unit], on)
        return self.plan_for(replace(instance, program=program), _within(self.options, _SHARE_WITH))

    def _rejection_costs(self, plan: Plan, choices: Sequence[Choice]) -> dict[int, float]:
        """Dispatch the scenarios once more for each group, without it. Raises `InfeasibleError` if one cannot be."""
        paths, blocks, count = self.paths, plan.other_tables["blocks"], len(choices)
        rest = ({**plan.first_stage, "blocks": blocks[blocks["group"] != each.group.number]} for each in choices)
        sold = [cleared(self.case, each, self.instance.values) for each in rest]
        nothing = np.zeros_like(sold[0][POSITION])
        stacked = {key: np.vstack([each.get(key, 0) + nothing for each in sold]) for key in _keys(sold)}
        values = {path: np.tile(rows, (count, 1)) for path, rows in paths.values.items()}
        repeated = ScenarioSet(
            paths.time, np.tile(paths.probabilities, count) / count, values, np.tile(paths.numbers, count)
        )
        instance = Instance.fixed(self.case, repeated, plan.first_stage, self.constraints, stacked)
        outcome, _ = best_dispatch(instance, plan.commitment, replace(self.options, gap=_ROUGH))
        losses = plan.expected_profit - outcome.profits.reshape(count, -1) @ paths.probabilities
        return {choice.group.number: float(loss) for choice, loss in zip(choices, losses, strict=True)}


def _keys(mappings: Iterable[Mapping[str, Array]]) -> dict[str, None]:
    return dict.fromkeys(key for each in mappings for key in each)
