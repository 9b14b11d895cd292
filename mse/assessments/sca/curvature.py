"""The expected curvature of the objective, factorised in time linear in the years.

A year touches only its own F and recruits, the numbers that it inherits, and the shared
parameters. Those are the columns of a row here, in that order, with the recruits as the first of
the numbers. Going back from the last year, each year's own parameters are eliminated, and what
remains is handed to the year before: the Riccati recursion of control theory.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.assessments.sca.information import (
    Sums,
    add_observations,
    begin_year,
    new_sums,
    spread_mortality,
)
from mse.assessments.sca.penalties import DEVIATION
from mse.assessments.sca.problem import MEAN_RECRUITS, Problem, State, split
from mse.core.arrays import Floats, inner_kernel, kernel
from mse.core.vectors import add_scaled, clear, dot

_SMALLEST_PIVOT = 1e-10


class Factors(NamedTuple):
    """Cholesky rows, and how each year's columns move the next year's log numbers."""

    own: Floats
    """[year, fleet + 1, column]"""
    remaining: Floats
    """Of the first year's older ages and the shared parameters [column, column]."""
    transition: Floats
    """[year, age, column]"""
    by_column: Floats
    """`own` again [column, year x (fleet + 1)]."""
    sums: Sums


def new_factors(p: Problem) -> Factors:
    """Empty space for a factorisation."""
    years, _, ages = p.counts.shape
    fleets = p.fishing.shape[1]
    width = fleets + ages + p.prior_mean.size
    shapes = (years, fleets + 1, width), (width, width), (years, ages, width)
    own, remaining, transition = map(np.empty, shapes)
    by_column = np.empty((width, years * (fleets + 1)))
    return Factors(own, remaining, transition, by_column, new_sums(ages, width))


@kernel
def factorise(p: Problem, state: State, damping: float, factors: Factors) -> None:
    """Factorise the Fisher information at `state`, plus `damping` on its diagonal."""
    years, _, ages = p.counts.shape
    fleets = p.fishing.shape[1]
    own, shared, matrix = fleets + 1, fleets + ages, factors.remaining
    width, half, by_column = len(matrix), factors.sums.half, factors.by_column
    clear(matrix)
    clear(half)
    added = state.added

    for y in range(years - 1, -1, -1):
        begin_year(p, state, y, matrix, factors.transition[y], factors.sums)
        add_observations(p, state, y, factors.sums)
        spread_mortality(factors.sums)
        for i in range(shared if y == 0 else own):
            half[i, i] += damping / 2
            if added.size:
                at = y * own + i if i < own else (years - 1) * own + i
                half[i, i] += added[at] / 2
                _add_contrast(half, i, shared + MEAN_RECRUITS, p.penalties[DEVIATION, at])
            if i > fleets and p.first_shape.size:
                _add_contrast(half, fleets, i, p.first_precision)
            elif i >= fleets:
                precision = p.recruit_precision if i == fleets else p.first_precision
                _add_contrast(half, i, shared + MEAN_RECRUITS, precision)
            elif p.effort_weight[y, i] > 0:
                precision = p.effort_weight[y, i] / state.variance[0]
                _add_contrast(half, i, shared + p.catchability[y, i], precision)
        for i in range(shared):
            for j in range(i, width):
                matrix[i, j] = half[i, j] + half[j, i]
                half[i, j] = half[j, i] = 0.0
        for i in range(own):
            _eliminate(matrix, i, shared)
            for j in range(i, width):
                factors.own[y, i, j] = by_column[j, y * own + i] = matrix[i, j]

    # No year reads the block of the shared parameters, so all their eliminations reach it at once.
    for i in range(shared, width):
        half[i, i] += (p.prior_precision[i - shared] + damping) / 2
        if added.size:
            half[i, i] += added[added.size - width + i] / 2
        for j in range(i, width):
            matrix[i, j] = half[i, j] + half[j, i] - dot(by_column[i], by_column[j], 0)
    for i in range(own, width):
        _eliminate(matrix, i, width)


@kernel
def solve(factors: Factors, vector: Floats, out: Floats) -> None:
    """Fill `out` with the inverse of the factorised matrix times `vector`."""
    years, ages, width = factors.transition.shape
    own = factors.own.shape[1]
    fleets, shared = own - 1, own - 1 + ages
    yearly, first, common = split(vector, years, fleets, ages)
    out_yearly, out_first, out_common = split(out, years, fleets, ages)
    point, carried = np.zeros(width), np.zeros(ages)

    for k in range(common.size):
        point[shared + k] = common[k]
    for y in range(years - 1, -1, -1):
        for i in range(shared):
            point[i] = yearly[y, i] if i < own else 0.0
        for a in range(1, ages):
            add_scaled(point, factors.transition[y, a], carried[a], 0)
        for i in range(own):
            out_yearly[y, i] = point[i] / factors.own[y, i, i]
            add_scaled(point, factors.own[y, i], -out_yearly[y, i], i + 1)
        for a in range(1, ages):
            carried[a] = point[fleets + a]
    for a in range(1, ages):
        point[fleets + a] += first[a - 1]

    matrix = factors.remaining
    for i in range(own, width):
        point[i] /= matrix[i, i]
        add_scaled(point, matrix[i], -point[i], i + 1)
    for i in range(width - 1, own - 1, -1):
        point[i] = (point[i] - dot(matrix[i], point, i + 1)) / matrix[i, i]
        if i < shared:
            out_first[i - own] = point[i]
        else:
            out_common[i - shared] = point[i]

    for y in range(years):
        for i in range(own - 1, -1, -1):
            point[i] = (out_yearly[y, i] - dot(factors.own[y, i], point, i + 1)) / factors.own[
                y, i, i
            ]
            out_yearly[y, i] = point[i]
        for a in range(1, ages):
            carried[a] = dot(factors.transition[y, a], point, 0)
        for a in range(1, ages):
            point[fleets + a] = carried[a]


@inner_kernel
def _add_contrast(half: Floats, i: int, j: int, precision: float) -> None:
    """Add the information of a normal difference between two columns."""
    half[i, i] += precision / 2
    half[j, j] += precision / 2
    half[i, j] -= precision


@inner_kernel
def _eliminate(matrix: Floats, i: int, rows: int) -> None:
    """One Cholesky step on some first rows of the upper triangle."""
    row = matrix[i]
    row[i] = pivot = math.sqrt(max(row[i], _SMALLEST_PIVOT))
    for j in range(i + 1, row.size):
        row[j] /= pivot
    for k in range(i + 1, rows):
        add_scaled(matrix[k], row, -row[k], k)
