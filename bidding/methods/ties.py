"""Among equally good plans, chooses the one that trades and cycles least.

A solver returns any corner of the optimum: at a flat price, a free battery buys and sells all day for nothing. So the
plan is solved for once more with a charge on activity that is far below a cent, and kept if it earns no less.
"""

import numpy as np

from bidding.methods.core.master import Master
from bidding.methods.core.search import Candidate, Search
from bidding.methods.recourse.reading import Columns, results_of
from bidding.model.instance import Instance
from bidding.model.program import Program, sum_by
from vpp.errors import TimeLimitError
from vpp.series import Array
from vpp.tolerances import EPSILON, FEASIBILITY, RESOLUTION, ROUNDING, SMALLEST_GAP

_CHARGE = 1e-4
"""For each MWh through a store, shifted or out of balance."""
_TRADE, _WASTE = 0.5, 2
"""In such charges. Trading goes before cycling to avoid a trade, and selling at a price of zero before curtailing."""
_WHOLE_ENTRIES, _KNOWN_PRICE_ENTRIES, _FREE_CYCLING_ENTRIES = 3000, 40_000, 200_000
"""The largest extensive forms searched for ties: among commitments and ticks too, and where they are likely."""
_NODES = 100


def without_ties(instance: Instance, search: Search, best: Candidate) -> Candidate:
    """Give a plan that is as good as the best, with no idle activity and no arbitrary bid."""
    least = _LeastActivity(instance, search) if _may_have_ties(instance) and not search.out_of_time else None
    try:
        if least is not None and (plan := least.plan(best)) is not None:
            best = least.dispatch(_no_worse(search, best, plan))
        solved = instance.solved(best.plan, Columns(results_of(best.outcome, search.dispatcher)))
        plan = best.plan.copy()
        for product in instance.products:
            columns = instance.program.offers[product.name]
            plan[columns] = product.preferred(plan[columns], solved)
        moved = _no_worse(search, best, plan)
    except TimeLimitError:
        return best
    return moved if least is None or moved is best else least.dispatch(moved)


def _entries(program: Program) -> int:
    return program.scenarios * len(program.dispatch_rows.body.rows)


def _may_have_ties(instance: Instance) -> bool:
    """Random prices hardly ever meet a cost exactly, but a store that costs nothing ties in any two like periods."""
    program, price = instance.program, instance.values["market.price"]
    columns = [program.column_of(name) for name in program.columns if name.endswith(".discharge_mw")]
    lossless = np.intersect1d(np.concatenate([np.empty(0, np.intp), *columns]), program.cancelling.second)
    if (program.gains.base[lossless] == 0).any():
        return _entries(program) <= _FREE_CYCLING_ENTRIES
    return _entries(program) <= (_KNOWN_PRICE_ENTRIES if (price == price[0]).all() else _WHOLE_ENTRIES)


def _no_worse(search: Search, best: Candidate, values: Array) -> Candidate:
    if abs((plan := search.rounded(values)) - best.plan).max(initial=0) < RESOLUTION:
        return best
    other = search.price(plan)
    return other if other.objective >= best.objective - SMALLEST_GAP * max(1, abs(best.objective)) else best


class _LeastActivity:
    """The extensive form near one plan: quadratic units keep their output, and lossy stores their direction."""

    def __init__(self, instance: Instance, search: Search) -> None:
        self.search, self.program = search, search.program
        self.master = master = Master(self.program, instance.objective)
        master.include(everyone := np.arange(self.program.scenarios))
        self.upper = self.program.upper.at(everyone)
        weights = instance.case.time.step_h * instance.objective.probabilities[:, None]
        self.activity = weights * _WASTE * self._sum_of((".curtailed_mw", ".spill_mw"))
        for side in (*self.program.exclusive, *self.program.cancelling):
            self.activity[:, side] += weights
        self.trade = _TRADE * (weights * self._sum_of((".position_mw",))).sum(axis=0)[: self.program.plan_size]

        problem, bids = master.problem, np.flatnonzero(self.trade)
        volumes = problem.add_columns(np.zeros(len(bids)), 0, np.inf)
        for sign in (1, -1):
            problem.add_rows(0, np.inf, np.column_stack([volumes, bids]), [1, sign])
        gains = np.array(problem.highs.getLp().col_cost_)
        np.subtract.at(gains, master.columns, _CHARGE * self.activity)
        gains[volumes] = -_CHARGE * self.trade[bids]
        # A unit that is on at no cost stays on: the real day may need it.
        for columns in self.program.commitments.values():
            gains[columns] += 0.01 * _CHARGE * instance.case.time.step_h
        # The scale keeps each scenario's charge above the solver's tolerance.
        problem.set_gains(np.arange(len(gains)), gains / weights.mean())

    def plan(self, best: Candidate) -> Array | None:
        """Give the calmest plan, unless the best is as least."""
        master, switches = self.master, self.program.switches
        whole = _entries(self.program) <= _WHOLE_ENTRIES
        master.problem.bound_columns(
            switches, *((master.lower[switches], master.upper[switches]) if whole else [best.plan[switches]] * 2)
        )
        points = self._solve(best, whole)
        less = self._activity(points) < self._activity(best.outcome.points) - RESOLUTION
        return points[0, : self.program.plan_size] if less else None

    def dispatch(self, best: Candidate) -> Candidate:
        """Give a plan with the least active dispatch in each scenario that earns as much by it."""
        self.master.problem.bound_columns(self.master.plan, best.plan, best.plan)
        points, outcome = self._solve(best, whole=False), best.outcome
        same = np.isclose(
            self.program.profits(self.master.scenarios, points), outcome.profits, rtol=EPSILON, atol=ROUNDING
        )
        return best._replace(outcome=outcome.with_points(np.where(same[:, None], points, outcome.points)))

    def _solve(self, best: Candidate, whole: bool) -> Array:
        master, program, now = self.master, self.program, best.outcome.points
        fixed = np.append(program.squares.base, program.squares.square)
        master.problem.bound_columns(master.columns[:, fixed], now[:, fixed], now[:, fixed])
        for side in program.exclusive:
            master.problem.bound_columns(
                master.columns[:, side], 0, np.where(now[:, side] > FEASIBILITY, self.upper[:, side], 0)
            )
        integers = master.integers(ticks=True) if whole else np.empty(0, np.intp)
        values = self.search.solve(master.problem, integers, 0, _NODES).values
        points = values[master.columns] if values.size else now.copy()
        overlaps = program.cancelling.overlaps(points)
        for side in program.cancelling:
            points[:, side] -= overlaps
        return points

    def _activity(self, points: Array) -> float:
        return float((self.activity * points).sum() + self.trade @ np.abs(points[0, : self.program.plan_size]))

    def _sum_of(self, endings: tuple[str, ...]) -> Array:
        """Give each scenario's factors on the columns in the day's sum of the results with these names."""
        program, results = self.program, self.program.results
        wanted = [number for number, name in enumerate(program.columns) if name.endswith(endings)]
        entries = np.isin(results.rows // program.periods, wanted)
        return sum_by(
            results.coefficients.keep(entries).at(self.master.scenarios), results.columns[entries], program.size
        )
