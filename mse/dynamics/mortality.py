"""The one definition of the catch equation, of ageing into the plus group, and of mean F."""

import math

import numpy as np

from mse.core.arrays import Bools, Floats, kernel, ratio
from mse.core.blocks import total

_TINY_Z = 1e-5
_CATCH_TOLERANCE = 1e-12
_MOST_SWEEPS = 5_000


@kernel
def mean_alive(z: float, survival: float) -> float:
    """The share of a year's starting fish alive on average, with `survival` = exp(-z).

    Times F and the starting numbers, it is Baranov's catch (Berger 2011, eq. 4.2.12).
    """
    return (1 - survival) / z if z > _TINY_Z else 1 - z / 2


def mean_over_year(start: float | Floats, z: Floats) -> Floats:
    """The same for arrays, outside kernels: the year's mean of what starts at `start`."""
    return start * -np.expm1(-z) / z


@kernel
def age_one_year(numbers: Floats, survival: Floats, plus_group: bool, older: Floats) -> None:
    """Fill all but the first age of `older` [age] with the survivors (eqs. 4.2.7 and 4.2.8)."""
    for a in range(1, numbers.size):
        older[a] = numbers[a - 1] * survival[a - 1]
    if plus_group:
        older[-1] += numbers[-1] * survival[-1]


def mean_f(f_at_age: Floats, covered: Bools) -> Floats:
    """The plain mean of fishing mortality [..., age] over the covered ages."""
    mean: Floats = total(f_at_age * covered) / np.count_nonzero(covered)
    return mean


@kernel
def catch_of(f: float, selectivity: Floats, other_z: Floats, amount: Floats) -> tuple[float, float]:
    """A fleet's catch from `amount` [age] of fish or weight at multiplier `f`, and its slope."""
    catch = slope = 0.0
    for a in range(amount.size):
        own = f * selectivity[a]
        z = other_z[a] + own
        survival = math.exp(-z)
        alive = mean_alive(z, survival)
        catch += own * alive * amount[a]
        slope += selectivity[a] * amount[a] * (alive + (own / z * (survival - alive) if own else 0))
    return catch, slope


@kernel
def solve_catches(
    targets: Floats, selectivity: Floats, other_z: Floats, amount: Floats, ceilings: Floats
) -> Floats:
    """The multipliers [fleet] of `selectivity` [fleet, age] at which fleets that fish together
    each take their target, or reach their ceiling.

    A fleet's catch is concave in its own F and falls with the others', so Newton steps from zero,
    one fleet at a time, climb to the answer without passing it.
    """
    f, z = np.empty(targets.size), np.empty(other_z.size)
    for n in range(f.size):
        f[n] = 0.0
    for a in range(z.size):
        z[a] = other_z[a]
    for _ in range(_MOST_SWEEPS):
        settled = True
        for n in range(targets.size):
            if targets[n] <= 0 or f[n] >= ceilings[n]:
                continue
            for a in range(z.size):
                z[a] -= f[n] * selectivity[n, a]
            catch, slope = catch_of(f[n], selectivity[n], z, amount)
            if targets[n] - catch > _CATCH_TOLERANCE * targets[n]:
                step = (targets[n] - catch) / slope if slope > 0 else np.inf
                f[n], settled = min(f[n] + step, ceilings[n]), False
            for a in range(z.size):
                z[a] += f[n] * selectivity[n, a]
        if settled:
            break
    return f


def fishable_biomass(biomass: Floats, f: Floats, covered: Bools) -> Floats:
    """By year, from biomass and F [year, age]. An age counts by its F over the mean F, up to 1.

    It is missing in a year with no fishing.
    """
    level = mean_f(np.where(covered, f, 0), covered)
    total: Floats = (biomass * np.minimum(ratio(f, level[:, None]), 1)).sum(axis=1)
    return total
