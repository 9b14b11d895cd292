"""The expected curvature of the objective, factorised in time linear in the years.

A year touches only its own F and recruits, the numbers that it inherits, and the shared
parameters. Those are the columns of a row here, in that order, with the recruits as the first of
the numbers. Going back from the last year, each year's own parameters are eliminated, and what
remains is handed to the year before: the Riccati recursion of control theory.
"""

from typing import NamedTuple

import numpy as np

from mse.assessment.sca.problem import MEAN_RECRUITS, Problem, State, split
from mse.core.arrays import Floats, kernel, vector_kernel

_SMALLEST_PIVOT = 1e-10


class Factors(NamedTuple):
    """Cholesky rows, and how each year's columns move the next year's log numbers."""

    own: Floats
    """[year, fleet + 1, column]"""
    remaining: Floats
    """Of the first year's older ages and the shared parameters [column, column]."""
    transition: Floats
    """[year, age, column]"""


def new_factors(p: Problem) -> Factors:
    """Empty space for a factorisation."""
    years, _, ages = p.counts.shape
    fleets = p.fishing.shape[1]
    width = fleets + ages + p.prior_mean.size
    shapes = (years, fleets + 1, width), (width, width), (years, ages, width)
    return Factors(*map(np.empty, shapes))


@kernel
def factorise(p: Problem, state: State, damping: float, factors: Factors) -> None:
    """Factorise the Fisher information at `state`, plus `damping` on its diagonal."""
    years, _, ages = p.counts.shape
    fleets = p.fishing.shape[1]
    shared, matrix = fleets + ages, factors.remaining
    width = matrix.shape[0]
    matrix[:] = 0
    for k in range(width - shared):
        matrix[shared + k, shared + k] = p.prior_precision[k] + damping
    z_rows, rows, row = np.empty((ages, width)), np.empty((ages, width)), np.empty(width)
    inherited = np.zeros((ages, width))

    for y in range(years - 1, -1, -1):
        _mortality_rows(p, state, y, z_rows)
        moves = factors.transition[y]
        _transition_rows(p, state, y, z_rows, moves)
        matrix[:shared] = 0
        for a in range(1, ages):
            row[:] = 0
            add_scaled(row, inherited[a], 1.0, shared)
            for older in range(a, ages):
                add_scaled(row, moves[older], inherited[a, fleets + older], 0)
            _add_outer(matrix, row, 1.0)
        _add_observations(p, state, y, z_rows, rows, row, matrix)

        for i in range(shared if y == 0 else fleets + 1):
            matrix[i, i] += damping
            if i > fleets and p.first_shape.size:
                _add_contrast(matrix, fleets, i, p.first_precision)
            elif i >= fleets:
                precision = p.recruit_precision if i == fleets else p.first_precision
                _add_contrast(matrix, i, shared + MEAN_RECRUITS, precision)
            elif p.effort_weight[y, i] > 0:
                precision = p.effort_weight[y, i] / state.variance[0]
                _add_contrast(matrix, i, shared + p.catchability[y, i], precision)
        for i in range(width if y == 0 else shared):
            _eliminate(matrix, i)
            if i < shared:
                kept = factors.own[y, i] if i <= fleets else inherited[i - fleets]
                for j in range(width):
                    kept[j] = matrix[i, j]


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


@kernel
def _mortality_rows(p: Problem, state: State, y: int, rows: Floats) -> None:
    """The slopes of total mortality [age, column]."""
    rows[:] = 0
    for s in range(p.fishing.shape[1]):
        c = p.curve[y, s]
        start = p.fishing.shape[1] + rows.shape[0] + p.curve_start[c]
        for a in range(rows.shape[0]):
            rows[a, s] = state.f[y, s, a]
            for k in range(p.curve_start[c + 1] - p.curve_start[c]):
                rows[a, start + k] += state.f[y, s, a] * state.slopes[c, a, k]


@kernel
def _transition_rows(p: Problem, state: State, y: int, z_rows: Floats, rows: Floats) -> None:
    """The slopes of next year's log numbers [age, column]."""
    ages = rows.shape[0]
    rows[:] = 0
    for a in range(ages if p.plus_group else ages - 1):
        older = min(a + 1, ages - 1)
        share = state.numbers[y, a] * state.survival[y, a] / state.numbers[y + 1, older]
        add_scaled(rows[older], z_rows[a], -share, 0)
        rows[older, p.fishing.shape[1] + a] += share


@kernel
def _add_observations(
    p: Problem, state: State, y: int, z_rows: Floats, rows: Floats, mean: Floats, matrix: Floats
) -> None:
    """Add the information of a year's totals and compositions."""
    _, series, ages = p.counts.shape
    fleets, width = p.fishing.shape[1], mean.size
    for s in range(series):
        size, weight = p.counts[y, s].sum(), p.total_weight[y, s] / state.variance[0]
        if size == 0 and weight == 0 and p.at_age_weight[y, s].sum() == 0:
            continue
        c = p.curve[y, s]
        for a in range(ages):  # the slopes of the log prediction at each age
            for j in range(width):
                rows[a, j] = state.z_slope[y, s, a] * z_rows[a, j]
            rows[a, fleets + a] += 1
            rows[a, s if s < fleets else fleets + ages + p.catchability[y, s]] += 1
            for k in range(p.curve_start[c + 1] - p.curve_start[c]):
                rows[a, fleets + ages + p.curve_start[c] + k] += state.slopes[c, a, k]
        predicted, counted, by_weight = state.predicted[y, s], p.counted[y, s], False
        for a in range(ages):
            by_weight |= p.per_fish[y, s, a] != counted[a]
        if by_weight:
            _weighted_mean(rows, predicted, p.per_fish[y, s], mean)
            _add_outer(matrix, mean, weight)
            weight = 0.0
        total = _weighted_mean(rows, predicted, counted, mean)
        _add_outer(matrix, mean, weight - size)
        for a in range(ages):
            information = size * predicted[a] * counted[a] / total + p.at_age_weight[y, s, a]
            if information > 0:
                _add_outer(matrix, rows[a], information)


@kernel
def _weighted_mean(rows: Floats, fish: Floats, weights: Floats, mean: Floats) -> float:
    total = dot(fish, weights, 0)
    mean[:] = 0
    for a in range(weights.size):
        add_scaled(mean, rows[a], fish[a] * weights[a] / total, 0)
    return total


@kernel
def _add_contrast(matrix: Floats, i: int, j: int, precision: float) -> None:
    """Add the information of a normal difference between two columns, i before j."""
    matrix[i, i] += precision
    matrix[j, j] += precision
    matrix[i, j] -= precision


@kernel
def _eliminate(matrix: Floats, i: int) -> None:
    """One Cholesky step on the upper triangle."""
    pivot = np.sqrt(max(matrix[i, i], _SMALLEST_PIVOT))
    row = matrix[i]
    for j in range(row.size):
        row[j] = row[j] / pivot if j > i else 0.0
    _add_outer(matrix, row, -1.0)
    row[i] = pivot


@vector_kernel
def _add_outer(matrix: Floats, row: Floats, weight: float) -> None:
    """Add to the upper triangle, skipping the zeros that fill most rows."""
    end = row.size
    while end and row[end - 1] == 0:
        end -= 1
    for i in range(end):
        if row[i] != 0:
            scale = weight * row[i]
            for j in range(np.uint64(i), np.uint64(end)):  # unsigned, so that it vectorises
                matrix[i, j] += scale * row[j]


@vector_kernel
def add_scaled(target: Floats, source: Floats, scale: float, start: int) -> None:
    """Add a multiple of `source` to `target` from a position on."""
    for j in range(np.uint64(start), np.uint64(target.size)):
        target[j] += scale * source[j]


@vector_kernel
def dot(first: Floats, second: Floats, start: int) -> float:
    """The dot product from a position on."""
    total = 0.0
    for j in range(np.uint64(start), np.uint64(first.size)):
        total += first[j] * second[j]
    return total
