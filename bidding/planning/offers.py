"""The least price worth asking for each offer of reserve: the profit that the rest of the plan gives up for it."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from bidding.methods.core.search import Options, Search
from bidding.methods.core.starting import mean_master
from bidding.methods.extensive.method import NoPlanError, solve_extensive
from bidding.methods.foresight import search_warm
from bidding.model.instance import Instance
from bidding.model.risk import Objective
from bidding.planning.plan import Plan
from vpp.markets.reserves import Reserves
from vpp.tolerances import SOLVER_NOISE

_EXACT_ENTRIES, _EXACT_OFFERS = 4000, 6
"""The largest problem that is solved again for each offer. A larger one is valued on its mean scenario."""
_GAP, _SOLVES = SOLVER_NOISE, 30
_WITHOUT_BLOCKS = (
    "bids.blocks: opportunity_cost in reserves.csv leaves out what blocks could earn with the same capacity. "
    "It may be too low a price to ask."
)
Valuer = Callable[[int, int], float]
"""Gives the best expected profit with one column fixed at some ticks, or −∞ if there is no plan."""


def with_opportunity_costs(instance: Instance, plan: Plan, options: Options) -> Plan:
    """Fill in the last column of `reserves.csv`. For an offer of nothing, it is the cost of the first tick."""
    product = next((each for each in instance.products if isinstance(each, Reserves)), None)
    if product is None:
        return plan
    program, weights, step_h = instance.program, instance.paths.probabilities, instance.case.time.step_h
    search = Search(program, Objective(weights), Options(_GAP, options.deadline, insist=False))
    exact = (
        program.scenarios * len(program.dispatch_rows.body.rows) <= _EXACT_ENTRIES
        and len(product.offers) <= _EXACT_OFFERS
    )
    best = cache(_on_all(search) if exact else _on_the_mean(search))
    table = plan.other_tables["reserves"]
    costs, first = np.full(len(table), np.nan), 0
    for (reserve, _, periods, most), column in zip(product.offers, program.offers[product.name].tolist(), strict=True):
        rows, first = slice(first, first + len(periods)), first + len(periods)
        ticks = round(table["offer_mw"].iloc[rows.start] / reserve.offer_tick_mw)
        if most and time.monotonic() < options.deadline and np.isfinite(with_it := best(column, max(ticks, 1))):
            prices = reserve.series(instance.values, "price")[:, periods].mean(axis=1)
            price = float(weights @ np.broadcast_to(prices, weights.shape))
            cost = price - (with_it - best(column, 0)) / (max(ticks, 1) * reserve.offer_tick_mw * len(periods) * step_h)
            # The plan has found the offer worth making at the expected price.
            costs[rows] = max(0, min(cost, price) if ticks else cost)
    tables = {**plan.other_tables, "reserves": table.assign(opportunity_cost=costs.round(2))}
    doubts = [_WITHOUT_BLOCKS] if instance.case.bids.blocks else []
    return replace(plan, other_tables=tables, warnings=(*plan.warnings, *doubts))


def _on_all(search: Search) -> Valuer:
    def best(column: int, ticks: int) -> float:
        fixed = Search(search.program.fixing(np.array([column]), ticks), search.objective, search.options)
        with suppress(NoPlanError):
            solve_extensive(fixed)
        return fixed.value

    return best


def _on_the_mean(search: Search) -> Valuer:
    """Only the commitment stays whole."""
    master = mean_master(search)
    program = master.program
    switches = np.setdiff1d(program.switches, program.offers[Reserves.name])
    master.problem.expect_few_pivots()
    limits = np.vstack([program.lower.at(master.scenarios), program.upper.at(master.scenarios)])

    def best(column: int, ticks: int) -> float:
        master.problem.bound_columns(np.array([column]), ticks, ticks)
        found = search_warm(master, program.gains.at(master.scenarios)[0], limits, switches, _GAP, _SOLVES)
        master.problem.bound_columns(np.array([column]), *limits[:, column])
        return found.value

    return best
