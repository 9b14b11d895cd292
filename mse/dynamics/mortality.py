"""The one definition of the catch equation, of ageing into the plus group, and of Fbar."""

import math

import numpy as np

from mse.core.arrays import Bools, Floats, Ints, kernel, lean_kernel, ratio, total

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


@lean_kernel
def catch_of(f: float, killed: Floats, other_z: Floats, exploitable: Floats) -> tuple[float, float]:
    """A fleet's catch at multiplier `f`, and its slope. By age, `killed` is its mortality at 1,
    and `exploitable` is the fish that it selects, in the unit of the catch."""
    catch = slope = 0.0
    for a in range(exploitable.size):
        own = f * killed[a]
        z = other_z[a] + own
        survival = math.exp(-z)
        alive = mean_alive(z, survival)
        catch += f * alive * exploitable[a]
        slope += exploitable[a] * (alive + (own / z * (survival - alive) if own else 0))
    return catch, slope


@lean_kernel
def solve_catches(
    targets: Floats,
    killed: Floats,
    exploitable: Floats,
    area: Ints,
    z: Floats,
    ceilings: Floats,
    f: Floats,
) -> None:
    """Raise the multipliers `f` [fleet] from 0 until fleets that fish together each take their
    target or reach their ceiling, and add their mortality to `z` [area, age].

    A fleet's catch is concave in its own F and falls with the others', so Newton steps from zero,
    one fleet at a time, climb to the answer without passing it.
    """
    for _ in range(_MOST_SWEEPS):
        settled = True
        for n in range(targets.size):
            if targets[n] <= 0 or f[n] >= ceilings[n]:
                continue
            here = z[area[n]]
            for a in range(here.size):
                here[a] -= f[n] * killed[n, a]
            catch, slope = catch_of(f[n], killed[n], here, exploitable[n])
            if catch < (1 - _CATCH_TOLERANCE) * targets[n]:
                step = (targets[n] - catch) / slope if slope > 0 else np.inf
                f[n], settled = min(f[n] + step, ceilings[n]), False
            for a in range(here.size):
                here[a] += f[n] * killed[n, a]
        if settled:
            break


def fishable_biomass(biomass: Floats, f: Floats, covered: Bools) -> Floats:
    """By year, from biomass and F [year, age]. An age counts by its F over the mean F, up to 1.

    It is missing in a year with no fishing.
    """
    level = mean_f(np.where(covered, f, 0), covered)
    return total(biomass * np.minimum(ratio(f, level[:, None]), 1))
