"""All days in one sparse matrix, in which each candidate's limits grow with its units.

An asset's equations say A x ≤ b. Scaled by n they say A x ≤ n b, which is linear in n too. So each constant
becomes a coefficient on its owner's units, and no equation is written again.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from bidding.model.program import Expressions, Index, Pairs, Squares
from bidding.sizing.blocks import Days
from vpp.series import Array, Mask
from vpp.tolerances import EPSILON

Matrix: TypeAlias = Any


@dataclass(frozen=True, eq=False)
class Stack:
    """lower ≤ x ≤ upper and row_lower ≤ rows × x ≤ row_upper, with every candidate at its largest.

    Owners are numbered as the assets are; what belongs to none has the number after the last.
    """

    lower: Array
    upper: Array
    integer: Mask
    owners: Index
    rows: Matrix
    row_lower: Array
    row_upper: Array
    row_owners: Index
    results: Matrix
    """A row for each name, day and period, in that order."""
    constants: Array
    names: list[str]
    """The result columns, then `on.NAME` for each commitment, then the items of the profit."""
    result_owners: Index
    """By name."""
    exclusive: Pairs
    cancelling: Pairs
    squares: Squares


def stack_days(groups: Sequence[Days], assets: Sequence[str], periods: int) -> Stack:
    """Give every day its own columns, the commitment's too."""
    number: Mapping[str | None, int] = {name: rank for rank, name in enumerate(assets)}
    days = sorted((day, row, group) for group in groups for row, day in enumerate(group.numbers.tolist()))
    starts = np.cumsum([0, *(group.program.size for _, _, group in days)])
    owners = {
        id(g): [np.array([number.get(name, len(assets)) for name in names], np.intp) for names in g[2:]] for g in groups
    }
    parts: dict[str, list[Any]] = {}
    for (_, row, group), start in zip(days, starts, strict=False):
        program, at = group.program, np.array([row])
        rows, on = (program.plan_rows, program.dispatch_rows), np.array(list(program.commitments.values()), np.intp)
        results, constants = _matrix(program.results, at, program.size), program.results.constants.at(at)[0]
        split, end = len(program.columns) * periods, len(constants) - periods
        switches = sparse.eye_array(program.size, format="csr")[on.ravel()]
        day = {
            "lower": program.lower.at(at)[0],
            "upper": program.upper.at(at)[0],
            "integer": program.integer,
            "owners": owners[id(group)][0],
            "rows": sparse.vstack([_matrix(each.body, at, program.size) for each in rows]),
            "row_lower": np.concatenate([each.lower.at(at)[0] for each in rows]),
            "row_upper": np.concatenate([each.upper.at(at)[0] for each in rows]),
            "row_owners": owners[id(group)][1],
            "results": sparse.vstack([results[:split], switches, results[split:end]]),
            "constants": np.concatenate([constants[:split], np.zeros(on.size), constants[split:end]]),
            "exclusive": start + np.array(program.exclusive),
            "cancelling": start + np.array(program.cancelling),
            "squares": start + np.array(program.squares[:3]),
            "limits": np.array(program.squares[3:]),
        }
        for key, value in day.items():
            parts.setdefault(key, []).append(value)

    program = groups[0].program
    names = [*program.columns, *(f"on.{name}" for name in program.commitments), *program.items]
    holders = [name.rpartition(".")[0] for name in program.columns]
    holders += [name.partition(".")[2] for name in names[len(holders) :]]
    by_name = np.arange(len(days) * len(names) * periods).reshape(len(days), -1, periods).swapaxes(0, 1).ravel()
    matrices = {key: sparse.block_diag(parts.pop(key), format="csr") for key in ("rows", "results")}
    whole = {key: np.concatenate(values, axis=-1) for key, values in parts.items()}
    return Stack(
        rows=matrices["rows"],
        results=matrices["results"][by_name],
        constants=whole.pop("constants")[by_name],
        names=names,
        result_owners=np.array([number.get(name, len(assets)) for name in holders], np.intp),
        exclusive=Pairs(*whole.pop("exclusive")),
        cancelling=Pairs(*whole.pop("cancelling")),
        squares=Squares(*whole.pop("squares"), *whole.pop("limits")),
        **whole,
    )


def _matrix(expressions: Expressions, at: Index, size: int) -> Matrix:
    entries = expressions.coefficients.at(at)[0], (expressions.rows, expressions.columns)
    matrix = sparse.csr_array(entries, shape=(len(expressions), size))
    matrix.eliminate_zeros()
    return matrix


def tightened(stack: Stack) -> tuple[Array, Array, Mask]:
    """Turn the rows that limit one column of their own asset into bounds. Gives the bounds, and the rows left.

    HiGHS would do so too, but cannot once the limits depend on the units. Most rows of a simple unit go.
    """
    rows, lower, upper = stack.rows, stack.lower.copy(), stack.upper.copy()
    row_of = np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))
    shared = np.bincount(row_of, stack.owners[rows.indices] != stack.row_owners[row_of], rows.shape[0]) > 0
    kept = np.ones(rows.shape[0], bool)
    while True:
        fixed = upper - lower <= EPSILON
        free, settled = ~fixed[rows.indices], rows @ np.where(fixed, lower, 0)
        counts = np.bincount(row_of, free, rows.shape[0])
        least, most = stack.row_lower - settled, stack.row_upper - settled
        holds = (counts == 0) & (least <= EPSILON) & (most >= -EPSILON)
        gone = kept & ~shared & ((counts == 1) | holds)
        if not gone.any():
            return lower, upper, kept
        kept &= ~gone
        entries = free & gone[row_of]
        ends = np.array([least, most])[:, row_of[entries]] / rows.data[entries]
        np.maximum.at(lower, rows.indices[entries], ends.min(axis=0))
        np.minimum.at(upper, rows.indices[entries], ends.max(axis=0))
