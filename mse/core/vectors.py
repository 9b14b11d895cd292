"""Arithmetic on vectors, for use inside kernels."""

import numpy as np

from mse.core.arrays import Floats, vector_kernel


@vector_kernel
def add_scaled(target: Floats, source: Floats, scale: float, start: int) -> None:
    """Add a multiple of `source` to `target` from a position on."""
    for j in range(np.uint64(start), np.uint64(target.size)):  # unsigned, so that it vectorises
        target[j] += scale * source[j]


@vector_kernel
def dot(first: Floats, second: Floats, start: int) -> float:
    """The dot product from a position on."""
    total = 0.0
    for j in range(np.uint64(start), np.uint64(first.size)):
        total += first[j] * second[j]
    return total


@vector_kernel
def add_row(target: Floats, i: int, source: Floats, k: int, scale: float) -> None:
    """Add a multiple of row `k` of one matrix to row `i` of another."""
    for j in range(target.shape[1]):
        target[i, j] += scale * source[k, j]


@vector_kernel
def clear(matrix: Floats) -> None:
    """Set every element to 0. Assigning to a slice is much slower, to compile and to run."""
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            matrix[i, j] = 0.0
