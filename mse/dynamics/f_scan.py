"""The projection of `mse.dynamics.projection` for many levels of F at once.

It serves stocks that do not move and are fished at given rates, and a test holds it to that
projection. The levels are the innermost axis, so that each step is a vector instruction: a year of
a stock of 8 ages takes 10 ns, against 950 ns, and EqSim needs 100 million of them. A strand is a
unit in an area.
"""

from typing import NamedTuple

import numpy as np

from mse.core.arrays import Floats, Ints, summing_kernel, vector_kernel
from mse.dynamics.recruitment import BEVERTON_HOLT, RICKER

LEVELS = 40
"""Fixed, so that the compiler unrolls their loops."""


class Strands(NamedTuple):
    """Years to draw from, as contiguous arrays [row, strand, age, season]."""

    natural: Floats
    f: Floats
    landed: Floats
    """Times F, as is `caught`."""
    caught: Floats
    exposed: Floats
    """The F before spawning [row, strand, age]."""
    mature: Floats
    """The SSB of a fish at the start of the year, were there no fishing [row, strand, age]."""
    shares: Floats
    """Of recruits [strand]."""
    plus_group: bool
    lag: int


@vector_kernel
def _decay(z: float) -> float:
    """exp(-z) within 1e-13, as a 64th power. With no branch or call, it vectorises."""
    x = min(z, 64.0) * (-1 / 64)
    tail = 1 / 24 + x * (1 / 120 + x * (1 / 720 + x * (1 / 5040)))
    e = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * tail)))
    for _ in range(6):
        e *= e
    return e


@vector_kernel
def _spawn(stock: Strands, row: int, fish: Floats, f: Floats, ssb: Floats) -> None:
    for n in range(LEVELS):
        ssb[n] = 0.0
    for c in range(fish.shape[0]):
        for a in range(fish.shape[1]):
            mature, exposed = stock.mature[row, c, a], stock.exposed[row, c, a]
            if mature and exposed:
                for n in range(LEVELS):
                    ssb[n] += mature * fish[c, a, n] * _decay(exposed * f[n])
            elif mature:
                for n in range(LEVELS):
                    ssb[n] += mature * fish[c, a, n]


@summing_kernel
def scan_f(
    stock: Strands,
    levels: Floats,
    start: Floats,
    trigger: float,
    model: Ints,
    first: Floats,
    second: Floats,
    rows: Ints,
    deviations: Floats,
    errors: Floats,
    found: Floats,
) -> None:
    """Fill `found` [4, level, i, kept year] with SSB, landings, catch and recruits, from `start`
    [strand, age, level]. With a lag of 0, the first age must be immature.

    F is the level times its error, cut in proportion as SSB falls below any `trigger`. `model`,
    `first` and `second` are the curve [i]; `rows`, `deviations` and `errors` are [i, year + 1].
    """
    (strands, ages, _), years, lag = start.shape, rows.shape[1] - 1, stock.lag
    alive, past = np.empty((strands, ages, LEVELS)), np.empty((lag + 1, LEVELS))
    f, ssb, recruits = np.empty(LEVELS), np.empty(LEVELS), np.empty(LEVELS)
    landings, catch, is_late = np.empty(LEVELS), np.empty(LEVELS), stock.exposed.max() > 0
    kept = np.empty((len(found), LEVELS, found.shape[3]))
    for i in range(len(rows)):
        curve = model[i], first[i], second[i]
        for c in range(strands):
            for a in range(ages):
                for n in range(LEVELS):
                    alive[c, a, n] = start[c, a, n]
        for y in range(years):
            row, k = rows[i, y], y - years + found.shape[3]
            if not (y and trigger):  # the rule sees SSB under last year's F
                for n in range(LEVELS):
                    f[n] = levels[n] * errors[i, y]
            if y and lag:
                parents = past[max(y - lag, 0) % (lag + 1)]
                _recruit(curve, deviations[i, y], parents, stock.shares, recruits, alive)
            _spawn(stock, row, alive, f, ssb)
            if trigger:
                for n in range(LEVELS):
                    f[n] = levels[n] * errors[i, y] * min(ssb[n] * (1 / trigger), 1.0)
                if is_late:
                    _spawn(stock, row, alive, f, ssb)
            if y and not lag:
                _recruit(curve, deviations[i, y], ssb, stock.shares, recruits, alive)
            slot = y % (lag + 1)
            for n in range(LEVELS):
                past[slot, n], landings[n], catch[n] = ssb[n], 0.0, 0.0
            _fish_and_age(stock, row, f, k >= 0, alive, landings, catch)
            if k >= 0:
                for n in range(LEVELS):
                    kept[0, n, k], kept[1, n, k] = ssb[n], landings[n] * f[n]
                    kept[2, n, k], kept[3, n, k] = catch[n] * f[n], recruits[n]
        for q in range(len(kept)):
            for n in range(LEVELS):
                for k in range(kept.shape[2]):
                    found[q, n, i, k] = kept[q, n, k]


@vector_kernel
def _recruit(
    curve: tuple[int, float, float],
    deviation: float,
    ssb: Floats,
    shares: Floats,
    recruits: Floats,
    alive: Floats,
) -> None:
    model, a, b = curve
    if model == RICKER:
        for n in range(LEVELS):
            recruits[n] = deviation * a * ssb[n] * _decay(b * ssb[n])
    elif model == BEVERTON_HOLT:
        for n in range(LEVELS):
            recruits[n] = deviation * a * ssb[n] / (1 + b * ssb[n])
    else:
        for n in range(LEVELS):
            recruits[n] = deviation * a * min(ssb[n] * (1 / b), 1.0)
    for c in range(shares.size):
        for n in range(LEVELS):
            alive[c, 0, n] = shares[c] * recruits[n]


@vector_kernel
def _fish_and_age(
    stock: Strands,
    row: int,
    f: Floats,
    is_kept: bool,
    alive: Floats,
    landings: Floats,
    catch: Floats,
) -> None:
    """In a year that is kept, add up the landings and the catch for each unit of F."""
    strands, ages, _ = alive.shape
    for c in range(strands):
        for a in range(ages):
            for s in range(stock.f.shape[3]):
                m, selected = stock.natural[row, c, a, s], stock.f[row, c, a, s]
                if not is_kept:
                    for n in range(LEVELS):
                        alive[c, a, n] *= _decay(m + selected * f[n])
                    continue
                landed, caught = stock.landed[row, c, a, s], stock.caught[row, c, a, s]
                for n in range(LEVELS):
                    z = m + selected * f[n]
                    left = alive[c, a, n] * _decay(z)
                    mean = (alive[c, a, n] - left) / (z + 1e-300)
                    landings[n] += landed * mean
                    catch[n] += caught * mean
                    alive[c, a, n] = left
        plus = 1.0 * stock.plus_group
        for n in range(LEVELS):
            alive[c, ages - 1, n] = plus * alive[c, ages - 1, n] + alive[c, ages - 2, n]
        for a in range(ages - 2, 0, -1):
            for n in range(LEVELS):
                alive[c, a, n] = alive[c, a - 1, n]
