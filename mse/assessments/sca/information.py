"""What one year adds to the expected curvature, on the columns that `curvature` describes.

The data, and the years to come, see a year's fish at age through their log numbers and their total
mortality Z. So the information is gathered by age, and only then spread over the columns.
"""

from typing import NamedTuple

import numpy as np

from mse.assessments.sca.problem import Problem, State
from mse.core.arrays import Floats, inner_kernel
from mse.core.vectors import add_row, clear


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
