"""The problem whose columns are each asset's units, and how the fleet runs on every day."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from bidding.model.program import Index, Pairs, Squares
from bidding.sizing.blocks import compile_days
from bidding.sizing.linear import Linear
from bidding.sizing.stack import Matrix, Stack, stack_days, tightened
from bidding.sizing.timing import check_time
from bidding.solvers.problem import Problem
from scenarios.year import Year
from vpp.candidates import Option, needed
from vpp.case import Case
from vpp.series import Array, Mask
from vpp.tolerances import EPSILON


class Operations:
    """The first columns are the assets' units, and then one that is always 1."""

    def __init__(self, case: Case, options: Mapping[str, Option], year: Year, deadline: float = math.inf) -> None:
        most = needed(options, {name: option.terms.max_units for name, option in options.items()})
        self.options, self.year = {name: options[name] for name in most}, year
        self.days = list(compile_days(case, options, most, year, deadline))
        self.problem = Problem()
        # Devex pricing: exact edge weights take longer to set up after each change than the solve itself.
        self.problem.set_options(simplex_dual_edge_weight_strategy=1)
        self.lower, self.upper, self.integers = np.empty(0), np.empty(0), np.empty(0, np.intp)

        terms = [option.terms for option in self.options.values()]
        least, largest = np.array([*(each.min_units for each in terms), 1]), np.array([*most.values(), 1])
        whole = np.array([*(each.whole for each in terms), False]) & (least < largest)
        *units, self.one = self.add_columns(least, largest, whole).tolist()
        self.units: dict[str, int] = dict(zip(most, units, strict=True))
        self._varies = (least < largest) | (largest == 0)
        self._per_unit = 1 / np.where(largest > 0, largest, 1)
        check_time(deadline)
        stack = stack_days(self.days, list(most), year.time.size)
        check_time(deadline)
        self._add_days(stack, yes_or_no=whole & (largest == 1))

    def add_columns(self, lower: ArrayLike, upper: ArrayLike, integer: ArrayLike = False) -> Index:
        """Add a column for each upper bound."""
        lowest, highest, whole = np.broadcast_arrays(lower, np.atleast_1d(upper), integer)
        return self.adopt(self.problem.add_columns(np.zeros(len(highest)), lowest, highest), lowest, highest, whole)

    def adopt(self, columns: Index, lower: Array, upper: Array, whole: Mask) -> Index:
        """Take note of the problem's newest columns."""
        self.lower, self.upper = np.append(self.lower, lower), np.append(self.upper, upper)
        self.integers = np.append(self.integers, columns[whole])
        return columns

    def add_rows(self, matrix: Matrix, lower: ArrayLike = -np.inf, upper: ArrayLike = 0) -> Index:
        """Add a row for each row of a sparse matrix."""
        entries = sparse.csr_array(matrix).tocoo()
        lowest = np.full(matrix.shape[0], lower, float)
        return self.problem.add_sparse_rows(lowest, upper, entries.row, entries.col, entries.data)

    def limit(self, expression: Linear, upper: float = 0) -> int:
        """Add expression ≤ upper."""
        return int(self.problem.add_rows(-np.inf, upper, expression.columns[None], expression.factors)[0])

    def terms(self, columns: ArrayLike, factors: ArrayLike) -> Matrix:
        """Give a matrix with one entry a row."""
        places, values = np.broadcast_arrays(columns, factors)
        entries = values.astype(float), (np.arange(len(places)), places)
        return sparse.csr_array(entries, shape=(len(places), len(self.lower)))

    def result(self, name: str) -> Matrix:
        """Give a result column or an item of the profit: a row for each day and period."""
        first, size = self.names[name], self.year.hours.size
        rows = self._results[first * size : (first + 1) * size]
        rows.resize(size, len(self.lower))
        return rows

    def yearly(self, name: str, factors: Array) -> Linear:
        """Give the sum of a result over all days and periods, each times its factor."""
        entries = self.result(name).tocoo()
        return Linear.of(entries.col, entries.data * factors.ravel()[entries.row])

    def values(self, point: Array) -> dict[str, Array]:
        """Give every result at a point, a row a day."""
        values = self._results @ point[: self._results.shape[1]]
        return dict(zip(self.names, values.reshape(-1, *self.year.hours.shape), strict=True))

    def _grown(self, owners: Index, constants: Array) -> Matrix:
        """Give constants of the largest fleet as multiples of their owners' units."""
        return self.terms(owners, constants * self._per_unit[owners])

    def _add_days(self, stack: Stack, yes_or_no: Array) -> None:
        lower, upper, rows = tightened(stack)
        own = np.abs(upper - lower) > EPSILON
        own[np.concatenate([*stack.exclusive, *stack.cancelling, *stack.squares[:3]])] = True
        owners, varies = stack.owners[own], self._varies[stack.owners[own]]
        lowest, highest, integer = lower[own], upper[own], stack.integer[own] & (lower[own] < upper[own])
        # A switch of a candidate is 0 or its share of the largest size, which is whole only for a single unit.
        fractional = integer & varies & ~yes_or_no[owners].astype(bool)
        columns = self.add_columns(
            np.where(varies, lowest.clip(max=0), lowest),
            np.where(varies, highest.clip(min=0), highest),
            integer & ~fractional,
        )
        switches = self.add_columns(0, np.ones(fractional.sum()), True)
        place = stack.owners.copy()
        place[own] = columns
        lift = self.terms(place, np.where(own, 1, np.nan_to_num(lower) * self._per_unit[stack.owners]))
        lift.eliminate_zeros()

        self._add_scaled(stack.rows[rows] @ lift, stack.row_lower[rows], stack.row_upper[rows], stack.row_owners[rows])
        least, most = np.where(lowest, lowest, -np.inf), np.where(highest, highest, np.inf)
        self._add_scaled(self.terms(columns[varies], 1), least[varies], most[varies], owners[varies])
        on, switch = self.terms(columns[fractional], 1), self.terms(switches, 1)
        self.add_rows(on - switch)
        self.add_rows(self._grown(owners[fractional], np.ones(len(switches))) - on + switch, upper=1)

        self.names = {name: rank for rank, name in enumerate(stack.names)}
        self.items = self.days[0].program.items
        constants = self._grown(stack.result_owners.repeat(self.year.hours.size), stack.constants)
        self._results = sparse.csr_array(stack.results @ lift + constants)
        self._results.eliminate_zeros()

        # Taking an overlap off a store lowers its output, which a least capacity factor does not leave free.
        pushed = [bool(o.unit.yearly and o.unit.yearly.min_capacity_factor) for o in self.options.values()]
        cancels = ~np.array([*pushed, False])[stack.owners[stack.cancelling.first]]
        self.cancelling = Pairs(*(place[side[cancels]] for side in stack.cancelling))
        sides = zip(stack.exclusive, stack.cancelling, strict=True)
        self.exclusive = Pairs(*(place[np.append(side, more[~cancels])] for side, more in sides))
        square, base, running = (place[part] for part in stack.squares[:3])
        self.squares = Squares(square, base, running, stack.squares.lower, stack.squares.upper)

    def _add_scaled(self, matrix: Matrix, lower: Array, upper: Array, owners: Index) -> None:
        """Add lower ≤ matrix ≤ upper, with the limits in proportion to the owners' units."""
        varies, equal = self._varies[owners], lower == upper
        self.add_rows(matrix[~varies], lower[~varies], upper[~varies])
        for chosen, limit, sides in (
            (equal, upper, (0, 0)),
            (~equal & np.isfinite(upper), upper, (-np.inf, 0)),
            (~equal & np.isfinite(lower), lower, (0, np.inf)),
        ):
            rows = chosen & varies
            self.add_rows(matrix[rows] - self._grown(owners[rows], limit[rows]), *sides)
