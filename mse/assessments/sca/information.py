"""The Fisher information of the objective, factorised in time linear in the years.

A year touches only its own F and recruits, the numbers that it inherits, and the shared
parameters. Those are the columns of a row here, in that order, with the recruits as the first of
the numbers. The data, and the years to come, see a year's fish through their log numbers and total
mortality Z, so the information is gathered by age and then spread over the columns. Going back from
the last year, each year's own parameters are eliminated, and what remains is handed to the year
before: the Riccati recursion of control theory.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.assessments.sca.penalties import DEVIATION
from mse.assessments.sca.problem import MEAN_RECRUITS, Problem, State, split
from mse.core.arrays import Floats, inner_kernel, kernel
from mse.core.vectors import add_row, add_scaled, clear, dot


class Sums(NamedTuple):
    """Space to work in. The curvature is `half` plus its transpose."""

    half: Floats
    """[column, column]"""
    z_rows: Floats
    """The slopes of Z [age, column]."""
    z_cross: Floats
    """The information between Z and the columns [age, column]."""
    z_pairs: Floats
    """That of Z itself [age, age]."""
    pairs: Floats
    """That between the log fish of one age and of each, as one series sees them [age]."""
    pulls: Floats
    """`pairs` times the slopes of a selectivity curve [parameter]."""


def new_sums(ages: int, width: int) -> Sums:
    """Empty space."""
    shapes = (width, width), (ages, width), (ages, width), (ages, ages), (ages,), (width,)
    return Sums(*(np.empty(shape) for shape in shapes))


@inner_kernel
def begin_year(p: Problem, state: State, y: int, later: Floats, moves: Floats, sums: Sums) -> None:
    """Set `moves`, the slopes of next year's log numbers [age, column], and add what the years to
    come tell of those numbers, which is in the upper triangle of `later`."""
    (ages, width), fleets, z_rows = moves.shape, p.fishing.shape[1], sums.z_rows
    for matrix in (z_rows, moves, sums.z_cross, sums.z_pairs):
        clear(matrix)
    for s in range(fleets):
        c = p.curve[y, s]
        start = fleets + ages + p.curve_start[c]
        for a in range(ages):
            z_rows[a, s] = state.f[y, s, a]
            for k in range(p.curve_start[c + 1] - p.curve_start[c]):
                z_rows[a, start + k] += state.f[y, s, a] * state.slopes[c, a, k]
    living = ages if p.plus_group else ages - 1
    for a in range(living):
        older = min(a + 1, ages - 1)
        share = state.numbers[y, a] * state.survival[y, a] / state.numbers[y + 1, older]
        add_row(moves, older, z_rows, a, -share)
        moves[older, fleets + a] += share
        for j in range(np.uint64(fleets + ages), np.uint64(width)):
            sums.z_cross[a, j] -= share * later[fleets + older, j]
            sums.half[fleets + a, j] += share * later[fleets + older, j]
        for b in range(living):
            other = min(b + 1, ages - 1)
            both = share * state.numbers[y, b] * state.survival[y, b] / state.numbers[y + 1, other]
            both *= later[fleets + min(older, other), fleets + max(older, other)]
            sums.z_pairs[a, b] += both
            sums.z_cross[a, fleets + b] -= both
            sums.half[fleets + a, fleets + b] += both / 2


@inner_kernel
def add_observations(p: Problem, state: State, y: int, sums: Sums) -> None:
    """Add the information of a year's totals and compositions."""
    _, series, ages = p.counts.shape
    fleets, fish, z_slope, slopes = p.fishing.shape[1], state.predicted, state.z_slope, state.slopes
    half, _, z_cross, z_pairs, pairs, pulls = sums
    for s in range(series):
        size = at_age = counted = measured = 0.0
        for a in range(ages):
            size += p.counts[y, s, a]
            at_age += p.at_age_weight[y, s, a]
            counted += fish[y, s, a] * p.counted[y, s, a]
            measured += fish[y, s, a] * p.per_fish[y, s, a]
        weight = p.total_weight[y, s] / state.variance[0]
        if size == 0 and weight == 0 and at_age == 0:
            continue
        c, level = p.curve[y, s], s if s < fleets else fleets + ages + p.catchability[y, s]
        start, count = fleets + ages + p.curve_start[c], p.curve_start[c + 1] - p.curve_start[c]
        for a in range(ages):
            expected = size * fish[y, s, a] * p.counted[y, s, a] / counted
            by_count, by_total = expected / counted, 0.0
            if weight > 0:
                by_total = weight * fish[y, s, a] * p.per_fish[y, s, a] / (measured * measured)
            for b in range(ages):
                pull = by_total * p.per_fish[y, s, b] - by_count * p.counted[y, s, b]
                pairs[b] = pull * fish[y, s, b]
            pairs[a] += expected + p.at_age_weight[y, s, a]
            by_level = 0.0
            for b in range(ages):
                by_level += pairs[b]
                z_pairs[a, b] += z_slope[y, s, a] * pairs[b] * z_slope[y, s, b]
                z_cross[a, fleets + b] += z_slope[y, s, a] * pairs[b]
                half[fleets + a, fleets + b] += pairs[b] / 2
            z_cross[a, level] += z_slope[y, s, a] * by_level
            half[fleets + a, level] += by_level
            half[level, level] += by_level / 2
            for k in range(count):
                pull = 0.0
                for b in range(ages):
                    pull += pairs[b] * slopes[c, b, k]
                pulls[k] = pull
                z_cross[a, start + k] += z_slope[y, s, a] * pull
                half[fleets + a, start + k] += pull
                half[level, start + k] += pull
            for k in range(count):
                for j in range(count if slopes[c, a, k] else 0):
                    half[start + k, start + j] += slopes[c, a, k] * pulls[j] / 2


@inner_kernel
def spread_mortality(sums: Sums) -> None:
    """Pass the information of Z to the few columns that move it."""
    half, z_rows, z_cross, z_pairs, _, _ = sums
    ages, width = z_rows.shape
    for b in range(ages):
        for i in range(width):
            for a in range(ages if z_rows[b, i] else 0):
                z_cross[a, i] += z_pairs[a, b] * z_rows[b, i] / 2
    for a in range(ages):
        for i in range(width):
            if z_rows[a, i]:
                add_row(half, i, z_cross, a, z_rows[a, i])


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
