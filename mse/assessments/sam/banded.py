"""Factor, solve and partly invert a symmetric band matrix.

`band[j, d]` is the entry d places below the diagonal in column j. Each row ends in `PADDING` zeros,
so that sums can be taken four at a time. LAPACK has no partial inverse, and on so narrow a band it
spends most of its time in calls.
"""

import math
from functools import partial

import numpy as np

from mse.core.arrays import Floats, kernel

PADDING = 3

scalar_kernel = partial(kernel, fastmath={"contract"})
"""Its sums keep their order, as vector code only slows loops as short as these."""
inlined_kernel = partial(scalar_kernel, forceinline=True, no_cpython_wrapper=True)


@inlined_kernel
def _four_sums(
    values: Floats, at: int, stride: int, weights: Floats, first: int, stop: int
) -> tuple[float, float, float, float]:
    """Weighted sums down four neighbouring columns. An unsigned index needs no test of its sign."""
    a = b = c = d = 0.0
    for k in range(first, stop):
        weight = weights[np.uint64(k)]
        a += weight * values[np.uint64(at)]
        b += weight * values[np.uint64(at + 1)]
        c += weight * values[np.uint64(at + 2)]
        d += weight * values[np.uint64(at + 3)]
        at += stride
    return a, b, c, d


@scalar_kernel
def factor(band: Floats, flat: Floats, weights: Floats) -> float:
    """Replace the matrix by L D of its L D L', with 1 / D on the diagonal.

    Gives the log determinant, or NaN if the matrix is not positive definite. `flat` is a flat view
    of `band`, and `weights` is room for one of its rows.
    """
    size, width = band.shape
    reach = width - PADDING - 1
    log_determinant, product = 0.0, 1.0
    for j in range(size):
        back = min(reach, j)
        for k in range(back):
            at = (j - back + k) * width
            weights[k] = flat[np.uint64(at + back - k)] * flat[np.uint64(at)]
        for d in range(0, reach, 4):
            skipped = max(back + d - reach, 0)
            at = (j - back + skipped) * (width - 1) + j + d
            sums = _four_sums(flat, at, width - 1, weights, skipped, back)
            for i in range(4):
                flat[np.uint64(j * width + d + i)] -= sums[i]
        pivot = band[j, 0]
        if not 0 < pivot < 1e100:
            return math.nan
        band[j, 0] = 1 / pivot
        product *= pivot
        if not 1e-100 < product < 1e100:
            log_determinant += math.log(product)
            product = 1.0
    return log_determinant + math.log(product)


@scalar_kernel
def solve(band: Floats, x: Floats) -> None:
    """Replace `x` by the inverse of the factored matrix times it."""
    size, reach = band.shape[0], band.shape[1] - PADDING - 1
    for j in range(size):
        total = x[j]
        for k in range(max(j - reach, 0), j):
            total -= band[np.uint64(k), np.uint64(j - k)] * x[np.uint64(k)]
        x[j] = total * band[j, 0]
    for done in range(size):
        j, total, ahead = size - 1 - done, 0.0, min(reach, done)
        for k in range(ahead):
            total += band[np.uint64(j), np.uint64(ahead - k)] * x[np.uint64(j + ahead - k)]
        x[np.uint64(j)] -= total * band[np.uint64(j), 0]


@scalar_kernel
def invert(band: Floats, flat: Floats, weights: Floats) -> None:
    """The entries of the inverse that lie inside the band (Takahashi, Fagan and Chen 1973).

    `flat` is a flat view of an array [size + reach, 2 * reach + PADDING + 1] that starts as zeros.
    Entry (j, j + d) of the inverse goes to its place [j, reach + d].
    """
    size, reach = band.shape[0], band.shape[1] - PADDING - 1
    width = 2 * reach + PADDING + 1
    for done in range(size):
        j = np.uint64(size - 1 - done)
        centre, diagonal = (size - 1 - done) * width + reach, band[j, 0]
        for k in range(reach):
            weights[k] = -band[j, np.uint64(reach - k)] * band[j, 0]
        for d in range(1, reach + 1, 4):
            sums = _four_sums(flat, centre + reach * (width - 1) + d, 1 - width, weights, 0, reach)
            for i in range(4):
                if d + i <= reach:
                    flat[np.uint64(centre + d + i)] = sums[i]
                    flat[np.uint64(centre + (d + i) * (width - 1))] = sums[i]
                    diagonal += weights[np.uint64(reach - d - i)] * sums[i]
        flat[np.uint64(centre)] = diagonal
