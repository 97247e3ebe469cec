"""Valid inequalities for stores that cannot charge and discharge at once.

At a negative price the relaxation wastes energy by doing both. Branching cures that slowly, because periods with like
prices give countless like solutions. These cuts remove most of the waste, and need no binary column.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bidding.model.program import Index, Program
from vpp.series import Array, Mask
from vpp.tolerances import ROUNDING

_VIOLATION = 1e-4
_SPANS = 6
"""The most cuts in a round for each store, scenario and direction."""


class Cut(NamedTuple):
    """Σ values × columns ≤ upper. Each column is that of a scenario, counted among those separated together."""

    scenarios: Index
    columns: Index
    values: Array
    upper: float


class Dispatch(NamedTuple):
    """One scenario at a point of the relaxation."""

    point: Array
    lower: Array
    upper: Array
    coefficients: Array
    constants: Array
    """The entries and the right-hand sides of the dispatch rows."""

    def nearest_bounds(self, columns: Index) -> Array:
        """Give the bound of each column that lies nearer to the point."""
        point, lower, upper = self.point[columns], self.lower[columns], self.upper[columns]
        return np.where(point - lower <= upper - point, lower, upper)


class _Equation(NamedTuple):
    columns: Index
    values: Array
    constant: float


class StorageCuts:
    """Finds the cuts that a point of the relaxation breaks.

    Every cut follows from a sum of the program's equations and its bounds, so it holds whatever the asset is.
    """

    def __init__(self, program: Program) -> None:
        self.program, rows = program, program.dispatch_rows
        body, pairs = rows.body, program.exclusive
        self.starts = np.searchsorted(body.rows, np.arange(len(body) + 1))
        self.pair_of = np.full(program.size, -1)
        self.pair_of[pairs.first] = self.pair_of[pairs.second] = np.arange(len(pairs.first))
        equal = (rows.lower.base == rows.upper.base) & (rows.lower.varies == rows.upper.varies)
        equal[rows.lower.where] &= (
            rows.lower.values == rows.upper.at(np.arange(program.scenarios))[:, rows.lower.where]
        ).all(0)
        entries: dict[int, dict[int, float]] = {}
        for row, column, value in zip(*(part[equal[body.rows]].tolist() for part in self._entries), strict=True):
            entries.setdefault(column, {})[row] = value

        self.balances: dict[int, tuple[Index, Array]] = {}
        """By pair, the rows that set it against the position, and the weights that cancel the export in their sum."""
        levels, exports = {}, program.column_of("market.export_mw")
        for pair, (one, other, t) in enumerate(zip(*pairs, program.exclusive_periods, strict=True)):
            first, second, export = (entries.get(column, {}) for column in (one, other, exports[t]))
            for row in first.keys() & second.keys():
                if first[row] == -second[row] and row in export and len(export) == 2:
                    self.balances[pair] = np.array(list(export)), np.array([1, -1]) / list(export.values())
                elif first[row] * second[row] < 0 and first[row] != -second[row]:
                    levels[pair] = row
        lossy = np.array(list(levels), np.intp)
        breaks = np.flatnonzero((np.diff(lossy) != 1) | (np.diff(program.exclusive_periods[lossy]) != 1)) + 1
        self.stores = [(run, np.array([levels[k] for k in run])) for run in np.split(lossy, breaks) if run.size]
        """The pairs of each store's consecutive periods, and the rows that carry its level through them."""

    @property
    def _entries(self) -> tuple[Index, Index, Array]:
        body = self.program.dispatch_rows.body
        return body.rows, body.columns, body.coefficients.base

    def dispatches(self, scenarios: Index, points: Array, fixed_plan: bool = False) -> list[Dispatch]:
        """Give some scenarios at their points. With `fixed_plan`, the cuts hold for that plan alone."""
        program, rows = self.program, self.program.dispatch_rows
        lower, upper, *data = (
            v.at(scenarios) for v in (program.lower, program.upper, rows.body.coefficients, rows.lower)
        )
        if fixed_plan:
            lower[:, : program.plan_size] = upper[:, : program.plan_size] = points[:, : program.plan_size]
        return [Dispatch(*parts) for parts in zip(points, lower, upper, *data, strict=True)]

    def overlapping(self, dispatch: Dispatch) -> Mask:
        """Say which pairs use both sides."""
        return self.program.exclusive.overlapping(dispatch.point)

    def broken(self, scenarios: Index, points: Array) -> list[Cut]:
        """Give the cuts that hold for every plan."""
        dispatches = self.dispatches(scenarios, points)
        cuts = [cut for scenario, dispatch in enumerate(dispatches) for cut in self.over_time(dispatch, scenario)]
        return [*cuts, *self.between_scenarios(dispatches)] if len(scenarios) > 1 and self.program.curves else cuts

    def over_time(self, dispatch: Dispatch, scenario: int = 0) -> Iterator[Cut]:
        """Count whole periods: between two levels, a store has only so many in which to charge, or to discharge."""
        overlapping = self.overlapping(dispatch)
        for pairs, rows in self.stores:
            for sign in (1, -1) if overlapping[pairs].any() else ():
                for span in self._promising_spans(dispatch, pairs, rows, sign):
                    equation = self._sum(dispatch, rows[span], np.full(len(rows[span]), sign))
                    yield from self._rounded(dispatch, scenario, equation, pairs[span], 0.5)

    def at_the_position(self, dispatch: Dispatch) -> Iterator[Cut]:
        """Let a store charge no more than a fixed position, a deviation and other assets supply; and the reverse."""
        for pair in np.flatnonzero(self.overlapping(dispatch)).tolist():
            if pair in self.balances:
                columns, values, constant = self._sum(dispatch, *self.balances[pair])
                for sign in (1, -1):
                    equation = _Equation(columns, sign * values, sign * constant)
                    yield from self._rounded(dispatch, 0, equation, np.array([pair]), 0)

    def between_scenarios(self, dispatches: list[Dispatch]) -> Iterator[Cut]:
        """Tie together scenarios whose positions are in order, because a curve never falls.

        In the one that sells no more, a store can discharge more, or charge less, only by as much as the deviations
        and the other assets differ.
        """
        points, lower, upper = (np.array([dispatch[part] for dispatch in dispatches]) for part in range(3))
        overlapping = self.program.exclusive.overlapping(points).any(axis=0)
        for pair in self.balances.keys() & np.flatnonzero(overlapping).tolist():
            equations = [self._sum(dispatch, *self.balances[pair]) for dispatch in dispatches]
            yield from self._ordered(pair, equations, points, lower, upper)

    def _ordered(
        self, pair: int, equations: list[_Equation], points: Array, lower: Array, upper: Array
    ) -> Iterator[Cut]:
        columns, values = equations[0].columns, np.array([equation.values for equation in equations])
        is_bid, own = columns < self.program.plan_size, self.pair_of[columns] == pair
        if not np.isin(columns[is_bid], self.program.bids).all() or np.ptp(values[:, ~is_bid], axis=0).any():
            return
        # Scaled to: feeding − drawing + Σ others = position + constant.
        steps, scale = np.abs(values[:, is_bid]).argmax(axis=1), -np.sign(values[0, is_bid].sum())
        values, constants = scale * values[0], scale * np.array([equation.constant for equation in equations])
        others = ~is_bid & ~own & (values != 0)
        rest, factors = columns[others], values[others]
        flows, ends = points[:, rest] * factors, np.array([lower[:, rest], upper[:, rest]]) * factors
        # A flow's rise from one scenario to the next is at most its height in that one, or its headroom in this one.
        least, most = np.minimum(ends.min(0)[:, None], ends.min(0)), np.maximum(ends.max(0)[:, None], ends.max(0))
        heights, headrooms = flows - least, most - flows[:, None]
        shifts = np.maximum(0, constants[:, None] - constants)
        allowed = np.where(steps[:, None] <= steps, np.minimum(heights, headrooms).sum(axis=2) + shifts, np.inf)
        for column, value in zip(columns[own], values[own], strict=True):
            excess = value * (points[:, column, None] - points[:, column]) - allowed
            for one in np.flatnonzero(excess.max(axis=1) > _VIOLATION):
                other = excess[one].argmax()
                low = heights[one, other] <= headrooms[one, other]
                yield Cut(
                    np.append([one, other], np.where(low, other, one)),
                    np.append([column, column], rest),
                    np.append([value, -value], np.where(low, -factors, factors)),
                    np.where(low, -least[one, other], most[one, other]).sum() + shifts[one, other],
                )

    def _sum(self, dispatch: Dispatch, rows: Index, weights: Array) -> _Equation:
        first, sizes = self.starts[rows], self.starts[rows + 1] - self.starts[rows]
        entries = np.arange(sizes.sum()) + np.repeat(first - sizes.cumsum() + sizes, sizes)
        columns, targets = np.unique(self.program.dispatch_rows.body.columns[entries], return_inverse=True)
        values = np.bincount(targets, dispatch.coefficients[entries] * np.repeat(weights, sizes)).astype(float)
        return _Equation(columns, values, float(weights @ dispatch.constants[rows]))

    def _rounded(
        self, dispatch: Dispatch, scenario: int, equation: _Equation, pairs: Index, busy: float
    ) -> Iterator[Cut]:
        """Give the mixed-integer rounding cut of an equation (Marchand and Wolsey), if the point breaks it.

        Each of the pairs that uses more than the share `busy` of its power has a binary z in thought: its side with a
        positive coefficient is at most z times its limit, and the other at most 1 − z times. The sum of these z is
        rounded, and each is then replaced by the bound on it that those two sides give.
        """
        (columns, values, constant), point, upper = equation, dispatch.point, dispatch.upper
        sides = np.searchsorted(columns, [side[pairs] for side in self.program.exclusive])
        sides = sides[:, (upper[columns[sides]] > 0).all(axis=0)]
        sides = sides[:, (point[columns[sides]] / upper[columns[sides]]).sum(axis=0) > busy]
        filling, emptying = np.where(values[sides[0]] > 0, sides, sides[::-1])
        others = values != 0
        others[sides] = False
        bounds = np.where(others, dispatch.nearest_bounds(columns), 0)
        fills, empties = values[filling] * upper[columns[filling]], -values[emptying] * upper[columns[emptying]]
        if not sides.size or not np.isfinite(np.concatenate([bounds, fills, empties])).all():
            return
        swing = (fills + empties).min()
        whole, room = _floor((constant - values @ bounds + empties.sum()) / swing, swing)
        # Of the other columns, only those count that could make room by leaving their bound.
        cut = values * (others & (np.where(values > 0, upper[columns], dispatch.lower[columns]) == bounds))
        cut *= upper[columns] > dispatch.lower[columns]
        limit = room * whole + cut @ bounds + np.maximum(0, fills - room).sum()
        cut[filling] = np.maximum(fills, room) / upper[columns[filling]]
        cut[emptying] = np.maximum(0, fills - room) / upper[columns[emptying]]
        if cut @ point[columns] > limit + _VIOLATION:
            used = cut != 0
            yield Cut(np.full(used.sum(), scenario), columns[used], cut[used], float(limit))

    def _promising_spans(self, dispatch: Dispatch, pairs: Index, rows: Index, sign: int) -> Iterator[slice]:
        """Estimate how far the point breaks the cut of every span of periods, and give the best disjoint ones."""
        body, point = self.program.dispatch_rows.body, dispatch.point
        entries = np.flatnonzero(np.isin(body.rows, rows))
        columns, values = body.columns[entries], sign * dispatch.coefficients[entries]
        periods, own = np.searchsorted(rows, body.rows[entries]), self.pair_of[columns] >= 0
        limits = np.where(own, np.maximum(dispatch.upper[columns], ROUNDING), 1)

        def each(terms: Array | Mask) -> Array:
            return np.bincount(periods, terms, len(rows)).astype(float)

        def spans(terms: Array | Mask) -> Array:
            totals = np.append(0, terms.cumsum())
            return np.asarray(totals[1:] - totals[:-1, None], float)

        filled, emptied = (each(point[columns] / limits * (own & side)) for side in (values > 0, values < 0))
        fills, empties = (np.abs(values * limits)[own & side].max() for side in (values > 0, values < 0))
        busy, bounds = filled + emptied > 0.5, np.where(own, 0, dispatch.nearest_bounds(columns))
        if not np.isfinite(bounds).all():
            return
        # The level between two periods cancels, so it counts only at the ends of a span.
        seen = np.full((2, self.program.size), [[len(rows)], [-1]])
        np.minimum.at(seen[0], columns, periods)
        np.maximum.at(seen[1], columns, periods)
        opens, closes = seen[0, columns] < periods, seen[1, columns] > periods
        gained = np.maximum(0, values * (bounds - point[columns])) * ~(own & busy[periods])
        slack = spans(each(gained * ~(opens | closes))) + each(gained * opens)[:, None] + each(gained * closes)
        count, swing = spans(busy), fills + empties
        whole, room = _floor(
            (spans(sign * dispatch.constants[rows] - each(values * bounds)) + empties * count) / swing, swing
        )
        excess = np.maximum(fills, room) * spans(filled * busy) - room * whole - slack
        excess += np.maximum(0, fills - room) * (spans(emptied * busy) - count)
        scores = np.where(count > 0, excess, 0) / np.sqrt(np.maximum(count, 1))
        for _ in range(_SPANS):
            first, last = divmod(int(scores.argmax()), len(rows))
            if scores[first, last] <= _VIOLATION:
                return
            yield slice(first, last + 1)
            scores[: last + 1, first:] = 0


def _floor(periods: Array, swing: float) -> tuple[Array, Array]:
    """Round a number of periods down, and give the energy that one more would need."""
    whole = np.floor(periods + ROUNDING)
    return whole, swing * np.minimum(1, whole + 1 - periods)
