"""The rest of a day, compiled once for all the forecasts that its steps will be planned on."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from pyomo.core import Constraint, Var

from bidding.model.build import build_cleared
from bidding.model.compiler import compile_model, periods_of
from bidding.model.instance import Results
from bidding.model.program import Constraints, Elastic, Expressions, Pairs, Program, Squares, Varying
from vpp.case import Case
from vpp.markets import FirstStage
from vpp.series import Array, Mask

ONLY = np.zeros(1, np.intp)
"""The scenarios of a step's program."""


class Horizon:
    """Each step's forecast is a scenario of one program, and a step sees its own alone.

    The periods that are over leave the program: their rows are dropped, and their columns become the numbers that
    they turned out to be. What remains is the model that the assets would write from the state reached.
    """

    def __init__(
        self, case: Case, sold: Mapping[str, Array], first_stage: FirstStage, forecasts: Sequence[Mapping[str, Array]]
    ) -> None:
        """Take a case at the first step, the whole day's sales, and each step's forecast from its own period on."""
        values = {path: _as_scenarios([each[path] for each in forecasts]) for path in forecasts[0]}
        model = build_cleared(
            case, values, {key: each[:, -case.time.size :] for key, each in sold.items()}, first_stage
        )
        self._whole = whole = compile_model(model, len(forecasts))
        self._columns, rows = periods_of(model, Var), periods_of(model, Constraint)
        self._plan_rows, self._dispatch_rows = np.split(rows, [len(whole.plan_rows.body)])
        self._now, self._point = whole.select(ONLY), np.zeros(whole.size)
        self._periods, self.step = case.time.size, 0
        self.looks_ahead = any(
            (_is_used(each.body.coefficients) & (self._columns[each.body.columns] > periods[each.body.rows])).any()
            for each, periods in ((whole.plan_rows, self._plan_rows), (whole.dispatch_rows, self._dispatch_rows))
        )
        """Whether some row ties a period to a later commitment, as a warm-up or a shut-down limit does.

        Dropping such a row is right only while the commitment stands.
        """

    def advance(self) -> bool:
        """Let the first period of the last point happen, and say whether there is a forecast to go on with."""
        self.step += 1
        if goes_on := self.step < self._whole.scenarios:
            self._now = self._whole.select(ONLY + self.step)
        return goes_on

    @property
    def point(self) -> Array:
        """What is left of the last point."""
        return self._point[self._columns >= self.step]

    @property
    def plan(self) -> Array:
        """What is left of its plan."""
        return self.point[: (self._columns[: self._whole.plan_size] >= self.step).sum()]

    @property
    def commitment(self) -> dict[str, Array]:
        """Whether each unit runs in it."""
        return {name: self._point[on[self.step :]] for name, on in self._whole.commitments.items()}

    def follow(self, point: Array) -> Results:
        """Adopt a point of `program`, and give its results for the periods that are left."""
        self._point[self._columns >= self.step] = point
        return Results.of(self._now, self._point[None]).since(self.step)

    def program(self) -> Program:
        """Give the present step's program, whose periods count from the present one."""
        now, step, left = self._now, self.step, self._columns >= self.step
        past, column = np.where(left, 0, self._point)[None], left.cumsum() - 1
        rows_left = self._dispatch_rows >= step
        row = rows_left.cumsum() - 1

        def ahead(each: Expressions, kept: Mask) -> Expressions:
            entries = kept[each.rows] & left[each.columns]
            rows, columns = (kept.cumsum() - 1)[each.rows[entries]], column[each.columns[entries]]
            coefficients, constants = each.coefficients.at(ONLY)[:, entries], each.evaluate(ONLY, past)[:, kept]
            return Expressions(rows, columns, _fixed(coefficients), _fixed(constants))

        def rest(rows: Constraints, kept: Mask) -> Constraints:
            body = ahead(rows.body, kept)
            lower, upper = (_fixed(side.at(ONLY)[:, kept] - body.constants.base) for side in (rows.lower, rows.upper))
            return Constraints(replace(body, constants=_fixed(np.zeros((1, len(body))))), lower, upper)

        def pairs(both: Pairs) -> Pairs:
            return Pairs(*(column[side[left[side]]] for side in both))

        def elastics(limits: list[Elastic]) -> list[Elastic]:
            return [
                each._replace(position=int((row if each.is_row else column)[each.position]), period=each.period - step)
                for each in limits
                if each.period >= step
            ]

        (square, base, on, lower, upper), due = now.squares, left[now.squares.base]
        results = ahead(now.results, np.arange(len(now.results)) % self._periods >= step)
        constants = results.constants.base.reshape(-1, self._periods - step)
        return Program(
            scenarios=1,
            plan_size=int(left[: now.plan_size].sum()),
            lower=_fixed(now.lower.at(ONLY)[:, left]),
            upper=_fixed(now.upper.at(ONLY)[:, left]),
            integer=now.integer[left],
            plan_rows=rest(now.plan_rows, self._plan_rows >= step),
            dispatch_rows=rest(now.dispatch_rows, rows_left),
            gains=_fixed(now.gains.at(ONLY)[:, left]),
            fixed_gain=np.array([constants[len(now.columns) : -1].sum()]),
            squares=Squares(column[square[due]], column[base[due]], column[on[due]], lower[due], upper[due]),
            running=ahead(now.running, due),
            exclusive=pairs(now.exclusive),
            exclusive_periods=now.exclusive_periods[now.exclusive_periods >= step] - step,
            cancelling=pairs(now.cancelling),
            commitments={name: column[on[step:]] for name, on in now.commitments.items()},
            decisions={},
            offers={},
            curves=[],
            elastics=elastics(now.elastics),
            connections=elastics(now.connections),
            results=results,
            columns=now.columns,
            items=now.items,
        )


def _as_scenarios(forecasts: Sequence[Array]) -> Array:
    """Put before each forecast the values that the earlier steps acted on."""
    rows = np.empty((len(forecasts), len(forecasts[0])))
    for step, forecast in enumerate(forecasts):
        rows[step:, step:] = forecast
    return rows


def _is_used(coefficients: Varying) -> Mask:
    used: Mask = (coefficients.base != 0) | coefficients.varies
    return used


def _fixed(row: Array) -> Varying:
    return Varying(row[0], np.empty(0, np.intp), np.empty((1, 0)))
