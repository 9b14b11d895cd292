"""Arrays of a block of iterations that are stepped together.

What differs among the iterations has them on a first axis. What they share has no such axis, and
nor has anything in an iteration that runs alone. So code that counts its axes from the end serves
both, and must give the same digits in both: it sums with `total`, never with `sum` or `@`.
"""

import math
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from mse.core.arrays import Bools, Floats, Ints, inner_kernel, kernel

_Table = TypeVar("_Table", bound=tuple[Any, ...])


def total(values: Floats) -> Floats:
    """The sum over the last axis from first to last, whatever the shape or the order in memory."""
    sums = np.empty(values.shape[:-1])
    rows = np.ascontiguousarray(values, np.float64).reshape(sums.size, values.shape[-1])
    _sum_rows(rows, sums.reshape(-1))
    return sums


def side_by_side(arrays: Sequence[Floats], axis: int = -1) -> Floats:
    """Stack arrays along a new axis, counted from the end, even if only some are shared."""
    shape = list(max(arrays, key=np.ndim).shape)
    shape.insert(len(shape) + 1 + axis, len(arrays))
    stacked = np.empty(shape)
    later = (slice(None),) * (-1 - axis)
    for n, array in enumerate(arrays):
        place: Any = (..., n, *later)
        stacked[place] = array
    return stacked


def known_years(values: Floats) -> Ints:
    """The positions on the last axis that are not missing, which the iterations must agree on."""
    missing = np.isnan(values)
    return (~(_agreed(missing) if missing.ndim > 1 else missing)).nonzero()[0]


def is_missing(value: float | Floats) -> bool:
    """Whether a value is missing, which the iterations must agree on."""
    if isinstance(value, float):
        return math.isnan(value)
    return bool(_agreed(np.isnan(value)))


def _agreed(missing: Bools) -> Any:
    """That of every iteration. If they differ, the error sends them to run one by one."""
    if (missing != missing[0]).any():
        raise ValueError("the iterations of a block differ in what is missing")
    return missing[0]


def for_kernel(table: _Table, dimensions: Sequence[int]) -> _Table:
    """Views of a named tuple's arrays, each with a first axis of iterations, of length 1 if shared.

    `dimensions` counts the other axes of each array in turn. One that is not contiguous is copied.
    """
    counts, fields = iter(dimensions), list(table)
    for n, field in enumerate(fields):
        if isinstance(field, np.ndarray):
            fields[n] = np.ascontiguousarray(field[None] if field.ndim == next(counts) else field)
    return type(table)(*fields)


@inner_kernel
def own(array: Floats, iteration: int, y: int) -> Any:
    """One iteration's values in one year, from an array that `for_kernel` has laid out."""
    return array[iteration if len(array) > 1 else 0, y]


@kernel
def _sum_rows(rows: Floats, sums: Floats) -> None:
    for row in range(sums.size):
        so_far = 0.0
        for column in range(rows.shape[1]):
            so_far += rows[row, column]
        sums[row] = so_far
